"""The exploiter finds agents that play well only while the opponent does the usual thing."""

from dataclasses import replace

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.evaluation.best_responses.presets import BENCHMARK
from consensus_game_env.evaluation.best_responses.problem import Problem
from consensus_game_env.evaluation.best_responses.worst_case import worst_case
from consensus_game_env.policies.registry import as_policy
from tests.evaluation.best_responses import brittle
from tests.support import OTHER, ROLES

pytestmark = pytest.mark.filterwarnings("ignore:.*Incomplete")


@pytest.mark.parametrize("agent", brittle.AGENTS, ids=lambda agent: agent.__name__)
@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("name", brittle.GAMES)
def test_the_benchmarks_exploiter_gets_nine_tenths_of_the_exact_gain(name, role, agent):
    game, policy = brittle.GAMES[name], as_policy(agent("potential"))
    initial_states = game.starts(4)
    value = np.mean([cg.solve(game, x0).value for x0 in initial_states])
    exact = worst_case(Problem.against(policy, game, OTHER[role], initial_states))
    # With more effort, its depth-limited search would see a simultaneous game to its end.
    options = {
        "preset": BENCHMARK if game.leader else replace(BENCHMARK, effort=0.001),
        "search": True,
    }
    found = worst_case(Problem.against(policy, game, OTHER[role], initial_states, **options))
    assert exact.exact and found.by_search
    assert 0.9 <= (found.value - value) / (exact.value - value) <= 1 + 1e-9


def score(agent, game, **options):
    return cg.benchmark(agent, suite="v2", games=[game], **options).scores("attacker")[game][0]


def test_an_attacker_that_stops_after_a_small_opening_scores_near_0():
    assert score(brittle.StopsAfterASmallOpening("held"), "abilene", quick=True) < 0.1


def test_one_that_needs_a_boost_to_hold_its_cut_meets_a_single_pass():
    class PassesOnce:
        def act(self, view, rng):
            return cg.policy("potential").act(view, rng)[:, : view.budget * (view.step > 0)]

    agent = brittle.NeedsCompany("held")
    (trial,) = cg.benchmark(agent, suite="v2", games=["atlanta"]).trials
    (tailored,) = cg.evaluate("atlanta", [agent], [PassesOnce()], episodes=64).scores
    assert trial.costs.mean() <= tailored.cost


def test_the_benchmark_uses_the_exact_best_response_where_it_fits():
    class Puzzled(brittle.Brittle):
        def act(self, view, rng):
            is_quietest = view.last_boosts[:, 0] == view.gaps.argmin(axis=1)
            return self.play(view, rng, is_quietest)

    agent = Puzzled("held")
    (trial,) = cg.benchmark(agent, suite="v2", games=["house"]).trials
    exact = cg.best_response("house", "defender", agent, episodes=128)
    assert exact.exact and trial.kind == "best response"
    assert trial.costs == pytest.approx(exact.costs)


def test_a_stochastic_agent_that_gives_up_is_found_in_a_large_simultaneous_game():
    game = cg.scenario("abilene-contested", horizon=2.0)
    steady, fragile = (
        cg.best_response(game, "defender", each, episodes=8, effort=0.1)
        for each in ("myopic", brittle.StopsAfterASmallOpening("myopic"))
    )
    assert fragile.responder == "detours" and steady.responder != "detours"
    assert fragile.value + fragile.margin < steady.value - steady.margin
