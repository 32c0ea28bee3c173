"""The six standard algorithms approach a known equilibrium, and count every step."""

import importlib
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import ROLES

pytestmark = pytest.mark.integration
jax = pytest.importorskip("jax")

from tests.integrations import kuhn  # noqa: E402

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


def module(name):
    return importlib.import_module(f"consensus_game_env.algorithms.{name}")


def kuhn_env(marl=None):
    choices = dict.fromkeys(ROLES, np.eye(2, dtype=np.float32))
    return module("envs").Env(marl or kuhn.Kuhn(), 3, choices, dict.fromkeys(ROLES, 1))


def test_the_measure_is_0_at_kuhns_equilibrium():
    first = np.array([[1 / 6, 0], [0, 1 / 2], [1 / 2, 1]])
    second, uniform = np.array([[1 / 3, 0], [0, 1 / 3], [1, 1]]), np.full((3, 2), 0.5)
    assert kuhn.value(first, second) == pytest.approx(-1 / 18)
    assert kuhn.exploitability([(1, first)], [(1, second)]) == pytest.approx(0, abs=1e-12)
    assert kuhn.exploitability([(1, uniform)], [(1, uniform)]) == pytest.approx(11 / 12)


@pytest.mark.parametrize("name", SETTINGS)
def test_each_approaches_the_equilibrium_of_kuhn_poker(name):
    env, algorithm = kuhn_env(), module(name)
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


def test_the_lookahead_is_a_step_of_mirror_descent():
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


class Counting(kuhn.Kuhn):
    """It counts the steps that are played, and keeps its state where no learner would look."""

    def __init__(self):
        self.played = []

    def reset(self, key):
        observations, state = super().reset(key)
        return observations, Sealed(state)

    def step_env(self, key, state, actions):
        cards, *rest = state._inside
        cards = jax.pure_callback(self._count, cards, cards, vmap_method="broadcast_all")
        observations, after, *others = super().step_env(key, (cards, *rest), actions)
        return observations, Sealed(after), *others

    def _count(self, cards):
        self.played += list(cards)
        return cards


@jax.tree_util.register_pytree_node_class
class Sealed:
    def __init__(self, inside):
        self._inside = inside

    def tree_flatten(self):
        return (self._inside,), None

    @classmethod
    def tree_unflatten(cls, _, parts):
        return cls(*parts)


@pytest.mark.parametrize("name", SETTINGS)
def test_each_counts_every_step_and_needs_only_observations_and_rewards(name):
    """This environment has no game, rules or readable state that a learner could look at."""
    algorithm, marl = module(name), Counting()
    settings = algorithm.Settings(**{"iterations": 1} if name == "psro" else {})
    *_, (steps, last) = islice(
        algorithm.train(kuhn_env(marl), settings, 4000, jax.random.key(0)), 2
    )
    jax.block_until_ready(last)
    assert steps == len(marl.played) >= 2 * 3 * module("rollouts").GAMES


def uniform_rollouts(env, count):
    rollouts, key = module("rollouts"), jax.random.key(0)
    log_p = {r: np.log(np.full((rollouts.GAMES, 1, 7), 1 / 7, np.float32)) for r in ROLES}

    def collect(games, key):
        return rollouts.collect(env, games, key, lambda _: (log_p, None))

    return jax.lax.scan(collect, rollouts.new_games(env, key), jax.random.split(key, count))[1]


@pytest.mark.parametrize("steps", [5, 19, 20])
def test_a_rollout_is_as_long_and_goes_as_deep_in_episodes_of_any_length(steps):
    game = cg.scenario("house-contested", horizon=0.1 * steps, dwell=0.1)
    played = uniform_rollouts(module("envs").make_env(game), 200)
    reached = np.rint(steps * (1 - (played.features["attacker"][:, :-1, :, -1] + 3) / 4))
    assert reached.shape[1] == 4 and reached.max() < steps
    assert np.array_equal(played.discounts == 0, reached == steps - 1)
    deep = 4 if steps == 5 else 8
    share = (reached == deep).sum() / (reached == 0).sum()
    assert share == pytest.approx(0.3 if steps == 5 else 0.3**2, abs=0.03)


def test_the_baseline_of_a_hidden_game_removes_most_of_its_rewards_variance():
    env = module("envs").make_env("house-hidden")
    plain, shared = (uniform_rollouts(each, 10).rewards for each in (replace(env, block=1), env))
    assert shared.var() < 0.3 * plain.var() and abs(shared.mean()) < 1e-6


def test_the_edge_network_ignores_the_sign_and_the_size_of_the_values():
    env, key = module("envs").make_env("house-contested", "edges"), jax.random.key(0)
    layers = module("networks").init_network(env, "attacker", key)
    layers[-1]["w"] = jax.random.normal(key, layers[-1]["w"].shape)
    x0, rules = np.array([3, 0, 1, -1, 2.0]), env.marl.rules
    seen = np.array([rules.observe(rules.start(x), "attacker") for x in (x0, -9 * x0, x0[::-1])])
    first, scaled, other = module("networks").policy(env, "attacker", layers, env.features(seen))
    np.testing.assert_allclose(scaled, first, atol=1e-4)
    assert abs(other - first).max() > 0.1
