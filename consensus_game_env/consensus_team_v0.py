"""The team environments, `parallel_env` and `vector_env`, and their `baseline`s."""

from consensus_game_env.envs.teams.baselines import baseline
from consensus_game_env.envs.teams.single import ParallelTeam as parallel_env
from consensus_game_env.envs.teams.vector import VectorTeam as vector_env

__all__ = ["baseline", "parallel_env", "vector_env"]
