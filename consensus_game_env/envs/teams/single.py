"""One game for teams: as a PettingZoo environment, and in the Gymnasium form that EPyMARL takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from pettingzoo import ParallelEnv

from consensus_game_env.envs.base import METADATA, draw_opening, reset_needed, reset_options
from consensus_game_env.envs.match import Match, opponent_rng
from consensus_game_env.envs.teams.base import TeamEnv, missing_actions
from consensus_game_env.game.checks import show
from consensus_game_env.game.types import OTHER, SIGN, Moves, Role
from consensus_game_env.policies.player import Player
from consensus_game_env.scenarios.named import GameLike


class ParallelTeam(TeamEnv, ParallelEnv):  # type: ignore[misc]
    """One side of the game as a cooperative team, in a PettingZoo `ParallelEnv`.

    The side has one member for each edge of its budget, named "attacker_0" and so on. Each picks
    one edge a step, or passes, and together their picks are the side's move.

    Observation: what the side sees, or with zones what lies in the member's own zone. It ends with
    the member's index, one-hot, and a signal from 0 to 1, which only the team sees.
    Action: the index of an edge, within the member's zone if it has one. The last index passes.
    Reward: the side's reward, for every member. Ending: `terminated` at the horizon.
    Info: "action_mask" flags the actions that are no padding. Without zones it also holds what
    `team_info()` gives.

    Args:
        game: A `Game`, a scenario's name or a game file.
        **options: `team` is "attacker", "defender", or "both" for two opposed teams. `opponent` is
            any policy for the other side, and by default "potential". `zones` is None; "split",
            for connected zones of about equal size; a list of edge indices for each member; or a
            dict of those by role. `observation`, `hold`, `reward`, `render_mode` and overrides of
            the game's fields are as in the Gymnasium environments.

    Attributes:
        zones: For each member, the edges that its actions stand for; empty if there are no zones.
        group_map: For each role, the names of its team's members.

    Raises:
        ValueError: If a zone names no edge, if there is not one zone for each member, if the team's
            budget is 0, or if zones meet batteries or hidden information.

    Examples:
        >>> env = cg.consensus_team_v0.parallel_env("abilene", zones="split")
        >>> observations, infos = env.reset(seed=0)
        >>> rewards = env.step({"attacker_0": 0, "attacker_1": 3})[1]
        >>> rewards["attacker_0"] == rewards["attacker_1"]
        True
    """

    def __init__(self, game: GameLike = "abilene", **options: Any) -> None:
        super().__init__(game, **options)
        self.agents: list[Any] = []
        self.state_space = self._single_state_space()
        self._edges = {role: team.edges.tolist() for role, team in self._teams.items()}
        self._rng: np.random.Generator | None = None
        self._match: Match | None = None

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        if seed is not None or self._rng is None:
            self._rng = seeding.np_random(seed)[0]
            self._opponent_rng = opponent_rng(self._rng)
            self._seed_signals(seed)
        opening, player = (
            draw_opening([self.game], self._rng, **reset_options(options, False)),
            None,
        )
        if self._opponent is not None:
            role = OTHER[next(iter(self._teams))]
            player = Player.for_batch(self._opponent, role, self._opponent_rng, 1)
        self.agents = list(self.possible_agents)
        return self._arrive(Match.begin(opening, player, self._reward, self._observer.recalls))

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        if self._match is None or not self.agents:
            raise reset_needed(self._match is not None)
        movers = self._match.position.movers
        moves = {role: self._move(role, actions) for role in self._teams if role in movers}
        match, costs = self._match.step(moves, self.hold)
        rewards = {
            name: SIGN[role] * costs.item() + 0.0
            for role, names in self.group_map.items()
            for name in names
        }
        (observations, infos), done = self._arrive(match), match.position.done
        self.agents = [] if done else self.agents
        return (
            observations,
            rewards,
            dict.fromkeys(rewards, done),
            dict.fromkeys(rewards, False),
            infos,
        )

    def state(self) -> Any:
        """Return the central state, which is the attacker's observation as if it saw everything."""
        return self._observer.observe_state(self._current().position)[0]

    def team_info(self) -> dict[str, float]:
        """Return the trainer's info: "cost", which is J so far, and any "discount"."""
        match = self._current()
        info = {"cost": match.position.cost.item()}
        if match.discount is not None and self._reward == "relative":
            info["discount"] = match.discount.item()
        return info

    def render(self) -> Any:
        match = self._current()
        return self._screen.render(match.position, match.x0[0])

    def _current(self) -> Match:
        if self._match is None:
            raise reset_needed(started=False)
        return self._match

    def _move(self, role: Role, actions: Mapping[str, Any]) -> Moves:
        team, edges = self._teams[role], self._edges[role]
        try:
            own = [actions[name] for name in team.members]
        except (LookupError, TypeError):
            raise missing_actions(actions, self._teams) from None
        # Checking the actions takes NumPy as long as a small game's whole step.
        if all(type(each) in (int, np.int64) and 0 <= each < len(edges[0]) for each in own):
            return np.array([[zone[each] for zone, each in zip(edges, own, strict=True)]])
        return team.decode([own], 1)

    def _arrive(self, match: Match) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        self._match, observations = match, dict[str, Any]()
        if self.render_mode == "human":
            self.render()
        for team in self._teams.values():
            seen = team.observe(match.position, self._signals.random(1))[0]
            observations.update(zip(team.members, seen, strict=True))
        return observations, self._member_infos(self.team_info())


class GymnasiumTeam(gym.Env[Any, Any]):
    """`ConsensusGame/Team-v0`: tuples of observations and actions, and a list of rewards.

    It takes the arguments of `consensus_team_v0.parallel_env`. Its one info is the trainer's, and
    holds what `team_info()` gives there. An action that only pads a smaller zone passes.
    """

    metadata = METADATA

    def __init__(self, game: GameLike = "abilene", **options: Any) -> None:
        env = self._env = ParallelTeam(game, **options)
        self.game, self.zones, self.render_mode = env.game, env.zones, env.render_mode
        self.n_agents, self.state_space = len(env.possible_agents), env.state_space
        self.observation_space = spaces.Tuple(env.observation_spaces.values())
        self.action_space = spaces.Tuple(env.action_spaces.values())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode from a `seed`. `options` may give its `x0`."""
        super().reset(seed=seed)
        return tuple(self._env.reset(seed, options)[0].values()), self._env.team_info()

    def step(self, actions: Sequence[Any]) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Play `actions`, one for each member."""
        env = self._env
        if not hasattr(actions, "__len__") or len(actions) != self.n_agents:
            raise ValueError(
                f"The actions are {show(actions)}; give {self.n_agents}, in a sequence."
            )
        seen, rewards, *_ = env.step(dict(zip(env.possible_agents, actions, strict=True)))
        return tuple(seen.values()), list(rewards.values()), not env.agents, False, env.team_info()

    def state(self) -> Any:
        """Return the central state, for a critic."""
        return self._env.state()

    def render(self) -> Any:
        """Render a frame or a text, as `render_mode` says."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()
