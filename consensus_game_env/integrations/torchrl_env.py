"""The two-agent batch as a native TorchRL environment."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from tensordict import TensorDict, TensorDictBase
from torchrl import data
from torchrl.envs import EnvBase

from consensus_game_env.envs.base import is_list
from consensus_game_env.envs.multi_agent_vector import VectorConsensusGame
from consensus_game_env.game.types import ROLES, Bools, Role
from consensus_game_env.scenarios.named import Games


class TorchRLEnv(EnvBase):  # type: ignore[misc]
    _batch_class: Any = VectorConsensusGame

    def __init__(
        self,
        game: Games,
        num_envs: int,
        seed: int | None = None,
        return_state: bool = False,
        device: Any = "cpu",
        **options: Any,
    ) -> None:
        if "autoreset" in options:
            raise ValueError("TorchRL resets ended games itself; leave out autoreset.")
        batch = self._batch_class(num_envs, game, autoreset=False, **options)
        super().__init__(batch_size=[num_envs], device=device or "cpu")
        self.batch, self.game = batch, batch.game
        self._next_seed, self._return_state = seed, return_state
        observations = self._set_specs(game, options)
        if return_state:
            observations["state"] = spec_of(batch.single_state_space, self.batch_size)
        self.observation_spec = observations
        flag = data.Categorical(2, (num_envs, 1), dtype=torch.bool)
        self.done_spec = data.Composite(done=flag, terminated=flag.clone(), shape=self.batch_size)

    def _set_specs(self, game: Games, options: dict[str, Any]) -> Any:
        """Set the groups and the specs of actions and rewards. Return that of observations."""
        batch, self.group_map = self.batch, {role: [role] for role in ROLES}
        self._group_size = shape = torch.Size((batch.num_envs, 1))

        def by_role(specs: Callable[[Role], dict[str, Any]]) -> Any:
            groups = {role: data.Composite(specs(role), shape=shape) for role in ROLES}
            return data.Composite(groups, shape=shape[:1])

        number = data.Unbounded((*shape, 1))
        info = data.Composite(cost=number.clone(), shape=shape)
        if options.get("reward") == "relative":
            info["discount"] = number.clone()
        if is_list(game):
            info["game_index"] = data.Categorical(len(batch.games), (*shape, 1))
        observations = by_role(
            lambda role: {
                "observation": spec_of(batch.single_observation_space(role), shape),
                "info": info.clone(),
            }
        )
        for role in ROLES if batch.game.meters and options.get("action_mode") == "subsets" else ():
            count = int(batch.single_action_space(role).n)
            observations[role, "action_mask"] = data.Binary(
                count, (*shape, count), dtype=torch.bool
            )
        self.action_spec = by_role(
            lambda r: {"action": spec_of(batch.single_action_space(r), shape)}
        )
        self.reward_spec = by_role(lambda role: {"reward": number.clone()})
        return observations

    def render(self) -> Any:
        """The first game's frame."""
        return self.batch.render()[0]

    def close(self, **options: Any) -> None:
        self.batch.close()
        super().close(**options)

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _reset(
        self,
        tensordict: TensorDictBase | None = None,
        seed: int | None = None,
        options: dict[str, Any] | None = None,
        set_state: bool | None = None,
    ) -> TensorDictBase:
        if set_state:
            raise ValueError("set_state cannot place a game; give reset(options={'x0': ...}).")
        mask, none = mask_of(tensordict, "_reset"), np.zeros(self.batch.num_envs, bool)
        if mask is not None and not mask.any():
            observations, infos = self.batch.observe()
            return self._packed(observations, infos, none)
        options = (options or {}) | ({} if mask is None else {"reset_mask": mask})
        observations, infos = self.batch.reset(self._next_seed if seed is None else seed, options)
        self._next_seed = None
        return self._packed(observations, infos, none)

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        actions = {r: tensordict.get((r, "action")).detach().cpu().numpy()[:, 0] for r in ROLES}
        observations, rewards, ended, _, infos = self.batch.step(
            actions, mask_of(tensordict, "_step")
        )
        return self._packed(observations, infos, ended["attacker"], rewards)

    def _packed(
        self, observations: Any, infos: Any, ended: Bools, rewards: Any = None
    ) -> TensorDictBase:
        entries = {key: torch.from_numpy(ended[:, None].copy()) for key in ("done", "terminated")}
        for role in ROLES:
            mask = infos[role].pop("action_mask", None)
            group = {
                "observation": self._tensors(observations[role], self._group_size),
                "info": self._bundle(
                    {key: _column(each) for key, each in infos[role].items()}, self._group_size
                ),
            }
            if mask is not None:
                group["action_mask"] = self._tensors(mask.view(bool), self._group_size)
            if rewards is not None:
                group["reward"] = _column(rewards[role])
            entries[role] = self._bundle(group, self._group_size)
        if self._return_state:
            entries["state"] = self._tensors(self.batch.state(), self.batch_size)
        return self._bundle(entries, self.batch_size)

    def _tensors(self, batch: Any, shape: torch.Size) -> Any:
        if isinstance(batch, dict):
            return self._bundle({k: self._tensors(part, shape) for k, part in batch.items()}, shape)
        return torch.from_numpy(batch.reshape(*shape, *batch.shape[1:]))

    def _bundle(self, entries: dict[str, Any], shape: torch.Size) -> Any:
        return TensorDict(entries, shape, device=self.device)


def mask_of(tensordict: TensorDictBase | None, key: str) -> Bools | None:
    mask = None if tensordict is None else tensordict.get(key, None)
    return None if mask is None else mask.cpu().numpy().reshape(-1)


def _column(values: NDArray[Any]) -> torch.Tensor:
    single = values.astype(np.float32) if values.dtype.kind == "f" else values
    return torch.from_numpy(single[:, None, None])


def spec_of(space: Any, shape: tuple[int, ...]) -> Any:
    """TorchRL's form of a Gymnasium space, with leading axes."""
    if isinstance(space, spaces.Dict):
        return data.Composite(
            {key: spec_of(part, shape) for key, part in space.items()}, shape=shape
        )
    if isinstance(space, spaces.Discrete):
        return data.Categorical(int(space.n), shape)
    whole_shape = (*shape, *space.shape)
    if isinstance(space, spaces.MultiDiscrete):
        return data.Categorical(int(space.nvec[0]), whole_shape)
    if isinstance(space, spaces.MultiBinary):
        return data.Binary(space.shape[0], whole_shape, dtype=torch.int8)
    low, high = (torch.tensor(each).expand(whole_shape) for each in (space.low, space.high))
    return data.Bounded(low, high, whole_shape, dtype=low.dtype)
