import gymnasium as gym
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as zoo
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import IDS, MODES, ORDERS, ROLES

every_game = pytest.mark.parametrize(
    "options",
    [{"game": cg.scenario("abilene", order=o), "action_mode": m} for o in ORDERS for m in MODES],
    ids=lambda options: f"{options['game'].order}-{options['action_mode']}",
)


@every_game
@pytest.mark.filterwarnings("ignore::UserWarning")  # About the agents' names, and MultiDiscrete.
def test_pettingzoo(options):
    def aec():
        return consensus_game_v0.env(**options)

    def parallel():
        return consensus_game_v0.parallel_env(**options)

    zoo.api_test(aec(), num_cycles=60)
    zoo.api_test(consensus_game_v0.raw_env(**options), num_cycles=60)
    zoo.parallel_api_test(parallel(), num_cycles=60)
    zoo.seed_test(aec, num_cycles=60)
    zoo.parallel_seed_test(parallel, num_cycles=60)
    zoo.state_test(aec(), parallel(), num_cycles=60)


@every_game
@pytest.mark.parametrize("role", ROLES)
@pytest.mark.filterwarnings("error")
def test_gymnasium_and_stable_baselines(options, role):
    env = gym.make(IDS[role], opponent="random", **options).unwrapped
    check_env(env, skip_render_check=True)
    check_env_for_sb3(env)
    assert env.spec.max_episode_steps is None


@pytest.mark.filterwarnings("ignore:There is no display")
def test_pettingzoos_render_test():
    zoo.render_test(lambda render_mode: consensus_game_v0.env("paw", render_mode=render_mode))


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="This PettingZoo has no registry.")
def test_pettingzoos_registry():
    env = pettingzoo.make("parallel", "ConsensusGame/consensus_game-v0", game="paw")
    assert env.unwrapped.game == cg.scenario("paw")


SETTINGS = {
    "discrete": {"game": cg.scenario("abilene", time="discrete")},
    "limited": {"game": cg.scenario("house", attacker_sees=[0, 2], defender_sees=[], noise=0.2)},
    "graphs": {"game": ["paw", "house"], "observation": "graph", "horizon": 2.4},
}


@pytest.mark.parametrize("options", SETTINGS.values(), ids=SETTINGS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_other_settings_conform(options):
    for role in ROLES:
        env = gym.make(IDS[role], hold=2, **options).unwrapped
        check_env(env, skip_render_check=True)
        check_env_for_sb3(env)
    zoo.parallel_api_test(consensus_game_v0.parallel_env(**options), num_cycles=60)
    zoo.parallel_seed_test(lambda: consensus_game_v0.parallel_env(**options), num_cycles=60)
    zoo.seed_test(lambda: consensus_game_v0.env(**options), num_cycles=60)
    if "observation" not in options:  # These two take a dict for an array under "observation".
        zoo.api_test(consensus_game_v0.env(**options), num_cycles=60)
        zoo.state_test(
            *(make(**options) for make in (consensus_game_v0.env, consensus_game_v0.parallel_env))
        )
