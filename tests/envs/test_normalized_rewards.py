"""A normalized reward is the cost over the J of the episode in which nobody moves."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import IDS, ORDERS, ROLES, SIGN, random_game

GAMES = [random_game(k, order=order, discount=0.3) for k, order in enumerate(ORDERS)]
GAMES += [random_game(3, time="discrete", dwell=0.05), random_game(4, weighting=lambda t: 1 + t)]
GAMES += [cg.Game(cg.Network(list(nx.cycle_graph(201).edges)), horizon=0.4, x0=np.arange(201))]


def expected(game):
    held = [[0]] * game.steps
    cost = cg.play(game, held, held).cost
    return cost, cost / cg.play(game, "idle", "idle").cost


@pytest.mark.parametrize("game", GAMES)
def test_the_two_agent_environments(game):
    (cost, share), turns = expected(game), game.steps * (2 if game.leader else 1)
    env, batch = (
        consensus_game_v0.parallel_env(game, reward="normalized"),
        consensus_game_v0.vector_env(2, game, reward="normalized"),
    )
    env.reset(), batch.reset()
    steps = [env.step(dict.fromkeys(ROLES, 0)) for _ in range(turns)]
    batches = [batch.step(dict.fromkeys(ROLES, (0, 0))) for _ in range(turns)]
    for role in ROLES:
        assert sum(step[1][role] for step in steps) == pytest.approx(SIGN[role] * share)
        assert sum(step[1][role] for step in batches) == pytest.approx([SIGN[role] * share] * 2)
        assert steps[-1][4][role]["cost"] == pytest.approx(cost)

    by_turns, total = consensus_game_v0.env(game, reward="normalized"), 0
    by_turns.reset()
    for _ in range(2 * game.steps):
        by_turns.step(0)
        total += by_turns.rewards["attacker"]
    assert total == pytest.approx(share)


@pytest.mark.parametrize("game", GAMES)
def test_the_single_agent_environments(game):
    options = {
        "game": game,
        "opponent": [[0]] * game.steps,
        "reward": "normalized",
        "hold": game.steps,
    }
    cost, share = expected(game)
    env, batch = gym.make(IDS["defender"], **options), cg.make_sb3_env(num_envs=2, **options)
    env.reset(), batch.reset()
    for each in (env.unwrapped.clone(), env):
        _, reward, _, _, info = each.step([0])
        assert (reward, info["cost"]) == pytest.approx((-share, cost))
    _, rewards, _, infos = batch.step(np.zeros((2, 1), int))
    assert (rewards[1], infos[1]["episode"]["r"], infos[1]["cost"]) == pytest.approx(
        (share, share, cost)
    )


def test_each_episode_of_a_batch_has_its_own_unit():
    batch = gym.make_vec(IDS["attacker"], 4, game="house", opponent="idle", reward="normalized")
    batch.reset(seed=0)
    totals = batch.step([6] * 4)[1]
    batch.reset(options={"reset_mask": np.array([True, False, False, True])})
    totals += sum(batch.step([6] * 4)[1] for _ in range(4))
    assert totals[1:3] == pytest.approx([1, 1])


def test_consensus_pays_0_and_another_word_is_refused():
    env = gym.make(IDS["attacker"], game="paw", x0=[1, 1, 1, 1], reward="normalized")
    env.reset()
    assert env.step([0])[1] == 0
    with pytest.raises(ValueError, match="Did you mean 'normalized'"):
        consensus_game_v0.parallel_env(reward="normalised")
