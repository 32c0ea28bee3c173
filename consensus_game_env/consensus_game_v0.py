"""The two-agent environments: `env`, `raw_env`, `parallel_env` and `vector_env`."""

from typing import Any

from pettingzoo import AECEnv
from pettingzoo.utils import OrderEnforcingWrapper

from consensus_game_env.envs.multi_agent import ConsensusGame as raw_env
from consensus_game_env.envs.multi_agent import ParallelConsensusGame as parallel_env
from consensus_game_env.envs.multi_agent_vector import VectorConsensusGame as vector_env
from consensus_game_env.scenarios.named import Games

__all__ = ["env", "parallel_env", "raw_env", "vector_env"]


def env(game: Games = "abilene", **options: Any) -> AECEnv:
    """Make the turn-based environment, with PettingZoo's checks on the order of calls.

    Args:
        game: A `Game`, a scenario's name or a game file; or a list, of which each episode
            draws one.
        **options: The options of `raw_env`.

    Returns:
        An `AECEnv` for the agents "attacker" and "defender".

    Raises:
        ValueError: If an argument is out of range.
    """
    return OrderEnforcingWrapper(raw_env(game, **options))
