"""Which games a floating-point type can play to its tolerance. The estimates are of rounding."""

import math

import numpy as np

from consensus_game_env.game.game import Game

TOLERANCES = {"float32": 1e-3, "float64": 1e-9}
"""On each reward, relatively."""

_MOST_DENSE_NODES, _MOST_STIFFNESS, _LEAST_CONTRACTION = 1000, 5e4, 0.05
_SPARE = math.log(100)
"""Room for a reward's terms to be smaller or larger than the reward."""


def check_precision(game: Game, dtype: str) -> None:
    """Raise a ValueError if rounding could pass the tolerance, or a reward leave the range."""
    kind, stiffness = np.finfo(dtype), game.dwell * game.rate_bound
    decay = game.dwell * _slowest_rate(game)
    if game.time == "discrete":
        decay = -math.log(max(1 - decay, _LEAST_CONTRACTION))
    fix = "Use a shorter dwell or horizon, smaller weights, or the NumPy environments."
    if dtype == "float32":
        fix = f"Use dtype='float64'. Or u{fix[1:]}"
    # A step's error is relative to the values before it, of which as little as exp(-decay) is left.
    error = float(kind.eps) * game.steps * (stiffness + math.exp(min(decay, 700)))
    if error > TOLERANCES[dtype] or stiffness > _MOST_STIFFNESS:
        raise ValueError(
            f"This game is too stiff or too long for {dtype}: over {game.steps:,} steps of "
            f"stiffness {stiffness:.3g}, a reward could be off by more than {TOLERANCES[dtype]:g}. "
            f"{fix}"
        )
    size = 1.0 if game.x0 is None else float(np.ptp(np.asarray(game.x0))) or 1.0
    first = 2 * math.log(size) + math.log(game.frozen_costs[0])
    last = first - 2 * decay * game.steps - game.discount * game.horizon
    if not math.log(kind.tiny) + _SPARE < last <= first < math.log(kind.max) - _SPARE:
        raise ValueError(
            f"This game's rewards can go from 1e{first / math.log(10):.0f} to "
            f"1e{last / math.log(10):.0f}, which is outside the range of {dtype}. {fix}"
        )


def _slowest_rate(game: Game) -> float:
    """At least the second eigenvalue of the Laplacian, whatever is boosted."""
    network, boosts = game.network, game.defender_budget
    n, (one, other), weights = network.n_nodes, network.edges.T, network.weights
    degrees = np.bincount(network.edges.ravel(), weights.repeat(2))
    by_degree = n / (n - 1) * (degrees.min() + game.boost * boosts)  # Fiedler's bound.
    if n > _MOST_DENSE_NODES or boosts + 1 >= n:
        return float(by_degree)
    laplacian = np.diag(degrees)
    laplacian[one, other] = laplacian[other, one] = -weights
    rates = np.linalg.eigvalsh(laplacian)
    # Each boost is of rank one, so by interlacing it lifts an eigenvalue to the next at most.
    return float(min(by_degree, rates[1 + boosts], rates[1] * (1 + game.boost / weights.min())))
