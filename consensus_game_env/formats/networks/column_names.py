"""What the names in a table's header say of its columns."""

import re
from collections.abc import Iterable, Sequence
from itertools import permutations, product
from typing import TypeAlias

from consensus_game_env.formats.networks.options import Options, simplified
from consensus_game_env.formats.networks.service import SERVICE_NAMES
from consensus_game_env.game.checks import show_some

WEIGHT_NAMES = (
    "weight", "weights", "w", "wt", "edgeweight", "value", "conductance", "capacity", "strength",
    "gewicht", "poids", "peso",
)  # fmt: skip
TIME_NAMES = ("time", "timestamp", "unixtime", "unixts", "datetime", "date", "year")
NOT_WEIGHTS = ("", "id", "key", "index", "unnamed0", "edgeid", "label", *TIME_NAMES, *SERVICE_NAMES)

_SOURCE = "source|src|from|start|tail|von|quelle|origin|init"
_TARGET = "target|tgt|dst|destination|dest|to|end|head|nach|ziel|term"
_NODE = "(?:node|vertex|bus)?"
_END = re.compile(rf"{_NODE}(?:({_SOURCE})|({_TARGET})){_NODE}(?:id|name)?")
_SIDES = (
    (_SOURCE, _TARGET),
    ("0", "1"),
    ("1", "2"),
    ("a", "b"),
    ("f", "t"),
    ("u", "v"),
    ("i", "j"),
)
_NO_NODE = re.compile(r"time|date|year|day|lat|lon|port|coord|^[xyzt]$")

Pair: TypeAlias = tuple[int, int]


def customary_ends(row: Sequence[str]) -> list[Pair]:
    """The pairs of columns with customary names for an edge's ends, such as from and to."""
    matches = [_END.fullmatch(simplified(cell)) for cell in row]
    sources, targets = ([i for i, m in enumerate(matches) if m and m[side]] for side in (1, 2))
    return list(product(sources, targets))


def twin_columns(row: Sequence[str]) -> list[Pair]:
    """The pairs whose names differ as those of two ends may, such as bus0 and bus1, or u and v."""
    names = [simplified(cell) for cell in row]

    def stems(name: str, side: str) -> set[str]:
        found = (re.fullmatch(form, name) for form in (f"(?:{side})(.*)", f"(.*?)(?:{side})"))
        return {match[1] for match in found if match and not _NO_NODE.search(match[1])}

    return [
        (i, j)
        for i, j in permutations(range(min(len(names), 64)), 2)
        if any(stems(names[i], one) & stems(names[j], other) for one, other in _SIDES)
    ]


def is_no_label(name: str) -> bool:
    """`a` and `b`, or `n1` and `n2`, are as likely to be two nodes as two names of columns."""
    return bool(re.fullmatch(r"u|i|(node|id|bus|vertex)[01a]|fbus", simplified(name)))


def names_ends(row: Sequence[str]) -> bool:
    """Whether these are surely the names of an edge list's columns."""
    return bool(customary_ends(row)) or any(is_no_label(row[i]) for i, _ in twin_columns(row))


def bare(name: str) -> str:
    """A column's name without its unit, as in `Capacity (MW)`."""
    return simplified(re.sub(r"[(\[（].*", "", name))


def note_unused(names: Iterable[object], options: Options) -> None:
    """Report the attributes that hold numbers, where none was taken for the weights."""
    if unused := sorted({str(name) for name in names if bare(str(name)) not in NOT_WEIGHTS}):
        options.notes.append(f"gave each edge weight 1 (--weight can name {show_some(unused)})")
