"""The game as earlier copies of the algorithms meet it: with flat observations, and J as reward.

Such a copy may add up the rewards, or scale them itself, so it must not get the relative ones.
"""

from dataclasses import replace
from functools import partial

import jax.numpy as jnp

import consensus_game_env as cg
from consensus_game_env.algorithms import envs
from consensus_game_env.algorithms.architectures import MOST_SUBSETS  # noqa: F401
from consensus_game_env.algorithms.envs import Env  # noqa: F401
from consensus_game_env.envs.observations.invariant import MOST_NODES_FOR_PRODUCTS, invariant_of  # noqa: F401
from consensus_game_env.game.types import ROLES  # noqa: F401
from consensus_game_env.game.types import SIGN as SIGNS  # noqa: F401


def make_env(game):
    env = envs.make_env(game)
    game, kind = env.marl.game, "flat" if env.is_fully_observed else "history"
    marl = cg.make_jaxmarl_env(
        game, env.action_mode, dtype="float32", pad_actions=False, observation=kind
    )

    def scale(observations):
        if not env.is_fully_observed:
            return jnp.full(len(observations), game.dwell * (game.network.n_nodes - 1))
        blocks = marl.layout.unpack(observations)
        return game.dwell * 10 ** (20 * blocks["size"][:, 0]) * (blocks["direction"] ** 2).sum(1)

    features = partial(invariant_of, game) if env.observation == "invariant" else env.features
    return replace(env, marl=marl, features=features, scale=scale, observation=kind, block=1)
