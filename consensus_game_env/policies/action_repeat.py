"""A policy with action repeat decides once every few steps, and repeats that move in between."""

from typing import Any

import numpy as np

from consensus_game_env.dynamics.view import View
from consensus_game_env.game.game import Game
from consensus_game_env.game.rules import IMPLEMENTED
from consensus_game_env.game.types import MixedMoves, Moves, Role
from consensus_game_env.policies.protocol import BasePolicy, certain


class RepeatingPolicy(BasePolicy):
    """The base of policies with action repeat. A subclass defines `decide`.

    A stochastic one also defines `decision_probabilities`.

    A memory is opaque: it cannot be split by game, nor copied for each branch of a search. So where
    a solver asks about a position out of turn, the episode so far is replayed from an empty state.
    """

    _hold = 1
    handled_rules = IMPLEMENTED  # It acts on what it observes, and assumes nothing.
    reads_moves = True
    reads_slots = False  # An observation shows a move as flags on its edges.

    @property
    def reads_past_in_turn(self) -> bool:
        return False

    def check(self, game: Game, role: Role) -> None:
        super().check(game, role)
        self.reads_past |= self._must_recall_its_move(game, role)

    def decide(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        raise NotImplementedError

    def decision_probabilities(self, view: View, state: Any) -> tuple[MixedMoves | None, Any]:
        moves, state = self.decide(view, np.random.default_rng(0), state)
        return certain(moves), state

    def act_in_turn(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        if self._must_recall_its_move(view.game, view.role):
            asked, memory = state or (view.last_move, None)
            if not view.repeats(self._hold):
                asked, memory = self.decide(view, rng, memory)
            return asked, (asked, memory)
        if view.repeats(self._hold):
            return view.last_move, state
        return self.decide(view, rng, state)

    def probabilities_in_turn(self, view: View, state: Any) -> tuple[MixedMoves | None, Any]:
        if view.repeats(self._hold):
            return certain(view.last_move), state
        return self.decision_probabilities(view, state)

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        state = None
        for turn in self._turns_to(view):
            moves, state = self.act_in_turn(turn, rng, state)
        return moves

    def odds(self, view: View) -> MixedMoves | None:
        if self._must_recall_its_move(view.game, view.role):
            rng = np.random.default_rng(0)
            return None if self.is_stochastic(view.game) else certain(self.act(view, rng))
        state = None
        for turn in self._turns_to(view):
            odds, state = self.probabilities_in_turn(turn, state)
        return odds

    def _turns_to(self, view: View) -> list[View]:
        replays = self.has_memory or self._must_recall_its_move(view.game, view.role)
        return [*view.earlier(), view] if replays else [view]

    def _must_recall_its_move(self, game: Game, role: Role) -> bool:
        """A view shows only the part of the last move that the battery paid for."""
        return self._hold > 1 and role in game.meters
