"""Stable-Baselines3's `VecEnv`, over the native batch."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv

from consensus_game_env.envs.observation import ObservationLayout, Observations
from consensus_game_env.envs.vector import ConsensusVectorEnv
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import SIGN, Role
from consensus_game_env.scenarios.named import GameLike


def make_sb3_env(game: GameLike = "abilene", num_envs: int = 128, **options: Any) -> VecEnv:
    """A batch of games for Stable-Baselines3, with the options of `gym.make_vec` and a `role`."""
    batch = ConsensusVectorEnv(num_envs, game, autoreset_mode=AutoresetMode.SAME_STEP, **options)
    return BatchVecEnv(batch)


class BatchVecEnv(VecEnv):
    """Resets in the same step, and reports `terminal_observation` and a Monitor's `episode`."""

    def __init__(self, batch: ConsensusVectorEnv) -> None:
        self.batch = batch
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Observations:
        starts: list[Any] = [options.get("x0") for options in self._options]
        if any(x0 is not starts[0] and not np.array_equal(x0, starts[0]) for x0 in starts):
            options = {"x0": starts}
        else:
            options = self._options[0]
        observations, _ = self.batch.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, ended, _, info = self.batch.step(self._actions)
        if not ended[0]:  # All games here begin together, so they end together.
            infos = [{"cost": cost} for cost in info["cost"].tolist()]
        else:
            sign, steps = SIGN[self.batch.role], self.batch.game.steps
            costs = info["final_info"]["cost"].tolist()
            infos = [
                {
                    "cost": cost,
                    "terminal_observation": final,
                    "TimeLimit.truncated": False,
                    "episode": {"r": sign * cost, "l": steps},
                }
                for cost, final in zip(costs, info["final_obs"], strict=True)
            ]
        return observations, rewards, ended, infos

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Sequence[Any]:
        return list(self.batch.render())

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.batch, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.batch, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        raise NotImplementedError(
            f"These games are one batch, with no single environment to call {method_name!r} on; "
            "call it on `.batch`."
        )

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: Any = None
    ) -> list[bool]:
        # Asked so that episodes' returns can be read from the infos, which they can.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class TrainingVecEnv(BatchVecEnv):
    """Batches of several games side by side, with each game's rewards scaled.

    With more than one game, observations are padded and end in their game's index.
    """

    def __init__(
        self,
        games: Sequence[Game],
        parts: dict[int, BatchVecEnv],
        reward_scales: Sequence[float],
    ) -> None:
        self._parts, self._scales, self._is_single = parts, reward_scales, len(games) == 1
        self.batch = next(iter(parts.values())).batch
        self._ends = np.cumsum([part.num_envs for part in parts.values()])
        shared = shared_spaces(games, self.batch.role)
        VecEnv.__init__(self, int(self._ends[-1]), *shared)

    def reset(self) -> Observations:
        for part, end in zip(self._parts.values(), self._ends, strict=True):
            part._seeds = self._seeds[end - part.num_envs : end]
        self._reset_seeds()
        return self._joined([part.reset() for part in self._parts.values()])

    def step_wait(self) -> Any:
        steps = []
        for index, actions in zip(self._parts, np.split(self._actions, self._ends), strict=False):
            part = self._parts[index]
            slots, m = part.action_space.shape[0], part.batch.game.network.n_edges  # type: ignore[index]
            observations, rewards, ended, infos = part.step(np.minimum(actions[:, :slots], m))
            steps.append((observations, rewards * self._scales[index], ended, infos))
        observations, rewards, ended, infos = zip(*steps, strict=True)
        flat = [info for part in infos for info in part]
        return self._joined(observations), np.concatenate(rewards), np.concatenate(ended), flat

    def _joined(self, parts: Any) -> Observations:
        if self._is_single:
            return np.asarray(parts[0])
        joined = np.zeros((self.num_envs, *self.observation_space.shape), np.float32)  # type: ignore[misc]
        for index, part, end in zip(self._parts, parts, self._ends, strict=True):
            joined[end - len(part) : end, : part.shape[1]] = part
            joined[end - len(part) : end, -1] = index
        return joined


def shared_spaces(games: Sequence[Game], role: Role) -> tuple[spaces.Box, spaces.MultiDiscrete]:
    """An observation space and an action space that hold those of all the games."""
    slots = max(1, *(game.budget_of(role) for game in games))
    actions = spaces.MultiDiscrete([max(game.network.n_edges for game in games) + 1] * slots)
    if len(games) == 1:
        return ObservationLayout(games[0]).space(), actions
    size = max(ObservationLayout(game).size for game in games) + 1
    return spaces.Box(-np.inf, np.inf, (size,), np.float32), actions
