"""The learning inputs are the same in JAX and TorchRL as in NumPy."""

import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import IDS, ROLES

pytestmark = pytest.mark.integration
jax = pytest.importorskip("jax")

X0 = [3, 0, 1, -1, 2]
GAMES = {
    "leader": cg.scenario("house", x0=X0),
    "battery": cg.scenario("house-battery", x0=X0),
    "hidden": cg.scenario("house-hidden", x0=X0, missing=[[2]]),
}


@pytest.mark.parametrize("reward", ["relative", "shaped"])
@pytest.mark.parametrize("game", GAMES.values(), ids=GAMES)
def test_jaxmarl(game, reward):
    options, key = (
        {
            "observation": "invariant",
            "reward": reward,
            "action_mode": "subsets",
            "pad_actions": True,
        },
        jax.random.key(0),
    )
    ours, theirs = (
        cg.consensus_game_v0.parallel_env(game, **options),
        cg.make_jaxmarl_env(game, **options),
    )
    ours.reset(seed=0)
    state, step, actions = (
        theirs.reset(key)[1],
        jax.jit(theirs.step_env),
        dict.fromkeys(ROLES, 2),
    )
    while ours.agents:
        seen, rewards, _, _, infos = ours.step(actions)
        found, state, paid, _, info = step(key, state, actions)
        np.testing.assert_allclose(found["defender"], seen["defender"], atol=2e-3)
        assert paid["defender"] == pytest.approx(rewards["defender"], abs=1e-4)
        if reward == "relative":
            assert info["discount"][1] == pytest.approx(infos["defender"]["discount"], abs=1e-4)


def test_gymnax_under_action_repeat():
    options = {"opponent": "idle", "hold": 2, "observation": "invariant", "reward": "relative"}
    ours, key = gym.make(IDS["defender"], game=GAMES["leader"], **options), jax.random.key(0)
    theirs, done = cg.make_gymnax_env(GAMES["leader"], "defender", **options), False
    state = theirs.reset(key, theirs.default_params)[1]
    ours.reset(seed=0)
    while not done:
        _, reward, done, _, info = ours.step([1])
        _, state, paid, *_, found = theirs.step_env(
            key, state, np.array([1]), theirs.default_params
        )
        assert (paid, found["discount"]) == pytest.approx((reward, info["discount"]), abs=1e-4)


def test_torchrl():
    from torchrl.envs import check_env_specs

    options = {"observation": "invariant", "reward": "relative", "return_state": True}
    check_env_specs(env := cg.make_torchrl_env("house-contested", 2, x0=X0, **options))
    played = env.rollout(3)["next", "attacker"][0]
    weights = np.cumprod([1, *played["info", "discount"].ravel().tolist()])
    unit = env.game.dwell * np.var(X0) * 5
    total = weights[:-1] @ played["reward"].ravel().numpy()
    assert total == pytest.approx(played["info", "cost"][-1].item() / unit, rel=1e-5)
