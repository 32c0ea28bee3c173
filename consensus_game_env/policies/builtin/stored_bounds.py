"""Proved strategies by initial state: those that ship with the package, and those proved since."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Floats, Moves, Order
from consensus_game_env.scenarios.named import ALL_SCENARIOS, scenario
from consensus_game_env.solvers.bounds.prove import Bounds, prove

FOLDER = Path(__file__).parent / "proved"
VERSION = 1
_MOST_KEPT = 4096


class StoredBounds(NamedTuple):
    """Bounds without their certificates' matrices, which only a check needs."""

    lower: float
    upper: float
    cuts: Moves
    """The attacker's schedule has the shape (steps, 1, budget)."""
    boosts: Moves
    """The defender's strategy has the shape (steps, 1 or the attacker's choices, defender_budget).
    """

    @staticmethod
    def of(bounds: Bounds) -> "StoredBounds":
        cuts, boosts = (bounds.certificates[role].moves for role in ROLES)
        return StoredBounds(bounds.lower, bounds.upper, cuts, boosts)


_KEPT: dict[tuple[Game, bytes], StoredBounds] = {}


def stored_bounds_for(game: Game, y: Floats) -> StoredBounds:
    """Return the bounds for the (n_nodes,) deviation y, and prove them unless they are known."""
    found = known_bounds(game, y)
    if found is None:
        bounds = prove(game, y)
        if bounds.ending == "interrupted":
            raise KeyboardInterrupt
        keep_bounds(game, y, found := StoredBounds.of(bounds))
    return found


def known_bounds(game: Game, y: Floats) -> StoredBounds | None:
    if (game, y.tobytes()) in _KEPT:
        return _KEPT[game, y.tobytes()]
    return shipped_bounds(game, y)


def shipped_bounds(game: Game, y: Floats) -> StoredBounds | None:
    if not (stored := _shipped(game.without_x0)):
        return None
    # The match is closer than the checker's allowance for rounding, so the proof still holds on a
    # machine that computes the mean differently.
    rows = np.flatnonzero(np.abs(stored["starts"] - y).max(axis=1) <= 1e-14)
    if not len(rows):
        return None
    lower, upper = (float(stored[name][rows[0]]) for name in ("lower", "upper"))
    cuts, boosts = (stored[name][rows[0]].astype(np.int64) for name in ("cuts", "boosts"))
    return StoredBounds(lower, upper, cuts, boosts)


def keep_bounds(game: Game, y: Floats, bounds: StoredBounds) -> None:
    _KEPT[game, y.tobytes()] = bounds
    if len(_KEPT) > _MOST_KEPT:
        del _KEPT[next(iter(_KEPT))]


def shipped_path(name: str, order: Order) -> Path:
    """A defender that does not follow plays one schedule, which serves both other orders."""
    return FOLDER / f"{name}-{'attacker-first' if order == 'attacker_first' else 'any-order'}.npz"


@lru_cache(maxsize=16)
def _shipped(game: Game) -> dict[str, NDArray[Any]]:
    for name in ALL_SCENARIOS:
        path = shipped_path(name, game.order)
        if path.exists() and scenario(name, order=game.order) == game:
            with np.load(path, allow_pickle=False) as file:
                return dict(file)
    return {}
