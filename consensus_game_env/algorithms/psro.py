"""Policy-space response oracles (Lanctot and others, 2017).

Each role keeps a population. An iteration solves the matrix game between the two populations, and
adds to each a best response to the other's mixture, trained by PPO. The mixture is what is scored.
The steps that fill the payoff table count, like those of the best responses.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

from consensus_game_env.algorithms.architectures import Layers
from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.loop import by_role
from consensus_game_env.algorithms.networks import (
    Learner,
    entropy,
    init_network,
    policy,
    policy_and_value,
)
from consensus_game_env.algorithms.ppo import Samples, improved, samples_of
from consensus_game_env.algorithms.rollouts import (
    GAMES,
    GROUPS,
    ByRole,
    Games,
    collect,
    new_games,
    play_step,
    rollout_length,
)
from consensus_game_env.algorithms.strategy import Strategy, Updates
from consensus_game_env.game.types import OTHER, ROLES, Array, Floats, Role


class Settings(NamedTuple):
    rate: float = 0.004
    gae_lambda: float = 0.3
    entropy: float = 0.1
    """The weight of the best responses' bonus for entropy."""
    shrink: float = 0.3
    """A response starts from the one before, with its last layer times this, to explore again."""
    iterations: int = 16
    table_share: float = 0.1
    """The share of all steps that fills the payoff table."""


def train(env: Env, settings: Settings, budget: int, key: Array) -> Updates:
    first, size = by_role(key, partial(init_network, env)), settings.iterations + 1
    populations = {role: [first[role]] for role in ROLES}
    mixtures, table, steps = dict.fromkeys(ROLES, np.ones(1)), np.full((size, size), np.nan), 0
    episodes = max(1, int(settings.table_share * budget / (size**2 * env.length)))
    per_response = (budget - size**2 * episodes * env.length) / (2 * settings.iterations)
    updates = max(1, int(per_response / (GAMES * rollout_length(env))))
    key, table_key = jax.random.split(key)  # The same initial states for every entry.
    yield steps, {role: Strategy.pure(first[role]) for role in ROLES}
    for count in range(2, size + 1):
        responses = {}
        for role in ROLES:
            key, games_key = jax.random.split(key)
            # Going on from the last response is far cheaper than learning the game anew.
            *hidden, last = populations[role][-1]
            learner = Learner.of([*hidden, {name: settings.shrink * last[name] for name in last}])
            games = new_games(env, games_key, steps)
            others = _padded(populations[OTHER[role]], mixtures[OTHER[role]], size)
            for done in range(updates):
                key, update_key = jax.random.split(key)
                progress = done / updates
                learner, games = update(
                    env, role, settings, learner, others, games, update_key, progress
                )
            responses[role], steps = learner.weights, int(games.steps)
        populations = {role: [*populations[role], responses[role]] for role in ROLES}
        for row, column in np.argwhere(np.isnan(table[:count, :count])):
            pair = {
                "attacker": populations["attacker"][row],
                "defender": populations["defender"][column],
            }
            table[row, column] = mean_return(env, episodes, pair, table_key)
            steps += episodes * env.length
        payoffs = table[:count, :count]
        mixtures = {"attacker": maximin(payoffs), "defender": maximin(-payoffs.T)}
        yield steps, {role: Strategy(populations[role], mixtures[role]) for role in ROLES}


@partial(jax.jit, static_argnums=(0, 1))
def update(
    env: Env,
    role: Role,
    settings: Settings,
    learner: Learner,
    others: Any,
    games: Games,
    key: Array,
    progress: Array,
) -> tuple[Learner, Games]:
    """PPO, against an opponent that each group of games draws for its episode."""
    other, (population, totals) = OTHER[role], others
    drawn = jnp.searchsorted(totals[:-1], games.draws[other] * totals[-1], side="right")
    opponents = jax.tree.map(lambda stacked: stacked[drawn], population)

    def act(features: ByRole) -> tuple[ByRole, Any]:
        log_p, values = policy_and_value(env, role, learner.weights, features[role])
        by_group = features[other].reshape(GROUPS, GAMES // GROUPS, -1)
        other_log_p = jax.vmap(partial(policy, env, other))(opponents, by_group)
        return {role: log_p, other: jnp.concatenate(other_log_p)}, {role: values}

    def penalty(log_p: Array, samples: Samples) -> Array:
        return -settings.entropy * entropy(log_p)

    games, rollout = collect(env, games, key, act)
    rate = settings.rate * (1 - progress)
    return improved(
        env, role, learner, samples_of(rollout, role, settings.gae_lambda), penalty, rate
    ), games


@partial(jax.jit, static_argnums=(0, 1))
def mean_return(env: Env, episodes: int, pair: ByRole, key: Array) -> Array:
    """The attacker's mean discounted return, over whole episodes."""

    def act(features: ByRole) -> tuple[ByRole, Any]:
        return {role: policy(env, role, pair[role], features[role]) for role in ROLES}, None

    def play(carry: Any, key: Array) -> Any:
        (observations, states), weights = carry
        step = play_step(env, observations, states, key, act)
        return (step.after, weights * step.discounts), weights * step.rewards

    reset_key, play_key = jax.random.split(key)
    first = (
        list(jax.vmap(env.marl.reset)(jax.random.split(reset_key, episodes))),
        jnp.ones(episodes),
    )
    return jax.lax.scan(play, first, jax.random.split(play_key, env.length))[1].sum(0).mean()


def maximin(payoffs: Floats) -> Floats:
    """The row player's equilibrium strategy, by linear programming."""
    positive = 1 + (payoffs - payoffs.min()) / (np.ptp(payoffs) or 1)
    rows, columns = payoffs.shape
    weights = optimize.linprog(np.ones(rows), -positive.T, -np.ones(columns)).x.clip(0)
    return np.asarray(weights / weights.sum())


def _padded(population: list[Layers], mixture: Floats, size: int) -> tuple[Any, Array]:
    """Stacked weights and cumulative probabilities, of one shape so that `update` compiles once."""
    members = population + population[-1:] * (size - len(population))
    totals = np.pad(mixture, (0, size - len(mixture))).cumsum()
    return jax.tree.map(lambda *layers: jnp.stack(layers), *members), jnp.asarray(totals)
