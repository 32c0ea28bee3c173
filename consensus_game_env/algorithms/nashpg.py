"""Nash policy gradient (Yu and others, 2025).

Each round solves the game with a strong, fixed penalty `α·KL(π ‖ reference)`, by PPO. The
solution is the next round's reference, so the penalty's bias fades though α never shrinks.
"""

from functools import partial
from typing import NamedTuple

import jax

from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.networks import (
    Learner,
    entropy,
    kl,
    policy,
)
from consensus_game_env.algorithms.ppo import Samples, act, improved, new_learners, samples_of
from consensus_game_env.algorithms.rollouts import (
    ByRole,
    Games,
    collect,
    new_games,
)
from consensus_game_env.algorithms.strategy import Strategy, Updates
from consensus_game_env.game.types import ROLES, Array, Role


class Settings(NamedTuple):
    rate: float = 0.002
    gae_lambda: float = 0.3
    entropy: float = 0.15
    kl_weight: float = 0.3
    rounds: int = 20
    epochs: int = 1
    separate_value: bool = False


def train(env: Env, settings: Settings, budget: int, key: Array) -> Updates:
    learners = new_learners(env, key, settings.separate_value)
    games, rounds = new_games(env, key), 0
    while True:
        references, rounds = {role: learners[role].weights for role in ROLES}, rounds + 1
        while games.steps < budget * rounds / settings.rounds:
            key, update_key = jax.random.split(key)
            progress = games.steps / budget
            learners, games = update(
                env, settings, learners, references, games, update_key, progress
            )
            yield games.steps, {role: Strategy.pure(learners[role].weights) for role in ROLES}


@partial(jax.jit, static_argnums=0)
def update(
    env: Env,
    settings: Settings,
    learners: ByRole,
    references: ByRole,
    games: Games,
    key: Array,
    progress: Array,
) -> tuple[ByRole, Games]:
    games, rollout = collect(env, games, key, partial(act, env, learners))

    def improve(role: Role) -> Learner:
        def penalty(log_p: Array, samples: Samples) -> Array:
            reference = policy(env, role, references[role], samples.features)
            return settings.kl_weight * kl(log_p, reference) - settings.entropy * entropy(log_p)

        rate = settings.rate * (1 - progress)
        samples = samples_of(rollout, role, settings.gae_lambda)
        return improved(env, role, learners[role], samples, penalty, rate, settings.epochs)

    return {role: improve(role) for role in ROLES}, games
