import re

import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import DATA, IDS, MODES, ORDERS, ROOT

pytestmark = pytest.mark.integration


def test_supersuit_stacks_frames_and_makes_distinct_copies():
    import supersuit

    env = consensus_game_v0.parallel_env(
        "house", order="simultaneous", defender_budget=2, pad_actions=True
    )
    size = env.layout.size
    env = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.frame_stack_v1(env, 2))
    env = supersuit.concat_vec_envs_v1(env, 3, base_class="stable_baselines3")
    observations = env.reset()
    assert observations.shape == (6, 2 * size) and len(np.unique(observations, axis=0)) == 6
    totals = sum(env.step(np.ones((6, 2), int))[1] for _ in range(5))
    assert (totals[::2] > 0).all() and (totals[::2] == -totals[1::2]).all()


def test_supersuits_copies_of_a_seeded_environment_differ_and_report_j():
    import supersuit

    env = consensus_game_v0.parallel_env("house", order="simultaneous")
    env.reset(seed=0)
    env = supersuit.pettingzoo_env_to_vec_env_v1(env)
    env = supersuit.concat_vec_envs_v1(env, 8, base_class="stable_baselines3")
    assert len(np.unique(env.reset()[::2], axis=0)) == 8
    steps = [env.step(np.ones((16, 1), int)) for _ in range(5)]
    totals, infos = sum(step[1] for step in steps), steps[-1][3]
    assert [info["final_cost"] for info in infos] == pytest.approx(np.abs(totals), rel=1e-6)
    assert totals.sum() == pytest.approx(0, abs=1e-6)  # Why a summed score says nothing.


def test_supersuits_frame_skip():
    import supersuit

    env = consensus_game_v0.parallel_env("house", order="simultaneous", x0=[1, 5, 2, 4, 3])
    expected = cg.play(env.game, [[0]] * 5, [[1]] * 5).cost
    env, total = supersuit.frame_skip_v0(env, (1, 3)), 0.0
    env.reset(seed=0)
    while env.agents:
        total += env.step({"attacker": [0], "defender": [1]})[1]["attacker"]
    assert total == pytest.approx(expected)


def test_a_graph_observation_becomes_a_pytorch_geometric_batch():
    """The lines are those of the docs."""
    import torch
    from torch_geometric.nn import GINEConv

    page = (ROOT / "docs" / "libraries.md").read_text("utf-8")
    names = {}
    exec(re.search(r"```py\n(import torch\nfrom torch_geometric.*?)```", page, re.S)[1], names)
    envs = gym.make_vec(IDS["attacker"], 6, game=["paw", "house"], observation="graph")
    observations, _ = envs.reset(seed=0)
    batch = names["as_batch"](observations)
    assert batch.validate() and batch.is_undirected() and not batch.has_isolated_nodes()
    assert batch.num_edges == 2 * observations["edge_mask"].sum() and batch.num_graphs == 6
    layer = GINEConv(torch.nn.Linear(2, 3), edge_dim=5)
    assert layer(batch.x, batch.edge_index, batch.edge_attr).shape == (batch.num_nodes, 3)


RING = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 1), (1, 4), (2, 5)]


@pytest.mark.parametrize("index", [None, "line"])
@pytest.mark.parametrize("options", [{}, {"weight": 3}, {"columns": (1, 2)}])
def test_a_pandas_index_is_no_column(index, options):
    import pandas as pd

    frame = pd.DataFrame(RING, columns=["u", "v"]).assign(weight=2.5).rename_axis(index)
    network = cg.read_network(frame, **options)
    assert network == cg.Network(RING, [2.5] * 8)


def test_an_igraph_graph():
    import igraph

    graph = igraph.Graph.TupleList([("a", "b", 2.5), ("b", "c", 1), ("c", "a", 4)], weights=True)
    network = cg.read_network(graph)
    assert (network.nodes, network.weights.tolist()) == (("a", "b", "c"), [2.5, 1, 4])


