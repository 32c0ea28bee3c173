"""The one batched step, by whichever exact method is cheaper for the game."""

import math
from typing import TypeAlias
from weakref import WeakKeyDictionary

from consensus_game_env.dynamics.series import Series
from consensus_game_env.dynamics.spectral import Spectral
from consensus_game_env.game import limits
from consensus_game_env.game.game import Game

Stepper: TypeAlias = Series | Spectral

_STEPPERS: WeakKeyDictionary[Game, Stepper] = WeakKeyDictionary()


def stepper_for(game: Game) -> Stepper:
    if game not in _STEPPERS:
        _STEPPERS[game] = _cheapest_method(game)(game)
    return _STEPPERS[game]


def _cheapest_method(game: Game) -> type[Stepper]:
    """Of the methods that are accurate on this game. Prices are rough nanoseconds a step."""
    n, m, stiffness = game.network.n_nodes, game.network.n_edges, game.dwell * game.rate_bound
    if stiffness > limits.SERIES_STIFFNESS:
        return Spectral
    by_series = 0.4 * (n + m) * (6 + 6 * math.sqrt(stiffness))
    by_modes = 20_000 + 100 * n * n + 0.4 * n * n * (m + 3 * n)
    return Spectral if game.can_be_factorised and by_modes < by_series else Series
