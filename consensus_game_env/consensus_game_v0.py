"""The PettingZoo environments: `env`, `raw_env` and `parallel_env`."""

from typing import Any

from pettingzoo import AECEnv
from pettingzoo.utils import OrderEnforcingWrapper

from consensus_game_env.envs.multi_agent import ConsensusGame as raw_env
from consensus_game_env.envs.multi_agent import ParallelConsensusGame as parallel_env
from consensus_game_env.scenarios.named import GameLike

__all__ = ["env", "parallel_env", "raw_env"]


def env(game: GameLike = "abilene", **options: Any) -> AECEnv:
    """`raw_env`, with PettingZoo's checks on the order of calls."""
    return OrderEnforcingWrapper(raw_env(game, **options))
