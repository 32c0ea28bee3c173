"""In a vector environment, each game draws its initial states from its own generator."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium.utils import seeding

from consensus_game_env.dynamics.knowledge import draw_errors
from consensus_game_env.dynamics.missing import draw_missing
from consensus_game_env.envs.base import Opening, draw_game_index
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState, draw_initial_states
from consensus_game_env.game.types import Floats, Ints

Seeds: TypeAlias = int | Sequence[int | None] | None

_MOST_DRAWN_AHEAD = 2**20


class InitialStates:
    """Game i meets the initial states of a single environment that was seeded with `seed + i`.

    Where a normal initial state is all that an episode draws, initial states are drawn some
    episodes ahead, since a call to a generator costs as much as several steps.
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

    def draw(
        self, rows: Ints, x0: Any = None, game_index: Any = None
    ) -> list[tuple[Ints, Opening]]:
        """Return the rows that drew each game, with their opening.

        An option may have one entry a row.
        """
        drawn = np.zeros(len(rows), np.int64)
        if len(self._games) > 1 or game_index is not None:
            wanted = self._by_row("game_index", game_index, np.ndim(game_index) > 0)
            drawn[:] = [
                draw_game_index(self._games, self._rngs[r], wanted[r]) for r in rows.tolist()
            ]
        groups = (
            (index, rows[drawn == index]) for index in np.bincount(drawn).nonzero()[0].tolist()
        )
        return [(own, self._opening(index, own, x0)) for index, own in groups]

    def _opening(self, index: int, rows: Ints, x0: Any) -> Opening:
        game, is_per_row = self._games[index], _holds_several(x0)
        draws_nothing_else = len(self._games) == 1 and not game.noise and game.missing is None
        if draws_nothing_else and not is_per_row:
            return Opening(game, self._of_one_game(x0, rows), None)
        given, rngs = self._by_row("x0", x0, is_per_row), self._rngs
        values = [
            self._of_one_game(given[row], np.array([row]))
            if draws_nothing_else
            else draw_initial_states(game, rngs[row], 1, given[row])
            for row in rows.tolist()
        ]
        noise: Any = [draw_errors(game, rngs[row], 1) for row in rows.tolist() if game.noise]
        sets: Any = [draw_missing(game, rngs[row], 1) for row in rows.tolist() if game.missing]
        errors, missing = (np.concatenate(each) if each else None for each in (noise, sets))
        return Opening(game, np.concatenate(values), errors, missing, index)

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

    def _by_row(self, name: str, option: Any, is_per_row: bool) -> Any:
        count = len(self._used)
        if is_per_row and len(option) != count:
            raise ValueError(f"{name} has {len(option)} rows; give {count}, one per game.")
        return option if is_per_row else [option] * count


Starts = InitialStates  # Its name in the pickles of 0.3.0.


def _holds_several(x0: Any) -> bool:
    if not isinstance(x0, Sequence | np.ndarray) or isinstance(x0, str):
        return False
    return not all(np.isscalar(each) or getattr(each, "ndim", None) == 0 for each in x0)


def seed_list(seed: Seeds, count: int) -> list[int | None]:
    if seed is None:
        return [None] * count
    if not isinstance(seed, Sequence | np.ndarray):
        return list(range(whole("seed", seed), int(seed) + count))
    if len(seed) != count:
        raise ValueError(f"seed is {show(seed)}; give one number, or {count}, one per game.")
    return [None if each is None else whole("seed", each) for each in seed]
