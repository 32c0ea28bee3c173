"""The cost to go of any game, as a first estimate that one neural network corrects."""

import hashlib
from functools import lru_cache

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats
from consensus_game_env.solvers.approximate.general.features import features_at
from consensus_game_env.solvers.approximate.general.network import EdgeNetwork, Weights
from consensus_game_env.solvers.approximate.general.structure import structure_of
from consensus_game_env.solvers.approximate.step_game import Value

_EDGES_AT_ONCE, _STATES_IN_A_ROW = 3072, 32
"""This many edges fit in cache, counted over all states. Rows of a multiple of 32 are quickest."""


class GeneralValues:
    """An estimate of the cost to go under equilibrium play, in whichever game it is asked."""

    def __init__(self, weights: Weights) -> None:
        self.weights = weights

    def __call__(self, position: Position) -> Floats:
        """(games,) the estimated cost to go."""
        game, values = position.game.without_x0, np.zeros(len(position))
        if position.done or not game.frozen_costs[position.step]:
            return values
        features, network = features_at(game, position.step), _at(self, game, position.step)
        size = _STATES_IN_A_ROW * max(1, _EDGES_AT_ONCE // game.network.n_edges // _STATES_IN_A_ROW)
        for first in range(0, len(position), size):
            inputs = features(position.deviation[first : first + size])
            values[first : first + size] = (inputs.terms * np.exp(network(inputs))).sum(axis=0)
        return values

    def first_estimate(self, position: Position) -> Floats:
        """(games,) the cost to go without the network. It is many times quicker, and rougher."""
        game = position.game.without_x0
        if position.done or not game.frozen_costs[position.step]:
            return np.zeros(len(position))
        return features_at(game, position.step).first_estimate(position.deviation)

    def digest(self) -> str:
        """Return a digest that identifies these values in stored results."""
        arrays = (self.weights[name].tobytes() for name in sorted(self.weights))
        return "general-" + hashlib.sha256(b"".join(arrays)).hexdigest()[:12]


@lru_cache(maxsize=128)
def _at(values: GeneralValues, game: Game, step: int) -> EdgeNetwork:
    return EdgeNetwork(values.weights, structure_of(game), features_at(game, step).of_step)


def quick_form(value: Value) -> Value:
    """Return what stands in for `value` where very many states are to be ranked."""
    return value.first_estimate if isinstance(value, GeneralValues) else value
