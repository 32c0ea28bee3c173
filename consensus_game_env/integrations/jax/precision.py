"""Which games a floating-point type can play to its tolerance. The estimates are of rounding."""

import math

import numpy as np

from consensus_game_env.game.game import Game
from consensus_game_env.game.network import Network
from consensus_game_env.game.rates import slowing_advice

TOLERANCES = {"float32": 1e-3, "float64": 1e-9}
"""On each reward, relatively."""

_MOST_DENSE_NODES, _MOST_STIFFNESS, _LEAST_CONTRACTION = 1000, 5e4, 0.05
_SPARE = math.log(100)
"""Room for a reward's terms to be smaller or larger than the reward."""


def check_precision(game: Game, dtype: str) -> None:
    """Raise a ValueError if rounding could pass the tolerance, or a reward leave the range.

    It advises only what it has found to pass.
    """
    if (fault := _fault(game, dtype)) is None:
        return
    fixes = [] if _fault(game, "float64") else ["Use dtype='float64'."]
    divisors = (10**power for power in range(1, 13))
    if divisor := next((d for d in divisors if not _fault(_slowed(game, d), dtype)), None):
        fixes.append(slowing_advice(game.dwell, game.horizon, divisor))
    raise ValueError(" ".join([fault, *fixes, "The NumPy environments play it as it is."]))


def _slowed(game: Game, divisor: float) -> Game:
    network = Network(game.network.edges, game.network.weights / divisor)
    x0 = None if game.x0 is None else np.asarray(game.x0)
    return game.replace(network=network, boost=game.boost / divisor, x0=x0)


def _fault(game: Game, dtype: str) -> str | None:
    kind, stiffness = np.finfo(dtype), game.dwell * game.rate_bound
    decay = game.dwell * _slowest_rate(game)
    if game.time == "discrete":
        decay = -math.log(max(1 - decay, _LEAST_CONTRACTION))
    # A step's error is relative to the values before it, of which as little as exp(-decay) is left.
    error = float(kind.eps) * game.steps * (stiffness + math.exp(min(decay, 700)))
    if error > TOLERANCES[dtype] or stiffness > _MOST_STIFFNESS:
        return (
            f"This game is too stiff or too long for {dtype}: over {game.steps:,} steps of "
            f"stiffness {stiffness:.3g}, a reward could be off by more than {TOLERANCES[dtype]:g}."
        )
    size = 1.0 if game.x0 is None else float(np.ptp(np.asarray(game.x0))) or 1.0
    first = 2 * math.log(size) + math.log(game.frozen_costs[0])
    last = first - 2 * decay * game.steps - game.discount * game.horizon
    if not math.log(kind.tiny) + _SPARE < last <= first < math.log(kind.max) - _SPARE:
        return (
            f"This game's rewards can go from 1e{first / math.log(10):.0f} to "
            f"1e{last / math.log(10):.0f}, which is outside the range of {dtype}."
        )
    return None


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
