"""Choose the exact method by which a game's batches are stepped most cheaply."""

import math
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from consensus_game_env.dynamics.series import Rounds, Series
from consensus_game_env.dynamics.spectral import Spectral
from consensus_game_env.game import limits
from consensus_game_env.game.allow_list import check_rules
from consensus_game_env.game.game import Game
from consensus_game_env.game.rules import IMPLEMENTED
from consensus_game_env.game.types import Floats, Moves

Stepper: TypeAlias = Series | Spectral

_STEPPERS: WeakKeyDictionary[Game, Stepper] = WeakKeyDictionary()


def stepper_for(game: Game) -> Stepper:
    if (stepper := _STEPPERS.get(game)) is None:
        check_rules(game, "The step", IMPLEMENTED)
        stepper = _STEPPERS[game] = _cheapest_method(game)(game)
    return stepper


def step_matrices(
    game: Game, cuts: Moves, boosts: Moves, step: int, basis: Floats
) -> tuple[Floats, Floats]:
    """Return the (pairs, d, d) matrices A and Q of a step, for each pair of moves.

    The step maps y to `A y`, and costs `yᵀ Q y`.

    They are read off the step itself, in the coordinates of a (d, n_nodes) `basis`, whose rows
    each sum to 0.
    """
    d, stepper = len(basis), stepper_for(game)
    rows = np.tile(basis, (len(cuts), 1))
    moves = np.repeat(cuts, d, axis=0), np.repeat(boosts, d, axis=0)
    flows = stepper.advance(rows, *moves, step)[0] @ basis.T
    costs = stepper.cost_gradient(rows, *moves, step) @ basis.T / 2
    return flows.reshape(-1, d, d), costs.reshape(-1, d, d)


def _cheapest_method(game: Game) -> type[Stepper]:
    """Choose the quickest method that is accurate on this game, by rough nanoseconds a step."""
    if game.time == "discrete":
        return Rounds
    n, m, stiffness = game.network.n_nodes, game.network.n_edges, game.dwell * game.rate_bound
    if stiffness > limits.SERIES_STIFFNESS:
        return Spectral
    by_series = 0.4 * (n + m) * (6 + 6 * math.sqrt(stiffness))
    by_modes = 20_000 + 100 * n * n + 0.4 * n * n * (m + 3 * n)
    return Spectral if game.can_be_factorised and by_modes < by_series else Series
