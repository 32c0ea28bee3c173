"""A planner that answers its opponent's odds, for games that are too large to walk whole."""

import math
from dataclasses import replace

import numpy as np

from consensus_game_env.dynamics.position import Position, View
from consensus_game_env.evaluation.best_responses.game_tree import GameTree
from consensus_game_env.evaluation.best_responses.opponent_types import (
    OpponentTypes,
    once_settled,
)
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, SIGN, Floats, Moves, Role
from consensus_game_env.policies.builtin.lookahead import Searcher
from consensus_game_env.policies.protocol import BasePolicy, Odds
from consensus_game_env.solvers.approximate.mean_weights import cost_to_go
from consensus_game_env.solvers.size import count_choices

MOST_MOVES = 5000
_PLAYS, _QUESTIONS, _MOST_OPTIONS = 1.2e5, 2500, 24


class Responder(Searcher):
    """Plays the best response over the next few steps, as many as `effort` allows.

    It values the position that those lead to by `cost_to_go`.
    """

    name = "responder"

    def __init__(self, opponent: BasePolicy, effort: float, is_stochastic: bool) -> None:
        self._opponent, self._effort, self._is_stochastic = opponent, effort, is_stochastic

    def depth(self, game: Game, role: Role) -> int:
        """How many steps it looks ahead."""
        options = min(_MOST_OPTIONS, count_choices(game, OTHER[role]))
        width = max(2, count_choices(game, role) * (options if self._is_stochastic else 1))
        # Limited by the plays to be stepped, and by the positions that the opponent is asked about.
        plays, questions = (math.log(each * self._effort, width) for each in (_PLAYS, _QUESTIONS))
        return max(1, int(min(plays, 1 + questions)))

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        game, role = view.game, view.role
        cases = OpponentTypes(self._opponent, OTHER[role])
        tree = _DepthLimitedTree(game, role, cases, last_step=view.step + self.depth(game, role))
        fresh = replace(view, cost=np.zeros(len(view)))  # Or it would drown the costs to come.
        worths = once_settled(
            lambda: tree.worths(fresh, np.tile(cases.probabilities, (len(view), 1))), cases
        )
        return np.asarray(tree.moves[worths[..., 0].argmax(axis=1)])


class _DepthLimitedTree(GameTree):
    def __init__(self, game: Game, role: Role, opponent: OpponentTypes, last_step: int) -> None:
        super().__init__(game, role, opponent)
        self._last_step = last_step
        self._options = _MOST_OPTIONS if len(self.moves) <= 1000 else _MOST_OPTIONS // 3

    def _value(self, position: Position, probabilities: Floats) -> Floats:
        if position.step < self._last_step:
            return super()._value(position, probabilities)
        payoffs = (
            SIGN[self._role] * probabilities.sum(axis=1) * (position.cost + cost_to_go(position))
        )
        return np.asarray(np.repeat(payoffs[:, None], 2, axis=1))

    def _odds(self, case: int, position: Position) -> Odds:
        """Where the opponent has many moves, those at evenly spaced quantiles stand for them."""
        odds = self._opponent.odds(case, position)
        if odds is None:  # It hides its odds, so its draws must do.
            rng, copies = np.random.default_rng(0), position.repeat(self._options)
            drawn = self._opponent.policy.act(
                copies.view(OTHER[self._role], rng.random(len(copies))), rng
            )
            shape = (len(position), self._options)
            return drawn.reshape(*shape, drawn.shape[1]), np.full(shape, 1 / self._options)
        moves, probabilities = odds
        if np.count_nonzero(probabilities, axis=1).max() <= self._options:
            return moves, probabilities
        quantiles = (np.arange(self._options) + 0.5) / self._options
        picks = np.array([np.searchsorted(row, quantiles) for row in probabilities.cumsum(axis=1)])
        return moves[np.arange(len(moves))[:, None], picks], np.full(picks.shape, 1 / self._options)
