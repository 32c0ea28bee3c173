"""A policy in its seat for a batch of episodes."""

from dataclasses import dataclass

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.types import Floats, Ints, Moves, Role
from consensus_game_env.policies.protocol import BasePolicy


@dataclass(slots=True)
class Player:
    """A policy, its role, its generator, and its lot in each game."""

    policy: BasePolicy
    role: Role
    rng: np.random.Generator
    lot: Floats

    @staticmethod
    def seat(policy: BasePolicy, role: Role, rng: np.random.Generator, count: int) -> "Player":
        return Player(policy, role, rng, rng.random(count))

    def move(self, position: Position) -> Moves:
        return self.policy.act(position.view(self.role, self.lot), self.rng)

    def take(self, rows: Ints) -> "Player":
        return Player(self.policy, self.role, self.rng, self.lot[rows])
