"""Search a few steps deep against the opponent's action probabilities."""

import math

import numpy as np

from consensus_game_env.dynamics.position import Position, imagined
from consensus_game_env.dynamics.view import View
from consensus_game_env.evaluation.best_responses.game_tree import GameTree, summed_by_set
from consensus_game_env.evaluation.best_responses.opponent import Opponent
from consensus_game_env.evaluation.best_responses.opponent_types import (
    OpponentTypes,
    once_settled,
)
from consensus_game_env.evaluation.user_code.copies import Copies
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, SIGN, Floats, Ints, MixedMoves, Moves, Role
from consensus_game_env.policies.builtin.lookahead import Searcher
from consensus_game_env.solvers.approximate.action_values import thinned
from consensus_game_env.solvers.approximate.general.values import quick_form
from consensus_game_env.solvers.approximate.step_game import Value
from consensus_game_env.solvers.size import count_choices

_PLAYS, _QUESTIONS = 1.2e5, 2500


class DepthLimitedSearch(Searcher):
    """Plays the best response over the next few steps, as many as `effort` allows.

    `value` estimates the cost to go from the positions at that depth. They are too many for the
    network of the general values, so the closed-form first estimate stands in for it.
    """

    name = "search"

    def __init__(self, opponent: Opponent, value: Value, effort: float, options: int) -> None:
        """`options` is the most moves that are used to represent the opponent's mixed strategy."""
        self._prepared, self._opponent = opponent, opponent.policy
        self._value, self._effort, self._options = quick_form(value), effort, options

    def depth(self, game: Game, role: Role) -> int:
        """Work out how many steps the search can afford to look ahead."""
        options = min(self._options, count_choices(game, OTHER[role]))
        width = max(2, count_choices(game, role, self._opponent.reads_moves) * options)
        # Two things limit the depth: the plays to be stepped, and the positions at which the
        # opponent is asked.
        plays, questions = (math.log(each * self._effort, width) for each in (_PLAYS, _QUESTIONS))
        return max(0, int(min(plays, 1 + questions)))

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        game, role = view.game, view.role
        types = self._prepared.types()
        last_step = view.step + max(1, self.depth(game, role))
        tree = _DepthLimitedTree(game, role, types, last_step, self._value, self._options)
        fresh = imagined(view).from_here()
        worths = once_settled(
            lambda: tree.worths(fresh, np.tile(types.probabilities, (len(view), 1))), types
        )
        return np.asarray(tree.moves[worths[..., 0].argmax(axis=1)])


class _DepthLimitedTree(GameTree):
    def __init__(
        self,
        game: Game,
        role: Role,
        opponent: OpponentTypes,
        last_step: int,
        value: Value,
        options: int,
    ) -> None:
        super().__init__(game, role, opponent)
        self._last_step, self._leaf_value, self._options = last_step, value, options

    def _value(self, position: Position, probabilities: Floats, sets: Ints | None = None) -> Floats:
        if position.step < self._last_step:
            return super()._value(position, probabilities, sets)
        payoffs = (
            SIGN[self._role]
            * probabilities.sum(axis=1)
            * (position.cost + self._leaf_value(position))
        )
        return np.asarray(np.repeat(summed_by_set(payoffs, sets)[:, None], 2, axis=1))

    def _probabilities(self, kind: int, position: Position) -> MixedMoves:
        """Return the opponent's action probabilities, thinned to a few moves if it has many."""
        odds = self._opponent.odds(kind, position)
        if odds is None:  # It hides its action probabilities, so its samples stand in for them.
            copies = Copies(self._opponent.policy, OTHER[self._role], position, self._options)
            drawn = copies.moves(position)
            return drawn, np.full(drawn.shape[:2], 1 / self._options)
        return thinned(odds, self._options)
