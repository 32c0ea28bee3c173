"""The starts of a vector environment, each game from its own generator."""

from collections.abc import Sequence

import numpy as np
from gymnasium.utils import seeding

from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.network import Network
from consensus_game_env.game.starts import Start, checked_values, draw_starts
from consensus_game_env.game.types import Floats, Ints

_MOST_DRAWN_AHEAD = 2**20


class Starts:
    """Game i meets the starts of a single environment that was seeded with `seed + i`.

    Normal starts are drawn some episodes ahead, since a call to a generator costs as much as
    several steps.
    """

    def __init__(self, network: Network, count: int) -> None:
        self._network = network
        self._depth = int(np.clip(_MOST_DRAWN_AHEAD // (count * network.n_nodes), 1, 32))
        self._drawn = np.empty((count, self._depth, network.n_nodes))
        self._used = np.full(count, self._depth)
        self._rngs: dict[int, np.random.Generator] = {}

    def seed(self, seeds: Sequence[int | None], rows: Ints) -> None:
        for row in rows.tolist():
            if seeds[row] is not None or row not in self._rngs:
                self._rngs[row], self._used[row] = seeding.np_random(seeds[row])[0], self._depth

    def draw(self, x0: Start, rows: Ints) -> Floats:
        """(rows, n_nodes) starts. `x0` may also hold one row of values per game."""
        network = self._network
        if x0 is None:
            for row in rows[self._used[rows] == self._depth].tolist():
                self._rngs[row].standard_normal(out=self._drawn[row])
                self._used[row] = 0
            self._used[rows] += 1
            return np.asarray(self._drawn[rows, self._used[rows] - 1])
        if callable(x0):
            return np.vstack([draw_starts(network, x0, self._rngs[r], 1) for r in rows.tolist()])
        if isinstance(x0, Sequence | np.ndarray) and np.ndim(np.array(x0, object)) == 2:
            if len(x0) != len(self._used):
                raise ValueError(f"x0 has {len(x0)} rows; give {len(self._used)}, one per game.")
            return np.array([checked_values(network, x0[row]) for row in rows.tolist()])
        return np.tile(checked_values(network, x0), (len(rows), 1))


def seed_list(seed: int | Sequence[int | None] | None, count: int) -> list[int | None]:
    if seed is None:
        return [None] * count
    if not isinstance(seed, Sequence | np.ndarray):
        return list(range(whole("seed", seed), int(seed) + count))
    if len(seed) != count:
        raise ValueError(f"seed is {show(seed)}; give one number, or {count}, one per game.")
    return [None if each is None else whole("seed", each) for each in seed]
