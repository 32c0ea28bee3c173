"""Magnetic mirror descent (Sokota and others, 2023), in its deep form.

Each update maximises `advantage - α·KL(π ‖ magnet) - β·KL(π ‖ last policy)`. The magnet is the
uniform policy, so its term is an entropy bonus, and α shrinks over the run.
"""

from functools import partial
from typing import NamedTuple

import jax
from checkpoints import Strategy
from envs import ROLES
from loop import annealed, by_role, main
from networks import Learner, entropy, init_network, kl
from ppo import act, improved, samples_of
from rollouts import collect, new_games


class Settings(NamedTuple):
    rate: float = 0.002
    gae_lambda: float = 0.3
    first_entropy: float = 0.4
    last_entropy: float = 0.2
    kl_weight: float = 1.0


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
    alpha = annealed(settings.first_entropy, settings.last_entropy, progress)

    def penalty(log_p, samples):
        return settings.kl_weight * kl(log_p, samples.log_p) - alpha * entropy(log_p)

    rate = settings.rate * (1 - progress)
    return {
        r: improved(env, r, learners[r], samples_of(rollout, r, settings.gae_lambda), penalty, rate)
        for r in ROLES
    }, games


if __name__ == "__main__":
    main(train, Settings)
