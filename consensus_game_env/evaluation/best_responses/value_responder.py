"""Respond with the move of best expected `cost + value`, and fit values to one opponent."""

from dataclasses import replace
from typing import Any

import numpy as np

from consensus_game_env.dynamics.position import Position, imagined
from consensus_game_env.dynamics.view import View
from consensus_game_env.evaluation.best_responses.opponent import Opponent
from consensus_game_env.evaluation.best_responses.opponent_model import OpponentModel
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import stream
from consensus_game_env.game.types import OTHER, Floats, MixedMoves, Moves
from consensus_game_env.policies.builtin.lookahead import Searcher
from consensus_game_env.policies.player import Player
from consensus_game_env.solvers.approximate.action_values import STAGES, best_moves, thinned
from consensus_game_env.solvers.approximate.step_game import Value, joined
from consensus_game_env.solvers.approximate.value_function import ValueFunction
from consensus_game_env.solvers.approximate.value_iteration import (
    explore,
    first_position,
    fit_backwards,
)

_GAMES_AT_ONCE, _KEPT_MOVES, _REFIT_ROUND = 64, 24, 2**20
_LEAST_STAKES = np.array([0.07, 0.005])
"""At an effort of 1, the search gets rougher once less than these shares of J are at stake."""
_LEAST_EFFORT = 0.1


class ValueResponder(Searcher):
    """Looks one step ahead, and answers what it believes a simultaneous opponent will play."""

    reads_past = True

    def __init__(self, opponent: Opponent, value: Value, name: str, effort: float = 1.0) -> None:
        self._prepared, self._opponent, self.name = opponent, opponent.policy, name
        self._value, self._effort = value, effort

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return self.act_in_turn(view, rng, None)[0]

    def act_in_turn(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        belief = state or OpponentModel(self._prepared, len(view))
        return _answer(self._value, view, belief.predict(view), self._effort), belief


def refitted(
    game: Game, opponent: Opponent, values: ValueFunction, steps: int, seed: int
) -> ValueFunction:
    """Fit a value network of twice the width to the best response, over `steps` steps of play."""
    role = OTHER[opponent.role]
    rng, count = stream(seed, "training", _REFIT_ROUND), max(2, steps // game.steps)
    first = replace(first_position(game, count, rng), past=())
    seen: list[list[tuple[Position, MixedMoves]]] = [[] for _ in range(game.steps)]
    for rows in np.split(np.arange(count), range(_GAMES_AT_ONCE, count, _GAMES_AT_ONCE)):
        position, player = (
            first.take(rows),
            Player.for_batch(opponent.policy, OTHER[role], rng, len(rows)),
        )
        belief = OpponentModel(opponent, len(rows))
        while not position.done:
            odds = thinned(belief.predict(view := position.view(role)), _KEPT_MOVES)
            seen[position.step].append((position.without_past(), odds))
            own = explore(position, role, _answer(values, view, odds), rng)
            position = position.play({role: own, OTHER[role]: player.move(position)})[0]

    def targets(values: ValueFunction, position: Position) -> Floats:
        return best_moves(values, position, role, joined([o for _, o in seen[position.step]]))[1]

    def as_one(parts: list[Position]) -> Position:
        charges = {r: np.hstack([(p.charges or {})[r] for p in parts]) for r in game.meters}
        y = np.vstack([part.deviation for part in parts])
        return replace(first, step=parts[0].step, deviation=y, charges=charges or None, past=None)

    positions = [as_one([part for part, _ in parts]) for parts in seen]
    width = 2 * len(values.networks[0].projection)
    *_, values = fit_backwards(values, positions, targets, width, seed, _REFIT_ROUND, is_refit=True)
    return values


def _answer(value: Value, view: View, odds: MixedMoves, effort: float = 1.0) -> Moves:
    """Pick the best moves. Late steps hold little of J, so they sample the opponent less."""
    fresh = imagined(replace(view, past=None)).from_here()
    to_come = value(fresh)[:, None]
    least = (to_come + view.cost[:, None]) * _LEAST_STAKES / max(effort, _LEAST_EFFORT)
    roughness, moves = (to_come < least).sum(axis=1), np.empty_like(view.last_move)
    for level in np.unique(roughness):
        rows = np.flatnonzero(roughness == level)
        own = odds[0][rows], odds[1][rows]
        moves[rows] = best_moves(value, fresh.take(rows), view.role, own, STAGES[level])[0]
    return moves
