"""The team environments, `parallel_env` and `vector_env`, with their baselines and tasks."""

from consensus_game_env.envs.teams.baselines import baseline
from consensus_game_env.envs.teams.single import ParallelTeam as parallel_env
from consensus_game_env.envs.teams.vector import VectorTeam as vector_env
from consensus_game_env.evaluation.team_tasks import TASKS, Task

__all__ = ["TASKS", "Task", "baseline", "parallel_env", "vector_env"]
