"""Training one seed into its folder."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from consensus_game_env.algorithms.agents import save_agent
from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.logs import Log
from consensus_game_env.algorithms.loop import checkpoints_of
from consensus_game_env.algorithms.records import save_record
from consensus_game_env.algorithms.settings import Algorithm
from consensus_game_env.algorithms.strategy import Strategy
from consensus_game_env.game.types import ROLES, Role


def train_seed(
    algorithm: Algorithm,
    env: Env,
    record: dict[str, Any],
    folder: Path,
    report: Callable[[float], None] = lambda share: None,
) -> float:
    """Train the run that `record` describes, and return the CPU seconds that it took.

    Each checkpoint is a folder, named for its steps, with an attacker and a defender. The last pair
    also stands in the run's folder itself.
    """
    budget, began = record["steps"], time.process_time()
    about = {key: record[key] for key in ("algorithm", "seed", "settings")} | {"budget": budget}
    save_record(folder, record, None)
    for earlier in folder.glob("events.out.tfevents.*"):  # Those of an unfinished try.
        earlier.unlink()
    with closing(Log(folder)) as log:

        def watch(steps: int, strategies: dict[Role, Strategy]) -> None:
            log.watch(env, budget, steps, strategies)
            report(steps / budget)

        run = algorithm.train, env, algorithm.settings, budget, record["seed"]
        for steps, strategies in checkpoints_of(*run, watch):
            for place in [folder / str(steps), *[folder] * (steps == budget)]:
                for role in ROLES:
                    agent = strategies[role], env.marl.game, role, algorithm.architecture
                    save_agent(place / role, *agent, about | {"steps": steps})
    save_record(folder, record, seconds := time.process_time() - began)
    return seconds
