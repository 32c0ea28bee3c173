"""The look that all pictures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from matplotlib import font_manager, style

CUT, BOOST, EDGE, INK = "#111111", "#00875a", "#a9b0b8", "#24292f"
MISSING = "#c2410c"
SIGHT = {"attacker": "#7a4fa3", "defender": "#b36b00"}
VALUES = "RdBu_r"
_WIDE_FONTS = ("CJK", "YaHei", "PingFang", "Hiragino Sans", "Malgun", "Arial Unicode", "WenQuanYi")


@contextmanager
def our_style() -> Iterator[None]:
    """Settings under which a label is plain text, whatever the user's own settings are."""
    settings = {"text.parse_math": False, "font.family": _fonts(), "text.color": INK}
    with style.context(["default", settings | {"svg.fonttype": "none", "svg.hashsalt": "0"}]):
        yield


@cache
def _fonts() -> list[str]:
    """Matplotlib's own font, and then those installed for the scripts that it lacks."""
    names = {font.name for font in font_manager.fontManager.ttflist}
    wide = sorted(name for name in names if any(part in name for part in _WIDE_FONTS))
    return ["DejaVu Sans", *wide[:2], "sans-serif"]
