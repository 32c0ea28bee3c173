"""What the names in a table's header say of its columns."""

import re
from collections.abc import Sequence
from itertools import permutations, product
from typing import TypeAlias

from consensus_game_env.formats.networks.options import simplified

WEIGHT_NAMES = (
    "weight", "weights", "w", "wt", "edgeweight", "value", "conductance", "capacity", "strength",
    "gewicht", "poids", "peso",
)  # fmt: skip
NOT_WEIGHTS = ("", "id", "key", "index", "unnamed0", "edgeid", "label", "time", "timestamp", "year")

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


def bare(name: str) -> str:
    """A column's name without its unit, as in `Capacity (MW)`."""
    return simplified(re.sub(r"[(\[].*", "", name))
