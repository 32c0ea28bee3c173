"""What the team environments share: their settings, their members' spaces and their signals."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from gymnasium import spaces

from consensus_game_env.envs.base import METADATA, Screen, configured, is_list
from consensus_game_env.envs.match import opponent_for
from consensus_game_env.envs.observations.observers import ObservationKind
from consensus_game_env.envs.rewards import Reward, checked_reward
from consensus_game_env.envs.teams.team import Team, team_for
from consensus_game_env.envs.teams.zones import ZonesLike
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import stream
from consensus_game_env.game.types import ROLES, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike
from consensus_game_env.scenarios.named import GameLike

Side: TypeAlias = Literal["attacker", "defender", "both"]


def teams_of(
    game: Game, team: Side, zones: ZonesLike, kind: ObservationKind, opponent: object, hold: int
) -> dict[Role, Team]:
    """Make the team of each side that has one. Settings that two teams cannot have are refused."""
    roles = ROLES if one_of("team", team, (*ROLES, "both")) == "both" else (team,)
    if team == "both" and opponent is not None:
        raise ValueError("With team='both' every agent is yours; leave out opponent.")
    if whole("hold", hold, 1) > 1 and team == "both":
        raise ValueError(
            "With team='both' there is no action repeat; give a longer dwell, not hold."
        )
    if isinstance(zones, Mapping) and team != "both" and team not in zones:
        raise ValueError(f"zones is {show(zones)}, which has none for the {team}; give its zones.")
    return {role: team_for(game, role, zones, kind) for role in roles}  # type: ignore[arg-type, misc]


def one_game(game: GameLike, fields: dict[str, Any]) -> Game:
    if is_list(game):
        raise ValueError("game is a list, and a team's spaces fit one game; make one for each.")
    if "action_mode" in fields:
        raise ValueError(
            "A team has no action_mode, since each member picks one edge; leave it out."
        )
    return configured(game, fields)[0]


class TeamEnv:
    """Holds the members, and the settings that both PettingZoo environments take."""

    metadata = METADATA | {"name": "consensus_team_v0"}

    def __init__(
        self,
        game: GameLike = "abilene",
        *,
        team: Side = "attacker",
        opponent: PolicyLike | None = None,
        zones: ZonesLike = None,
        observation: ObservationKind = "flat",
        hold: int = 1,
        reward: Reward = "cost",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.game, self.hold, self._reward = one_game(game, fields), hold, checked_reward(reward)
        self._teams = teams_of(self.game, team, zones, observation, opponent, hold)
        self._opponent: BasePolicy | None = None
        if team != "both":
            given = "potential" if opponent is None else opponent
            self._opponent = opponent_for(given, [self.game], team)
        self._observer = next(iter(self._teams.values())).observer
        self.group_map = {role: list(each.members) for role, each in self._teams.items()}
        by_member = {name: each for each in self._teams.values() for name in each.members}
        self.possible_agents: list[Any] = list(by_member)
        self.observation_spaces = {name: each.observation_space for name, each in by_member.items()}
        self.action_spaces = {name: each.action_space() for name, each in by_member.items()}
        self.zones = {
            name: list(zone)
            for each in self._teams.values()
            for name, zone in zip(each.members, each.zones or (), strict=False)
        }
        self.render_mode, self._screen = render_mode, Screen(render_mode, self.zones)
        self._signals = np.random.default_rng()
        self._masks = {role: list(team.masks) for role, team in self._teams.items()}

    def close(self) -> None:
        """Close the window, if there is one."""
        self._screen.close()

    def _seed_signals(self, seed: int | None) -> None:
        """Seed the signals from a stream of their own, which no opponent is ever given."""
        if seed is not None:
            self._signals = stream(int(seed), "signals")

    def _member_infos(self, shared: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """A member with a zone is told neither J nor the discount, which depend on all nodes."""
        infos = {}
        for team in self._teams.values():
            for name, mask in zip(team.members, self._masks[team.role], strict=True):
                infos[name] = {"action_mask": mask, **(shared if team.zones is None else {})}
        return infos

    def _single_state_space(self) -> spaces.Space[Any]:
        return self._observer.state_space()


def missing_actions(actions: object, teams: Mapping[Role, Team]) -> ValueError:
    names = ", ".join(name for team in teams.values() for name in team.members)
    return ValueError(f"The actions are {show(actions)}; give a dict with an action for {names}.")
