"""Which columns of a table hold the nodes, and which the weights.

One rule decides both. The reading that the header names is taken, or else the customary one,
unless the cells make a rival reading at least as likely. Then the error shows the two.
"""

import re
from collections import Counter
from functools import cached_property
from itertools import combinations

import numpy as np

from consensus_game_env.formats.networks.cells import SAMPLE, Cells
from consensus_game_env.formats.networks.column_names import (
    NOT_WEIGHTS,
    WEIGHT_NAMES,
    Pair,
    bare,
    customary_ends,
    twin_columns,
)
from consensus_game_env.formats.networks.listing import as_integer
from consensus_game_env.formats.networks.numbers import is_number
from consensus_game_env.formats.networks.options import Options, simplified
from consensus_game_env.formats.networks.tables.header import Header
from consensus_game_env.game.checks import show, show_some, suggestion
from consensus_game_env.game.network import components

_MOST_ROWS, _MOST_COLUMNS = 20_000, 16
_LEAST_COUNTED = 5
"""Fewer consecutive numbers are as often labels or weights as they are row numbers."""


class FirstRows:
    """The first rows below the header, by column."""

    def __init__(self, cells: Cells, header: Header) -> None:
        self._cells, self._first, self.names = cells, header.first, header.names
        self.rows = self._read(SAMPLE)
        if not self.rows:
            raise ValueError("There are no edges below the header; add some, or use --no-header.")
        widths = Counter(map(len, self.rows))
        self.usual_width = usual = max(widths, key=lambda width: (widths[width], width))
        self.width = len(self.names) or (min(3, max(widths)) if usual == 2 else usual)
        self.is_whole = len(cells) - header.first <= _MOST_ROWS
        # KONECT's first line fixes its columns: two nodes, a weight and a time.
        self.is_konect = any(re.match(r"%\s*(a?sym|bip)\b", c) for _, c in cells.comments[:1])

    def column(self, index: int, rows: list[list[str]] | None = None) -> list[str]:
        return [row[index] if index < len(row) else "" for row in rows or self.rows]

    def title(self, index: int) -> str:
        return show(self.names[index]) if any(self.names[index : index + 1]) else str(index + 1)

    def index(self, wanted: str | int, option: str) -> int:
        names = [simplified(name) for name in self.names]
        if isinstance(wanted, str) and simplified(wanted) in names and not wanted.isdecimal():
            return (
                self.names.index(wanted)
                if wanted in self.names
                else names.index(simplified(wanted))
            )
        if isinstance(wanted, str) and wanted in self.names:
            return self.names.index(wanted)
        if str(wanted).isdecimal() and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        listed = f"one of {show_some(self.names)}, or " if names else ""
        raise ValueError(
            f"There is no column {show(wanted)}.{suggestion(wanted, self.names)} "
            f"Give {option} {listed}a number from 1 to {self.width}."
        )

    def option(self, index: int) -> str:
        """How an option names a column, so that it means no other."""
        name = self.names[index] if self.names else ""
        is_usable = re.fullmatch(r"\w+", name) and self.names.count(name) == 1
        return name if is_usable else str(index + 1)

    @cached_property
    def many_rows(self) -> list[list[str]]:
        return self._read(_MOST_ROWS)

    def _read(self, count: int) -> list[list[str]]:
        rows = (row for _, row in self._cells.rows(self._first, self._first + count))
        return [row for row in rows if row != self.names]


class _Reading:
    """The graph that two columns would make."""

    def __init__(self, table: FirstRows, pair: Pair) -> None:
        self.pair, columns = pair, [table.column(i, table.many_rows) for i in pair]
        index: dict[str, int] = {}
        self.ends = np.array(
            [[index.setdefault(c, len(index)) for c in e] for e in zip(*columns, strict=True)]
        )
        self.n_nodes = len(index)
        self.main_share = np.bincount(components(self.n_nodes, self.ends)).max() / self.n_nodes
        self.is_connected = self.main_share == 1 or not table.is_whole
        self.shares_labels = not set(columns[0]).isdisjoint(columns[1])
        self.loops = int((self.ends[:, 0] == self.ends[:, 1]).sum())
        self.flaws = self.loops + len(self.ends) - len(np.unique(self.ends, axis=0))
        self.has_row_numbers = any(map(_counts_rows, columns))
        self.has_fractions = not self.shares_labels and any(map(_has_fractions, columns))
        self.variety = min(len(set(column)) for column in columns)
        self.text = (
            f"columns {table.title(pair[0])} and {table.title(pair[1])} ({self.n_nodes:,} nodes"
            f"{'' if self.is_connected else ', disconnected'}"
            f"{'' if table.is_whole else ' in the first rows'})"
        )
        self.option = f"--columns {table.option(pair[0])},{table.option(pair[1])}"

    @property
    def merits(self) -> tuple[bool, bool, int]:
        return self.is_connected, self.shares_labels, -self.flaws


