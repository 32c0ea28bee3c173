"""The maximum principle's state and costate equations.

The state runs forward by `y' = -L y`. The costate runs backward by `p' = L p - k y` from
`p(T) = 0`, and is the gradient of the remaining cost. Raising edge (i, j)'s weight for one step
lowers J at the rate `∫ (p_i - p_j)(y_i - y_j) dt`: the sensitivity, which the principle ranks
where the paper's rules rank `(y_i - y_j)²`.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import integrate

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.stepper import stepper_for
from consensus_game_env.game import limits
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Moves


def sensitivities(start: Position, cuts: Moves, boosts: Moves, fineness: int = 1) -> Floats:
    """(steps, games, n_edges) `-∂J/∂weight` along the (steps, games, budget) moves from `start`.

    State and costate are exact at the ends of some equal parts of each step, and their product is
    integrated by Romberg's rule. `fineness` multiplies the parts; 1 is enough for ranking.
    """
    game, (i, j) = start.game, start.game.network.edges.T
    fine, rule = _refined(game, fineness)
    stepper, parts = stepper_for(fine), len(rule) - 1

    states = [start.deviation]
    for step in range(len(cuts) - 1):
        states.append(stepper_for(game).advance(states[-1], cuts[step], boosts[step], 0)[0])

    result = np.zeros((len(cuts), len(start), len(i)))
    p = np.zeros_like(start.deviation)
    for step in reversed(range(len(cuts))):
        moves, y = (cuts[step], boosts[step]), [states[step]]
        for _ in range(parts):
            y.append(stepper.advance(y[-1], *moves, 0)[0])
        for part in range(parts, -1, -1):
            if part < parts:
                source = stepper.cost_gradient(y[part], *moves, (start.step + step) * parts + part)
                p = stepper.advance(p, *moves, 0)[0] + source
            result[step] += rule[part] * (p[:, i] - p[:, j]) * (y[part][:, i] - y[part][:, j])
    return result


@lru_cache(maxsize=4)
def _refined(game: Game, fineness: int) -> tuple[Game, Floats]:
    """The game with each step divided, and Romberg's weights at the ends of the parts."""
    wanted = math.ceil(math.log2(fineness * np.clip(game.dwell * game.rate_bound, 2, 32)))
    parts = 2 ** min(wanted, int(math.log2(limits.STEPS / game.steps)))
    dwell = game.dwell / parts
    return game.replace(dwell=dwell), integrate.romb(np.eye(parts + 1), dwell)
