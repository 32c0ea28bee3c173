"""The one batched step, by whichever exact method is cheaper for the game."""

import math
from typing import TypeAlias
from weakref import WeakKeyDictionary

from consensus_game_env.dynamics.series import Series
from consensus_game_env.dynamics.spectral import Spectral
from consensus_game_env.game.game import Game

Stepper: TypeAlias = Series | Spectral

_STEPPERS: WeakKeyDictionary[Game, Stepper] = WeakKeyDictionary()


def stepper_for(game: Game) -> Stepper:
    if game not in _STEPPERS:
        method = min(game._methods, key=lambda method: nanoseconds(game, method))
        _STEPPERS[game] = Series(game) if method == "series" else Spectral(game)
    return _STEPPERS[game]


def nanoseconds(game: Game, method: str) -> float:
    """A rough price of one step of one game, by which methods are ranked."""
    n, m = game.network.n_nodes, game.network.n_edges
    if method == "series":
        return 0.4 * (n + m) * (6 + 6 * math.sqrt(game.dwell * game._rate_bound))
    return 20_000 + 100 * n * n + 0.4 * n * n * (m + 3 * n)
