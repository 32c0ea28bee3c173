import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import IDS, MODES, ORDERS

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
