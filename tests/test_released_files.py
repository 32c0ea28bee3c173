"""Files that store our module paths, as earlier releases wrote them, still load and play alike."""

import io
import pickle

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import consensus_game_env as cg
from tests.support import DATA, IDS, ROLES

GAME = cg.scenario("paw", horizon=1.6, x0=[3, -1, 0, -2])


@pytest.fixture
def stored():
    return pickle.loads((DATA / "formats" / "pickles-0.2.0.pkl").read_bytes())


def test_every_public_class_and_function_resolves(stored):
    for name, each in stored["names"].items():
        assert each is getattr(cg, name), name
    for name, each in stored["objects"].items():
        assert type(each) is getattr(cg, name) and str(each), name


def test_pickled_results_hold_what_they_held(stored):
    objects, value = stored["objects"], cg.solve(GAME).value
    assert objects["Game"] == GAME and objects["Solution"].value == pytest.approx(value)
    assert objects["Results"]["optimal", "potential"].cost >= value
    assert (objects["View"].step, objects["View"].last_move.tolist()) == (1, [[0]])
    assert objects["BenchmarkResults"].interquartile_mean().value == stored["others"][2].value
    objects["Proof"].check()


def test_pickled_policies_play_as_they_did(stored):
    found = {name: cg.play(GAME, policy).cost for name, policy in stored["policies"].items()}
    assert found == pytest.approx(stored["costs"])


def test_pickled_environments_play_on(stored):
    envs, cut, boost = stored["envs"], [3], [0]
    paid = cg.play(GAME, [cut] * 2, [boost] * 2).rewards[0]
    for name, actions in (("parallel_env", (cut, boost)), ("vector_env", ([cut] * 2, [boost] * 2))):
        rewards = [envs[name].step(dict(zip(ROLES, actions, strict=True)))[1] for _ in range(4)]
        assert np.allclose(rewards[1]["attacker"], paid)
        envs[name].reset()
    envs["raw_env"].step(cut), envs["raw_env"].step(boost)
    assert envs["raw_env"].rewards["attacker"] == pytest.approx(paid)
    paid = cg.play(GAME, [cut] * 2).rewards[0]
    for name, action in (("gymnasium", cut), ("gymnasium_vector", [cut] * 2)):
        assert np.allclose(envs[name].step(action)[1], paid)
        envs[name].reset()


MID_EPISODE = pickle.loads((DATA / "formats" / "environments-0.3.0.pkl").read_bytes())


def rewards_from(env, action, count):
    rewards = [env.step(action)[1] for _ in range(count)]
    return [each["attacker"] if isinstance(each, dict) else each for each in rewards]


@pytest.mark.parametrize("name", MID_EPISODE)
def test_an_environment_that_was_pickled_mid_episode_plays_on(name):
    case = MID_EPISODE[name]
    old = pickle.loads(case["pickle"])
    for env in (pickle.loads(pickle.dumps(old)), old):
        found = rewards_from(env, case["action"], len(case["rewards"]))
        np.testing.assert_allclose(found, case["rewards"], rtol=1e-9)


@pytest.mark.parametrize("name", ["gymnasium", "gymnasium vector", "parallel", "vector"])
def test_a_new_pickle_of_an_environment_holds_no_private_class(name):
    game, ours = cg.scenario("paw", noise=0.1), set()
    opponent = cg.Mixture(["random", cg.Planner(), cg.Forgetful("held")])
    env = {
        "gymnasium": lambda: gym.make(IDS["attacker"], game=game, opponent=opponent),
        "gymnasium vector": lambda: gym.make_vec(IDS["attacker"], 3, game=game, opponent=opponent),
        "parallel": lambda: cg.consensus_game_v0.parallel_env(game),
        "vector": lambda: cg.consensus_game_v0.vector_env(2, game),
    }[name]()
    env.reset(seed=0)
    env.step(MID_EPISODE[name]["action"])

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            ours.update([name] * module.startswith(cg.__name__))
            return super().find_class(module, name)

    Noting(io.BytesIO(pickle.dumps(env))).load()
    assert ours - set(dir(cg)) == {type(env if name == "vector" else env.unwrapped).__name__}


def test_a_stable_baselines_zip_plays_as_it_did():
    model = PPO.load(DATA / "formats" / "graph-policy-0.2.0.zip")
    (game,) = model.policy_kwargs["games"]
    agent = cg.AgentPolicy(lambda observations: model.predict(observations, deterministic=True)[0])
    assert cg.evaluate(game, [agent], episodes=8).scores[0].cost == pytest.approx(2.481715981491236)
