"""A run's scalars, for TensorBoard."""

import time
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy import special
from tensorboard.compat.proto import event_pb2, summary_pb2
from tensorboard.summary.writer.event_file_writer import EventFileWriter

from consensus_game_env.algorithms.architectures import scores_and_value
from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.strategy import Strategy
from consensus_game_env.game.types import ROLES, Role

_ENTRIES, _STATES = 50, 64


class Log:
    """Writes the speed and each role's entropy about 50 times a run, and whatever it is given."""

    def __init__(self, folder: Path) -> None:
        self._writer: Any = EventFileWriter(str(folder))
        self._began, self._entries = time.process_time(), 0
        self._observations: Any = None

    def write(self, steps: int, **scalars: float) -> None:
        values = [summary_pb2.Summary.Value(tag=k, simple_value=v) for k, v in scalars.items()]
        summary = summary_pb2.Summary(value=values)
        self._writer.add_event(event_pb2.Event(wall_time=time.time(), step=steps, summary=summary))

    def watch(self, env: Env, budget: int, steps: int, strategies: dict[Role, Strategy]) -> None:
        if steps * _ENTRIES < self._entries * budget:
            return
        self._entries = 1 + steps * _ENTRIES // budget
        scalars = {f"entropy/{role}": self._entropy(env, role, strategies[role]) for role in ROLES}
        seconds = time.process_time() - self._began
        self.write(steps, **scalars, steps_per_cpu_second=steps / max(seconds, 1e-9))

    def close(self) -> None:
        self._writer.close()

    def _entropy(self, env: Env, role: Role, strategy: Strategy) -> float:
        """The mean entropy of the first move. NumPy computes it, so that nothing is compiled."""
        if self._observations is None:
            keys = jax.random.split(jax.random.key(0), _STATES)
            self._observations = jax.vmap(env.marl.reset)(keys)[0]
        features, mixed = np.asarray(env.features(self._observations[role])), 0.0
        for layers, probability in zip(*jax.device_get(tuple(strategy)), strict=True):
            scores = scores_and_value(env, role, layers, features)[0]
            mixed += probability * special.softmax(scores, axis=2)
        return float(special.entr(mixed).sum() / _STATES)
