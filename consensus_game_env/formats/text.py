"""Users' text: from a file's bytes, and safely back out to terminals and spreadsheets."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from os import PathLike
from pathlib import Path
from typing import Any

from consensus_game_env.game import limits
from consensus_game_env.game.checks import show

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
IN_ASCII = "consensus_game_env.in_ascii"
"""The name of an error handler for encoding, which spells out what the encoding lacks."""
_ASCII = {"≤": "<=", "≥": ">=", "≈": "~", "±": "+/-", "–": "-", "…": "..."}


def read_bytes(path: str | PathLike[str]) -> bytes:
    """A file's contents, unpacked if compressed, and never more than the limit."""
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"There is no file {show(str(path))}; check the name and folder.")
    if file.is_dir():
        raise ValueError(f"{path} is a folder; give a file.")
    limits.check_size("Bytes in the file", file.stat().st_size, limits.FILE_BYTES, "Use a part.")
    with file.open("rb") as stream:
        return unpacked(bounded(stream))


def unpacked(data: bytes) -> bytes:
    """What gzip, bzip2 or xz data holds. Any other data is returned as it is."""
    try:
        if data.startswith(b"\x1f\x8b"):
            return bounded(gzip.GzipFile(fileobj=io.BytesIO(data)))
        if re.match(rb"BZh[1-9]1AY&SY", data[:10]):
            return bounded(bz2.BZ2File(io.BytesIO(data)))
        if data.startswith(b"\xfd7zXZ\0"):
            # A header may ask for a dictionary of gigabytes, which the file reader would allocate.
            lzma.LZMADecompressor(memlimit=limits.FILE_BYTES).decompress(data, 1)
            return bounded(lzma.LZMAFile(io.BytesIO(data)))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"The compressed data is damaged ({error}); fetch it again.") from None
    return data


def decode(data: bytes, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """Text with `\\n` line ends. A guess at the code page is added to `notes`."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {show(encoding)}; try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(
                f"The text is not {encoding} ({error}); name its encoding with --encoding."
            ) from None
        _check_not_mostly_utf8(data)
        try:
            text = data.decode("cp1252")
        except UnicodeError:
            text = data.decode("latin-1")
        if notes is not None:
            notes.append("not UTF-8, so read as Windows-1252 (--encoding names another)")
    if "\0" in text:
        raise ValueError("This is binary data; save it as text, such as CSV.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def printable(label: object) -> str:
    """Text in which nothing can steer a terminal."""
    return _UNPRINTABLE.sub(lambda match: repr(match[0])[1:-1], str(label))


def shortened(label: object, longest: int) -> str:
    text = printable(label)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _spelled_in_ascii(error: UnicodeError) -> tuple[str | bytes, int]:
    if isinstance(error, UnicodeEncodeError) and (sign := error.object[error.start]) in _ASCII:
        return _ASCII[sign], error.start + 1
    return codecs.backslashreplace_errors(error)


codecs.register_error(IN_ASCII, _spelled_in_ascii)


def encodable(text: str) -> str:
    """Text that `print` takes, also where the output is in a code page, as often on Windows."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, IN_ASCII).decode(encoding)


def text_table(table: Sequence[Sequence[str]], left: int) -> str:
    """Rows under a header, the first `left` columns flush left and the others flush right."""
    from rich.cells import cell_len

    rows = [[encodable(printable(cell)) for cell in row] for row in table]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])

    def aligned(cell: str, column: int) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if column < left else padding + cell

    return "\n".join("  ".join(map(aligned, row, range(len(row)))).rstrip() for row in rows)


def outwards(lower: float, upper: float) -> tuple[str, str]:
    """Two bounds to seven digits, rounded so that they still hold."""
    down, up = (Context(7, rounding) for rounding in (ROUND_FLOOR, ROUND_CEILING))
    return f"{float(down.create_decimal(lower)):.7g}", f"{float(up.create_decimal(upper)):.7g}"


def spreadsheet_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula, or turn into a number, gains a `'`."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if re.match(r"\s*([=+\-@]|[\d.][\d.,:/eE+\-]*\s*$)", text) else text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV, in which text stays text when a spreadsheet opens it."""
    csv.writer(file := io.StringIO()).writerows(map(spreadsheet_cell, row) for row in rows)
    text = file.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Or Excel would not take it as UTF-8.


def bounded(stream: Any) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**22):
        chunks.append(chunk)
        size += len(chunk)
        if size > limits.FILE_BYTES:
            raise ValueError(
                f"The unpacked file is past the limit of {limits.FILE_BYTES:,} bytes. Use a part."
            )
    return b"".join(chunks)


def _check_not_mostly_utf8(data: bytes) -> None:
    """One stray byte must not turn every other accent into two wrong letters."""
    text = data.decode(errors="replace")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd"):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise ValueError(
            f"Line {line} is not UTF-8, as much of the text is; "
            "fix it, or name the encoding with --encoding."
        )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    declared = _DECLARED.match(head)
    # A declaration that could be read byte by byte is wrong about being UTF-16.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
