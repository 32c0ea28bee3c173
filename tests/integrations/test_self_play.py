"""The six standard algorithms approach a known equilibrium, and count every step."""

import importlib
import json
import shutil

import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import DATA, ROLES, ROOT, python

pytestmark = pytest.mark.integration
jax = pytest.importorskip("jax")

from tests.integrations import kuhn  # noqa: E402

FOLDER = ROOT / "train" / "self_play"
# A critic is of little use where cards are hidden, so advantages come from whole returns.
PPO = {"gae_lambda": 1.0, "rate": 5e-4, "first_entropy": 0.2, "last_entropy": 0.1}
SETTINGS = {
    "ppo": PPO,
    "mmd": PPO,
    "nashpg": {"gae_lambda": 1.0, "rate": 4e-4, "entropy": 0.02, "kl_weight": 0.3, "rounds": 15},
    "nfsp": {"anticipation": 0.3},
    "psro": {
        "gae_lambda": 1.0,
        "entropy": 0.01,
        "shrink": 0.3,
        "iterations": 16,
        "table_share": 0.4,
    },
    "pair_critic": {
        "rate": 2e-4,
        "first_entropy": 0.1,
        "last_entropy": 0.01,
        "kl_weight": 0.2,
        "magnet_step": 0.02,
    },
}


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module


def test_the_measure_is_0_at_kuhns_equilibrium():
    first = np.array([[1 / 6, 0], [0, 1 / 2], [1 / 2, 1]])
    second, uniform = np.array([[1 / 3, 0], [0, 1 / 3], [1, 1]]), np.full((3, 2), 0.5)
    assert kuhn.value(first, second) == pytest.approx(-1 / 18)
    assert kuhn.exploitability([(1, first)], [(1, second)]) == pytest.approx(0, abs=1e-12)
    assert kuhn.exploitability([(1, uniform)], [(1, uniform)]) == pytest.approx(11 / 12)


@pytest.mark.parametrize("name", SETTINGS)
def test_each_approaches_the_equilibrium_of_kuhn_poker(name, module):
    choices, algorithm = dict.fromkeys(ROLES, np.eye(2, dtype=np.float32)), module(name)
    env = module("envs").Env(kuhn.Kuhn(), 3, choices, dict.fromkeys(ROLES, 1))
    settings = algorithm.Settings(**SETTINGS[name])
    budget = 4_000_000 if name == "psro" else 1_000_000  # It trains 32 best responses.
    *_, (_, strategies) = module("loop").checkpoints_of(algorithm.train, env, settings, budget, 0)

    def tables(role):
        policy, seen = module("networks").policy, kuhn.observations_of(role)
        bets = (np.exp(policy(env, role, w, seen))[:, 0, 1] for w in strategies[role].members)
        return [
            (p, each.reshape(3, 2))
            for p, each in zip(strategies[role].probabilities, bets, strict=True)
        ]

    assert kuhn.exploitability(*map(tables, ROLES)) < 0.1


def test_the_lookahead_is_a_step_of_mirror_descent(module):
    pair_critic, rng = module("pair_critic"), np.random.default_rng(0)
    payoffs, (p, q, magnet) = rng.normal(size=(3, 3)), rng.dirichlet(np.ones(3), 3)
    log_p = {"attacker": np.log(p)[None, None], "defender": np.log(q)[None, None]}
    ahead = pair_critic.looked_ahead(
        pair_critic.Settings(lookahead=2.0, kl_weight=0.1),
        0.05,
        lambda both: both["attacker"][:, 0] @ payoffs @ both["defender"][0, 0],
        log_p,
        dict.fromkeys(ROLES, np.log(magnet)),
    )
    for role, own, gains in ("attacker", p, payoffs @ q), ("defender", q, -p @ payoffs):
        weights = own**0.7 * magnet**0.2 * np.exp(2 * gains)
        np.testing.assert_allclose(ahead[role][0, 0], weights / weights.sum(), rtol=1e-5)


def test_psro_counts_the_steps_of_its_table_and_of_its_responses(module):
    played = []

    class Counting(kuhn.Kuhn):
        def step_env(self, key, state, actions):
            jax.debug.callback(lambda turn: played.append(turn), state[1])
            return super().step_env(key, state, actions)

    rollouts, psro = module("rollouts"), module("psro")
    choices = dict.fromkeys(ROLES, np.eye(2, dtype=np.float32))
    env = module("envs").Env(Counting(), 3, choices, dict.fromkeys(ROLES, 1))
    *_, (steps, _) = psro.train(env, psro.Settings(iterations=1), 4000, jax.random.key(0))
    jax.effects_barrier()
    assert steps == len(played) > 2 * 3 * rollouts.GAMES


def test_a_copied_file_is_a_seventh_algorithm_and_its_run_is_kept(tmp_path):
    shutil.copytree(FOLDER, tmp_path / "self_play")
    mine = shutil.copy(FOLDER / "mmd.py", tmp_path / "self_play" / "mine.py")
    options = "--game=house-contested", "--steps=200000", "--seeds=0", f"--out={tmp_path / 'run'}"
    python(mine, *options)
    curve = cg.load_curve(tmp_path / "run" / "curve")
    assert curve.name == "mine"
    assert curve.shares[-1, 0] < 0.5 * curve.share_of(curve.levels["random"])
    assert json.loads((tmp_path / "run" / "seed-0" / "run.json").read_text())["steps"] == 200_000
    assert "other settings" in python(mine, *options, "--rate", 1, check=False).stderr


def test_format_1_of_the_checkpoints_opens(module):
    checkpoints, env = module("checkpoints"), module("envs").make_env("house-contested")
    pair = checkpoints.as_policies(
        env, checkpoints.load(DATA / "formats" / "strategies-1.safetensors")
    )
    assert cg.exploitability("house-contested", *pair, episodes=8).share < 0.1


def test_the_learners_see_only_observations_and_rewards():
    """Only `envs.py` and the scoring touch the package, and neither reads a state."""
    for name in [*SETTINGS, "networks", "rollouts"]:
        source = (FOLDER / f"{name}.py").read_text("utf-8")
        assert not any(text in source for text in ("consensus_game_env", ".rules", "states."))
