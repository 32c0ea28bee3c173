"""Writing figures to files, as PNG for screens and as PDF or SVG for papers."""

import io
import warnings
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

STILL_FORMATS = ("png", "svg", "pdf")
_UNDATED: dict[str, dict[str, str | None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Type")),
    "pdf": {"CreationDate": None},
}


def format_of(
    path: str | PathLike[str], what: str, formats: tuple[str, ...] = STILL_FORMATS
) -> str:
    """The format that a file's name asks for. `what` is for the error, such as "draw curves"."""
    if (suffix := Path(path).suffix.lower()[1:]) not in formats:
        endings = ", ".join(f".{each}" for each in formats[:-1])
        raise ValueError(f"Cannot {what} as {path}; end the name in {endings} or .{formats[-1]}.")
    return suffix


def as_bytes(figure: Figure, kind: str, dpi: float = 150) -> bytes:
    """Render a figure, always to the same bytes. Call this within `our_style`."""
    with warnings.catch_warnings():
        if kind == "svg":  # Its viewer draws the text, in fonts of its own.
            warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(file := io.BytesIO(), format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return file.getvalue()
