"""Independent PPO (Schulman and others, 2017): each role learns as if the other stood still.

It needs far more entropy here than libraries default to (Rudolph and others, 2026).
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from checkpoints import Strategy
from envs import ROLES, SIGNS
from loop import annealed, by_role, main
from networks import Learner, entropy, init_network, of_actions, policy_and_value
from rollouts import collect, minibatches, new_games

CLIP, VALUE_WEIGHT, MINIBATCHES = 0.2, 5.0, 4


class Settings(NamedTuple):
    rate: float = 0.002
    gae_lambda: float = 0.3
    first_entropy: float = 0.4
    last_entropy: float = 0.2


class Samples(NamedTuple):
    features: Any
    log_p: Any
    actions: Any
    advantages: Any
    targets: Any


def train(env, settings, budget, key):
    learners = by_role(key, lambda role, key: Learner.of(init_network(env, role, key)))
    games = new_games(env, key)
    while True:
        key, update_key = jax.random.split(key)
        learners, games = update(env, settings, learners, games, update_key, games.steps / budget)
        yield games.steps, {role: Strategy.pure(learners[role].weights) for role in ROLES}


@partial(jax.jit, static_argnums=0)
def update(env, settings, learners, games, key, progress):
    games, rollout = collect(env, games, key, partial(act, env, learners))
    weight = annealed(settings.first_entropy, settings.last_entropy, progress)

    def penalty(log_p, samples):
        return -weight * entropy(log_p)

    rate = settings.rate * (1 - progress)
    return {
        r: improved(env, r, learners[r], samples_of(rollout, r, settings.gae_lambda), penalty, rate)
        for r in ROLES
    }, games


def act(env, learners, features):
    both = {r: policy_and_value(env, r, learners[r].weights, features[r]) for r in ROLES}
    return {role: both[role][0] for role in ROLES}, {role: both[role][1] for role in ROLES}


def samples_of(rollout, role, gae_lambda):
    """With generalised advantage estimation (Schulman and others, 2016)."""
    values = rollout.values[role]
    errors = SIGNS[role] * rollout.rewards + rollout.discounts * values[1:] - values[:-1]

    def look_back(later, now):
        error, discount = now
        return (error + discount * gae_lambda * later,) * 2

    steps = errors, rollout.discounts
    advantages = jax.lax.scan(look_back, jnp.zeros_like(errors[0]), steps, reverse=True)[1]
    standardised = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    seen = rollout.features[role][:-1], rollout.log_p[role][:-1], rollout.actions[role]
    return Samples(*seen, standardised, advantages + values[:-1])


def improved(env, role, learner, samples, penalty, rate):
    """One epoch on the clipped objective, plus `penalty(log_p, samples)`."""

    def loss(weights, samples):
        log_p, values = policy_and_value(env, role, weights, samples.features)
        ratios = jnp.exp(of_actions(log_p - samples.log_p, samples.actions))
        clipped = ratios.clip(1 - CLIP, 1 + CLIP)
        gains = jnp.minimum(ratios * samples.advantages, clipped * samples.advantages)
        errors = (values - samples.targets) ** 2
        return (penalty(log_p, samples) - gains + VALUE_WEIGHT * errors).mean()

    return learner.descend(loss, minibatches(samples, MINIBATCHES), rate)


if __name__ == "__main__":
    main(train, Settings)
