"""The game as a BenchMARL task, on the native TorchRL environment."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarl.environments.common import TaskClass

from consensus_game_env.game.types import ROLES
from consensus_game_env.integrations.torchrl_env import TorchRLEnv
from consensus_game_env.integrations.torchrl_team import TorchRLTeam


class ConsensusTask(TaskClass):  # type: ignore[misc]
    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], Any]:
        mode = "scores" if continuous_actions else "subsets"
        options = {"action_mode": mode, "seed": seed, "return_state": True, "device": device}
        options |= self.config
        return partial(TorchRLEnv, num_envs=num_envs, **options)

    def supports_continuous_actions(self) -> bool:
        return True

    def supports_discrete_actions(self) -> bool:
        return True

    def max_steps(self, env: Any) -> int:
        return int(max(game.steps * (2 if game.leader else 1) for game in env.batch.games))

    def has_render(self, env: Any) -> bool:
        return bool(env.batch.render_mode == "rgb_array")

    def group_map(self, env: Any) -> dict[str, list[str]]:
        return dict(env.group_map)

    def observation_spec(self, env: Any) -> Any:
        return _only(env, [(role, "observation") for role in env.group_map])

    def info_spec(self, env: Any) -> Any:
        return _only(env, [(role, "info") for role in ROLES])

    def state_spec(self, env: Any) -> Any:
        return _only(env, ["state"])

    def action_spec(self, env: Any) -> Any:
        return env.full_action_spec_unbatched

    def action_mask_spec(self, env: Any) -> Any:
        keys = [(role, "action_mask") for role in env.group_map]
        return _only(env, keys) if keys[0] in env.observation_spec.keys(True) else None

    @staticmethod
    def env_name() -> str:
        return "consensus_game"

    @staticmethod
    def log_info(batch: Any) -> dict[str, float]:
        costs = batch["next", "attacker", "info", "cost"][batch["next", "done"]]
        return {"collection/cost": costs.mean().item()} if len(costs) else {}


class TeamTask(ConsensusTask):
    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], Any]:
        options = {"seed": seed, "return_state": True, "device": device} | self.config
        return partial(TorchRLTeam, num_envs=num_envs, **options)

    def supports_continuous_actions(self) -> bool:
        return False

    def max_steps(self, env: Any) -> int:
        turns = 2 if env.game.leader and len(env.group_map) > 1 else 1
        return math.ceil(turns * env.game.steps / env.batch.hold)  # type: ignore[no-any-return]

    def info_spec(self, env: Any) -> Any:
        return None

    @staticmethod
    def log_info(batch: Any) -> dict[str, float]:
        costs = batch["next", "cost"][batch["next", "done"]]
        return {"collection/cost": costs.mean().item()} if len(costs) else {}


def _only(env: Any, keys: list[Any]) -> Any:
    whole = env.full_observation_spec_unbatched
    part = whole.empty()
    for key in keys:
        if isinstance(key, tuple):
            part[key[0]] = whole[key[0]].empty()
        part[key] = whole[key].clone()
    return part
