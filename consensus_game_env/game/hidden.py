"""Check the fields that hide the topology and the moves, and list the sets of missing edges."""

import math
import numbers
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from consensus_game_env.game import limits
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.network import Network, components
from consensus_game_env.game.types import Moves

Fact = Literal["topology", "moves"]
FACTS: tuple[Fact, ...] = get_args(Fact)
Missing: TypeAlias = int | Iterable[Iterable[int]] | None

_MOST_SETS, _MOST_ENTRIES = 100_000, 20_000_000


def checked_facts(field: str, given: Any) -> tuple[Fact, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ValueError(f"{field} is {show(given)}; give a list of 'topology', 'moves' or both.")
    named = {one_of(f"entry of {field}", each, FACTS) for each in given}
    return tuple(fact for fact in FACTS if fact in named)


def checked_missing(network: Network, given: Any) -> int | tuple[tuple[int, ...], ...] | None:
    if given is None or isinstance(given, numbers.Number):
        return given if given is None else whole("missing", given) or None
    try:
        sets = [list(each) for each in given]
        if any(isinstance(each, Mapping) for each in (given, *given)):
            raise TypeError
    except TypeError:
        sets = []
    if not sets:
        raise ValueError(
            f"missing is {show(given)}; give a list of sets of edge indices, such as "
            "[[0], [2, 3]], or the number of edges that are missing."
        )
    for edge in (edge for each in sets for edge in each):
        if whole("An edge of missing", edge) >= network.n_edges:
            raise ValueError(
                f"missing names edge {edge}, which the network lacks; give indices from 0 to "
                f"{network.n_edges - 1}."
            )
    return tuple(tuple(sorted(set(map(int, each)))) for each in sets)


def listed_sets(network: Network, missing: Any) -> Moves:
    """List the sets of missing edges as the rows of an array, padded with passes."""
    n, m = network.n_nodes, network.n_edges
    is_number = isinstance(missing, int)
    count = len(missing) if not is_number else math.comb(m, missing) if missing <= m - n + 1 else 0
    fix = "List fewer sets yourself, or let fewer edges be missing."
    limit = min(_MOST_SETS, _MOST_ENTRIES // m)
    limits.check_size("Sets of edges that may be missing", min(count, 10**18), limit, fix)
    if not is_number:
        width = max(map(len, missing))
        return np.array([(*each, *[m] * (width - len(each))) for each in missing], np.int64)
    if not count:
        raise ValueError(
            f"missing is {missing}, and no set of so many edges leaves the network connected; "
            f"give at most {m - n + 1}, or list the sets."
        )
    sets = np.array(list(combinations(range(m), missing)), np.int64)
    is_present = np.ones((count, m), bool)
    np.put_along_axis(is_present, sets, False, axis=1)
    copies, edges = np.nonzero(is_present)
    parts = components(count * n, network.edges[edges] + n * copies[:, None]).reshape(count, n)
    return np.asarray(sets[np.ptp(parts, axis=1) == 0])
