"""Playing a batch of games for a few steps, and counting every one of those steps."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp

from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.networks import sample
from consensus_game_env.game.types import ROLES, Array, Role

GROUPS, GROUP_SIZE, MOST_STEPS = 16, 32, 4
GAMES = GROUPS * GROUP_SIZE
CARRY_ON = 0.3
"""The probability that a game goes on after a rollout. Early steps hold most of J, so they should
get most of the samples. The value of the last state stands in for what is not played."""

ByRole: TypeAlias = dict[Role, Any]
Act: TypeAlias = Callable[[ByRole], tuple[ByRole, Any]]
"""From each role's features to each role's log-probabilities, and any values."""


class Games(NamedTuple):
    """Episodes in progress. Those of a group begin and end together.

    Attributes:
        draws: By role, (GROUPS,) uniform numbers that last for an episode: for mixed strategies.
        steps: The environment steps so far.
    """

    observations: ByRole
    states: Any
    draws: ByRole
    steps: Array


class Rollout(NamedTuple):
    """Arrays of (steps, games, ...), by role but for the last two.

    `features`, `log_p` and `values` also hold the state after the last step. The `rewards` are the
    attacker's. A step that ends an episode has a discount of 0.
    """

    features: ByRole
    log_p: ByRole
    values: Any
    actions: ByRole
    rewards: Array
    discounts: Array


class Step(NamedTuple):
    """One step of each game. `after` holds the next observations and states."""

    after: list[Any]
    seen: tuple[ByRole, ByRole, Any]
    actions: ByRole
    rewards: Array
    discounts: Array
    is_done: Array


def rollout_length(env: Env) -> int:
    return min(MOST_STEPS, env.length)


def new_games(env: Env, key: Array, steps: int = 0) -> Games:
    key, *role_keys = jax.random.split(key, 3)
    draws = {r: jax.random.uniform(k, (GROUPS,)) for r, k in zip(ROLES, role_keys, strict=True)}
    keys = jax.random.split(key, GAMES // env.block)[jnp.arange(GAMES) // env.block]
    observations, states = jax.vmap(env.marl.reset)(keys)
    return Games(observations, states, draws, jnp.int32(steps))


def play_step(env: Env, observations: ByRole, states: Any, key: Array, act: Act) -> Step:
    features = {role: env.features(observations[role]) for role in ROLES}
    log_p, values = act(features)
    key, *role_keys = jax.random.split(key, 3)
    actions = {r: sample(k, log_p[r]) for r, k in zip(ROLES, role_keys, strict=True)}
    keys = jax.random.split(key, len(actions["attacker"]))
    *after, rewards, dones, info = jax.vmap(env.marl.step_env)(keys, states, actions)
    discounts = info["discount"][:, 0] if "discount" in info else 1.0 - dones["__all__"]
    seen = features, log_p, values
    return Step(after, seen, actions, rewards["attacker"], discounts, dones["__all__"])


def collect(env: Env, games: Games, key: Array, act: Act) -> tuple[Games, Rollout]:
    """The games for the next rollout, and this rollout."""
    play_key, carry_key, reset_key = jax.random.split(key, 3)
    length = rollout_length(env)

    def step(carry: list[Any], key: Array) -> tuple[list[Any], tuple[Any, ...]]:
        after, seen, actions, rewards, discounts, is_done = play_step(
            env, carry[0], carry[1], key, act
        )
        scale, scale_after = env.scale(carry[0]["attacker"]), env.scale(after[0]["attacker"])
        rewards = _less_the_blocks_mean(rewards / scale, env.block)
        discounts = jnp.where(is_done, 0, discounts * scale_after / scale)
        if env.length % length:  # Only then can an episode end before the rollout does.
            fresh = new_games(env, jax.random.fold_in(key, 1))
            after = _by_rows(is_done, list(fresh[:2]), after)
        return after, (seen, actions, rewards, discounts, is_done)

    keys = jax.random.split(play_key, length)
    after, (seen, actions, rewards, discounts, is_done) = jax.lax.scan(step, list(games[:2]), keys)
    last = {role: env.features(after[0][role]) for role in ROLES}
    features, log_p, values = jax.tree.map(
        lambda earlier, final: jnp.concatenate([earlier, final[None]]), seen, (last, *act(last))
    )

    is_running = ~is_done[-1].reshape(GROUPS, -1).any(axis=1)
    goes_on = is_running & jax.random.bernoulli(carry_key, CARRY_ON, (GROUPS,))
    fresh = new_games(env, reset_key)
    observations, states, draws = _by_rows(goes_on, (*after, games.draws), fresh[:3])
    rollout = Rollout(features, log_p, values, actions, rewards, discounts)
    return Games(observations, states, draws, games.steps + rewards.size), rollout


def _by_rows(condition: Array, then: Any, otherwise: Any) -> Any:
    """Choose between two trees of arrays, with one condition for each row or group of rows."""

    def choose(one: Array, other: Array) -> Array:
        rows = condition.repeat(len(one) // len(condition))
        return jnp.where(rows.reshape(-1, *[1] * (one.ndim - 1)), one, other)

    return jax.tree.map(choose, then, otherwise)


def _less_the_blocks_mean(rewards: Array, block: int) -> Array:
    """Each reward, less the mean reward of the other games that began from its hidden state.

    That state varies the reward far more than the moves do. The other games' rewards do not depend
    on this game's moves, so taking them off changes no best response.
    """
    if block == 1:
        return rewards
    rows = rewards.reshape(-1, block)
    return ((rows - rows.mean(axis=1, keepdims=True)) * block / (block - 1)).ravel()


def minibatches(arrays: Any, count: int) -> Any:
    """(count, samples, ...) from (steps, games, ...). Each has every step of every group."""

    def split(array: Array) -> Array:
        steps, _, *rest = array.shape
        return array.reshape(steps, -1, count, *rest).swapaxes(0, 2).reshape(count, -1, *rest)

    return jax.tree.map(split, arrays)
