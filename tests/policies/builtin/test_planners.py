from itertools import combinations

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.dynamics.position import Position
from consensus_game_env.policies.builtin.baselines import Potential
from consensus_game_env.policies.builtin.costate import sweep
from consensus_game_env.policies.builtin.lookahead import Lookahead
from tests.support import ORDERS, OTHER, ROLES, SIGN, random_game


@pytest.mark.parametrize("role", ROLES)
def test_planner_is_within_a_percent_of_the_exact_best_response(role):
    games = [random_game(seed, steps=5, dwell=0.8, order=ORDERS[seed % 3]) for seed in range(30)]
    ratios = [cg.play(g, **{role: "planner"}).cost / cg.best_response(g, role).value for g in games]
    shortfalls = SIGN[role] * (1 - np.array(ratios))
    assert shortfalls.min() > -1e-12 and shortfalls.mean() < 0.01


@pytest.mark.parametrize("effort", [1, 0.1], ids=["by enumeration", "by local search"])
def test_planner_earns_what_the_best_held_cut_does(effort):
    held = [[cut] * 20 for cut in combinations(range(14), 2)]
    results = cg.evaluate("abilene", [cg.Planner(effort), *held], episodes=16)
    planner, *cuts = (results.costs[pairing] for pairing in results.pairings)
    assert planner.mean() >= (0.99 if effort == 1 else 0.9) * np.max(cuts, axis=0).mean()


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("policy", ["planner", "costate"])
def test_looking_ahead_never_does_worse_than_potential(role, order, policy):
    game = cg.scenario("germany50", order=order, horizon=1.0)
    results = cg.evaluate(game, **{f"{role}s": [policy]}, episodes=4)
    gains = SIGN[role] * (
        results.costs[results.pairings[0]] - results.costs["potential", "potential"]
    )
    assert gains.mean() > 0 and (policy == "costate" or gains.min() > -1e-9)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("policy", ["planner", "costate", "myopic", "optimal"])
def test_no_policy_sees_a_hidden_move(role, policy):
    game = random_game(0, steps=2, boost=3.0, order="simultaneous")
    plays = [cg.play(game, **{role: policy, OTHER[role]: [[edge], []]}) for edge in range(6)]
    assert len({(e.cuts if role == "attacker" else e.boosts)[0].tobytes() for e in plays}) == 1


def test_planner_gains_from_assuming_the_right_opponent():
    game = cg.scenario("house", order="simultaneous", boost=3)
    results = cg.evaluate(
        game, ["idle"], ["planner", cg.Planner(opponent="idle")], 16, regret=False
    )
    assert results.scores[1].cost < results.scores[0].cost


@pytest.mark.parametrize("role", ROLES)
def test_a_sweep_never_accepts_a_worse_schedule(role):
    game = cg.scenario("florentine")
    start, look = Position.start(game, game.starts(32)), Lookahead(role, Potential())
    gains = np.diff([sweep(look, start, sweeps).payoff for sweeps in range(4)], axis=0)
    assert gains.min() >= 0 and gains.max() > 0


def test_the_planner_holds_charge_back_where_timing_matters():
    results = cg.evaluate("abilene-timing", ["idle", "potential", "planner"], episodes=16)
    idle, at_once, planner = (score.cost for score in results.scores)
    assert at_once - idle < 0.9 * (planner - idle)
    episodes = [cg.play("abilene-timing", "planner", seed=seed) for seed in range(4)]
    assert any((e.cuts.sum(axis=1) < e.charges[:-1, 0].clip(max=2) // 1).any() for e in episodes)