def node_columns(table: FirstRows, options: Options) -> Pair:
    if options.columns:
        source, target = (table.index(each, "--columns") for each in options.columns)
        if source == target:
            raise ValueError(f"--columns names column {source + 1} twice; give two columns.")
        return source, target
    if table.width < 3 or table.is_konect:
        return (customary_ends(table.names) or [(0, 1)])[0]
    if len(named := customary_ends(table.names)) > 1:
        return _best_named(table, named)
    free = _free_columns(table)
    is_sure = bool(named) and simplified(table.names[named[0][0]]) not in ("start", "init")
    twins = [
        p for p in twin_columns(table.names) if not any(_has_fractions(table.column(i)) for i in p)
    ]
    pair = (named or twins or [(free[0], free[1])])[0]
    rivals = [p for p in combinations(free, 2) if set(p) != set(pair) and _may_be_nodes(table, p)]
    if is_sure or not rivals:
        return pair
    usual = _Reading(table, pair)
    if (named or len(twins) == 1) and usual.shares_labels and usual.main_share > 0.5:
        return pair
    # In three columns of which the last holds numbers, custom is strong evidence.
    is_customary = table.width == 3 and pair == (0, 1) and all(map(is_number, table.column(2)))
    readings = sorted((_Reading(table, each) for each in rivals), key=lambda r: r.merits)
    for rival in reversed(readings):
        if _is_as_likely(rival, usual, is_customary, options):
            raise _question(usual, rival)
    return pair


def _free_columns(table: FirstRows) -> list[int]:
    """List the columns whose names leave it open that they hold nodes."""
    for taken in ((*WEIGHT_NAMES, *NOT_WEIGHTS), (*WEIGHT_NAMES, ""), ()):
        free = [
            i for i in range(table.width) if not table.names or bare(table.names[i]) not in taken
        ]
        if len(free) > 1:
            break
    return free[:_MOST_COLUMNS]


def _may_be_nodes(table: FirstRows, pair: Pair) -> bool:
    one, other = (table.column(i) for i in pair)
    if not all(one + other) or any(cell.startswith("{") for cell in one[:1] + other[:1]):
        return False
    if _has_fractions(one) or _has_fractions(other):
        return _has_fractions(one) and _has_fractions(other) and not set(one).isdisjoint(other)
    return True


def _is_as_likely(rival: _Reading, usual: _Reading, is_customary: bool, options: Options) -> bool:
    is_no_worse = all(a >= b for a, b in zip(rival.merits, usual.merits, strict=True))
    # A column of a few small weights also joins everything up, and shares labels with the nodes.
    is_network = (
        rival.shares_labels
        and rival.main_share > 0.5
        and rival.loops <= usual.loops + len(rival.ends) // 50
    )
    is_network &= rival.variety**2 >= len(rival.ends) / 4
    if usual.has_fractions or (is_network and usual.main_share <= 0.5 and not usual.is_connected):
        return True
    if not usual.is_connected and options.largest_component:
        return is_no_worse
    if usual.has_row_numbers and is_network and rival.is_connected:
        return True
    if not usual.is_connected or not usual.shares_labels:
        is_better = is_no_worse and (rival.merits != usual.merits or not is_customary)
        return is_better or (is_network and rival.is_connected and not usual.is_connected)
    return is_no_worse and not is_customary


