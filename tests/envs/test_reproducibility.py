import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import IDS, ROLES, python

MIXED = {
    "game": "house",
    "opponent": cg.Mixture(["random", "potential"]),
    "render_mode": "rgb_array",
}
KINDS = {
    "single": (lambda: gym.make(IDS["defender"], **MIXED).unwrapped, [1]),
    "vector": (lambda: gym.make_vec(IDS["defender"], 2, **MIXED), [[1], [2]]),
    "parallel": (
        lambda: consensus_game_v0.parallel_env("house", render_mode="rgb_array"),
        dict.fromkeys(ROLES, 1),
    ),
    "aec": (
        lambda: consensus_game_v0.env("house", order="simultaneous", render_mode="rgb_array"),
        1,
    ),
}
every_kind = pytest.mark.parametrize(("make", "action"), KINDS.values(), ids=KINDS)


def run(env, action, steps):
    return [env.step(action) or env.last() for _ in range(steps)]


@every_kind
def test_a_used_and_reseeded_environment_equals_a_fresh_one(make, action):
    used, fresh = make(), make()
    used.reset(seed=1)
    run(used, action, 3)
    for seed in (2, None, None):
        np.testing.assert_equal(used.reset(seed=seed), fresh.reset(seed=seed))
        np.testing.assert_equal(run(used, action, 5), run(fresh, action, 5))


@every_kind
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_identically_and_independently(make, action, clone):
    env = make()
    env.reset(seed=0)
    run(env, action, 1)
    env.render()
    twin = clone(env)
    expected = run(env, action, 4), env.render(), env.reset()
    np.testing.assert_equal((run(twin, action, 4), twin.render(), twin.reset()), expected)


@every_kind
def test_copies_of_an_unseeded_environment_differ(make, action):
    env = make()
    twin = copy.deepcopy(env)
    env.reset(), twin.reset()
    with pytest.raises(AssertionError):
        np.testing.assert_equal(run(env, action, 2), run(twin, action, 2))


@every_kind
def test_what_was_handed_out_never_changes(make, action):
    env = make()
    handed = [env.reset(seed=0), *run(env, action, 2)]
    kept = copy.deepcopy(handed)
    run(env, action, 3), env.reset()
    np.testing.assert_equal(handed, kept)


def test_string_labels_give_equal_results_under_any_hash_seed():
    results = "cg.evaluate('florentine', ['random', 'planner@0.1'], episodes=2)"
    program = f"import consensus_game_env as cg; print({results}.to_dict())"
    first, second = (python("-c", program, env={"PYTHONHASHSEED": seed}).stdout for seed in "12")
    assert first == second and "Medici" in first


def test_threads_work_in_forked_and_spawned_children(tmp_path):
    (tmp_path / "children.py").write_text("""
import multiprocessing
import gymnasium as gym
import consensus_game_env

def total():
    env = gym.make_vec("ConsensusGame/Attacker-v0", 256, game="emea", threads=2)
    env.reset(seed=0)
    return env.step([[0] * 8] * 256)[1].sum()

if __name__ == "__main__":
    print(total())
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(pool.apply_async(total).get(120))
""")
    totals = python(tmp_path / "children.py").stdout.split()
    assert totals == totals[:1] * 3
