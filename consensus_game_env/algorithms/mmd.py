"""Magnetic mirror descent (Sokota and others, 2023), in its deep form.

Each update maximises `advantage - α·KL(π ‖ magnet) - β·KL(π ‖ last policy)`. The magnet is the
uniform policy, so its term is an entropy bonus, and α shrinks over the run.
"""

from functools import partial
from typing import NamedTuple

import jax

from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.loop import annealed
from consensus_game_env.algorithms.networks import (
    entropy,
    kl,
)
from consensus_game_env.algorithms.ppo import Samples, act, improved, new_learners, samples_of
from consensus_game_env.algorithms.rollouts import (
    ByRole,
    Games,
    collect,
    new_games,
)
from consensus_game_env.algorithms.strategy import Strategy, Updates
from consensus_game_env.game.types import ROLES, Array


class Settings(NamedTuple):
    rate: float = 0.002
    gae_lambda: float = 0.3
    first_entropy: float = 0.4
    last_entropy: float = 0.2
    kl_weight: float = 1.0
    epochs: int = 1
    separate_value: bool = False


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
    alpha = annealed(settings.first_entropy, settings.last_entropy, progress)

    def penalty(log_p: Array, samples: Samples) -> Array:
        return settings.kl_weight * kl(log_p, samples.log_p) - alpha * entropy(log_p)

    rate = settings.rate * (1 - progress)
    samples = {role: samples_of(rollout, role, settings.gae_lambda) for role in ROLES}
    return {
        r: improved(env, r, learners[r], samples[r], penalty, rate, settings.epochs) for r in ROLES
    }, games
