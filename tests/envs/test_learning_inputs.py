"""The invariant observation, and the relative and shaped rewards, against their formulas."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import IDS, ORDERS, ROLES, SIGN, random_game

INPUTS = {"observation": "invariant", "reward": "relative"}


def documented(game, x, time_left):
    y = (x - x.mean()) / x.std()
    gaps = abs(y[game.network.edges] @ [1, -1])
    gaps /= np.sqrt(np.mean(gaps**2))
    products = np.outer(y, y)[np.triu_indices(len(y))] if len(y) <= 16 else y**2
    return np.hstack([products / 2, 2 * gaps - 1.5, gaps**2 / 2 - 0.5, 4 * time_left - 3])


@pytest.mark.parametrize("factor", [1, -1, 1e-30, -1e9])
@pytest.mark.parametrize("order", ORDERS[1:])
@pytest.mark.parametrize("nodes", [5, 16, 17])
def test_the_observation_is_the_documented_one_at_any_scale_and_sign(nodes, order, factor):
    game = random_game(0, nodes, 2 * nodes - 2, order=order)
    env = consensus_game_v0.vector_env(2, game, observation="invariant")
    seen = env.reset(options={"x0": factor * game.x0})[0]
    expected = documented(game, game.x0, 1)
    for role in ROLES:
        np.testing.assert_allclose(seen[role][1, : len(expected)], expected, atol=2e-5)
        assert env.observation_space(role).contains(seen[role])
    assert np.array_equal(env.state(), seen["attacker"])


def test_a_follower_sees_the_leaders_move():
    env = gym.make(IDS["defender"], game="paw", opponent=[[2]] * 5, observation="invariant")
    assert env.reset(seed=0)[0][-5:].tolist() == [1, 0, 0, 1, 0]


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("hold", [1, 2])
@pytest.mark.parametrize("fields", [{}, {"discount": 0.3}, {"attacker_battery": 1}], ids=str)
@pytest.mark.parametrize("order", ORDERS)
def test_the_discounted_return_is_j_over_the_first_unit(order, fields, hold, role):
    game = random_game(1, steps=5, order=order, **fields)
    env, shaped = (
        gym.make(IDS[role], game=game, hold=hold, reward=kind) for kind in ("relative", "shaped")
    )
    env.reset(seed=0), shaped.reset(seed=0)
    total, weight, done = 0.0, 1.0, False
    while not done:
        _, reward, done, _, info = env.step([1])
        assert shaped.step([1])[1] == pytest.approx(reward + SIGN[role] * (info["discount"] - 0.7))
        total, weight = total + weight * reward, weight * info["discount"]
    unit = game.dwell * game.x0.var() * len(game.x0)
    assert weight == 0 and total == pytest.approx(SIGN[role] * info["cost"] / unit)


@pytest.mark.parametrize("order", ORDERS)
def test_each_agent_of_the_turn_based_environment_gets_that_return(order):
    game = random_game(1, order=order)
    (env := consensus_game_v0.env(game, reward="relative")).reset(seed=0)
    totals, weights = dict.fromkeys(ROLES, 0.0), dict.fromkeys(ROLES, 1.0)
    for agent in env.agent_iter():
        _, reward, done, _, info = env.last()
        totals[agent] += weights[agent] * reward
        weights[agent] *= info["discount"]
        env.step(None if done else [1])
    expected = info["cost"] / (game.dwell * game.x0.var() * len(game.x0))
    assert totals == pytest.approx({"attacker": expected, "defender": -expected})


@pytest.mark.parametrize("reward", ["relative", "shaped"])
@pytest.mark.parametrize("name", ["house", "house-contested", "house-hidden", "house-battery"])
def test_a_batch_pays_what_single_games_pay_across_episodes(name, reward):
    options = INPUTS | {"reward": reward, "action_mode": "subsets"}
    batch = consensus_game_v0.vector_env(3, name, **options)
    batch.reset(seed=0)
    (env := consensus_game_v0.parallel_env(name, **options)).reset(seed=2)
    for turn in range(25):
        batch, env = pickle.loads(pickle.dumps((batch, env))) if turn == 1 else (batch, env)
        actions = dict.fromkeys(ROLES, turn % 6)
        seen, rewards, _, _, infos = batch.step({r: [each] * 3 for r, each in actions.items()})
        single = env.step(actions)
        assert rewards["defender"][2] == pytest.approx(single[1]["defender"])
        if reward == "relative":
            assert infos["defender"]["discount"][2] == pytest.approx(
                single[4]["defender"]["discount"]
            )
        own = single[0] if env.agents else env.reset()[0]
        np.testing.assert_allclose(seen["defender"][2], own["defender"], atol=1e-6)


def test_stable_baselines_gets_the_last_steps_discount_of_0():
    env = cg.make_sb3_env("house-contested", 2, **INPUTS)
    env.reset()
    discounts = [env.step(np.zeros((2, 1), int))[3][0]["discount"] for _ in range(4)]
    assert [0 < each < 1 for each in discounts] == [True, True, False, True] and not discounts[2]


def test_at_consensus_the_reward_and_the_discount_are_0():
    env = gym.make(IDS["attacker"], game="house-contested", x0=[2] * 5, **INPUTS)
    env.reset()
    seen, reward, _, _, info = env.step([0])
    assert reward == info["discount"] == 0 and env.observation_space.contains(seen)


@pytest.mark.parametrize("name", ["house-hidden", "abilene-noisy"])
def test_where_the_state_is_hidden_the_scale_is_fixed(name):
    game = cg.scenario(name)
    env = gym.make(IDS["attacker"], game=game, opponent="idle", reward="relative")
    env.reset(seed=0)
    _, reward, _, _, info = env.step(env.action_space.sample())
    assert reward * game.dwell * (game.network.n_nodes - 1) == pytest.approx(info["cost"])
    assert info["discount"] == 1


def test_what_has_no_meaning_is_refused_with_what_works():
    with pytest.raises(ValueError, match=r"no sound meaning under (noise|\w+_sees).*'history'"):
        gym.make(IDS["attacker"], game="abilene-noisy", observation="invariant")
    gym.make(IDS["attacker"], game="abilene-noisy", observation="history").reset()
    with pytest.raises(ValueError, match="give games that agree"):
        gym.make(IDS["attacker"], game=["house", "house-contested"], observation="invariant")
    with pytest.raises(ValueError, match="reward='normalized'"):
        cg.make_openspiel_game("paw", reward="shaped")


@pytest.mark.parametrize("name", ["house", "house-contested", "house-hidden"])
def test_an_agent_is_scored_on_the_observations_that_it_trained_on(name):
    game, given = cg.scenario(name, x0=[3, 0, 1, -1, 2]), []
    game = game.replace(missing=[[0]]) if game.missing else game

    def agent(observations):
        given.append(observations[0])
        return [[1]]

    cg.play(game, defender=cg.AgentPolicy(agent, observation="invariant"), attacker="idle")
    env = gym.make(IDS["defender"], game=game, opponent="idle", observation="invariant")
    trained = [env.reset(seed=0)[0], *(env.step([1])[0] for _ in range(game.steps - 1))]
    np.testing.assert_allclose(given, trained, atol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_pettingzoos_own_tests_pass():
    api_test(consensus_game_v0.env("house", **INPUTS))
    parallel_api_test(consensus_game_v0.parallel_env("house-hidden", **INPUTS))
