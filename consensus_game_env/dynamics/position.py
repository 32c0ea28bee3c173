"""A position is the true state of a batch of games. Environments and solvers play on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from consensus_game_env.dynamics.knowledge import Knowledge, advance_each, draw_errors
from consensus_game_env.dynamics.missing import on_network
from consensus_game_env.dynamics.spending import affordable_part, paid
from consensus_game_env.dynamics.stepper import Stepper, stepper_for
from consensus_game_env.dynamics.turn import Turn
from consensus_game_env.dynamics.view import View
from consensus_game_env.game import rules
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes, to_mask
from consensus_game_env.game.types import ROLES, Floats, Ints, Moves, Role


@dataclass(frozen=True, eq=False, kw_only=True)
class Position(Turn):
    """Holds the true state of a batch of games. It is immutable, so `play` returns a new one.

    Attributes:
        knowledge: What the roles have read, in a partially observable game. Imagined play has none.
    """

    stepper: Stepper
    knowledge: Knowledge | None = None

    @staticmethod
    def start(
        game: Game,
        x0: Floats,
        errors: Floats | None = None,
        missing: Ints | None = None,
        *,
        keep_past: bool = False,
    ) -> Position:
        """Build the first position from the (games, n_nodes) initial values `x0`.

        `errors` comes from `draw_errors`, and `missing` from `draw_missing`. Without them the
        readings have no noise, and the games take the sets of missing edges in turn.
        """
        count, m = len(x0), game.network.n_edges
        # Subtracting a node first keeps this accurate under a large common offset.
        y = np.subtract(x0, x0[:, :1], order="C")
        y -= np.add.reduce(y, axis=1, keepdims=True) / y.shape[1]
        first: dict[str, Any] = {
            "game": game,
            "stepper": stepper_for(game),
            "step": 0,
            "deviation": y,
            "cost": np.zeros(count),
            "last_cuts": passes(count, game.budget, m),
            "last_boosts": passes(count, game.defender_budget, m),
        }
        if game.limited_roles:
            first["knowledge"] = Knowledge.at_start(game, x0, errors)
        if game.meters:
            first["charges"] = {r: np.full(count, each.first) for r, each in game.meters.items()}
        if game.missing is not None:
            sets = np.arange(count) % len(game.missing_sets) if missing is None else missing
            first["missing"] = to_mask(game.missing_sets[sets], m)
            first["known"] = rules.first_knowledge(game, first["missing"])
        if keep_past:
            first["past"] = ()
        return Position._of(first)

    @property
    def ceiling(self) -> Floats:
        """The (games,) upper bounds on what the remaining steps can cost."""
        y = self.deviation
        return np.asarray(self.game.frozen_costs[self.step] * np.einsum("gi,gi->g", y, y))

    def play(self, moves: Mapping[Role, Moves]) -> tuple[Position, Floats]:
        """Play the moves of one turn, and return the next position and the (games,) cost added."""
        leader = self.game.leader
        if leader is None:
            after, cost = self.advance(moves["attacker"], moves["defender"])
        elif self.pending is None:
            led = (
                moves[leader]
                if self.charges is None
                else affordable_part(self, leader, moves[leader])
            )
            after, cost = self._with(pending=led), np.zeros(len(led))
        elif leader == "attacker":
            after, cost = self.advance(self.pending, moves["defender"])
        else:
            after, cost = self.advance(moves["attacker"], self.pending)
        if self.past is not None:
            after = after._with(past=(*self.past, (self._with(past=None), np.arange(len(self)))))
        return after, cost

    def advance(self, cuts: Moves, boosts: Moves) -> tuple[Position, Floats]:
        """Play a whole step of `cuts` and `boosts`, and return the new position and the cost."""
        if self.game.optional_rules:
            return self._advance_with_optional_rules(cuts, boosts)
        y, cost = self.stepper.advance(self.deviation, cuts, boosts, self.step)
        after = self.__dict__ | rules.next_state(self.game, self, cuts, boosts, y, cost, None)
        after["past"] = None
        position = object.__new__(Position)  # This is `_of`, inlined for speed.
        object.__setattr__(position, "__dict__", after)
        return position, cost

    def _advance_with_optional_rules(self, cuts: Moves, boosts: Moves) -> tuple[Position, Floats]:
        game, after = self.game, self.__dict__ | {"past": None}
        charges: dict[Role, Ints] | None = None
        if self.charges is not None:
            charges = {}
            if (own := self.charges.get("attacker")) is not None:
                cuts, charges["attacker"] = paid(game, "attacker", own, cuts)
            if (own := self.charges.get("defender")) is not None:
                boosts, charges["defender"] = paid(game, "defender", own, boosts)
        moves = on_network(game, self.missing, cuts, boosts)
        y, cost = self.stepper.advance(self.deviation, *moves, self.step)
        if self.spread is not None:
            after["spread"], doubt = advance_each(self.stepper, self.spread, *moves, self.step)
            cost += doubt
        after.update(rules.next_state(game, self, cuts, boosts, y, cost, charges))
        if self.knowledge is not None:
            believed = {role: self._of(after)._believed_moves(role) for role in game.limited_roles}
            after["knowledge"] = self.knowledge.after(game, self.step + 1, y, believed)
        return self._of(after), cost

    def finish_step(self, choose: Callable[[Role, Position], Moves]) -> tuple[Position, Floats]:
        """Ask `choose` for the move of each role that is still to move, and play the step."""
        position, cost = self.play({role: choose(role, self) for role in self.movers})
        return (position, cost) if position.pending is None else position.finish_step(choose)

    def take(self, rows: Ints) -> Position:
        """Select the games in `rows`, which may repeat."""
        taken = self._rows(rows)
        if self.knowledge is not None:
            taken["knowledge"] = self.knowledge.take(rows)
        return self._of(taken)

    def repeat(self, times: int) -> Position:
        """Repeat each game `times` times, with its copies next to each other."""
        return self.take(np.repeat(np.arange(len(self)), times))

    def from_here(self) -> Position:
        """Reset the cost so far to 0, as it would drown the small costs near consensus."""
        return self._with(cost=np.zeros(len(self)))

    def without_past(self) -> Position:
        return self if self.past is None else self._with(past=None)

    def without_values(self) -> Position:
        past = self.past and tuple((turn.without_values(), rows) for turn, rows in self.past)
        return self._with(knowledge=None, spread=None, deviation=0 * self.deviation, past=past)

    def with_moves_of(self, role: Role, moves: Moves) -> Position:
        """Return a copy in which `role` has played these (games, steps, budget) moves so far."""
        name = "last_cuts" if role == "attacker" else "last_boosts"

        def rewritten(turn: Position) -> Position:
            return turn._with(**{name: moves[:, turn.step - 1].copy()}) if turn.step else turn

        games = np.arange(len(self))
        past = self.past and tuple((rewritten(turn.take(rows)), games) for turn, rows in self.past)
        return rewritten(self)._with(past=past)

    def with_new_noise(self, rng: np.random.Generator) -> Position:
        """Return a copy in which the errors of all later readings are drawn anew from `rng`."""
        if self.knowledge is None or self.knowledge.errors is None:
            return self
        # The errors of earlier readings are never read again.
        errors = draw_errors(self.game, rng, len(self))
        return self._with(knowledge=replace(self.knowledge, errors=errors))

    def readings_of(self, role: Role) -> Floats | None:
        """Return the latest (games, nodes seen) readings of `role`, or None if it sees all."""
        if role not in self.game.limited_roles:
            return None
        if self.knowledge is None:
            return np.asarray(rules.readings(self.game, role, self.deviation))
        return self.knowledge.filters[role].readings

    def view(self, role: Role, lot: Floats | None = None) -> View:
        """Build the view that `role` has. `lot` is its private random number for the episode."""
        seen = rules.observed(self.game, self, role)
        seen["game"], seen["role"], seen["readings"] = self.game, role, None
        seen["lot"] = np.zeros(len(self.cost)) if lot is None else lot
        if self.game.optional_rules:
            seen = {"cost": np.zeros(len(self))} | seen | self._estimate_of(role)
        if self.past is not None:
            seen["past"] = tuple((turn.view(role), rows) for turn, rows in self.past)
        view = object.__new__(View)
        object.__setattr__(view, "__dict__", seen)
        return view

    def _estimate_of(self, role: Role) -> dict[str, Any]:
        """Return the fields of a view that stand in for the values, under partial observability."""
        game, readings = self.game, self.readings_of(role)
        # This is imagined play, which holds no more than the view that it came from.
        if self.knowledge is None:
            return {"deviation": self.deviation, "spread": self.spread, "readings": readings}
        if role not in self.knowledge.filters:
            return {}
        y, spread = self.knowledge.filters[role].belief(game).deviations()
        return {"game": game.without_x0, "deviation": y, "spread": spread, "readings": readings}

    def _believed_moves(self, role: Role) -> tuple[Moves, Moves]:
        """Return the last step's moves as `role` believes them to have been.

        It takes each move that it did not see for a pass, and no edge for missing unless it knows
        so.
        """
        seen = rules.observed(self.game, self, role)
        missing = seen["known"][role] if "known" in seen else None
        return on_network(self.game, missing, seen["last_cuts"], seen["last_boosts"])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "stepper"}

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        vars(self)["stepper"] = stepper_for(self.game)


_SHARED_FIELDS = {field.name for field in fields(Turn)}


def imagined(view: View) -> Position:
    """Build the position that a view suggests, so that a policy can try out moves on it."""
    held = {name: value for name, value in vars(view).items() if name in _SHARED_FIELDS}
    held["stepper"] = stepper_for(view.game)
    if view.known is not None:
        held["missing"] = view.known_missing
        held["known"] = dict.fromkeys(ROLES, view.known_missing)
    if view.past:
        held["past"] = tuple((imagined(turn), rows) for turn, rows in view.past)
    return Position._of(held)
