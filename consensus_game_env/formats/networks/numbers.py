"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from consensus_game_env.game.checks import show
from consensus_game_env.game.types import Floats

_NUMBER = re.compile(r"[-+−]?[.,]?[0-9][0-9.,'’ \xa0\u202f]*([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,'’ \xa0\u202f])[0-9]{3}(\1[0-9]{3})*")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def parse_numbers(
    cells: Sequence[str],
    where: Callable[[int], str],
    decimal: str | None,
    delimiter: str | None,
    fix: str = "give a number",
) -> Floats:
    """One column's numbers, all read with the same decimal mark."""
    decimal = decimal or _decimal_mark(cells, where, delimiter)
    if decimal == "." and "_" not in "".join(cells):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = float(_plain(cell, decimal))
        except ValueError:
            fault = f"{show(cell)} is no number" if cell else "A number is missing"
            raise ValueError(f"{where(row)}{fault}; {fix}.") from None
    return values


def _plain(cell: str, decimal: str) -> str:
    whole, mark, fraction = cell.replace("−", "-").partition(decimal)
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    if "." in whole or "_" in cell:
        raise ValueError(cell)
    return f"{whole}.{fraction}" if mark else whole


def _decimal_mark(cells: Sequence[str], where: Callable[[int], str], delimiter: str | None) -> str:
    """The mark of the first number that can be read only one way."""
    doubtful = None
    for row, cell in enumerate(cells):
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or not is_number(cell):
            continue
        if not _GROUPED.fullmatch(cell):
            return cell[last]
        if cell.count(cell[last]) > 1:
            return "," if cell[last] == "." else "."
        doubtful = doubtful or (row, cell[last])
    if doubtful is None:
        return "."
    row, mark = doubtful
    if mark != ("," if delimiter == ";" else "."):
        raise ValueError(
            f"{where(row)}In {show(cells[row])} the {mark!r} may mark decimals or thousands; "
            "name the decimal mark with --decimal . or --decimal ,"
        )
    return mark
