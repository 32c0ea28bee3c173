"""The batch of teams as a native TorchRL environment, in which each team is a group."""

from typing import Any

import numpy as np
import torch
from tensordict import TensorDictBase
from torchrl import data

from consensus_game_env.envs.teams.vector import VectorTeam
from consensus_game_env.game.types import Bools
from consensus_game_env.integrations.torchrl_env import TorchRLEnv, mask_of, spec_of
from consensus_game_env.scenarios.named import Games


class TorchRLTeam(TorchRLEnv):
    _batch_class = VectorTeam

    def _set_specs(self, game: Games, options: dict[str, Any]) -> Any:
        batch, self.group_map = self.batch, self.batch.group_map
        self._shared = ["cost", *["discount"] * (options.get("reward") == "relative")]
        observations, actions, rewards = (data.Composite(shape=self.batch_size) for _ in range(3))
        for role, members in self.group_map.items():
            shape, space = (batch.num_envs, len(members)), batch.single_action_space(members[0])
            observations[role] = data.Composite(
                observation=spec_of(batch.single_observation_space(members[0]), shape),
                action_mask=data.Binary(int(space.n), (*shape, int(space.n)), dtype=torch.bool),
                shape=shape,
            )
            actions[role] = data.Composite(action=spec_of(space, shape), shape=shape)
            rewards[role] = data.Composite(reward=data.Unbounded((*shape, 1)), shape=shape)
        for key in self._shared:
            observations[key] = data.Unbounded((batch.num_envs, 1))
        self.action_spec, self.reward_spec = actions, rewards
        return observations

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        actions: dict[str, Any] = {}
        for role, members in self.group_map.items():
            own = tensordict.get((role, "action")).detach().cpu().numpy()
            actions.update(zip(members, own.T, strict=True))
        seen, rewards, ended, _, infos = self.batch.step(actions, mask_of(tensordict, "_step"))
        return self._packed(seen, infos, next(iter(ended.values())), rewards)

    def _packed(
        self, observations: Any, infos: Any, ended: Bools, rewards: Any = None
    ) -> TensorDictBase:
        entries = {key: torch.from_numpy(ended[:, None].copy()) for key in ("done", "terminated")}
        for role, members in self.group_map.items():
            group = {
                "observation": _stacked([observations[name] for name in members], np.float32),
                "action_mask": _stacked([infos[name]["action_mask"] for name in members], bool),
            }
            if rewards is not None:
                group["reward"] = _stacked([rewards[name][:, None] for name in members], np.float32)
            entries[role] = self._bundle(group, torch.Size((len(ended), len(members))))
        info = self.batch.team_info()
        entries |= {key: _stacked([info[key]], np.float32) for key in self._shared}
        if self._return_state:
            entries["state"] = self._tensors(self.batch.state(), self.batch_size)
        return self._bundle(entries, self.batch_size)


def _stacked(by_member: list[Any], dtype: type) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(np.stack(by_member, axis=1), dtype))
