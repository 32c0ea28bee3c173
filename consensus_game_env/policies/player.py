"""A policy that plays a batch of episodes."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.types import Floats, Ints, Moves, Role
from consensus_game_env.policies.protocol import BasePolicy


@dataclass(slots=True)
class Player:
    """Holds a policy with its role, its generator, and each game's `View.lot` and memory.

    Attributes:
        rows: Once some games have left the batch that `state` was made for, the places in that
            batch of those that stay.
    """

    policy: BasePolicy
    role: Role
    rng: np.random.Generator
    lot: Floats
    state: Any = None
    rows: Ints | None = None

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        self.__init__(*state[1].values())  # type: ignore[misc]  # Older pickles name them otherwise.

    @staticmethod
    def for_batch(policy: BasePolicy, role: Role, rng: np.random.Generator, count: int) -> "Player":
        return Player(policy=policy, role=role, rng=rng, lot=rng.random(count))

    def move(self, position: Position) -> Moves:
        if self.rows is not None:
            # A state cannot be split by game, so copies of the first game fill the empty rows.
            sources = np.zeros(len(self.lot), np.int64)
            sources[self.rows] = np.arange(len(position))
            position = position.take(sources)
        moves, self.state = self.policy.act_in_turn(self.view(position), self.rng, self.state)
        return moves if self.rows is None else moves[self.rows]

    def view(self, position: Position) -> View:
        """Build the role's view. Parts that are slow to make are there only if they are read."""
        if position.past is not None and not self.policy.reads_past_in_turn:
            position = position.without_past()
        if position.knowledge is not None and not self.policy.reads_values:
            position = position.without_values()
        return position.view(self.role, self.lot)

    def copy(self, rng: np.random.Generator | None = None) -> "Player | None":
        """Copy this player, with a memory of its own, or return None if that cannot be copied."""
        try:
            state = copy.deepcopy(self.state)
        except Exception:  # A user's memory may be anything.
            return None
        return replace(self, rng=rng or self.rng, state=state)

    def keep(self, rows: Ints) -> "Player":
        """Return the player of these distinct games, who takes this one's place."""
        if self.rows is not None:
            return replace(self, rows=self.rows[rows])
        return replace(self, lot=self.lot[rows]) if self.state is None else replace(self, rows=rows)
