"""What a policy is."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from consensus_game_env.dynamics.position import View
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Moves, Role


@runtime_checkable
class Policy(Protocol):
    """Chooses moves for a batch of games, for one role, from what that role may see.

    A policy keeps no state between calls: planners and best responses ask it about positions in
    any order. It may also have a `name`, for tables, and if it is randomised a method
    `odds(view)` that returns (games, k, budget) moves and their (games, k) probabilities, with
    which its best response is exact.
    """

    def act(self, view: View, rng: np.random.Generator) -> ArrayLike:
        """(games, ≤ budget) edge indices, where `n_edges` passes; or (games, n_edges) flags."""


class BasePolicy:
    """A policy of this package, whose moves need no checking."""

    name: str

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        raise NotImplementedError

    def check(self, game: Game, role: Role) -> None:
        """Raise a ValueError, before any play, if the policy does not fit this game or role."""

    def odds(self, view: View) -> tuple[Moves, Floats] | None:
        """The moves that `act` may return and their chances, or None if they are not known."""
        return certain(self.act(view, np.random.default_rng(0)))

    def members(self) -> list[tuple["BasePolicy", float]]:
        """The policies of which one is drawn per episode, and their chances."""
        return [(self, 1.0)]

    def __repr__(self) -> str:
        return f"<policy {self.name!r}>"


def certain(moves: Moves) -> tuple[Moves, Floats]:
    return moves[:, None], np.ones((len(moves), 1))


def draw(moves: Moves, chances: Floats, rng: np.random.Generator) -> Moves:
    """One of (games, k, budget) moves per game."""
    totals = np.cumsum(chances, axis=1)
    picks = (totals <= rng.random((len(moves), 1)) * totals[:, -1:]).sum(axis=1)
    return np.ascontiguousarray(moves[np.arange(len(moves)), picks])
