"""Zones: the edges that each member of a team sees, and from which it picks."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import ROLES, Role

Zones: TypeAlias = tuple[tuple[int, ...], ...]
ZonesLike: TypeAlias = Literal["split"] | Sequence[Iterable[int]] | Mapping[str, Any] | None

_MOST_TRIES, _EDGES_IN_ALL = 32, 100_000


def zones_for(game: Game, role: Role, given: ZonesLike) -> Zones | None:
    """Return a tuple of edge indices for each member of the role's team, or None without zones."""
    members, m = game.budget_of(role), game.network.n_edges
    if not members:
        field = "budget" if role == "attacker" else "defender_budget"
        raise ValueError(
            f"A team has one member for each edge of its budget, and the {role}'s {field} is 0. "
            f"Give a {field} of at least 1."
        )
    if isinstance(given, Mapping):
        given = {one_of("A key of zones", key, ROLES): each for key, each in given.items()}.get(
            role
        )
    if given is None:
        return None
    if isinstance(given, str):
        one_of("zones", given, ["split"])
        return split(game.network, members)
    try:
        zones = [list(zone) for zone in given]
    except TypeError:
        raise ValueError(
            f"zones is {show(given)}; give None, 'split', or a list of edge indices for each "
            "member."
        ) from None
    if len(zones) != members:
        raise ValueError(
            f"The {role}'s team has {members} members, one for each edge of its budget, and zones "
            f"has {len(zones)} lists. Give one for each member, or change the budget."
        )
    for member, zone in enumerate(zones):
        if not zone:
            raise ValueError(f"The zone of {role}_{member} names no edge; give it at least one.")
        for edge in zone:
            if (
                isinstance(edge, bool)
                or not isinstance(edge, int | np.integer)
                or not 0 <= edge < m
            ):
                raise ValueError(
                    f"The zone of {role}_{member} holds {show(edge)}, which names no edge. Give "
                    f"indices into game.network.edges, from 0 to {m - 1}."
                )
        if len(set(zone)) < len(zone):
            raise ValueError(f"The zone of {role}_{member} names an edge twice; name each once.")
    return tuple(tuple(map(int, zone)) for zone in zones)


@lru_cache(maxsize=16)
def split(network: Network, count: int) -> Zones:
    """Split a network into `count` connected zones of about equal size, which hold every edge once.

    They grow from edges that lie far apart. Of several tries, the most even and compact is kept.
    """
    m, ends = network.n_edges, network.edges.astype(np.int32)  # Older SciPy takes no wider indices.
    touching: list[list[int]] = [[] for _ in range(network.n_nodes)]
    for edge, pair in enumerate(ends.tolist()):
        for node in pair:
            touching[node].append(edge)
    graph = sparse.csr_array((np.ones(m), tuple(ends.T)), (network.n_nodes,) * 2)

    def seeds_from(first: int) -> list[int]:
        seeds, hops = [first], np.full(m, np.inf)
        while len(seeds) < count:
            nodes = csgraph.dijkstra(graph, directed=False, indices=ends[seeds[-1]], min_only=True)
            hops = np.minimum(hops, nodes[ends].sum(axis=1))
            seeds.append(int(hops.argmax()))
        return seeds

    def unevenness(zones: list[list[int]]) -> tuple[int, int]:
        nodes = sum(len(np.unique(ends[zone])) for zone in zones)
        return sum(len(zone) ** 2 for zone in zones), nodes

    tries = int(np.clip(_EDGES_IN_ALL // m, 1, min(m, _MOST_TRIES)))
    grown = (_grown(seeds_from(k * m // tries), ends.tolist(), touching) for k in range(tries))
    return tuple(sorted(tuple(sorted(zone)) for zone in min(grown, key=unevenness)))


def _grown(seeds: list[int], ends: list[list[int]], touching: list[list[int]]) -> list[list[int]]:
    """The zones take turns to claim the nearest free edge that touches them."""
    zones: list[list[int]] = [[] for _ in seeds]
    nearby, reached, taken = [deque([s]) for s in seeds], [set[int]() for _ in seeds], set[int]()
    while any(nearby):
        for zone, queue, nodes in zip(zones, nearby, reached, strict=True):
            while queue and queue[0] in taken:
                queue.popleft()
            if queue:
                zone.append(edge := queue.popleft())
                taken.add(edge)
                for node in ends[edge]:
                    queue.extend(() if node in nodes else touching[node])
                    nodes.add(node)
    return zones
