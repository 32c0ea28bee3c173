"""One routine finds every worst case, and it always tries the reference policy."""

import threading

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.evaluation.best_responses import worst_case
from consensus_game_env.evaluation.best_responses.game_value import reference_policy
from consensus_game_env.policies.builtin.baselines import Idle
from tests.support import ROLES

pytestmark = pytest.mark.filterwarnings("ignore:.*Incomplete")
FULL = Suite("v2", quick=False)


@pytest.mark.parametrize("name", FULL.entries)
def test_the_reference_policy_is_the_one_that_the_suite_names(name):
    game = cg.scenario(name)
    assert reference_policy(game, game.starts(FULL.episodes(name))) == FULL.entry(name).reference


@pytest.mark.parametrize(
    ("name", "policy", "episodes"),
    [
        ("petersen", "potential", 8),
        ("petersen", "random", 8),
        ("abilene", "held", 32),
        ("abilene-noisy", "potential", 8),
    ],
)
def test_a_point_of_a_curve_is_the_benchmarks_figure(name, policy, episodes):
    track = FULL.entry(name).track
    figure = cg.benchmark(policy, policy, track=track, quick=True, games=[name]).exploitability()
    curve = cg.exploitability_curve(name, {1: (policy, policy)}, episodes=episodes)
    assert curve.shares.item() == pytest.approx(figure.value, abs=0.02)


@pytest.mark.parametrize(("name", "reference"), [("petersen", "nash"), ("abilene", "certified")])
def test_the_reference_responds_where_the_exploiter_fails(name, reference, monkeypatch):
    monkeypatch.setattr(worst_case, "exploiter", lambda problem: Idle())
    for role in ROLES:
        assert cg.best_response(name, role, "myopic", episodes=12).responder == reference


def test_the_reference_is_not_exploitable_by_less_than_0_even_if_the_exploiter_fails(monkeypatch):
    monkeypatch.setattr(worst_case, "exploiter", lambda problem: Idle())
    assert cg.exploitability("abilene-recovery", "nash", "nash", episodes=2).total == 0


def test_search_in_a_hidden_game_averages_over_the_initial_states_as_the_value_does():
    exact = cg.exploitability("diamond-hidden", "random", "random")
    for seed in range(3):
        found = cg.exploitability("diamond-hidden", "random", "random", search=True, seed=seed)
        assert found.kind == "bound" and 0.9 * exact.share < found.share <= exact.share + 1e-9
    assert exact.share == pytest.approx(0.0921, abs=1e-4)


@pytest.mark.parametrize(
    "game",
    [
        cg.scenario("house-hidden", horizon=1.5),
        cg.scenario("house", attacker_sees=[0], defender_sees=[1], noise=2.0, horizon=2.4),
    ],
    ids=["no node is read", "noisy readings"],
)
def test_what_is_hidden_from_the_responder_never_makes_the_sum_negative(game):
    found = [cg.exploitability(game, "random", "random", seed=s, effort=0.1) for s in range(6)]
    assert all(each.total + each.margin >= 0 for each in found)
    assert np.mean([each.total for each in found]) > 0


def test_a_sampling_agent_whose_memory_cannot_be_copied_gets_a_response():
    class Locked:
        memory = True

        def act(self, view, rng, state):
            return rng.integers(4, size=(len(view), 1)), state or threading.Lock()

    game = cg.scenario("paw", x0=[3, -1, 0, -2], horizon=2.4)
    found, exact = (cg.best_response(game, "defender", each) for each in (Locked(), "random"))
    assert found.kind == "estimate" and found.value + found.margin >= exact.value
    assert found.value - found.margin < 1.1 * exact.value
