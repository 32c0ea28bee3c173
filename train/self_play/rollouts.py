"""Playing a batch of games for a few steps, and counting every one of those steps.

Rewards and values are in units of each state's scale, and the share of the scale that a step
leaves is its discount. That changes no best response, and keeps late steps from vanishing.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from envs import ROLES
from networks import sample

GROUPS, GROUP_SIZE, MOST_STEPS = 16, 32, 4
GAMES = GROUPS * GROUP_SIZE
CARRY_ON = 0.3
"""The probability that a game goes on after a rollout. Early steps hold most of J, so they should
get most of the samples. The value of the last state stands in for what is not played."""


class Games(NamedTuple):
    """Episodes in progress. Those of a group begin and end together.

    Attributes:
        draws: By role, (GROUPS,) uniform numbers that last for an episode: for mixed strategies.
        steps: The environment steps so far.
    """

    observations: Any
    states: Any
    draws: Any
    steps: Any


class Rollout(NamedTuple):
    """Arrays of (steps, games, ...), by role but for the last two.

    `features`, `log_p` and `values` also hold the state after the last step.
    """

    features: Any
    log_p: Any
    values: Any
    actions: Any
    rewards: Any
    """The attacker's."""
    discounts: Any


def rollout_length(env):
    return max(steps for steps in range(1, MOST_STEPS + 1) if env.length % steps == 0)


def new_games(env, key, steps=0):
    key, *role_keys = jax.random.split(key, 3)
    draws = {r: jax.random.uniform(k, (GROUPS,)) for r, k in zip(ROLES, role_keys, strict=True)}
    return Games(*jax.vmap(env.marl.reset)(jax.random.split(key, GAMES)), draws, jnp.int32(steps))


def step(env, observations, states, key, act):
    """One step of each game, where `act(features)` gives log-probabilities and values by role."""
    features = {role: env.features(observations[role]) for role in ROLES}
    log_p, values = act(features)
    key, *role_keys = jax.random.split(key, 3)
    actions = {r: sample(k, log_p[r]) for r, k in zip(ROLES, role_keys, strict=True)}
    keys = jax.random.split(key, len(actions["attacker"]))
    *after, rewards, dones, _ = jax.vmap(env.marl.step_env)(keys, states, actions)
    return after, (features, log_p, values), actions, rewards["attacker"], dones["__all__"]


def collect(env, games, key, act):
    """A rollout, and the games for the next one."""

    def scaled_step(carry, key):
        after, seen, actions, rewards, done = step(env, *carry, key, act)
        scale, scale_after = env.scale(carry[0]["attacker"]), env.scale(after[0]["attacker"])
        return after, (seen, actions, rewards / scale, jnp.where(done, 0, scale_after / scale))

    play_key, carry_key, reset_key = jax.random.split(key, 3)
    keys = jax.random.split(play_key, rollout_length(env))
    after, (seen, *played) = jax.lax.scan(scaled_step, list(games[:2]), keys)
    last = {role: env.features(after[0][role]) for role in ROLES}
    seen = jax.tree.map(lambda a, b: jnp.concatenate([a, b[None]]), seen, (last, *act(last)))
    rollout = Rollout(*seen, *played)

    is_running = (rollout.discounts[-1] > 0).reshape(GROUPS, -1).all(axis=1)
    goes_on = is_running & jax.random.bernoulli(carry_key, CARRY_ON, (GROUPS,))

    def by_group(old, new):
        rows = goes_on.repeat(len(old) // GROUPS)
        return jnp.where(rows.reshape(-1, *[1] * (old.ndim - 1)), old, new)

    fresh = new_games(env, reset_key)
    kept = jax.tree.map(by_group, (*after, games.draws), fresh[:3])
    return Games(*kept, games.steps + rollout.rewards.size), rollout


def minibatches(arrays, count):
    """(count, samples, ...) from (steps, games, ...). Each has every step of every group."""

    def split(array):
        steps, _, *rest = array.shape
        return array.reshape(steps, -1, count, *rest).swapaxes(0, 2).reshape(count, -1, *rest)

    return jax.tree.map(split, arrays)
