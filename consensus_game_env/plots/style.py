"""The look that all pictures share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from matplotlib import font_manager, patheffects, style
from matplotlib.axes import Axes

CUT, BOOST, EDGE, INK = "#111111", "#00875a", "#a9b0b8", "#24292f"
MISSING = "#c2410c"
SIGHT = {"attacker": "#7a4fa3", "defender": "#b36b00"}
VALUES = "RdBu_r"
ZONES = ("#ffe08a", "#c9e4ff", "#ffd0e0", "#d5f0c0", "#e0d0ff", "#ffd2b0", "#b8f0ea", "#e2e2e2")
_WIDE_FONTS = ("CJK", "YaHei", "PingFang", "Hiragino Sans", "Malgun", "Arial Unicode", "WenQuanYi")


@contextmanager
def our_style() -> Iterator[None]:
    """Settings under which a label is plain text, whatever the user's own settings are."""
    settings = {"text.parse_math": False, "font.family": _fonts(), "text.color": INK}
    # Text stays text in an SVG. A PDF embeds TrueType fonts, as many journals refuse Type 3.
    files = {"svg.fonttype": "none", "svg.hashsalt": "0", "pdf.fonttype": 42}
    with style.context(["default", settings | files]):
        yield


@cache
def _fonts() -> list[str]:
    """Matplotlib's own font, and then those installed for the scripts that it lacks."""
    names = {font.name for font in font_manager.fontManager.ttflist}
    wide = sorted(name for name in names if any(part in name for part in _WIDE_FONTS))
    return ["DejaVu Sans", *wide[:2], "sans-serif"]


def draw_labels(axes: Axes, labels: Iterable[tuple[str, float, float]], size: float) -> None:
    """Each label on a white halo. That is drawn apart, since it would turn text into outlines."""
    look: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": size, "zorder": 5}
    halo = [patheffects.Stroke(linewidth=0.27 * size, foreground="white")]
    for text, x, y in labels:
        axes.text(x, y, text, color="white", path_effects=halo, **look)
        axes.text(x, y, text, **look)
