"""The rollouts, under the name by which earlier copies of the algorithms import them."""

from consensus_game_env.algorithms.rollouts import *  # noqa: F403
from consensus_game_env.algorithms.rollouts import play_step


def step(env, observations, states, key, act):
    """One step of each game, without its discounts."""
    played = play_step(env, observations, states, key, act)
    return played.after, played.seen, played.actions, played.rewards, played.is_done
