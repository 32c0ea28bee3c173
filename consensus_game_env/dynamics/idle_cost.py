"""The idle cost is the J of an episode in which nobody moves. It normalises the rewards."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.stepper import stepper_for
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes
from consensus_game_env.game.types import Floats

_MOST_TABLED_NODES = 200


def reward_units(start: Position) -> Floats:
    """Return the (games,) idle costs from a first position, with 1 in place of any 0."""
    game, y = start.game, start.deviation
    if game.network.n_nodes <= _MOST_TABLED_NODES and start.missing is start.spread is None:
        costs = np.einsum("gi,gi->g", y @ idle_form(game), y)
    else:
        position = replace(start, knowledge=None)
        while not position.done:
            position = position.advance(start.last_cuts, start.last_boosts)[0]
        costs = position.cost
    return np.where(costs > 0, costs, 1.0)


@lru_cache(maxsize=256)
def idle_form(game: Game, missing_set: int = 0) -> Floats:
    """Return the (n_nodes, n_nodes) matrix P for which the idle cost is `yᵀ P y`."""
    n, stepper = game.network.n_nodes, stepper_for(game)
    rows, idle, form = np.eye(n) - 1 / n, passes(n, 0, 0), np.zeros((n, n))
    gone = np.tile(game.missing_sets[missing_set], (n, 1))
    for step in range(game.steps):
        after = stepper.advance(rows, gone, idle, step)[0]
        if game.time == "discrete":
            form += game.cost_weighting.mode_costs(step, np.zeros(1))[0] * after @ after.T
        else:
            form += stepper.cost_gradient(rows, gone, idle, step) @ rows.T / 2
        rows = after
    return form
