"""Step backwards, to find how the remaining cost depends on the earlier values and weights."""

import math
from functools import lru_cache

import numpy as np
from scipy import integrate

from consensus_game_env.dynamics.stepper import stepper_for
from consensus_game_env.game import limits
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Moves


def step_back(
    game: Game, y: Floats, p: Floats, cuts: Moves, boosts: Moves, step: int, fineness: int
) -> tuple[Floats, Floats]:
    """Return the costate before a step, and that step's (games, n_edges) `-∂J/∂weight`.

    Args:
        y: (games, n_nodes) the deviation before the step.
        p: (games, n_nodes) the costate after it: the gradient of the cost of the later steps.
        fineness: A step of continuous time is integrated in parts, and this multiplies their
            number. 1 is enough for ranking the edges.
    """
    i, j = game.network.edges.T

    def across(p: Floats, y: Floats, weight: float) -> Floats:
        return np.asarray(weight * (p[:, i] - p[:, j]) * (y[:, i] - y[:, j]))

    if game.time == "discrete":
        stepper, price = stepper_for(game), game.cost_weighting.mode_costs(step, np.zeros(1))[0]
        p = p + 2 * price * stepper.advance(y, cuts, boosts, step)[0]
        return stepper.advance(p, cuts, boosts, step)[0], across(p, y, game.dwell)

    # State and costate are exact at the ends of the parts, and Romberg's rule joins them.
    fine, rule = _refined(game, fineness)
    stepper, parts, states = stepper_for(fine), len(rule) - 1, [y]
    for _ in range(parts):
        states.append(stepper.advance(states[-1], cuts, boosts, 0)[0])
    total = across(p, states[parts], rule[parts])
    for part in reversed(range(parts)):
        source = stepper.cost_gradient(states[part], cuts, boosts, step * parts + part)
        p = stepper.advance(p, cuts, boosts, 0)[0] + source
        total += across(p, states[part], rule[part])
    return p, total


@lru_cache(maxsize=4)
def _refined(game: Game, fineness: int) -> tuple[Game, Floats]:
    """Divide each step into parts, and return that game with Romberg's weights at their ends."""
    wanted = math.ceil(math.log2(fineness * np.clip(game.dwell * game.rate_bound, 2, 32)))
    parts = 2 ** min(wanted, int(math.log2(limits.STEPS / game.steps)))
    dwell = game.dwell / parts
    return game.replace(dwell=dwell), integrate.romb(np.eye(parts + 1), dwell)
