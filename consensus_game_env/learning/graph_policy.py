"""The graph network as a Stable-Baselines3 policy."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor

from consensus_game_env.envs.observations.flat import SCALARS, ObservationLayout, Observations
from consensus_game_env.game.allow_list import READINGS, check_rules
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Ints, Role
from consensus_game_env.learning.features import check_fits, features_for
from consensus_game_env.learning.graph_network import GraphNetwork, Picks, noise_from_torch
from consensus_game_env.learning.vec_env import shared_spaces
from consensus_game_env.scenarios.named import GameLike, as_game


class GraphPolicy(BasePolicy):
    """An actor-critic policy for PPO or A2C, in the action mode "edges".

    Args:
        observation_space: The environment's. The algorithm passes it.
        action_space: The environment's. The algorithm passes it.
        lr_schedule: The learning rate. The algorithm passes it.
        games: The environment's game, in a list. `train` passes several.
        role: By default the role that each observation shows.
        reward_scales: The factor on each game's rewards, if the environment scales them.
        width: The number of units in each layer of the message passing.
        rounds: The number of rounds of message passing.
        use_sde: Unused. The algorithm passes it.
        **options: Those of Stable-Baselines3's `BasePolicy`, such as `optimizer_class`.

    Raises:
        ValueError: If the environment is of another game, role or action mode, or if a wrapper
            such as `VecNormalize` changes its observations.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> env = cg.make_sb3_env("house", num_envs=32)
        >>> model = PPO(cg.GraphPolicy, env, gamma=1.0, policy_kwargs={"games": ["house"]})
    """

    def __init__(
        self,
        observation_space: spaces.Box,
        action_space: spaces.Space[Any],
        lr_schedule: Callable[[float], float],
        games: Sequence[GameLike],
        role: Role | None = None,
        reward_scales: Sequence[float] | None = None,
        width: int = 32,
        rounds: int = 2,
        use_sde: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(observation_space, action_space, **options)
        self._games = [as_game(game) for game in games]
        roles = ROLES if role is None else (one_of("role", role, ROLES),)
        self._roles = [r for r in roles if shared_spaces(self._games, r)[1] == action_space]
        observations, actions = shared_spaces(self._games, (self._roles or roles)[0])
        for game in self._games:
            check_learnable(game, max(self._roles or roles, key=game.budget_of))
            check_rules(game, "Training a graph policy", READINGS, "policy='mlp'")
            check_fits(game)
        if observations.shape != observation_space.shape or not self._roles:
            raise ValueError(
                f"The environment has actions {action_space} and observations of shape "
                f"{observation_space.shape}, not {actions} and {observations.shape}; give "
                "GraphPolicy its game and role, and use action_mode 'edges'."
            )
        self._slots, self._scales = len(actions.nvec), reward_scales or [1.0] * len(games)
        self._arguments: dict[str, Any] = {
            "games": self._games,
            "role": role,
            "reward_scales": reward_scales,
        }
        self._arguments |= {"width": width, "rounds": rounds, **options}
        self._spaces = [ObservationLayout(game).space() for game in self._games]
        self.network = GraphNetwork(width, rounds)
        settings: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Return actions, values and log-probabilities for `obs`.

        `deterministic` takes the likeliest.
        """
        actions = np.zeros((len(obs), self._slots), np.int64)
        noise = None if deterministic else noise_from_torch

        def choose(game: Game, role: Role, observations: Observations, rows: Ints) -> Picks:
            picks = self.network.choose(game, role, observations, noise)
            actions[rows, : picks.moves.shape[1]] = picks.moves
            return picks

        values, log_probs, _ = self._by_game(obs, choose)
        return torch.as_tensor(actions, device=obs.device), values, log_probs

    def evaluate_actions(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the values of `obs`, the log-probabilities of `actions`, and the entropies."""
        moves = actions.long().cpu().numpy()

        def judge(game: Game, role: Role, observations: Observations, rows: Ints) -> Picks:
            return self.network.judge(game, role, observations, moves[rows, : game.budget_of(role)])

        return self._by_game(obs, judge)

    def predict_values(self, obs: Tensor) -> Tensor:
        """Return the values of `obs`."""
        return self.forward(obs, deterministic=True)[1]

    def get_distribution(self, obs: Tensor) -> Any:
        """Raise an error: each pick depends on those before, so `obs` fixes no distribution."""
        raise NotImplementedError(
            "GraphPolicy picks edges one after another, so its move has none of the distributions "
            "that TRPO needs. Train it with PPO or A2C; evaluate_actions gives log-probabilities."
        )

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation, deterministic)[0]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = self._arguments | {"lr_schedule": self._dummy_schedule}
        return super()._get_constructor_parameters() | own

    def _by_game(
        self, obs: Tensor, run: Callable[[Game, Role, Observations, Ints], Picks]
    ) -> tuple[Tensor, Tensor, Tensor]:
        flat = obs.detach().float().cpu().numpy()
        which = flat[:, -1].astype(int) if len(self._games) > 1 else np.zeros(len(flat), int)
        sides = self._sides(flat[:, SCALARS.index("is_attacker")])
        results = torch.zeros((len(flat), 3), device=obs.device)
        for index, side in sorted(set(zip(which.tolist(), sides.tolist(), strict=True))):
            game, role, space = self._games[index], ROLES[side], self._spaces[index]
            rows = np.flatnonzero((which == index) & (sides == side))
            observations = flat[rows, : space.shape[0]]
            if not ((observations >= space.low) & (observations <= space.high)).all():
                raise ValueError(
                    "GraphPolicy reads the game off its observations, and these are outside their "
                    "space. Use VecNormalize only with norm_obs=False; they need no normalising."
                )
            picks = run(game, role, observations, rows)
            unit = SIGN[role] * self._scales[index] * features_for(game).frozen_cost(observations)
            values = picks.value * picks.value.new_tensor(unit)
            results[rows] = torch.stack([values, picks.log_probability, picks.entropy], dim=1)
        return results[:, :1], results[:, 1], results[:, 2]

    def _sides(self, is_attacker: Observations) -> Ints:
        """Each row's index into `ROLES`."""
        if len(self._roles) > 1:
            return (is_attacker < 0.5).astype(np.int64)
        (role,) = self._roles
        if (is_attacker == (role == "defender")).any():
            raise ValueError(
                f"GraphPolicy has the role {role!r}, and the observations are the {OTHER[role]}'s; "
                "leave out its role, or give the environment's."
            )
        return np.full(len(is_attacker), ROLES.index(role))


def check_learnable(game: Game, role: Role) -> None:
    if not game.budget_of(role):
        raise ValueError(f"The {role}'s budget is 0, so it has nothing to learn; give at least 1.")
