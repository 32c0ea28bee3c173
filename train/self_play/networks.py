"""The networks, under the name by which earlier copies of the algorithms import them."""

from consensus_game_env.algorithms.architectures import mlp  # noqa: F401
from consensus_game_env.algorithms.networks import *  # noqa: F403
