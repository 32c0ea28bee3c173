"""These run on the newest TorchRL, and again on the older one that BenchMARL asks for."""

import copy
import pickle

import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import MODES, ORDERS, ROLES

pytestmark = pytest.mark.integration


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("mode", MODES)
def test_the_native_environment_passes_the_spec_checks_and_pays_j(order, mode):
    from torchrl.envs import check_env_specs

    env = cg.make_torchrl_env("house", 3, order=order, action_mode=mode, return_state=True)
    check_env_specs(env)
    after = env.rollout(100)["next"]
    totals = after["attacker", "reward"].sum(dim=1)
    np.testing.assert_allclose(totals, after["attacker", "info", "cost"][:, -1], rtol=1e-5)
    assert (after["defender", "reward"] == -after["attacker", "reward"]).all()


def test_it_takes_graphs_of_several_games():
    from torchrl.envs import check_env_specs

    env = cg.make_torchrl_env(["paw", "abilene"], 8, observation="graph", order="simultaneous")
    check_env_specs(env, seed=0)
    env.set_seed(0)
    steps = env.rollout(40, break_when_any_done=False)
    sizes = steps["attacker", "observation", "edge_mask"].sum(dim=-1)
    assert set(sizes.unique().tolist()) == {4, 14}


def test_it_agrees_with_our_own_batch_across_episodes():
    theirs = cg.make_torchrl_env("house-contested", 4)
    theirs.set_seed(7)
    steps = theirs.rollout(8, break_when_any_done=False)
    ours = cg.consensus_game_v0.vector_env(4, "house-contested")
    observations, _ = ours.reset(seed=7)
    for step in steps.unbind(1):
        for role in ROLES:
            np.testing.assert_array_equal(step[role, "observation"][:, 0], observations[role])
        observations, rewards, *_ = ours.step({r: step[r, "action"][:, 0].numpy() for r in ROLES})
        paid = step["next", "attacker", "reward"].flatten()
        np.testing.assert_allclose(paid, rewards["attacker"], rtol=1e-6)


def test_reset_honours_its_arguments_or_refuses_them():
    env = cg.make_torchrl_env(["paw", "house"], 3, observation="graph", device="cpu")
    first, again, other = (env.reset(seed=seed)["attacker", "observation"] for seed in (1, 1, 2))
    assert (first == again).all() and not (first == other).all()
    chosen = env.reset(options={"game_index": [1, 0, 1]})
    assert chosen["attacker", "info", "game_index"].flatten().tolist() == [1, 0, 1]
    with pytest.raises(TypeError, match="horizon"):
        env.reset(horizon=3)


def test_masks_leave_the_other_games_where_they_are():
    import torch

    env = cg.make_torchrl_env("house-contested", 3, seed=0)
    stepped = env.step(env.rand_action(env.reset()).set("_step", torch.tensor([True, False, True])))
    after = env.step_mdp(stepped).exclude("_step")
    assert after["attacker", "observation"][:, 0, 0].tolist() == pytest.approx([2 / 3, 1, 2 / 3])
    assert (stepped["next", "attacker", "reward"].flatten() > 0).tolist() == [True, False, True]
    untouched = env.reset(after.clone().set("_reset", torch.zeros(3, 1, dtype=torch.bool)))
    assert (untouched["attacker", "observation"] == after["attacker", "observation"]).all()


def test_a_rollout_to_the_end_of_unequal_games():
    games = [cg.scenario("house-contested", horizon=horizon) for horizon in (0.8, 2.0)]
    env = cg.make_torchrl_env(games, 8, seed=0)
    steps = env.rollout(20, break_when_any_done=False, break_when_all_done=True)
    assert steps.shape == (8, 5) and steps["next", "done"][:, -1].all()
    assert set(steps["next", "done"].int().argmax(dim=1).flatten().tolist()) == {1, 4}


def test_a_copy_plays_on_alike():
    env = cg.make_torchrl_env("house-contested", 2, seed=0)
    actions = env.rand_action(env.reset())
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    rewards = [each.step(actions.clone())["next", "attacker", "reward"].tolist() for each in twins]
    assert rewards[0] == rewards[1] == rewards[2]


def test_a_battery_gives_torchrls_action_masks():
    from torchrl.envs import check_env_specs

    env = cg.make_torchrl_env("house-battery", 3, action_mode="subsets")
    check_env_specs(env)
    assert env.reset()["attacker", "action_mask"].sum(dim=-1).tolist() == [[7]] * 3
