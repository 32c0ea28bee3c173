"""Sets of nodes that the attacker can cut off within its budget."""

from functools import lru_cache

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import Floats, Ints, Moves

_MOST_TRIALS = 64
_EDGES_IN_ALL = 100_000


class SmallCuts:
    """A pool of cuts, found by contracting the network's edges in many orders.

    Half of the orders are random. The others contract first where a diffused random state is
    flattest, which leaves the bottlenecks for last, as a sweep over the Fiedler vector would.

    Attributes:
        moves: (cuts, budget) the edges of each cut, in order, and then passes.
    """

    def __init__(self, game: Game) -> None:
        network, rng = game.network, np.random.default_rng(0)
        n, m, (i, j) = network.n_nodes, network.n_edges, network.edges.T
        trials = int(np.clip(_EDGES_IN_ALL // m, 2, _MOST_TRIALS))
        position = Position.start(game, rng.standard_normal((trials // 2, n)))
        idle = passes(len(position), 0, m)
        while not position.done:
            position, _ = position.advance(idle, idle)
        slopes = np.abs(position.deviation[:, i] - position.deviation[:, j])

        found: dict[tuple[int, ...], tuple[int, int]] = {}
        lines = []
        for trial, keys in enumerate([*slopes, *rng.random(slopes.shape)]):
            line, groups = _contract(network, np.argsort(keys), game.budget)
            lines.append(line)
            for edges, (first, size) in groups.items():
                found.setdefault(edges, (trial * n + first, size))
        self._nodes = np.concatenate(lines)
        self._first, self._size = np.array(list(found.values()), np.int64).reshape(-1, 2).T
        rows = [edges + (m,) * (game.budget - len(edges)) for edges in found]
        self.moves = np.array(rows, np.int64).reshape(len(rows), game.budget)
        self._scale = n / (self._size * (n - self._size) * (self.moves < m).sum(axis=1))

    def best(self, values: Floats, count: int) -> Moves:
        """(games, ≤ count, budget) cuts that keep the most of `values` apart, per edge spent."""
        totals = np.pad(np.cumsum(values[:, self._nodes], axis=1), ((0, 0), (1, 0)))
        worth = (totals[:, self._first + self._size] - totals[:, self._first]) ** 2 * self._scale
        return self.moves[np.argsort(-worth, axis=1, kind="stable")[:, :count]]


@lru_cache(maxsize=64)
def small_cuts(game: Game) -> SmallCuts:
    return SmallCuts(game)


def _contract(
    network: Network, order: Ints, budget: int
) -> tuple[Ints, dict[tuple[int, ...], tuple[int, int]]]:
    """Merge nodes edge by edge, and note each group whose boundary is within the budget.

    Groups are joined end to end, so each is a (first, size) stretch of the returned line of nodes.
    """
    n, ends = network.n_nodes, network.edges.tolist()
    boundary: list[set[int]] = [set() for _ in range(n)]
    for edge, (i, j) in enumerate(ends):
        boundary[i].add(edge)
        boundary[j].add(edge)
    group, members = list(range(n)), [[node] for node in range(n)]
    noted = {tuple(sorted(b)): (node, 1) for node, b in enumerate(boundary) if len(b) <= budget}
    for edge in order.tolist():
        small, large = sorted((group[node] for node in ends[edge]), key=lambda g: len(members[g]))
        if small == large:
            continue
        for node in members[small]:
            group[node] = large
        members[large] += members[small]
        boundary[large] ^= boundary[small]
        if 0 < len(boundary[large]) <= budget:
            noted[tuple(sorted(boundary[large]))] = (large, len(members[large]))
    line = np.array(members[group[0]])
    place = np.argsort(line).tolist()
    return line, {edges: (place[head], size) for edges, (head, size) in noted.items()}