def _best_named(table: FirstRows, named: list[Pair]) -> Pair:
    """Choose the best of several pairs of named columns, such as those by id and by name."""
    readings = [_Reading(table, pair) for pair in named[:_MOST_COLUMNS]]
    most = max(reading.merits[:2] for reading in readings)
    best, *others = (reading for reading in readings if reading.merits[:2] == most)
    for other in others:
        if not np.array_equal(other.ends, best.ends):
            raise _question(best, other)
    return best.pair


def _question(one: _Reading, other: _Reading) -> ValueError:
    return ValueError(
        f"The nodes may be in {one.text}, or in {other.text}. "
        f"Say which with {one.option} or {other.option}."
    )


def weight_column(table: FirstRows, nodes: Pair, options: Options) -> int | None:
    spare = [i for i in range(table.width) if i not in nodes]
    if options.weight is False:
        return None
    if table.rows[0][-1:] and table.rows[0][-1].startswith("{"):
        return len(table.rows[0]) - 1
    if options.weight is not True:
        if (chosen := table.index(options.weight, "--weight")) in nodes:
            raise ValueError(
                f"Column {table.title(chosen)} holds nodes, so it cannot hold the weights; "
                "give another --weight, or name the nodes' columns with --columns."
            )
        return chosen
    if table.names:
        return _named_weights(table, spare)
    if table.is_konect or not spare:
        return spare[0] if spare else None

    numeric = [i for i in spare if any(map(is_number, table.column(i)))]
    doubts = {i: _what_else(table.column(i)) for i in numeric}
    likely, usual = [i for i in numeric if not doubts[i]], max(nodes) + 1
    if likely == [usual] or (not numeric and spare == [usual]):
        if len(spare) > 1:
            options.notes.append(f"took the weights from column {usual + 1} (see --weight)")
        return usual
    if not likely and usual not in numeric:
        options.notes.append("gave each edge weight 1, as no other column looks like weights")
        return None
    readings = [
        f"column {i + 1} {f'looks like {doubts[i]}' if doubts[i] else 'may be weights'}"
        for i in numeric
    ]
    raise ValueError(
        f"With the nodes in columns {nodes[0] + 1} and {nodes[1] + 1} (see --columns), "
        f"{', and '.join(readings[:4])}. Name the weights with --weight NUMBER, "
        "or use --no-weights."
    )


def _named_weights(table: FirstRows, spare: list[int]) -> int | None:
    names = {i: bare(table.names[i]) for i in spare}
    for known in (["weight"], WEIGHT_NAMES):
        if len(matches := [i for i in spare if names[i] in known]) == 1:
            return matches[0]
    numeric = [
        table.names[i]
        for i in spare
        if names[i] not in NOT_WEIGHTS and any(map(is_number, table.column(i)))
    ]
    if set(numeric) & {cell for row in table.rows for cell in row if not is_number(cell)}:
        raise ValueError(
            "The header names nodes, but this is no square matrix; put the same labels in the "
            "first row and the first column, and numbers everywhere else."
        )
    if numeric:
        raise ValueError(
            f"The numbers under {show_some(numeric)} may or may not be weights; "
            "name the weights with --weight NAME, or use --no-weights."
        )
    return None


def _what_else(cells: list[str]) -> str:
    """What a column of numbers looks like, if not like weights."""
    if _counts_rows(cells):
        return "row numbers"
    try:
        values = np.array(cells, np.float64)
    except ValueError:
        return ""
    with np.errstate(invalid="ignore"):
        is_whole, is_round = not (values % 1).any(), not (values % 1e5).any()
    if not is_round and any(
        3e8 * u < values.min() <= values.max() < 2.2e9 * u for u in (1, 1e3, 1e6, 1e9)
    ):
        return "Unix times"
    if all(
        re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", cell) for cell in cells
    ):
        return "dates"
    is_years = is_whole and 1900 <= values.min() < values.max() <= 2050 and (values % 50).any()
    return "years" if is_years else ""


def _counts_rows(cells: list[str]) -> bool:
    first = as_integer(cells[0])
    if first is None or len(cells) < _LEAST_COUNTED:
        return False
    return all(as_integer(cell) == number for number, cell in enumerate(cells, first))


def _has_fractions(cells: list[str]) -> bool:
    return any(
        re.fullmatch(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?", c) and as_integer(c) is None for c in cells
    )
