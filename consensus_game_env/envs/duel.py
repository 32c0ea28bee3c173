"""One role against a fixed opponent: the core of the single-agent environments."""

from dataclasses import dataclass

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.observation import Observations, observe
from consensus_game_env.game.types import OTHER, SIGN, Floats, Ints, Moves, Role
from consensus_game_env.policies.player import Player


@dataclass(slots=True)
class Duel:
    """A batch of games at the learner's turn, or at their end. `step` returns the next one."""

    position: Position
    opponent: Player

    @staticmethod
    def at(position: Position, opponent: Player) -> "Duel":
        """The duel from the start of a step: an opponent that leads has then moved."""
        if position.movers == (opponent.role,):
            position, _ = position.play({opponent.role: opponent.move(position)})
        return Duel(position, opponent)

    @property
    def role(self) -> Role:
        return OTHER[self.opponent.role]

    def step(self, moves: Moves) -> tuple["Duel", Floats]:
        """The duel after the learner's moves, and the learner's rewards."""
        opponent = self.opponent
        position, cost = self.position.finish_step(
            lambda role, turn: opponent.move(turn) if role == opponent.role else moves
        )
        return Duel.at(position, opponent), SIGN[self.role] * cost

    def observe(self) -> Observations:
        return observe(self.position, self.role)

    def take(self, rows: Ints) -> "Duel":
        return Duel(self.position.take(rows), self.opponent.take(rows))


def opponent_rng(rng: np.random.Generator) -> np.random.Generator:
    """A generator that follows from `rng` and leaves it as it was.

    A seed then gives the same starts against every opponent.
    """
    return np.random.Generator(rng.bit_generator.jumped())  # type: ignore[attr-defined]
