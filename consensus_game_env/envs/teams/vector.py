"""Teams in many games, as one compiled batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from consensus_game_env.envs.actions import Actions
from consensus_game_env.envs.batch import Batch
from consensus_game_env.envs.initial_states import Seeds, seed_list
from consensus_game_env.envs.teams.base import TeamEnv, missing_actions
from consensus_game_env.envs.teams.team import Team
from consensus_game_env.game.types import Bools, Moves
from consensus_game_env.scenarios.named import GameLike


class VectorTeam(TeamEnv):
    """`parallel_env` with a leading batch axis: it takes and returns dicts of arrays, by member.

    Game i meets the initial states of a `parallel_env` that was seeded with `seed + i`. A game that
    ends begins anew in the same call. Each member's info then holds `final_obs`, and `team_info()`
    holds `final_cost`, which is J. They count in the rows where `terminated` is true.

    Args:
        num_envs: The number of games.
        game: A `Game`, a scenario's name or a game file.
        autoreset: False leaves ended games to `reset(options={"reset_mask": ...})`.
        threads: How many threads share the compiled work. Results do not depend on it.
        **options: The options of `parallel_env`.

    Raises:
        ValueError: As `parallel_env` does, or if the batch would not fit in memory.

    Examples:
        >>> envs = cg.consensus_team_v0.vector_env(8, "petersen", team="defender")
        >>> observations, infos = envs.reset(seed=0)
        >>> actions = {agent: envs.action_space(agent).sample() for agent in envs.agents}
        >>> envs.step(actions)[1]["defender_1"].shape
        (8,)
    """

    def __init__(
        self,
        num_envs: int = 1,
        game: GameLike = "abilene",
        *,
        autoreset: bool = True,
        threads: int = 1,
        **options: Any,
    ) -> None:
        super().__init__(game, **options)
        games, self._autoreset = [self.game], autoreset
        actions = {role: Actions(games, role, "edges") for role in self._teams}
        batch = Batch(games, num_envs, actions, self._observer, self._screen, threads, self.hold)
        batch.opponent, batch.reward = self._opponent, self._reward
        self._batch, self.num_envs, self.agents = batch, batch.count, list(self.possible_agents)
        self.single_state_space = self._single_state_space()
        self.state_space = batch_space(self.single_state_space, self.num_envs)
        self._batched_actions, self._batched_observations = (
            {name: batch_space(space, self.num_envs) for name, space in by_member.items()}
            for by_member in (self.action_spaces, self.observation_spaces)
        )
        self._shown_signals = {role: np.zeros(self.num_envs) for role in self._teams}
        self._final_costs = np.zeros(self.num_envs)
        for role, masks in self._masks.items():
            self._masks[role] = [np.broadcast_to(m, (self.num_envs, len(m))) for m in masks]

    def single_observation_space(self, agent: str) -> spaces.Space[Any]:
        """Return the observation space of `agent` in one game."""
        return self.observation_spaces[agent]

    def single_action_space(self, agent: str) -> spaces.Space[Any]:
        """Return the action space of `agent` in one game."""
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """Return the observation space of `agent` in the whole batch."""
        return self._batched_observations[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Return the action space of `agent` in the whole batch."""
        return self._batched_actions[agent]

    def reset(
        self, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Restart all games, or those of `options["reset_mask"]`, from one `seed` or one each.

        `options["x0"]` is one initial state for all games, or one for each.
        """
        mask = self._batch.reset(seed, options)
        self._seed_signals(seed_list(seed, self.num_envs)[mask.argmax()])
        self._draw_signals(mask)
        return self.observe()

    def step(
        self, actions: Mapping[str, Any], mask: Bools | None = None
    ) -> tuple[dict[str, Any], ...]:
        """Play a turn of `actions`.

        Return the observations, rewards, terminated, truncated and infos.

        With a `mask`, only the games that it marks move.
        """
        batch = self._batch
        mask = None if mask is None else batch.checked_mask("mask", mask)
        if not self._autoreset:
            batch.refuse_ended(mask)
        costs = batch.step({r: self._moves(self._teams[r], actions) for r in batch.movers()}, mask)
        self._draw_signals(mask)
        ended, (observations, infos) = batch.ended(), self.observe()
        if ended.any():
            self._final_costs = np.where(ended, self.team_info()["cost"], self._final_costs)
        if self._autoreset and ended.any():
            batch.restart_ended()
            self._draw_signals(ended)
            final, (observations, infos) = observations, self.observe()
            for name, info in infos.items():
                info["final_obs"] = final[name]
        paid = {"attacker": costs, "defender": 0.0 - costs}
        rewards = {name: paid[r].copy() for r, own in self.group_map.items() for name in own}
        terminated = {name: ended.copy() for name in rewards}
        truncated = {name: np.zeros_like(ended) for name in rewards}
        return observations, rewards, terminated, truncated, infos

    def observe(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the current observations and infos, without stepping."""
        if self.render_mode == "human":
            self.render()
        observations: dict[str, Any] = {}
        for role, team in self._teams.items():
            seen = self._batch.of_each_game(team.observe, self._shown_signals[role])
            observations.update(zip(team.members, seen.swapaxes(0, 1), strict=True))
        return observations, self._member_infos(self.team_info())

    def team_info(self) -> dict[str, Any]:
        """Return the trainer's (games,) arrays: "cost", "final_cost" and any "discount"."""
        info = self._batch.info(next(iter(self._teams)))
        info.pop("action_mask", None)  # That is the whole side's, under a battery.
        return info | {"final_cost": self._final_costs}

    def state(self) -> Any:
        """Return the central state of each game, for a critic."""
        return self._batch.state()

    def render(self) -> Any:
        """Render one frame for each game. A window shows only the first game."""
        return self._batch.render()

    def _draw_signals(self, mask: Bools | None) -> None:
        for role, shown in self._shown_signals.items():
            drawn = self._signals.random(self.num_envs)
            self._shown_signals[role] = drawn if mask is None else np.where(mask, drawn, shown)

    def _moves(self, team: Team, actions: Mapping[str, Any]) -> Moves:
        try:
            own = np.stack([np.asarray(actions[name]) for name in team.members], axis=1)
        except (LookupError, TypeError, ValueError):
            raise missing_actions(actions, self._teams) from None
        return team.decode(own, self.num_envs)
