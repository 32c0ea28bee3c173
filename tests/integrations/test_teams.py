"""Teams in JAX and TorchRL play as they do in NumPy."""

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.consensus_team_v0 import parallel_env, vector_env
from tests.support import random_game

pytestmark = pytest.mark.integration

ZONES = [[0, 1, 2], [5, 3]]


@pytest.mark.parametrize(
    "options",
    [
        {"team": "attacker", "zones": ZONES, "hold": 2, "reward": "relative"},
        {"team": "defender", "zones": "split"},
        {"team": "defender", "observation": "invariant", "defender_battery": (1, 1)},
        {"team": "both", "zones": {"defender": ZONES}, "reward": "shaped"},
    ],
)
def test_jax_gives_numpys_observations_and_rewards(options):
    import jax

    game, rng = random_game(0, steps=4, budget=2), np.random.default_rng(0)
    env, twin = cg.make_jaxmarl_env(game, **options), parallel_env(game, **options)
    (seen, state), (expected, infos) = env.reset(key := jax.random.key(0)), twin.reset(seed=0)
    step, signals = jax.jit(env.step_env), set()
    while twin.agents:
        for name in env.agents:
            np.testing.assert_allclose(seen[name][:-1], expected[name][:-1], atol=2e-4)
            assert np.array_equal(env.get_avail_actions(state)[name], infos[name]["action_mask"])
        signals.add(float(seen[env.agents[0]][-1]))
        np.testing.assert_allclose(env.world_state(state), twin.state(), atol=2e-4)
        actions = {name: int(rng.integers(env.action_space(name).n)) for name in env.agents}
        seen, state, rewards, dones, info = step(key := jax.random.split(key)[0], state, actions)
        expected, paid, ended, _, infos = twin.step(actions)
        assert {name: float(each) for name, each in rewards.items()} == pytest.approx(
            paid, abs=1e-5
        )
        assert dones["__all__"] == ended[env.agents[0]]
        assert {k: float(each[0]) for k, each in info.items()} == pytest.approx(
            twin.team_info(), 1e-4
        )
    assert len(signals) > 1


def test_jax_refuses_hidden_games_and_pays_nan_for_a_bad_action():
    import jax

    with pytest.raises(ValueError, match="A team in JAX does not handle attacker_sees"):
        cg.make_jaxmarl_env("house-hidden", team="attacker", opponent="random")
    env, key = cg.make_jaxmarl_env("paw", team="attacker"), jax.random.key(0)
    assert np.isnan(env.step(key, env.reset(key)[1], {"attacker_0": 5})[2]["attacker_0"])


@pytest.mark.parametrize("options", [{"team": "defender", "reward": "relative"}, {"team": "both"}])
def test_torchrl_keeps_its_specs_and_gives_numpys_rewards(options):
    from torchrl.envs.utils import check_env_specs

    game = random_game(0, budget=2, x0=None)
    env = cg.make_torchrl_env(game, 3, zones=ZONES, return_state=True, **options)
    check_env_specs(env)
    env.set_seed(4)
    played, twin = env.rollout(99), vector_env(3, game, zones=ZONES, **options)
    twin.reset(seed=4)
    for turn in played.unbind(1):
        groups = twin.group_map.items()
        actions = {
            n: turn[r, "action"][:, k].numpy() for r, own in groups for k, n in enumerate(own)
        }
        rewards = twin.step(actions)[1]["defender_1"]
        np.testing.assert_allclose(turn["next", "defender", "reward"][:, 1, 0], rewards, rtol=1e-6)
    np.testing.assert_allclose(
        played["next", "cost"][:, -1, 0], twin.team_info()["final_cost"], 1e-6
    )
