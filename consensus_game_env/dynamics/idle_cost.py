"""The J that an episode would have if nobody ever moved: the unit of normalized rewards."""

from functools import lru_cache

import numpy as np

from consensus_game_env.dynamics.stepper import stepper_for
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes
from consensus_game_env.game.types import Floats

_MOST_TABLED_NODES = 200


def reward_units(game: Game, y: Floats) -> Floats:
    """(games,) that J from (games, n_nodes) deviations; 1 where it is 0."""
    if game.network.n_nodes <= _MOST_TABLED_NODES:
        costs = np.einsum("gi,gi->g", y @ idle_form(game), y)
    else:
        stepper, idle, costs = stepper_for(game), passes(len(y), 0, 0), np.zeros(len(y))
        for step in range(game.steps):
            y, cost = stepper.advance(y, idle, idle, step)
            costs += cost
    return np.where(costs > 0, costs, 1.0)


@lru_cache(maxsize=256)
def idle_form(game: Game) -> Floats:
    """(n_nodes, n_nodes) P, such that that J is `yᵀ P y`."""
    n, stepper = game.network.n_nodes, stepper_for(game)
    rows, idle, form = np.eye(n) - 1 / n, passes(n, 0, 0), np.zeros((n, n))
    for step in range(game.steps):
        after = stepper.advance(rows, idle, idle, step)[0]
        if game.time == "discrete":
            form += game.cost_weighting.mode_costs(step, np.zeros(1))[0] * after @ after.T
        else:
            form += stepper.cost_gradient(rows, idle, idle, step) @ rows.T / 2
        rows = after
    return form
