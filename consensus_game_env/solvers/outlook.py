"""A quick, smooth guess at what the rest of a game will cost."""

from functools import lru_cache

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.stepper import step_matrices
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import Floats

_MOST_ENTRIES = 4e7


def later_costs(position: Position) -> Floats:
    """(games,) the cost to go, if every edge had its mean weight under uniformly random moves.

    In a game too large to table that, the cost of one more step in which no value moves.
    """
    y = position.deviation[:, None]
    states = y if position.spread is None else np.concatenate([y, position.spread], axis=1)
    flat = states.reshape(-1, y.shape[2])
    each = np.einsum("gi,gi->g", _times_form(position, flat), flat)
    return np.asarray(each.reshape(len(y), -1).sum(axis=1))


def later_gradient(position: Position) -> Floats:
    """(games, n_nodes) the gradient of `later_costs` in the deviation."""
    return 2 * _times_form(position, position.deviation)


def _times_form(position: Position, states: Floats) -> Floats:
    game = position.game
    if game.steps * game.network.n_nodes**2 <= _MOST_ENTRIES:
        return np.asarray(states @ _forms(game)[position.step])
    return np.asarray(states * -np.diff(game.frozen_costs, append=0)[position.step])


@lru_cache(maxsize=8)
def _forms(game: Game) -> Floats:
    """(steps + 1, n_nodes, n_nodes) the matrices of that cost."""
    network, n, m = game.network, game.network.n_nodes, game.network.n_edges
    weights = (network.weights + game.boost * game.defender_budget / m) * (
        1 - game.budget / (m + 1)
    )
    mean = Game(
        Network(network.edges, weights),
        budget=0,
        horizon=game.horizon,
        dwell=game.dwell,
        discount=game.discount,
        weighting=game.weighting,
        time=game.time,
    )
    forms, idle = np.zeros((game.steps + 1, n, n)), passes(1, 0, m)
    for step in reversed(range(game.steps)):
        (a,), (q,) = step_matrices(mean, idle, idle, step, np.eye(n) - 1 / n)
        forms[step] = q + a @ forms[step + 1] @ a
    return forms
