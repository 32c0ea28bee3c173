"""A policy in its seat for a batch of episodes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.types import Floats, Ints, Moves, Role
from consensus_game_env.policies.protocol import BasePolicy


@dataclass(slots=True)
class Player:
    """A policy, its role, its generator, and its lot and memory in each game.

    Attributes:
        seats: Once some games have left the batch that `state` was made for, the places in that
            batch of those that stay.
    """

    policy: BasePolicy
    role: Role
    rng: np.random.Generator
    lot: Floats
    state: Any = None
    seats: Ints | None = None

    @staticmethod
    def seat(policy: BasePolicy, role: Role, rng: np.random.Generator, count: int) -> "Player":
        return Player(policy=policy, role=role, rng=rng, lot=rng.random(count))

    def move(self, position: Position) -> Moves:
        if self.seats is not None:
            # A state cannot be split by game, so copies of the first game fill the empty seats.
            rows = np.zeros(len(self.lot), np.int64)
            rows[self.seats] = np.arange(len(position))
            position = position.take(rows)
        if position.knowledge is not None and not self.policy.reads_values:
            position = replace(position, knowledge=None, deviation=0 * position.deviation)
        view = position.view(self.role, self.lot)
        moves, self.state = self.policy.act_in_turn(view, self.rng, self.state)
        return moves if self.seats is None else moves[self.seats]

    def keep(self, rows: Ints) -> "Player":
        """The player of these distinct games, who takes this one's place."""
        if self.seats is not None:
            return replace(self, seats=self.seats[rows])
        return (
            replace(self, lot=self.lot[rows]) if self.state is None else replace(self, seats=rows)
        )
