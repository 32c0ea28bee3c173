"""Where a batch of games stands, whose turn it is, and what a move does."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from consensus_game_env.dynamics.knowledge import Knowledge, advance_each, draw_errors
from consensus_game_env.dynamics.ranking import Gaps, as_array
from consensus_game_env.dynamics.stepper import Stepper, stepper_for
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes
from consensus_game_env.game.types import ROLES, Floats, Ints, Moves, Role

Kind = TypeVar("Kind", bound="Position")


@dataclass(frozen=True, eq=False)
class Position:
    """A batch of games that are all at the same step.

    A position never changes: `play` returns the next one. A simultaneous move is never stored
    in one, so nothing that is built on a position can leak it.

    Attributes:
        step: The number of steps played.
        deviation: (games, n_nodes) the values less their mean, `y = x - mean(x0)`.
        cost: (games,) J so far.
        last_cuts: (games, budget) the last step's cuts.
        last_boosts: (games, defender_budget) the last step's boosts.
        pending: (games, budget) the leader's move while the follower is to answer, else None.
        knowledge: What the roles have read, in a partially observable game.
        spread: (games, rank, n_nodes) where `deviation` is an estimate: a square root of its
            covariance. Costs are then expected costs.
        past: The earlier turns, each with the rows that these games had in it. They are kept
            only for those who must replay them to a policy with memory.
    """

    game: Game
    stepper: Stepper
    step: int
    deviation: Floats
    cost: Floats
    last_cuts: Moves
    last_boosts: Moves
    pending: Moves | None = None
    knowledge: Knowledge | None = None
    spread: Floats | None = None
    past: tuple[tuple[Position, Ints], ...] | None = None

    @staticmethod
    def start(
        game: Game, x0: Floats, errors: Floats | None = None, *, keep_past: bool = False
    ) -> Position:
        """The position of (games, n_nodes) values `x0`, with the `errors` of `draw_errors`."""
        count, m = len(x0), game.network.n_edges
        y = np.subtract(x0, x0[:, :1], order="C")  # Exact under a large common offset.
        y -= np.add.reduce(y, axis=1, keepdims=True) / y.shape[1]
        return _EMPTY._as(
            Position,
            game=game,
            stepper=stepper_for(game),
            step=0,
            deviation=y,
            cost=np.zeros(count),
            last_cuts=passes(count, game.budget, m),
            last_boosts=passes(count, game.defender_budget, m),
            knowledge=Knowledge.at_start(game, x0, errors) if game.limited_roles else None,
            past=() if keep_past else None,
        )

    def __len__(self) -> int:
        return len(self.deviation)

    @property
    def done(self) -> bool:
        """Whether the horizon is reached."""
        return self.step == self.game.steps

    @property
    def movers(self) -> tuple[Role, ...]:
        """The roles whose turn it is."""
        game = self.game
        if self.step == game.steps:
            return ()
        mover = game.leader if self.pending is None else game.follower
        return ROLES if mover is None else (mover,)

    @property
    def ceiling(self) -> Floats:
        """(games,) the most that the remaining steps can cost."""
        y = self.deviation
        return np.asarray(self.game.frozen_costs[self.step] * np.einsum("gi,gi->g", y, y))

    def repeats(self, hold: int) -> bool:
        """Whether this step repeats the last move, for a role that decides every `hold` steps."""
        return self.step % hold != 0

    def play(self, moves: Mapping[Role, Moves]) -> tuple[Position, Floats]:
        """The position after the movers' `moves`, and the (games,) cost that this turn added."""
        leader = self.game.leader
        if leader is None:
            after, cost = self.advance(moves["attacker"], moves["defender"])
        elif self.pending is None:
            after, cost = self._as(Position, pending=moves[leader]), np.zeros(len(self))
        elif leader == "attacker":
            after, cost = self.advance(self.pending, moves["defender"])
        else:
            after, cost = self.advance(moves["attacker"], self.pending)
        if self.past is not None:
            turn = self._as(Position, past=None), np.arange(len(self))
            after = after._as(Position, past=(*self.past, turn))
        return after, cost

    def advance(self, cuts: Moves, boosts: Moves) -> tuple[Position, Floats]:
        """The position after a whole step with these `cuts` and `boosts`, and that step's cost."""
        y, cost = self.stepper.advance(self.deviation, cuts, boosts, self.step)
        # Field by field, as this is most of a single environment's step and keywords are slow.
        after, state = object.__new__(Position), self._fields().copy()
        if self.spread is not None:
            state["spread"], doubt = advance_each(
                self.stepper, self.spread, cuts, boosts, self.step
            )
            cost += doubt
        if self.knowledge is not None:
            state["knowledge"] = self.knowledge.after(self.game, self.step + 1, y, cuts, boosts)
        state["step"], state["deviation"], state["cost"] = self.step + 1, y, self.cost + cost
        state["last_cuts"], state["last_boosts"] = cuts, boosts
        state["pending"] = state["past"] = None
        object.__setattr__(after, "__dict__", state)
        return after, cost

    def finish_step(self, choose: Callable[[Role, Position], Moves]) -> tuple[Position, Floats]:
        """Ask `choose` for the move of each role that is still to move, and play the step."""
        position, cost = self.play({role: choose(role, self) for role in self.movers})
        return (position, cost) if position.pending is None else position.finish_step(choose)

    def take(self, rows: Ints) -> Position:
        """The games in `rows`, which may repeat."""
        arrays = {
            name: value.take(rows, axis=0)
            for name, value in self._fields().items()
            if isinstance(value, np.ndarray)
        }
        knowledge = self.knowledge and self.knowledge.take(rows)
        past = self.past and tuple((turn, own[rows]) for turn, own in self.past)
        return self._as(Position, knowledge=knowledge, past=past, **arrays)

    def repeat(self, times: int) -> Position:
        """Each game `times` times in a row."""
        return self.take(np.repeat(np.arange(len(self)), times))

    def with_new_noise(self, rng: np.random.Generator) -> Position:
        """The same position, with the errors of all later readings drawn anew from `rng`."""
        if self.knowledge is None or self.knowledge.errors is None:
            return self
        errors = draw_errors(self.game, rng, len(self))  # Those up to now are never read again.
        return self._as(Position, knowledge=replace(self.knowledge, errors=errors))

    def readings_of(self, role: Role) -> Floats | None:
        """(games, nodes seen) the latest readings of `role`; None if it knows the state."""
        if role not in self.game.limited_roles:
            return None
        if self.knowledge is None:  # Imagined play has no readings of its own.
            return self.deviation[:, self.game.seen_by(role)]
        return self.knowledge.filters[role].readings

    def view(self, role: Role, lot: Floats | None = None) -> View:
        """What `role` may see of this position, with its `lot`."""
        lot = np.zeros(len(self)) if lot is None else lot
        view = self._as(View, role=role, lot=lot, readings=self.readings_of(role), knowledge=None)
        if self.knowledge is None:
            return view
        past = self.past and tuple((turn.view(role), rows) for turn, rows in self.past)
        if role not in self.knowledge.filters:
            return replace(view, past=past)
        y, spread = self.knowledge.filters[role].belief(self.game).deviations()
        game, cost = self.game.without_start, np.zeros(len(self))
        return replace(view, game=game, deviation=y, spread=spread, cost=cost, past=past)

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state[1] if isinstance(state, tuple) else state)  # Once, it had slots.

    def _fields(self) -> dict[str, Any]:
        return self.__dict__

    def _as(self, kind: type[Kind], **changes: Any) -> Kind:
        """A changed copy. It skips the frozen constructor, which would take as long as a step."""
        other = object.__new__(kind)
        object.__setattr__(other, "__dict__", self._fields() | changes)
        return other


