"""Policies that an environment asks: its opponent, and those of `action_of`."""

import random

import gymnasium as gym
import numpy as np
import pytest
import torch

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import IDS, ORDERS, ROLES, remembering

OWN = np.random.default_rng()
SAMPLERS = {
    "NumPy": lambda seen: np.random.randint(7, size=len(seen)),  # noqa: NPY002
    "PyTorch": lambda seen: torch.randint(7, (len(seen),)),
    "Python": lambda seen: [random.randrange(7) for _ in seen],
    "its own": lambda seen: OWN.integers(7, size=len(seen)),
}


@pytest.mark.parametrize("count", [None, 4])
@pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
def test_one_seed_gives_one_episode_against_an_opponent_that_samples(sampler, count):
    options = {"game": "house-contested", "x0": [3, 0, 1, -1, 2], "action_mode": "subsets"}
    options["opponent"] = cg.AgentPolicy(sampler, "subsets")
    make = gym.make if count is None else lambda name, **each: gym.make_vec(name, count, **each)
    env, action = make(IDS["defender"], **options), np.zeros(count or (), int)

    def episode(seed):
        env.reset(seed=seed)
        sampler([0])  # The learner draws too.
        return np.array([env.step(action)[1] for _ in range(3)]).tobytes()

    assert len({episode(3) for _ in range(5)}) == 1 < len({episode(seed) for seed in range(5)})


def test_the_learners_global_generator_is_left_as_it_was():
    opponent = cg.AgentPolicy(SAMPLERS["PyTorch"], "subsets")
    env = gym.make(IDS["defender"], game="house-contested", opponent=opponent)
    env.reset(seed=0)
    before = torch.get_rng_state()
    env.step([0])
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("kind", ["env", "parallel_env", "vector_env"])
def test_action_of_plays_as_play_does_in_the_two_agent_environments(kind, order):
    game = cg.scenario("paw", order=order, x0=[3, -1, 0, -2])
    policies = {"attacker": cg.AgentPolicy(remembering(game), memory=True), "defender": "planner"}
    env = getattr(consensus_game_v0, kind)(*[2] * (kind == "vector_env"), game)
    env.reset(seed=0)
    for _ in range(game.steps * (2 if game.leader or kind == "env" else 1)):
        if kind == "env":
            env.step(env.unwrapped.action_of(policies[env.agent_selection]))
            info = env.infos["attacker"]
        else:
            actions = {role: env.unwrapped.action_of(policies[role], role) for role in ROLES}
            info = env.step(actions)[4]["attacker"]
    assert info.get("final_info", info)["cost"] == pytest.approx(cg.play(game, **policies).cost)


def test_action_of_asks_for_the_role_where_both_move():
    env = consensus_game_v0.parallel_env("house-contested")
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"action_of\(policy, 'attacker'\)"):
        env.action_of("planner")
    assert env.action_space("attacker").contains(env.action_of("planner", "attacker"))


@pytest.mark.parametrize("mode", ["subsets", "edges"])
@pytest.mark.parametrize("batched", [True, False])
def test_an_agent_gets_the_masks_that_it_was_trained_with(mode, batched):
    game = cg.scenario("paw", budget=2, attacker_battery=(2, 0.5), x0=[3, -1, 0, -2])
    env, given, trained = gym.make(IDS["attacker"], game=game, action_mode=mode), [], []
    greediest = env.action_space.n - 1 if mode == "subsets" else [0, 1]

    def agent(observations, masks, state):
        given.append(np.ravel(masks).tolist())
        return [greediest] if batched else greediest, state

    env.reset(seed=0)
    for _ in range(game.steps):
        trained.append(env.unwrapped.action_masks().tolist())
        env.step(greediest)
    cg.play(game, cg.AgentPolicy(agent, mode, masks=True, memory=True, batched=batched))
    assert given == trained and len(set(map(tuple, trained))) == 3


def test_masks_are_refused_for_scores():
    with pytest.raises(ValueError, match="needs the action mode 'edges' or 'subsets'"):
        cg.AgentPolicy(print, "scores", masks=True)


@pytest.mark.parametrize("role", ROLES)
def test_either_role_has_a_mask_in_its_info_if_one_has_a_battery(role):
    options = {"game": "abilene-timing", "action_mode": "subsets"}
    both = consensus_game_v0.parallel_env(**options).reset(seed=0)[1][role]["action_mask"]
    assert np.array_equal(gym.make(IDS[role], **options).reset(seed=0)[1]["action_mask"], both)
