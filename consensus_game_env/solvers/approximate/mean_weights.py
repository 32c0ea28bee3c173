"""A quick, smooth guess at what the rest of a game will cost."""

import math
from functools import lru_cache

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.stepper import step_matrices
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import Floats

_MOST_ENTRIES = 4e7


def cost_to_go(position: Position) -> Floats:
    """(games,) the cost to go, if every edge had its mean weight under uniformly random moves.

    In a game too large to table that, the cost of one more step in which no value moves.
    """
    y = position.deviation[:, None]
    states = y if position.spread is None else np.concatenate([y, position.spread], axis=1)
    flat = states.reshape(-1, y.shape[2])
    each = np.einsum("gi,gi->g", _times_form(position, flat), flat)
    return np.asarray(each.reshape(len(y), -1).sum(axis=1))


def cost_to_go_gradient(position: Position) -> Floats:
    """(games, n_nodes) the gradient of `cost_to_go` in the deviation."""
    return 2 * _times_form(position, position.deviation)


@lru_cache(maxsize=8)
def settling_steps(game: Game) -> float:
    """The steps in which the slowest disagreement's cost falls by a factor e, at mean weights.

    A game that is too large to table counts as never settling.
    """
    if not _can_be_tabled(game):
        return math.inf
    kept = np.linalg.norm(_idle_step(_at_mean_weights(game), 0)[0], 2) ** 2
    return math.inf if kept >= 1 else -1 / math.log(max(kept, np.finfo(float).tiny))


def _can_be_tabled(game: Game) -> bool:
    return game.steps * game.network.n_nodes**2 <= _MOST_ENTRIES


def _times_form(position: Position, states: Floats) -> Floats:
    game = position.game
    if _can_be_tabled(game):
        return np.asarray(states @ _forms(game)[position.step])
    return np.asarray(states * -np.diff(game.frozen_costs, append=0)[position.step])


@lru_cache(maxsize=8)
def _forms(game: Game) -> Floats:
    """(steps + 1, n_nodes, n_nodes) the matrices of that cost."""
    mean, n = _at_mean_weights(game), game.network.n_nodes
    forms = np.zeros((game.steps + 1, n, n))
    for step in reversed(range(game.steps)):
        a, q = _idle_step(mean, step)
        forms[step] = q + a @ forms[step + 1] @ a
    return forms


def _at_mean_weights(game: Game) -> Game:
    network, m = game.network, game.network.n_edges
    boosted = network.weights + game.boost * game.defender_budget / m
    return Game(
        Network(network.edges, boosted * (1 - game.budget / (m + 1))),
        budget=0,
        horizon=game.horizon,
        dwell=game.dwell,
        discount=game.discount,
        weighting=game.weighting,
        time=game.time,
    )


def _idle_step(game: Game, step: int) -> tuple[Floats, Floats]:
    """The (n_nodes, n_nodes) matrices of a step's map and of its cost, if nobody moves."""
    n, idle = game.network.n_nodes, passes(1, 0, game.network.n_edges)
    (a,), (q,) = step_matrices(game, idle, idle, step, np.eye(n) - 1 / n)
    return a, q
