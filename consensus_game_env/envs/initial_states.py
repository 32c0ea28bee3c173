"""The starts of a vector environment, each game from its own generator."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium.utils import seeding

from consensus_game_env.envs.base import Opening, draw_opening
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState, draw_initial_states
from consensus_game_env.game.types import Floats, Ints

Seeds: TypeAlias = int | Sequence[int | None] | None

_MOST_DRAWN_AHEAD = 2**20


class Starts:
    """Game i meets the starts of a single environment that was seeded with `seed + i`.

    Where a normal start is all that an episode draws, starts are drawn some episodes ahead, since
    a call to a generator costs as much as several steps.
    """

    def __init__(self, games: Sequence[Game], count: int) -> None:
        self._games, n = games, games[0].network.n_nodes
        self._depth = int(np.clip(_MOST_DRAWN_AHEAD // (count * n), 1, 32))
        self._drawn = np.empty((count, self._depth, n))
        self._used = np.full(count, self._depth)
        self._rngs: dict[int, np.random.Generator] = {}

    def seed(self, seeds: Sequence[int | None], rows: Ints) -> None:
        for row in rows.tolist():
            if seeds[row] is not None or row not in self._rngs:
                self._rngs[row], self._used[row] = seeding.np_random(seeds[row])[0], self._depth

    def draw(self, x0: Any, rows: Ints) -> list[tuple[Ints, Opening]]:
        """The rows that drew each game, and their opening. `x0` may hold one start per game."""
        game, is_per_game = self._games[0], self._is_per_game(x0)
        draws_only_starts = len(self._games) == 1 and not game.noise
        if draws_only_starts and not is_per_game:
            return [(rows, Opening(game, self._of_one_game(x0, rows), None))]
        by_game: dict[int, list[tuple[int, Opening]]] = {}
        for row in rows.tolist():
            own = x0[row] if is_per_game else x0
            if draws_only_starts:
                opening = Opening(game, self._of_one_game(own, np.array([row])), None)
            else:
                opening = draw_opening(self._games, self._rngs[row], own)
            by_game.setdefault(id(opening.game), []).append((row, opening))
        return [_together(each) for each in by_game.values()]

    def _of_one_game(self, x0: InitialState, rows: Ints) -> Floats:
        game, rngs = self._games[0], self._rngs
        if callable(source := game.x0 if x0 is None else x0):
            return np.vstack([draw_initial_states(game, rngs[row], 1, x0) for row in rows.tolist()])
        if source is not None:
            return draw_initial_states(game, rngs[rows[0]], len(rows), x0)
        for row in rows[self._used[rows] == self._depth].tolist():
            self._drawn[row], self._used[row] = draw_initial_states(game, rngs[row], self._depth), 0
        self._used[rows] += 1
        return np.asarray(self._drawn[rows, self._used[rows] - 1])

    def _is_per_game(self, x0: Any) -> bool:
        if not isinstance(x0, Sequence | np.ndarray) or isinstance(x0, str):
            return False
        if all(np.isscalar(each) or getattr(each, "ndim", None) == 0 for each in x0):
            return False
        if len(x0) != len(self._used):
            raise ValueError(f"x0 has {len(x0)} rows; give {len(self._used)}, one per game.")
        return True


def _together(drawn: list[tuple[int, Opening]]) -> tuple[Ints, Opening]:
    rows, openings = zip(*drawn, strict=True)
    game, x0 = openings[0].game, np.vstack([each.x0 for each in openings])
    errors = np.vstack([each.errors for each in openings]) if game.noise else None
    return np.array(rows), Opening(game, x0, errors)


def seed_list(seed: Seeds, count: int) -> list[int | None]:
    if seed is None:
        return [None] * count
    if not isinstance(seed, Sequence | np.ndarray):
        return list(range(whole("seed", seed), int(seed) + count))
    if len(seed) != count:
        raise ValueError(f"seed is {show(seed)}; give one number, or {count}, one per game.")
    return [None if each is None else whole("seed", each) for each in seed]
