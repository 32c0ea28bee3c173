"""Playing a position out against an assumed opponent, to see what a move is worth."""

from collections.abc import Callable, Iterator

import numpy as np

from consensus_game_env.dynamics.position import Position, imagined
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, SIGN, Floats, Moves, Role
from consensus_game_env.policies.builtin.baselines import Potential
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.wrappers.wrapper import Wrapper
from consensus_game_env.solvers.approximate.step_game import parts_of

Rule = Callable[[Position], Moves]


class Searcher(Wrapper):
    """A deterministic policy that plans against a model of its opponent."""

    _opponent: BasePolicy
    reads_values, is_slow, states_probabilities, has_memory = True, False, False, False
    reads_slots = True

    def parts(self) -> list[BasePolicy]:
        return [self._opponent]

    def check(self, game: Game, role: Role) -> None:
        BasePolicy.check(self, game, role)
        super().check(game, OTHER[role])

    def is_stochastic(self, game: Game) -> bool:
        return False


class Lookahead:
    """Plays ahead for one role. It starts from a view, so it knows no hidden move."""

    def __init__(self, role: Role, opponent: BasePolicy) -> None:
        self.role, self._opponent = role, opponent
        # It has its own generator, so that it cannot foresee the real draws.
        self._rng = np.random.default_rng(0)
        self._unused = self._rng.bit_generator.state

    @property
    def has_drawn(self) -> bool:
        return bool(self._rng.bit_generator.state != self._unused)

    def step(self, position: Position, rule: Rule | Moves) -> Position:
        """Play this step, in which the role moves by `rule`, and return the position after it."""

        def choose(role: Role, turn: Position) -> Moves:
            if role == self.role:
                return rule(turn) if callable(rule) else rule
            lot = self._rng.random(len(turn)) if len(self._opponent.members()) > 1 else None
            return self._opponent.act(turn.view(role, lot), self._rng)

        return position.finish_step(choose)[0]

    def line(self, position: Position, rule: Rule | Moves) -> Iterator[Position]:
        """Yield the position after each remaining step."""
        while not position.done:
            position = self.step(position, rule)
            yield position

    def payoff(self, position: Position, rule: Rule | Moves) -> Floats:
        """Play to the end, and return the role's (games,) total reward."""
        while not position.done:
            position = self.step(position, rule)
        return SIGN[self.role] * position.cost

    def hold(self, position: Position) -> Moves:
        return position.last_move_of(self.role)

    def potential(self, position: Position) -> Moves:
        return Potential().act(position.without_past().view(self.role), self._rng)


def in_parts(view: View, entries_per_game: int, act: Callable[[Position], Moves]) -> Moves:
    return np.concatenate([act(part) for part in parts_of(imagined(view), entries_per_game)])
