"""`hold`, lists of games, graph observations, `set_opponent`, and the two-agent batch."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from consensus_game_env.envs.observations.observers import row_of
from tests.support import IDS, MODES, ORDERS, ROLES, SIGN, plain_loop, remembering

GAMES = [cg.scenario("paw", horizon=1.6), cg.scenario("house", budget=2, order="simultaneous")]
GAMES += [
    cg.scenario("abilene", horizon=0.6, order="defender_first", attacker_sees=["Denver"], noise=0.1)
]


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("order", ORDERS)
def test_a_held_move_pays_the_sum_of_its_steps(role, order):
    game = cg.scenario("house", order=order, x0=[1, 5, 2, 4, 3])
    expected = SIGN[role] * cg.play(game, **{role: [[0], [0], [3], [3], [1]]}).rewards
    env, batch = gym.make(IDS[role], game=game, hold=2), cg.make_sb3_env(game, 2, role=role, hold=2)
    env.reset(), batch.reset()
    for edge, steps in ((0, [0, 1]), (3, [2, 3]), (1, [4])):
        _, reward, done, *_ = env.step([edge])
        _, rewards, _, infos = batch.step(np.full((2, 1), edge))
        assert [reward, *rewards] == pytest.approx([expected[steps].sum()] * 3) and done == (
            edge == 1
        )
    assert infos[0]["episode"]["l"] == 3


def test_a_holding_agent_plays_as_it_does_in_the_environment():
    agent = cg.AgentPolicy(remembering("house"), memory=True, hold=2)
    expected = plain_loop("house", remembering("house"), cg.scenario("house").starts(1)[0], hold=2)
    assert cg.play("house", agent).cost == pytest.approx(expected)


def test_a_graph_observation_holds_the_flat_one_and_the_network():
    env, met = gym.make(IDS["defender"], game=GAMES, observation="graph"), set()
    for seed in range(12):
        graph, game = env.reset(seed=seed)[0], env.unwrapped.game
        n, m = game.network.n_nodes, game.network.n_edges
        assert graph in env.observation_space and graph["edge_index"].shape == (2, 14)
        assert (graph["node_mask"].sum(), graph["edge_mask"].sum()) == (n, m)
        assert (game.network.edges == graph["edge_index"][:, :m].T).all()
        assert not graph["edge_features"][m:].any() and not graph["node_features"][n:].any()
        values = graph["node_features"][:, 0]
        across = np.abs(np.subtract(*values[graph["edge_index"]]))
        assert graph["edge_features"][:, 0] == pytest.approx(across / across.max(), abs=1e-6)
        met.add(game.name)
    assert len(met) == 3


@pytest.mark.parametrize(
    ("mode", "action"), [("edges", [9, 0]), ("scores", np.eye(14)[9]), ("subsets", 10)]
)
def test_an_action_on_a_padded_edge_passes(mode, action):
    env = gym.make(IDS["attacker"], game=GAMES, observation="graph", action_mode=mode)
    next(seed for seed in range(99) if env.reset(seed=seed) and env.unwrapped.game.name == "paw")
    assert not env.step(action)[0]["edge_features"][:, 2].any()


def test_games_of_several_sizes_need_graph_observations():
    with pytest.raises(ValueError, match="observation='graph'"):
        gym.make(IDS["attacker"], game=GAMES)


def test_a_graph_agent_plays_as_it_does_in_the_environment():
    def act(graph):
        return graph["edge_features"][..., 0].argsort()[..., :-3:-1]

    env = gym.make(IDS["attacker"], game=GAMES[:2], observation="graph")
    agent = cg.AgentPolicy(act, observation="graph", games=GAMES[:2])
    for seed in range(4):
        env.reset(seed=seed)
        game, x0 = env.unwrapped.game, np.arange(env.unwrapped.game.network.n_nodes) ** 1.5
        (graph, _), done = env.reset(seed=seed, options={"x0": x0}), False
        while not done:
            graph, _, done, _, info = env.step(act(graph))
        assert cg.play(game, agent, x0=x0).cost == pytest.approx(info["cost"])


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_a_batch_of_several_games_agrees_with_single_environments(autoreset):
    options = {"game": GAMES, "observation": "graph", "hold": 2}
    native = gym.make_vec(IDS["attacker"], 7, autoreset_mode=autoreset, **options)
    singles = gym.make_vec(IDS["attacker"], 7, "sync", {"autoreset_mode": autoreset}, **options)
    np.testing.assert_equal(native.reset(seed=3), singles.reset(seed=3))
    native.action_space.seed(0)
    for _ in range(12):
        actions = native.action_space.sample()
        np.testing.assert_equal(native.step(actions)[:4], singles.step(actions)[:4])


@pytest.mark.parametrize(
    "options",
    [
        {"game": "house", "order": o, "action_mode": m, "defender_budget": 2}
        for o in ORDERS
        for m in MODES
    ]
    + [{"game": GAMES, "observation": "graph"}, {"game": "abilene-noisy", "horizon": 0.6}],
)
def test_the_two_agent_batch_agrees_with_parallel_environments(options):
    batch = consensus_game_v0.vector_env(5, **options)
    singles = [consensus_game_v0.parallel_env(**options) for _ in range(5)]
    observations, _ = batch.reset(seed=7)
    expected = [env.reset(seed=7 + i)[0] for i, env in enumerate(singles)]
    for _ in range(23):
        for i, env in enumerate(singles):
            np.testing.assert_equal({r: row_of(observations[r], i) for r in ROLES}, expected[i])
            np.testing.assert_equal(row_of(batch.state(), i), env.state())
        actions = {role: batch.action_space(role).sample() for role in ROLES}
        observations, rewards, ended, _, infos = batch.step(actions)
        for i, env in enumerate(singles):
            expected[i], reward, done, _, info = env.step({r: actions[r][i] for r in ROLES})
            assert (row_of(rewards, i), row_of(ended, i)) == (reward, done)
            if done["attacker"]:
                for role in ROLES:
                    np.testing.assert_equal(row_of(infos[role]["final_obs"], i), expected[i][role])
                    assert infos[role]["final_info"]["cost"][i] == info[role]["cost"]
                expected[i] = env.reset()[0]


def test_a_new_opponent_plays_from_the_next_episode_on():
    game = cg.scenario("house", x0=[1, 5, 2, 4, 3])
    expected = [cg.play(game, [[0]] * 5, name).cost for name in ("potential", "idle")]
    single, batch = (
        gym.make(IDS["attacker"], game=game),
        gym.make_vec(IDS["attacker"], 2, game=game),
    )
    for env, action in (
        (single, [0]),
        (batch, [[0], [0]]),
        (cg.make_sb3_env(game, 2), np.zeros((2, 1))),
    ):
        found = []
        for _ in range(2):
            env.reset()
            env.set_attr("opponent", "idle") if hasattr(
                env, "batch"
            ) else env.unwrapped.set_opponent("idle")
            found.append(np.mean(sum(env.step(action)[1] for _ in range(5))))
        assert found == pytest.approx(expected)
    with pytest.raises(ValueError, match="has 1 steps"):
        single.unwrapped.set_opponent([[0]])


def test_copies_that_are_reset_at_once_meet_different_starts():
    env = consensus_game_v0.parallel_env("house")
    env.reset(seed=0)
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(8)]
    assert len({each.reset()[0]["attacker"].tobytes() for each in copies}) == 8


@pytest.mark.parametrize(
    ("name", "ours"), [("max_cycles", "horizon"), ("continuous_actions", "scores")]
)
def test_another_librarys_argument_gets_our_counterpart(name, ours):
    with pytest.raises(ValueError, match=ours):
        consensus_game_v0.parallel_env(**{name: 25})


def test_the_stable_baselines_adapter_behaves_as_its_dummy_batch():
    from stable_baselines3.common.vec_env import DummyVecEnv

    options = {"game": "house", "render_mode": "ansi"}
    ours = cg.make_sb3_env(num_envs=3, **options)
    theirs = DummyVecEnv([lambda: gym.make(IDS["attacker"], **options)] * 3)

    def behaviour(env):
        env.seed(1)
        env.set_options([{}, {"x0": [1, 5, 2, 4, 3]}, {}])
        return env.reset(), env.reset_infos, env.render(), env.env_method("render"), env.metadata

    np.testing.assert_equal(behaviour(ours), behaviour(theirs))
    with pytest.raises(ValueError, match="Leave out indices"):
        ours.set_attr("opponent", "idle", indices=[0])
    with pytest.raises(ValueError, match="budget is fixed"):
        ours.set_attr("budget", 2)
