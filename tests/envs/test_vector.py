import platform
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

import consensus_game_env as cg
from tests.support import IDS, MODES, ORDERS, ROLES, python


@pytest.mark.parametrize("autoreset", AutoresetMode)
@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(("order", "mode"), list(zip(ORDERS, MODES, strict=True)))
def test_the_batch_agrees_with_single_environments_across_episode_ends(
    autoreset, role, order, mode
):
    options = {"game": cg.scenario("house", order=order), "action_mode": mode}
    native = gym.make_vec(IDS[role], 6, autoreset_mode=autoreset, **options)
    singles = gym.make_vec(IDS[role], 6, "sync", {"autoreset_mode": autoreset}, **options)
    assert type(native).__name__ == "ConsensusVectorEnv"
    assert native.autoreset_mode is native.metadata["autoreset_mode"] is autoreset
    np.testing.assert_equal(native.reset(seed=3), singles.reset(seed=3))
    native.action_space.seed(0)
    for step in range(24):
        actions = native.action_space.sample()
        found, expected = native.step(actions), singles.step(actions)
        for info in (found[4], expected[4]):
            info["final_obs"] = list(info.get("final_obs", []))
        np.testing.assert_equal(found, expected)
        mask = found[2] & (autoreset is AutoresetMode.DISABLED)
        mask = mask | (np.arange(6) < 2) & (step == 2)
        if mask.any():
            np.testing.assert_equal(
                *(e.reset(options={"reset_mask": mask})[0] for e in (native, singles))
            )


def test_threads_change_nothing():
    options = {"game": "emea", "horizon": 0.6, "opponent": "random"}  # Enough work to share.
    one, three = (gym.make_vec(IDS["attacker"], 400, threads=n, **options) for n in (1, 3))
    one.reset(seed=0), three.reset(seed=0)
    for _ in range(6):
        actions = one.action_space.sample()
        np.testing.assert_equal(one.step(actions), three.step(actions))
    assert any(thread.name.startswith("consensus-game") for thread in threading.enumerate())


def test_a_start_for_each_game_holds_for_one_episode():
    env = gym.make_vec(IDS["attacker"], 2, game="triangle")
    observations, _ = env.reset(options={"x0": [[0, 0, 3], [3, 0, 0]]})
    assert env.layout.unpack(observations)["direction"].argmax(axis=1).tolist() == [2, 0]
    env.step([[0], [0]])
    assert env.layout.unpack(env.step([[0], [0]])[0])["direction"].tolist() == [[-1, 0, 1]] * 2


@pytest.mark.skipif(gym.__version__ == "1.1.0", reason="Its DictInfoToList fails on CartPole too.")
def test_gymnasiums_vector_wrappers():
    env = wrappers.RecordEpisodeStatistics(
        gym.make_vec(IDS["attacker"], 4, game="house", action_mode="scores")
    )
    env = wrappers.NormalizeReward(wrappers.NormalizeObservation(wrappers.ClipAction(env)))
    env = wrappers.DictInfoToList(env)
    env.reset(seed=0)
    for _ in range(11):
        observations, _, terminated, _, infos = env.step(np.ones((4, 6), np.float32))
    assert terminated.all() and np.isfinite(observations).all()
    assert [info["episode"]["r"] for info in infos] == pytest.approx(
        [info["cost"] for info in infos]
    )
    assert [info["episode"]["l"] for info in infos] == [5] * 4


def test_the_stable_baselines_adapter_agrees_with_its_own_batch():
    from stable_baselines3.common.vec_env import DummyVecEnv

    ours = cg.make_sb3_env("house", 3, role="defender")
    theirs = DummyVecEnv([lambda: gym.make(IDS["defender"], game="house")] * 3)
    ours.seed(5), theirs.seed(5)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for step in range(12):
        found, expected = (env.step(np.full((3, 1), step % 7)) for env in (ours, theirs))
        np.testing.assert_equal((found[0], found[1].astype("f"), found[2]), expected[:3])
        for info, other in zip(found[3], expected[3], strict=True):
            np.testing.assert_equal(
                info.get("terminal_observation"), other.get("terminal_observation")
            )


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators differ")
def test_once_there_is_a_batch_freed_arrays_are_not_faulted_in_anew():
    program = """
import resource, numpy as np, consensus_game_env as cg
cg.consensus_game_v0.vector_env(4, "house")
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    [np.ones(2**20, np.uint8) for _ in range(16)]
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    assert int(python("-c", program).stdout) < 100  # The arrays span 4,096 pages.
