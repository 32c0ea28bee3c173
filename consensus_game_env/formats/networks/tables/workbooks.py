"""A table in an Excel workbook."""

import csv
import io
import re
import warnings
from dataclasses import replace
from typing import Any

from consensus_game_env.formats.networks.archives import zip_members
from consensus_game_env.formats.networks.listing import Listing
from consensus_game_env.formats.networks.options import Options, parsing
from consensus_game_env.formats.networks.tables.read import read_table
from consensus_game_env.game import limits

_MOST_CELLS = 20_000_000
# openpyxl's streaming reader tells neither, so they are matched in the sheet's XML.
_MERGED_ROWS = re.compile(rb'mergeCell ref="([A-Z]+(\d+):[A-Z]+(?!\2")\d+)"')
_FORMULA_WITHOUT_VALUE = re.compile(
    rb'<c(?![^>]* t="str") [^>]*+><f\b[^>]*+>(?:[^<]*+</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(data: bytes, options: Options) -> Listing:
    import openpyxl

    size = sum(member.file_size for member in zip_members(data))
    limits.check_size("Unpacked bytes", size, limits.MARKUP_BYTES, "Save the sheet as CSV.")
    with parsing("an Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        texts = {sheet.title: _as_csv(sheet) for sheet in book.worksheets}
    sheets = [name for name, text in texts.items() if text.strip(',"\r\n')]
    if not sheets:
        raise ValueError("The workbook holds no data; check that it was saved whole.")
    options.taken.append("an Excel workbook")
    name = sheets[options.choose(sheets, "sheet")]
    with book[name]._get_source() as source:  # Private, so pyproject.toml bounds openpyxl.
        markup = source.read()
    _check_formulas(markup)
    try:
        return read_table(
            texts[name], replace(options, delimiter=",", decimal=options.decimal or ".")
        )
    except ValueError as error:
        if not (merged := _MERGED_ROWS.search(markup)):
            raise
        raise ValueError(
            f"The cells {merged[1].decode()} are merged, so all but the first are empty. Unmerge "
            "them and fill each in; or have pandas write with merge_cells=False. As it stands: "
            f"{error}"
        ) from None


def _check_formulas(markup: bytes) -> None:
    """A program that writes a formula seldom stores its value, and the cell then looks empty."""
    if formula := _FORMULA_WITHOUT_VALUE.search(markup):
        place = re.search(rb' r="(\w+)"', formula[0])
        raise ValueError(
            f"{'Cell ' + place[1].decode() if place else 'A cell'} holds a formula with no stored "
            "value. Open the workbook in Excel or LibreOffice and save it, or write the number."
        )


def _as_csv(sheet: Any) -> str:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) + 1
        if cells > _MOST_CELLS:
            raise ValueError(f"a sheet is past the limit of {_MOST_CELLS:,} cells")
        rows.append(["" if cell is None else str(cell).replace("\n", " ") for cell in row])
    # A table may begin in any column.
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows if any(row)), default=0)
    csv.writer(file := io.StringIO(), lineterminator="\n").writerows(row[margin:] for row in rows)
    return file.getvalue()
