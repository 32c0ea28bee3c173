"""These run on the newest TorchRL, and again on the older one that BenchMARL asks for."""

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
