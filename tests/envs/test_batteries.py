"""Batteries in every environment, action mode and observation."""

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import (
    IDS,
    MODES,
    ORDERS,
    ROLES,
    action,
    assert_rewards,
    plain_loop,
    reference,
    reference_game,
)  # fmt: skip

GAME = cg.scenario("house", budget=2, attacker_battery=(1, 0.5, 3), defender_battery=2, recovery=1)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("row", reference("batteries"))
@pytest.mark.parametrize("order", ORDERS)
def test_the_reference_rewards_in_a_batch(row, order):
    play = row["play"]
    game = reference_game(row, order=order, horizon=play["horizon"])
    envs = gym.make_vec(IDS["attacker"], 3, game=game, opponent=play["boosts"])
    envs.reset(seed=0)
    found = [envs.step([action(game, "attacker", cuts)] * 3)[1][2] for cuts in play["cuts"]]
    assert_rewards(found, play["rewards"])


@pytest.mark.parametrize(
    ("mode", "asked", "played"),
    [
        ("edges", [4, 1], [4]),
        ("edges", [6, 1], [1]),
        ("scores", [0.2, -1, 0, 0, 0.9, 0], [4]),
        ("scores", [0, -1, 0, 0, -0.1, 0], []),
        ("subsets", 7 + 5, [1]),
    ],
)
def test_what_is_played_of_a_move_that_is_too_large(mode, asked, played):
    env = gym.make(IDS["attacker"], game=GAME, action_mode=mode, opponent="idle")
    env.reset(seed=0)
    blocks = cg.ObservationLayout(GAME).unpack(env.step(np.array(asked))[0])
    assert np.flatnonzero(blocks["last_cuts"]).tolist() == played
    assert blocks["charges"].tolist() == [1.5 - len(played), 2]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("observation", ["flat", "graph"])
def test_pettingzoos_checks(mode, observation):
    options = {"action_mode": mode, "observation": observation}
    parallel_api_test(consensus_game_v0.parallel_env(GAME, **options), 30)
    env = gym.make(IDS["defender"], game=GAME, **options)
    seen = [env.reset(seed=0)[0], *(env.step(env.action_space.sample())[0] for _ in range(5))]
    assert all(each in env.observation_space for each in seen)
    if observation == "flat":
        api_test(consensus_game_v0.env(GAME, **options), 30)
    else:
        assert seen[0]["global_features"][-2:].tolist() == [1, 2]


def test_masks_flag_the_sets_that_are_affordable():
    options = {"action_mode": "subsets", "order": "simultaneous"}
    single, two = gym.make(IDS["attacker"], game=GAME, **options), consensus_game_v0.vector_env
    batch, both = gym.make_vec(IDS["attacker"], 2, game=GAME, **options), two(2, GAME, **options)
    parallel = consensus_game_v0.parallel_env(GAME, **options)
    for env in (single, batch, both, parallel):
        env.reset(seed=0)
    for asked, affordable_sets in ((0, 7), (0, 22), (21, 1), (21, 7)):
        masks = [single.step(asked)[-1]["action_mask"], single.unwrapped.action_masks()]
        masks += [batch.step([0, asked])[-1]["action_mask"][1], batch.action_masks()[1]]
        masks += [parallel.step(dict.fromkeys(ROLES, asked))[-1]["attacker"]["action_mask"]]
        masks += [both.step(dict.fromkeys(ROLES, (0, asked)))[-1]["attacker"]["action_mask"][1]]
        assert np.array_equal(masks, [np.arange(22) < affordable_sets] * 6)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("policy", ["planner", "potential"])
def test_action_of_makes_the_policys_moves(mode, policy):
    x0, env = GAME.starts(1)[0], gym.make(IDS["attacker"], game=GAME, action_mode=mode)
    env.reset(options={"x0": x0})
    rewards = [env.step(env.unwrapped.action_of(policy))[1] for _ in range(GAME.steps)]
    assert_rewards(rewards, cg.play(GAME, policy, x0=x0).rewards)


def test_an_agent_with_action_repeat_asks_again_for_what_it_could_not_afford():
    def act(observations, state=None):
        return np.tile([2, 0], (len(observations), 1)), None

    agent, x0 = cg.AgentPolicy(lambda each: act(each)[0], hold=5), GAME.starts(1)[0]
    episode = cg.play(GAME, agent, x0=x0)
    assert episode.cuts[:, 2].tolist() == [True, False, True, False, True]
    assert episode.cost == pytest.approx(plain_loop(GAME, act, x0, hold=5))
    response = cg.best_response(GAME.replace(defender_budget=1), "defender", agent)
    same = cg.best_response(GAME.replace(defender_budget=1), "defender", [[2, 0]] * 5)
    assert response.exact and response.value == pytest.approx(same.value)


def test_a_view_tells_the_charges():
    seen = []

    class Waits:
        def act(self, view, rng):
            seen.append((view.charge[0], view.opponent_charge[0], view.affordable[0]))
            return np.zeros((len(view), 0), int)

    cg.play(GAME.replace(defender_battery=None), Waits())
    assert seen == [(c, np.inf, min(2, int(c))) for c in (1, 1.5, 2, 2.5, 3)]


def test_games_with_and_without_a_battery_do_not_share_an_environment():
    with pytest.raises(ValueError, match="Only some"):
        gym.make(IDS["attacker"], game=[GAME, "house"], observation="graph")
