"""The maximum principle's state and costate equations.

The state runs forward by `y' = -L y`. The costate runs backward by `p' = L p - k y` from
`p(T) = 0`, and is the gradient of the remaining cost. Raising edge (i, j)'s weight for one step
lowers J at the rate `∫ (p_i - p_j)(y_i - y_j) dt`: the sensitivity, which the principle ranks
where the paper's rules rank `(y_i - y_j)²`.
"""

import numpy as np

from consensus_game_env.dynamics.adjoint import step_back
from consensus_game_env.dynamics.missing import on_network
from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.types import Floats, Moves


def sensitivities(start: Position, cuts: Moves, boosts: Moves, fineness: int = 1) -> Floats:
    """(steps, games, n_edges) `-∂J/∂weight` along the (steps, games, budget) moves from `start`."""
    game, states = start.game, [start.deviation]
    moves = [on_network(game, start.missing, *pair) for pair in zip(cuts, boosts, strict=True)]
    for step in range(len(cuts) - 1):
        states.append(start.stepper.advance(states[-1], *moves[step], 0)[0])
    result = np.empty((len(cuts), len(start), game.network.n_edges))
    p = np.zeros_like(start.deviation)
    for step in reversed(range(len(cuts))):
        p, result[step] = step_back(
            game, states[step], p, *moves[step], start.step + step, fineness
        )
    return result if start.missing is None else result * ~start.missing
