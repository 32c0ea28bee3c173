"""Without a dwell time, the best defender would switch infinitely often. See docs/paper.md."""

import numpy as np
from scipy import linalg, optimize

import consensus_game_env as cg
from tests import plain

X0 = np.array([1, 0.2, -1.2])


def game_of(steps, horizon=1.0):
    path = cg.Network([(0, 1), (1, 2)])
    return cg.Game(path, 0, 2, horizon, horizon / steps, x0=X0, defender_budget=1)


def limit_of_j():
    """Boost the wider gap until both are equal, and then share the boost."""
    laplacian = plain.laplacian(game_of(1), [1, 3])
    meeting = optimize.brentq(lambda t: (linalg.expm(-t * laplacian) @ X0)[1], 0, 1)
    y, before = plain.step(game_of(1, meeting), X0, [1, 3])
    return before + plain.step(game_of(1, 1 - meeting), y, [2, 2])[1]


def test_the_switches_grow_without_bound_and_j_falls_to_its_limit():
    limit, excess = limit_of_j(), {}
    for steps in (2, 4, 8, 12, 16):
        solution = cg.solve(game_of(steps))
        switches = np.diff(solution.boosts, axis=0).any(axis=1).sum()
        assert switches == steps - 1 if steps <= 12 else switches >= steps - 2
        excess[steps] = solution.value - limit
    assert 0 < excess[16] < excess[8] < excess[4] < excess[2] and excess[16] < excess[2] / 20
