"""Each episode draws one game of a list, and says which."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import consensus_game_env as cg
from tests.support import IDS, ROLES, python, remembering

GAMES = ["paw", cg.scenario("house", horizon=2.4, noise=0.1), cg.scenario("abilene", horizon=1.4)]
OPTIONS = {"game": GAMES, "observation": "graph"}
ATTACKER = IDS["attacker"]


@pytest.mark.parametrize("hold", [1, 2])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_batch_agrees_with_single_environments_and_stays_in_few_groups(mode, hold):
    options = OPTIONS | {"hold": hold, "opponent": "idle"}
    native = gym.make_vec(ATTACKER, 40, autoreset_mode=mode, **options)
    singles = gym.make_vec(ATTACKER, 40, "sync", {"autoreset_mode": mode}, **options)
    np.testing.assert_equal(native.reset(seed=3), singles.reset(seed=3))
    native.action_space.seed(0)
    for _ in range(60):
        actions = native.action_space.sample()
        found, expected = native.step(actions), singles.step(actions)
        for info in (found[4], expected[4]):
            info["final_obs"] = list(info.get("final_obs", []))
        np.testing.assert_equal(found, expected)
        if mode is AutoresetMode.DISABLED and found[2].any():
            native.reset(options={"reset_mask": found[2]})
            singles.reset(options={"reset_mask": found[2]})
        assert len(native._batch._groups) <= 6 + 4 + 8  # One for each position of each game.


def test_every_environment_takes_and_gives_the_index():
    v0, edges = cg.consensus_game_v0, np.array([4, 6, 14])
    for index in range(3):
        options = {"game_index": index}
        observation, info = gym.make(ATTACKER, **OPTIONS).reset(options=options)
        assert (info["game_index"], observation["edge_mask"].sum()) == (index, edges[index])
        assert v0.parallel_env(**OPTIONS).reset(options=options)[1]["defender"] == info | {
            "final_cost": 0
        }
        (turns := v0.env(**OPTIONS)).reset(options=options)
        assert turns.last()[4]["game_index"] == index
    options = {"game_index": [2, 0, 1, 2]}
    observations, infos = v0.vector_env(4, **OPTIONS).reset(options=options)
    assert infos["attacker"]["game_index"].tolist() == options["game_index"]
    assert observations["attacker"]["edge_mask"].sum(axis=1).tolist() == [14, 4, 6, 14]
    assert "game_index" not in gym.make(ATTACKER).reset()[1]


def test_stable_baselines_learns_each_rows_game():
    env = cg.make_sb3_env(GAMES, 3, observation="graph")
    env.set_options([{"game_index": index} for index in (2, 0, 1)])
    env.reset()
    assert [game.name for game in env.get_attr("game")] == ["abilene", "paw", "house"]
    for _ in range(3):
        _, _, done, infos = env.step(np.array(env.env_method("action_of", "potential")))
    assert done.tolist() == [False, False, True]
    assert [info["game_index"] for info in infos] == [2, 0, 1]


@pytest.mark.parametrize("index", [3, -1, 0.5, "paw"])
def test_an_index_outside_the_list_is_refused(index):
    for env in (gym.make(ATTACKER, **OPTIONS), gym.make_vec(ATTACKER, 2, **OPTIONS)):
        with pytest.raises(ValueError, match="game_index"):
            env.reset(options={"game_index": index})


def test_what_an_environment_cannot_honour_is_named():
    for env in (gym.make(ATTACKER, **OPTIONS), cg.consensus_game_v0.vector_env(2, **OPTIONS)):
        with pytest.warns(UserWarning, match="ignores the option 'game'.*game_index"):
            env.reset(options={"game": "paw"})
    with pytest.raises(ValueError, match="horizon"):
        gym.make_vec(ATTACKER, 2, max_episode_steps=3)


@pytest.mark.parametrize("memory", [False, True])
def test_a_batch_gives_a_policys_actions(memory):
    policy = cg.AgentPolicy(remembering("house"), memory=True) if memory else "planner"
    x0, env = cg.scenario("house").starts(3), gym.make_vec(ATTACKER, 3, game="house")
    env.reset(options={"x0": x0})
    costs = sum(env.step(env.action_of(policy))[1] for _ in range(5))
    assert costs == pytest.approx([cg.play("house", policy, x0=each).cost for each in x0])


def test_wrappers_that_refuse_multibinary_take_graph_box():
    plain, boxed = (cg.make_sb3_env(GAMES, 4, observation=k) for k in ("graph", "graph_box"))
    plain.seed(0), boxed.seed(0)
    np.testing.assert_equal(plain.reset(), boxed.reset())
    env = VecNormalize(VecFrameStack(boxed, 2))
    env.reset()
    for _ in range(8):
        observations = env.step(np.zeros((4, 2), int))[0]
    assert observations["edge_mask"].shape == (4, 28)


def test_environments_survive_copies_and_new_processes(tmp_path):
    v0, one, two = cg.consensus_game_v0, [0, 1], [[0, 1]] * 2
    envs = [
        (gym.make(ATTACKER, opponent="random", **OPTIONS), one),
        (gym.make_vec(ATTACKER, 2, opponent="random", **OPTIONS), two),
        (cg.make_sb3_env(GAMES, 2, observation="graph"), two),
        (v0.parallel_env(**OPTIONS, order="simultaneous"), dict.fromkeys(ROLES, one)),
        (v0.vector_env(2, **OPTIONS, order="simultaneous"), dict.fromkeys(ROLES, two)),
    ]
    for env, action in envs:
        env.reset(), env.step(action)
    (tmp_path / "envs").write_bytes(pickle.dumps(envs))
    copied, expected = (
        [str(e.step(a)[1]) for e, a in each] for each in (copy.deepcopy(envs), envs)
    )
    program = "import pickle\nfor e, a in pickle.load(open('envs', 'rb')): print(e.step(a)[1])"
    assert python("-c", program, cwd=tmp_path).stdout.splitlines() == copied == expected
