"""Where a batch of games stands, whose turn it is, and what a move does."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from consensus_game_env.dynamics.ranking import Gaps, as_array
from consensus_game_env.dynamics.stepper import Stepper, stepper_for
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes
from consensus_game_env.game.types import ROLES, Floats, Ints, Moves, Role


@dataclass(slots=True, eq=False)
class Position:
    """What both roles know of a batch of games that are all at the same step.

    A position never changes: `play` returns the next one. A simultaneous move is never stored
    in one, so nothing that is built on a position can leak it.

    Attributes:
        step: The number of steps played.
        deviation: (games, n_nodes) the values less their mean, `y = x - mean(x0)`.
        cost: (games,) J so far.
        last_cuts, last_boosts: (games, budget) the moves of the last step.
        pending: (games, budget) the leader's move while the follower is to answer, else None.
    """

    game: Game
    _stepper: Stepper
    step: int
    deviation: Floats
    cost: Floats
    last_cuts: Moves
    last_boosts: Moves
    pending: Moves | None

    @staticmethod
    def start(game: Game, x0: Floats, step: int = 0) -> Position:
        """The position of (games, n_nodes) values, before anyone has moved."""
        count, m = len(x0), game.network.n_edges
        y = np.subtract(x0, x0[:, :1], order="C")  # Exact under a large common offset.
        y -= y.mean(axis=1, keepdims=True)
        cuts, boosts = passes(count, game.budget, m), passes(count, game.defender_budget, m)
        return Position(game, stepper_for(game), step, y, np.zeros(count), cuts, boosts, None)

    def __len__(self) -> int:
        return len(self.deviation)

    @property
    def done(self) -> bool:
        return self.step == self.game.steps

    @property
    def movers(self) -> tuple[Role, ...]:
        """The roles whose turn it is."""
        game = self.game
        if self.step == game.steps:
            return ()
        mover = game.leader if self.pending is None else game.follower
        return ROLES if mover is None else (mover,)

    def play(self, moves: Mapping[Role, Moves]) -> tuple[Position, Floats]:
        """The position after the movers' moves, and the (games,) cost that this turn added."""
        game, leader = self.game, self.game.leader
        if leader is None:
            return self.advance(moves["attacker"], moves["defender"])
        if self.pending is None:
            led = Position(
                *(game, self._stepper, self.step, self.deviation, self.cost),
                *(self.last_cuts, self.last_boosts, moves[leader]),
            )
            return led, np.zeros(len(self))
        if leader == "attacker":
            return self.advance(self.pending, moves["defender"])
        return self.advance(moves["attacker"], self.pending)

    def advance(self, cuts: Moves, boosts: Moves) -> tuple[Position, Floats]:
        """The position after a whole step with these moves, and that step's cost."""
        y, cost = self._stepper.advance(self.deviation, cuts, boosts, self.step)
        total = self.cost + cost
        return Position(self.game, self._stepper, self.step + 1, y, total, cuts, boosts, None), cost

    def finish_step(self, choose: Callable[[Role, Position], Moves]) -> tuple[Position, Floats]:
        """Ask each role that is still to move in this step for its move, and play them."""
        position, cost = self.play({role: choose(role, self) for role in self.movers})
        return (position, cost) if position.pending is None else position.finish_step(choose)

    def take(self, rows: Ints) -> Position:
        """The games in `rows`, which may repeat."""
        y, cost = self.deviation.take(rows, axis=0), self.cost.take(rows)
        cuts, boosts = self.last_cuts.take(rows, axis=0), self.last_boosts.take(rows, axis=0)
        pending = None if self.pending is None else self.pending.take(rows, axis=0)
        return Position(self.game, self._stepper, self.step, y, cost, cuts, boosts, pending)

    def repeat(self, times: int) -> Position:
        """Each game `times` times in a row."""
        return self.take(np.repeat(np.arange(len(self)), times))

    def view(self, role: Role, lot: Floats | None = None) -> View:
        return View(
            *(self.game, self._stepper, self.step, self.deviation, self.cost),
            *(self.last_cuts, self.last_boosts, self.pending),
            *(role, np.zeros(len(self)) if lot is None else lot),
        )


@dataclass(slots=True, eq=False)
class View(Position):
    """A position as one role sees it, on its turn: what a `Policy` acts on.

    Attributes:
        role: Who is to move.
        lot: (games,) uniform in [0, 1), private to the role and fixed for the episode, so that
            a policy can make a random choice once per episode without keeping state.
    """

    role: Role
    lot: Floats

    @property
    def budget(self) -> int:
        return self.game.budget_of(self.role)

    @property
    def last_move(self) -> Moves:
        return self.last_cuts if self.role == "attacker" else self.last_boosts

    @property
    def gaps(self) -> Floats:
        """(games, n_edges) squared potential differences `g = (x_i - x_j)²`, the paper's -ν."""
        return as_array(Gaps(self.deviation, self.game.network.edges))
