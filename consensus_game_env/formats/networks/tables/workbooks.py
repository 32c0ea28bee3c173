"""A table in an Excel workbook."""

import csv
import io
import warnings
from dataclasses import replace
from typing import Any

from consensus_game_env.formats.networks.archives import zip_members
from consensus_game_env.formats.networks.listing import Listing
from consensus_game_env.formats.networks.options import Options, parsing
from consensus_game_env.formats.networks.tables.read import read_table
from consensus_game_env.game import limits

_MOST_CELLS = 20_000_000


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
    text = texts[sheets[options.choose(sheets, "sheet")]]
    return read_table(text, replace(options, delimiter=",", decimal=options.decimal or "."))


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
