"""Stable-Baselines3's `VecEnv`, over the native batch."""

import warnings
from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv

from consensus_game_env.envs.actions import Actions
from consensus_game_env.envs.base import METADATA
from consensus_game_env.envs.observations.flat import ObservationLayout, Observations
from consensus_game_env.envs.observations.padding import padded
from consensus_game_env.envs.vector import ConsensusVectorEnv
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import FIELDS, Game
from consensus_game_env.game.types import Role
from consensus_game_env.policies.registry import PolicyLike
from consensus_game_env.scenarios.named import Games

_FIXED: tuple[str, ...] = (
    *FIELDS,
    "game",
    "games",
    "role",
    "hold",
    "action_mode",
    "observation",
    "render_mode",
)
_FIXED += ("reward",)


def make_sb3_env(game: Games = "abilene", num_envs: int = 128, **options: Any) -> VecEnv:
    """Make a batch of games for Stable-Baselines3, which takes no Gymnasium vector environment.

    Args:
        game: A `Game`, a scenario's name or a game file; or a list, of which each episode
            draws one.
        num_envs: The number of games.
        **options: `role`, and those of `gym.make_vec`, such as `opponent`, `action_mode`, `hold`
            and the game's fields.

    Returns:
        A `VecEnv`, which also has `set_opponent`.

    Raises:
        ValueError: If an argument is out of range.

    Examples:
        >>> from stable_baselines3 import DQN
        >>> env = cg.make_sb3_env("abilene", 32, action_mode="subsets", hold=20)
        >>> model = DQN("MlpPolicy", env, buffer_size=1000).learn(320)
    """
    batch = ConsensusVectorEnv(num_envs, game, autoreset_mode=AutoresetMode.SAME_STEP, **options)
    return BatchVecEnv(batch)


class BatchVecEnv(VecEnv):
    """Resets in the same step, and reports `terminal_observation` and a Monitor's `episode`."""

    def __init__(self, batch: ConsensusVectorEnv) -> None:
        self.batch = batch
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)
        self.metadata = dict(METADATA)
        self._lengths, self._returns = np.zeros(batch.num_envs, np.int64), np.zeros(batch.num_envs)

    def reset(self) -> Any:
        options = {}
        for key in {key for own in self._options for key in own}:
            values = [own.get(key) for own in self._options]
            options[key] = values[0] if all(each is values[0] for each in values) else values
        observations, info = self.batch.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = _by_row(info)
        self._lengths[:] = self._returns[:] = 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, ended, _, info = self.batch.step(self._actions)
        infos, finals = _by_row(info), _by_row(info["final_info"]) if ended.any() else []
        self._lengths += 1
        self._returns += rewards
        for row in np.flatnonzero(ended).tolist():
            self.reset_infos[row] = infos[row]
            infos[row] = finals[row] | {
                "terminal_observation": info["final_obs"][row],
                "TimeLimit.truncated": False,
                "episode": {"r": float(self._returns[row]), "l": int(self._lengths[row])},
            }
        self._lengths[ended] = self._returns[ended] = 0
        return observations, rewards, ended, infos

    def set_opponent(self, opponent: PolicyLike) -> None:
        """Meet another `opponent` in each episode that begins from now on."""
        self.batch.set_opponent(opponent)

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Sequence[Any]:
        if self.render_mode == "rgb_array":
            return list(self.batch.render())
        warnings.warn(
            f"Images need render_mode 'rgb_array', not {self.render_mode!r}.", stacklevel=2
        )
        return [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if attr_name in ("game", "layout") and len(self.batch.games) > 1:
            current = self.batch.current_games()
            games: list[Any] = [current[row] for row in self._get_indices(indices)]
            return games if attr_name == "game" else list(map(ObservationLayout, games))
        return [getattr(self.batch, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name in _FIXED:
            raise ValueError(f"{attr_name} is fixed; give it to make_sb3_env, for a new batch.")
        self._check_all(indices, attr_name)
        setattr(self.batch, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name in ("render", "action_of", "action_masks"):
            results = getattr(self.batch, method_name)(*args, **kwargs)
            return [results[row] for row in self._get_indices(indices)]
        if method_name == "set_opponent":
            self._check_all(indices, method_name)
            self.set_opponent(*args, **kwargs)
            return [None] * self.num_envs
        raise NotImplementedError(
            f"These games are one batch, with no single environment to call {method_name!r} on. "
            "It has render, action_of, action_masks and set_opponent; for others, use DummyVecEnv "
            "over gym.make."
        )

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: Any = None
    ) -> list[bool]:
        # Asked so that episodes' returns can be read from the infos, which they can.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _check_all(self, indices: Any, name: str) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(
                f"These games are one batch, so {name} cannot differ for games {show(indices)}. "
                "Leave out indices; for several opponents, give a Mixture."
            )


def _by_row(info: dict[str, Any]) -> list[dict[str, Any]]:
    rows = [{"cost": cost} for cost in info["cost"].tolist()]
    for row, index in zip(rows, info.get("game_index", ()), strict=False):
        row["game_index"] = int(index)
    for row, discount in zip(rows, info.get("discount", ()), strict=False):
        row["discount"] = float(discount)
    return rows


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
        self._moves = Actions(games, self.batch.role, "edges")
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
            own = self._moves.for_game(actions, part.batch.game)
            observations, rewards, ended, infos = part.step(own)
            steps.append((observations, rewards * self._scales[index], ended, infos))
        observations, rewards, ended, infos = zip(*steps, strict=True)
        flat = [info for part in infos for info in part]
        return self._joined(observations), np.concatenate(rewards), np.concatenate(ended), flat

    def _joined(self, parts: Any) -> Observations:
        if self._is_single:
            return np.asarray(parts[0])
        size = self.observation_space.shape[0]  # type: ignore[index]
        joined = np.vstack([padded(part, size) for part in parts])
        joined[:, -1] = np.repeat(list(self._parts), [len(part) for part in parts])
        return joined


def shared_spaces(games: Sequence[Game], role: Role) -> tuple[spaces.Box, spaces.MultiDiscrete]:
    """An observation space and an action space that hold those of all the games."""
    actions = cast(spaces.MultiDiscrete, Actions(games, role, "edges").space)
    if len(games) == 1:
        return ObservationLayout(games[0]).space(), actions
    size = max(ObservationLayout(game).size for game in games) + 1
    return spaces.Box(-np.inf, np.inf, (size,), np.float32), actions
