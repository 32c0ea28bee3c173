"""Nash policy gradient (Yu and others, 2025).

Each round solves the game with a strong, fixed penalty `α·KL(π ‖ reference)`, by PPO. The
solution is the next round's reference, so the penalty's bias fades though α never shrinks.
"""

from functools import partial
from typing import NamedTuple

import jax
from checkpoints import Strategy
from envs import ROLES
from loop import by_role, main
from networks import Learner, entropy, init_network, kl, policy
from ppo import act, improved, samples_of
from rollouts import collect, new_games


class Settings(NamedTuple):
    rate: float = 0.002
    gae_lambda: float = 0.3
    entropy: float = 0.15
    kl_weight: float = 0.3
    rounds: int = 20


def train(env, settings, budget, key):
    learners = by_role(key, lambda role, key: Learner.of(init_network(env, role, key)))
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
def update(env, settings, learners, references, games, key, progress):
    games, rollout = collect(env, games, key, partial(act, env, learners))

    def improve(role):
        def penalty(log_p, samples):
            reference = policy(env, role, references[role], samples.features)
            return settings.kl_weight * kl(log_p, reference) - settings.entropy * entropy(log_p)

        rate = settings.rate * (1 - progress)
        return improved(
            env, role, learners[role], samples_of(rollout, role, settings.gae_lambda), penalty, rate
        )

    return {role: improve(role) for role in ROLES}, games


if __name__ == "__main__":
    main(train, Settings)