_FIELDS = tuple(field.name for field in fields(Position))
_EMPTY = Position(**dict.fromkeys(_FIELDS))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, kw_only=True)
class View(Position):
    """A batch of games as one role sees them, on its turn: what a `Policy` acts on.

    Under partial observability, `deviation` is the Kalman filter's estimate, and
    neither `cost`, which is then 0, nor `game` tells anything of the true values.

    Attributes:
        game: The game.
        role: Who is to move.
        step: The number of steps played.
        deviation: (games, n_nodes) the values less their mean, `y = x - mean(x0)`.
        cost: (games,) J so far.
        last_cuts: (games, budget) the last step's cuts, as edge indices where `n_edges` passes.
        last_boosts: (games, defender_budget) the last step's boosts.
        pending: (games, budget) the leader's move, for a follower; else None.
        lot: (games,) one number from [0, 1), drawn uniformly when the episode begins and hidden
            from the other role. With it a policy can choose at random once per episode.
        readings: (games, nodes seen) the latest readings; None if the role knows the state.
    """

    role: Role
    lot: Floats
    readings: Floats | None

    @property
    def budget(self) -> int:
        """The most edges that the role may pick."""
        return self.game.budget_of(self.role)

    @property
    def last_move(self) -> Moves:
        """(games, budget) the role's own move in the last step."""
        return self.last_cuts if self.role == "attacker" else self.last_boosts

    @property
    def gaps(self) -> Floats:
        """(games, n_edges) squared potential differences `g = (x_i - x_j)²`, the paper's -ν."""
        return as_array(Gaps(self.deviation, self.game.network.edges))

    @property
    def covariance(self) -> Floats:
        """(games, n_nodes, n_nodes) that of the error of `deviation`; 0 if all is observed."""
        spread = np.zeros_like(self.deviation[:, None]) if self.spread is None else self.spread
        return spread.mT @ spread

    def readings_of(self, role: Role) -> Floats | None:
        """(games, nodes seen) the latest readings of `role`; None if it knows the state."""
        return self.readings if role == self.role else Position.readings_of(self, role)

    def part(self, rows: Ints) -> View:
        """The view of the games in `rows`."""
        readings = None if self.readings is None else self.readings[rows]
        return self.take(rows)._as(View, role=self.role, lot=self.lot[rows], readings=readings)

    def earlier(self) -> list[View]:
        """The role's views on its earlier turns, as far as they were kept."""
        views = []
        for turn, rows in self.past or ():
            if self.role in turn.movers:
                views.append(replace(turn.view(self.role).part(rows), lot=self.lot))
        return views

    def _fields(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in _FIELDS}