def test_the_leaders_reward_arrives_with_the_followers_turn_in_tianshou():
    """So Tianshou, which credits a turn's reward to its mover, pays the leader nothing."""
    from tianshou.env import PettingZooEnv

    env = PettingZooEnv(consensus_game_v0.env("paw", action_mode="subsets"))
    env.reset(seed=0)
    after_leader, after_follower = (list(env.step(1)[1]) for _ in range(2))
    assert after_leader == [0, 0] and after_follower[0] > 0


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("make", [consensus_game_v0.parallel_env, consensus_game_v0.env])
def test_torchrls_spec_checks(order, mode, make):
    from torchrl.envs import PettingZooWrapper, check_env_specs

    zoo = make("house", order=order, action_mode=mode, budget=2)
    env = PettingZooWrapper(
        zoo,
        use_mask=make is consensus_game_v0.env,
        return_state=True,
        categorical_actions=mode != "scores",
    )
    check_env_specs(env)
    after = env.rollout(100)["next"]
    assert after["attacker", "reward"].sum() == pytest.approx(
        after["attacker", "info", "cost"][-1].item(), rel=1e-5
    )


def test_torchrl_takes_the_native_batch():
    from torchrl.envs import GymWrapper

    env = GymWrapper(gym.make_vec(IDS["attacker"], 4, game="house", autoreset_mode="SameStep"))
    after = env.rollout(10, break_when_any_done=False)["next"]
    assert after["terminated"][:, [4, 9]].all() and (after["reward"] > 0).all()


def test_tianshou_learns_in_the_single_agent_environment():
    import torch
    from tianshou.algorithm import DQN
    from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
    from tianshou.algorithm.optim import AdamOptimizerFactory
    from tianshou.data import Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv
    from tianshou.utils.net.common import Net
    from tianshou.utils.torch_utils import policy_within_training_step

    torch.manual_seed(0)
    envs = DummyVectorEnv([lambda: gym.make(IDS["attacker"], game="paw", action_mode="subsets")])
    envs.seed(0)
    net = Net(state_shape=cg.ObservationLayout("paw").size, action_shape=5, hidden_sizes=[64, 64])
    policy = DiscreteQLearningPolicy(model=net, action_space=envs.action_space[0])
    dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=2e-3), gamma=1.0, target_update_freq=50)
    buffer = VectorReplayBuffer(4000, 1)
    Collector(dqn, envs, buffer).collect(n_step=4000, random=True, reset_before_collect=True)
    with policy_within_training_step(policy):
        for _ in range(800):
            dqn.update(buffer, 128)
    agent = cg.AgentPolicy(lambda observations: net(observations)[0].argmax(dim=1), "subsets")
    learned, random = cg.evaluate("paw", [agent, "random"]).scores
    assert learned.cost > 1.5 * random.cost


@pytest.mark.filterwarnings("ignore::UserWarning")  # About the optional fields of a data set.
def test_minari_records_the_planner_and_loads_it_back(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env, expected = (
        minari.DataCollector(gym.make(IDS["attacker"], game="house"), record_infos=True),
        [],
    )
    for x0 in cg.scenario("house").starts(3):
        env.reset(options={"x0": x0.tolist()})
        for _ in range(5):
            env.step(env.unwrapped.action_of("planner"))
        expected.append(cg.play("house", "planner", x0=x0).cost)
    env.create_dataset("consensus/planner-v0", algorithm_name="planner")
    dataset = minari.load_dataset("consensus/planner-v0")
    assert [episode.rewards.sum() for episode in dataset] == pytest.approx(expected)
    assert dataset.recover_environment().unwrapped.game == cg.scenario("house")


def test_record_video(tmp_path):
    from moviepy import VideoFileClip

    env = gym.make(IDS["attacker"], game="house", render_mode="rgb_array")
    with gym.wrappers.RecordVideo(env, str(tmp_path)) as env:
        env.reset(seed=0)
        for _ in range(5):
            env.step([0])
    with VideoFileClip(next(tmp_path.glob("*.mp4"))) as video:
        assert (video.size, video.n_frames) == ([640, 512], 6)


def test_a_minari_data_set_of_an_earlier_release_recovers_its_environment(monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(DATA / "formats" / "minari-0.2.0"))
    dataset = minari.load_dataset("consensus/held-v0")
    env, (episode,) = dataset.recover_environment(), dataset
    env.reset(options={"x0": [3, -1, 0, -2]})
    assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
