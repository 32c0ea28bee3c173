"""The graph network as a Stable-Baselines3 policy."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor

from consensus_game_env.envs.observation import ObservationLayout, Observations
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, SIGN, Ints, Role
from consensus_game_env.learning.features import check_fits, features_for
from consensus_game_env.learning.graph_network import GraphNetwork, Picks
from consensus_game_env.learning.vec_env import shared_spaces
from consensus_game_env.scenarios.named import GameLike, as_game


class GraphPolicy(BasePolicy):
    """An actor-critic policy for PPO or A2C, in the action mode "edges".

    Use it as `PPO(GraphPolicy, env, policy_kwargs={"games": [game], "role": "attacker"})`.

    Args:
        games: The environment's game, in a list. `train` passes several.
        role: The environment's role.
        reward_scales: The factor on each game's rewards, if the environment scales them.
        width, rounds: Of the message passing.
    """

    def __init__(
        self,
        observation_space: spaces.Box,
        action_space: spaces.Space[Any],
        lr_schedule: Callable[[float], float],
        games: Sequence[GameLike],
        role: Role = "attacker",
        reward_scales: Sequence[float] | None = None,
        width: int = 32,
        rounds: int = 2,
        use_sde: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(observation_space, action_space, **options)
        self._games, self._role = [as_game(game) for game in games], one_of("role", role, ROLES)
        for game in self._games:
            check_learnable(game, role)
            check_fits(game)
        observations, actions = shared_spaces(self._games, role)
        if observations.shape != observation_space.shape or actions != action_space:
            raise ValueError(
                f"The environment has actions {action_space} and observations of shape "
                f"{observation_space.shape}, not {actions} and {observations.shape}; give "
                "GraphPolicy its game and role, and use action_mode 'edges'."
            )
        self._slots, self._scales = len(actions.nvec), reward_scales or [1.0] * len(games)
        self._sizes = [ObservationLayout(game).size for game in self._games]
        self.network = GraphNetwork(width, rounds)
        settings: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        actions = np.zeros((len(obs), self._slots), np.int64)

        def choose(game: Game, observations: Observations, rows: Ints) -> Picks:
            picks = self.network.choose(game, self._role, observations, deterministic)
            actions[rows, : picks.moves.shape[1]] = picks.moves
            return picks

        values, log_probs, _ = self._by_game(obs, choose)
        return torch.as_tensor(actions, device=obs.device), values, log_probs

    def evaluate_actions(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Values, the log-probabilities of the actions in their order, and the picks' entropies."""
        moves = actions.long().cpu().numpy()

        def judge(game: Game, observations: Observations, rows: Ints) -> Picks:
            own = moves[rows, : game.budget_of(self._role)]
            return self.network.judge(game, self._role, observations, own)

        return self._by_game(obs, judge)

    def predict_values(self, obs: Tensor) -> Tensor:
        return self.forward(obs, deterministic=True)[1]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation, deterministic)[0]

    def _by_game(
        self, obs: Tensor, run: Callable[[Game, Observations, Ints], Picks]
    ) -> tuple[Tensor, Tensor, Tensor]:
        flat = obs.detach().float().cpu().numpy()
        which = flat[:, -1].astype(int) if len(self._games) > 1 else np.zeros(len(flat), int)
        results = torch.zeros((len(flat), 3), device=obs.device)
        for index in np.unique(which):
            game, rows = self._games[index], np.flatnonzero(which == index)
            observations = flat[rows, : self._sizes[index]]
            moves, log_chances, value = run(game, observations, rows)
            unit = (
                SIGN[self._role]
                * self._scales[index]
                * features_for(game).frozen_cost(observations)
            )
            picked = log_chances.gather(2, torch.as_tensor(moves[..., None], device=obs.device))
            entropy = -(log_chances.exp() * log_chances).sum(dim=(1, 2))
            columns = [value * value.new_tensor(unit), picked.sum(dim=(1, 2)), entropy]
            results[rows] = torch.stack(columns, dim=1)
        return results[:, :1], results[:, 1], results[:, 2]


def check_learnable(game: Game, role: Role) -> None:
    if not game.budget_of(role):
        raise ValueError(f"The {role}'s budget is 0, so it has nothing to learn; give at least 1.")
