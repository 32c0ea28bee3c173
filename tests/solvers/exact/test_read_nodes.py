"""Hidden games in which nodes are read are finite if x0 is fixed and there is no noise."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from scipy import linalg

import consensus_game_env as cg
from consensus_game_env.solvers.exact import cfr
from tests.support import OTHER, ROLES, SIGN, TRIANGLE

TINY = cg.Game(
    cg.Network(TRIANGLE, [1, 2, 0.5]),
    order="simultaneous",
    horizon=1,
    dwell=0.5,
    boost=2,
    x0=[1, -2, 0.5],
    missing=1,
    attacker_knows=[],
    defender_knows=["topology"],
)


def step(game, x, gone, cut, boost):
    """The values after a step, and its cost, by eigenvectors."""
    weights = game.network.weights + game.boost * (np.arange(3) == boost)
    weights[[edge for edge in (gone, cut) if edge < 3]] = 0
    incidence = np.eye(3)[game.network.edges[:, 0]] - np.eye(3)[game.network.edges[:, 1]]
    rates, modes = linalg.eigh(incidence.T * weights @ incidence)
    rates, y = rates.clip(1e-12), modes.T @ (x - x.mean())
    cost = y**2 @ (-np.expm1(-2 * rates * game.dwell) / (4 * rates))
    return modes @ (y * np.exp(-rates * game.dwell)) + x.mean(), cost


def against_random(game, role, worlds, steps):
    """The best payoff from (probability, missing edge, values) that `role` cannot tell apart."""
    payoffs = []
    for own in range(4) if steps else ():
        total, groups = 0.0, defaultdict(list)
        for (p, gone, x), other in itertools.product(worlds, range(3)):
            after, cost = step(game, x, gone, *(own, other)[:: SIGN[role]])
            total += SIGN[role] * p / 3 * cost
            seen = own == gone, own == other, *after[game.seen_by(role)].round(8)
            groups[seen].append((p / 3, gone, after))
        payoffs.append(
            total + sum(against_random(game, role, g, steps - 1) for g in groups.values())
        )
    return max(payoffs, default=0.0)


@pytest.mark.parametrize("sees", [None, [0], [0, 2]])
@pytest.mark.parametrize("role", ROLES)
def test_the_best_response_is_that_of_a_plain_recursion(role, sees):
    game = TINY.replace(**{f"{role}_sees": sees}, horizon=1.5)
    worlds = [(1 / 3, gone, game.x0) for gone in range(3)]
    known = [[each] for each in worlds] if game.knows(role, "topology") else [worlds]
    best = SIGN[role] * sum(against_random(game, role, each, game.steps) for each in known)
    response = cg.best_response(game, role, "random")
    assert response.exact and response.value == pytest.approx(best, rel=1e-9)


def test_its_exploitability_is_exact_and_is_what_openspiel_finds():
    for game, x0 in (TINY, None), (TINY.without_x0, TINY.x0):
        gaps = cg.exploitability(game, "random", "random", x0)
        assert gaps.exact and gaps.game_value and gaps.total == pytest.approx(0.615, abs=5e-4)


@pytest.mark.parametrize("rules", [{}, {"attacker_sees": [1], "defender_sees": [0]}])
def test_optimal_plays_the_solution(rules):
    game = TINY.replace(**rules)
    value = cg.solve(game).value
    for role in ROLES:
        assert cg.best_response(game, role, "optimal").value == pytest.approx(value, rel=1e-3)
        (score,) = cg.evaluate(game, **{f"{role}s": "optimal", f"{OTHER[role]}s": "random"}).scores
        assert SIGN[role] * score.cost > SIGN[role] * value


def test_a_value_of_0_is_found_at_once(monkeypatch):
    """One round of discrete time reaches consensus. Averaging would take 10,000 updates."""
    fields = {"budget": 0, "defender_budget": 1, "boost": 0.5, "time": "discrete", "x0": [1, 2, 4]}
    game = cg.Game(cg.Network(TRIANGLE), dwell=1 / 3, horizon=2 / 3, order="simultaneous", **fields)
    updates, update = [], cfr._update
    monkeypatch.setattr(cfr, "_update", lambda *each: updates.append(update(*each)))
    solution = cg.solve(game.replace(attacker_sees=[], defender_sees=[]))
    assert solution.value == pytest.approx(0, abs=1e-15) and len(updates) <= 100
