"""PPO on one game or many, a segment at a time.

Each segment seeds everything anew from the run's seed and its own number. So a run that was
stopped and resumed ends with the same weights as one that was not.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import stream
from consensus_game_env.learning import imitation
from consensus_game_env.learning.agent import Agent
from consensus_game_env.learning.graph_network import GraphNetwork
from consensus_game_env.learning.graph_policy import GraphPolicy
from consensus_game_env.learning.validation import Validation
from consensus_game_env.learning.vec_env import BatchVecEnv, TrainingVecEnv, make_sb3_env
from consensus_game_env.policies.protocol import BasePolicy

SHAPES = {"graph": {"width": 32, "layers": 2}, "mlp": {"width": 128, "layers": 2}}
_RATES = {"graph": 3e-3, "mlp": 1e-3}
_PPO: dict[str, dict[str, Any]] = {
    "graph": {"batch_size": 320, "n_epochs": 2, "gae_lambda": 0.8, "ent_coef": 0.001},
    "mlp": {"batch_size": 640, "n_epochs": 4, "gae_lambda": 0.9, "ent_coef": 0.003},
}
_ROLLOUT, _GAMES_AT_ONCE, IMITATION_SEGMENT = 2560, 8, 2560
_ORDER = 2**20
"""Sets the stream that orders the games apart from those of the segments."""


class Learner:
    """A network, its optimiser, and the games and opponent that it learns from."""

    def __init__(
        self, games: Sequence[Game], opponent: BasePolicy, description: dict[str, Any]
    ) -> None:
        """`description` is that of the agent to be."""
        role, policy, training = description["role"], description["policy"], description["training"]
        seed, self._hold = training["seed"], training.get("hold", 1)
        self._games, self._role, self._opponent, self._seed = games, role, opponent, seed
        self._rate, longest = (
            _RATES[policy],
            max(math.ceil(game.steps / self._hold) for game in games),
        )
        self._length = next(n for n in (5, 10, 20, 40) if n >= min(longest, 40))
        # A segment must hold a whole episode, or its late steps would never be seen.
        self.least_segment = _ROLLOUT * math.ceil(longest / self._length)

        # Enough for every game to be played, and never more than a rollout has rows for.
        segments = max(1, math.ceil(training["steps"] / self.segment_size(training)))
        wanted = max(_GAMES_AT_ONCE, math.ceil(len(games) / segments))
        self._at_once = min(len(games), wanted, _ROLLOUT // self._length)
        self._first_of_ppo = math.ceil(training["imitate"] / IMITATION_SEGMENT)

        self._validation = Validation(games, role, opponent, seed)
        self._scales = self._validation.scales

        width, layers = SHAPES[policy]["width"], SHAPES[policy]["layers"]
        shape: dict[str, Any] = {"net_arch": [width] * layers}
        if policy == "graph":
            shape = {"games": games, "role": role, "reward_scales": self._scales}
            shape |= {"width": width, "rounds": layers}
        self._model = PPO(
            GraphPolicy if policy == "graph" else "MlpPolicy",  # type: ignore[arg-type]
            self._env(range(self._at_once)),
            n_steps=self._length,
            gamma=1.0,
            policy_kwargs=shape,
            seed=int(stream(seed, "training").integers(2**31)),
            device="cpu",
            **_PPO[policy],
        )
        self.optimizer = self._model.policy.optimizer
        self.module: torch.nn.Module = getattr(self._model.policy, "network", self._model.policy)
        self._agent = Agent(description, self.module, "learner")

    def segment_size(self, training: dict[str, Any]) -> int:
        every: int = training["checkpoint_every"]
        return int(self.least_segment * math.ceil(every / self.least_segment))

    def games_of(self, segment: int) -> list[int]:
        """The games take turns, in an order that is drawn anew once all have been played."""
        count, turn = (
            len(self._games),
            segment - self._first_of_ppo * (segment >= self._first_of_ppo),
        )
        laps, places = np.divmod(turn * self._at_once + np.arange(self._at_once), count)
        orders = {
            k: stream(self._seed, "training", _ORDER, k).permutation(count)
            for k in set(laps.tolist())
        }
        return sorted({int(orders[lap][place]) for lap, place in zip(laps, places, strict=True)})

    def reinforce(
        self,
        segment: int,
        steps: range,
        share_left: float,
        log: Logger,
        tick: Callable[[int], None],
    ) -> None:
        """PPO for these steps of the run. The learning rate falls with the share that is left."""
        rng, model = stream(self._seed, "training", segment), self._model
        model.set_env(self._env(self._some_games(segment, rng)))
        model.set_logger(log)
        model.set_random_seed(int(rng.integers(2**31)))
        model.lr_schedule = lambda _: self._rate * (0.05 + 0.95 * share_left)
        model.num_timesteps = steps.start

        def go_on(*_: Any) -> bool:
            tick(model.num_timesteps)
            return True

        model.learn(len(steps), callback=go_on, reset_num_timesteps=False)

    def imitate(self, segment: int, steps: int) -> None:
        assert isinstance(self.module, GraphNetwork)
        rng = stream(self._seed, "training", segment)
        games = [self._games[index] for index in self._some_games(segment, rng)]
        lessons = [
            imitation.collect(game, self._role, self._agent, self._opponent, share, self._hold, rng)
            for game in games
            if (share := math.ceil(steps / len(games)))
        ]
        self.optimizer.param_groups[0]["lr"] = self._rate
        imitation.imitate(self.module, self.optimizer, self._role, lessons, rng)

    def validate(self) -> float:
        return self._validation.ratio(self._agent)

    def _some_games(self, segment: int, rng: np.random.Generator) -> list[int]:
        rng.permutation(len(self._games))  # So that a seed's run on a few games stays as it was.
        return self.games_of(segment)

    def _env(self, indices: Sequence[int]) -> TrainingVecEnv:
        shares = np.array_split(np.arange(_ROLLOUT // self._length), len(indices))
        parts: dict[int, BatchVecEnv] = {
            index: make_sb3_env(  # type: ignore[misc]
                self._games[index],
                len(share),
                role=self._role,
                opponent=self._opponent,
                hold=self._hold,
            )
            for index, share in zip(indices, shares, strict=True)
        }
        return TrainingVecEnv(self._games, parts, self._scales)
