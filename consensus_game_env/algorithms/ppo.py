"""Independent PPO (Schulman and others, 2017): each role learns as if the other stood still.

It needs far more entropy here than libraries default to (Rudolph and others, 2026).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.loop import annealed, by_role
from consensus_game_env.algorithms.networks import (
    Learner,
    Separate,
    entropy,
    init_network,
    of_actions,
    policy_and_value,
)
from consensus_game_env.algorithms.rollouts import (
    ByRole,
    Games,
    Rollout,
    collect,
    minibatches,
    new_games,
)
from consensus_game_env.algorithms.strategy import Strategy, Updates
from consensus_game_env.game.types import ROLES, SIGN, Array, Role

CLIP, VALUE_WEIGHT, MINIBATCHES = 0.2, 5.0, 4


class Settings(NamedTuple):
    rate: float = 0.002
    gae_lambda: float = 0.3
    first_entropy: float = 0.4
    last_entropy: float = 0.2
    epochs: int = 1
    separate_value: bool = False
    """Whether the value has a network of its own."""


class Samples(NamedTuple):
    features: Any
    log_p: Any
    actions: Any
    advantages: Any
    targets: Any


def train(env: Env, settings: Settings, budget: int, key: Array) -> Updates:
    learners = new_learners(env, key, settings.separate_value)
    games = new_games(env, key)
    while True:
        key, update_key = jax.random.split(key)
        learners, games = update(env, settings, learners, games, update_key, games.steps / budget)
        yield games.steps, {role: Strategy.pure(learners[role].weights) for role in ROLES}


@partial(jax.jit, static_argnums=0)
def update(
    env: Env, settings: Settings, learners: ByRole, games: Games, key: Array, progress: Array
) -> tuple[ByRole, Games]:
    games, rollout = collect(env, games, key, partial(act, env, learners))
    weight = annealed(settings.first_entropy, settings.last_entropy, progress)

    def penalty(log_p: Array, samples: Samples) -> Array:
        return -weight * entropy(log_p)

    rate = settings.rate * (1 - progress)
    samples = {role: samples_of(rollout, role, settings.gae_lambda) for role in ROLES}
    return {
        r: improved(env, r, learners[r], samples[r], penalty, rate, settings.epochs) for r in ROLES
    }, games


def new_learners(env: Env, key: Array, separate_value: bool = False) -> ByRole:
    def new_learner(role: Role, key: Array) -> Learner:
        weights = init_network(env, role, key)
        if separate_value:
            return Learner.of(
                Separate(weights, init_network(env, role, jax.random.fold_in(key, 1)))
            )
        return Learner.of(weights)

    return by_role(key, new_learner)


def act(env: Env, learners: ByRole, features: ByRole) -> tuple[ByRole, Any]:
    both = {r: policy_and_value(env, r, learners[r].weights, features[r]) for r in ROLES}
    return {role: both[role][0] for role in ROLES}, {role: both[role][1] for role in ROLES}


def samples_of(rollout: Rollout, role: Role, gae_lambda: Array) -> Samples:
    """Turn a rollout into samples, by generalised advantage estimation.

    That is the method of Schulman and others (2016).
    """
    values = rollout.values[role]
    errors = SIGN[role] * rollout.rewards + rollout.discounts * values[1:] - values[:-1]

    def look_back(later: Array, now: Any) -> tuple[Array, ...]:
        error, discount = now
        return (error + discount * gae_lambda * later,) * 2

    steps = errors, rollout.discounts
    advantages = jax.lax.scan(look_back, jnp.zeros_like(errors[0]), steps, reverse=True)[1]
    standardised = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    seen = rollout.features[role][:-1], rollout.log_p[role][:-1], rollout.actions[role]
    return Samples(*seen, standardised, advantages + values[:-1])


def improved(
    env: Env,
    role: Role,
    learner: Learner,
    samples: Samples,
    penalty: Callable[[Array, Samples], Array],
    rate: Array,
    epochs: Array = 1,
) -> Learner:
    """Train for `epochs` epochs on the clipped objective, plus `penalty(log_p, samples)`."""

    def loss(weights: Any, samples: Samples) -> Array:
        log_p, values = policy_and_value(env, role, weights, samples.features)
        ratios = jnp.exp(of_actions(log_p - samples.log_p, samples.actions))
        clipped = ratios.clip(1 - CLIP, 1 + CLIP)
        gains = jnp.minimum(ratios * samples.advantages, clipped * samples.advantages)
        errors = (values - samples.targets) ** 2
        return (penalty(log_p, samples) - gains + VALUE_WEIGHT * errors).mean()

    split = minibatches(samples, MINIBATCHES)
    result: Learner = jax.lax.fori_loop(
        0, epochs, lambda _, each: each.descend(loss, split, rate), learner
    )
    return result
