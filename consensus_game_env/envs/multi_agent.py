"""The two-agent PettingZoo environments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from pettingzoo import AECEnv, ParallelEnv

from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.actions import ActionMode, Actions
from consensus_game_env.envs.base import METADATA, Screen, configured, first_position, reset_needed
from consensus_game_env.envs.observation import (
    ObservationLayout,
    Observations,
    observe,
    observe_both,
)
from consensus_game_env.game.checks import show
from consensus_game_env.game.types import ROLES, Moves, Role
from consensus_game_env.scenarios.named import GameLike


class _TwoAgents:
    """The consensus game for the agents "attacker" and "defender".

    Observation: see `ObservationLayout`. Action: a set of edges, written as `action_mode` says.
    Reward: the step's share of J for the attacker, and its negative for the defender.
    Ending: `terminated` at the horizon; never `truncated`, and never early.

    Args:
        game: A `Game`, a scenario's name or a game file.
        action_mode: "edges", "scores" or "subsets".
        pad_actions: Give both agents the action space of the larger budget.
        render_mode: "human", "rgb_array", "ansi" or None.
        **fields: Overrides of the game's fields.
    """

    def __init__(
        self,
        game: GameLike = "abilene",
        *,
        action_mode: ActionMode = "edges",
        pad_actions: bool = False,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.game = configured(game, fields)
        self.layout = ObservationLayout(self.game)
        self.render_mode, self._screen = render_mode, Screen(render_mode)
        # PettingZoo's conversion to parallel has all agents act once per step, unseen.
        self.metadata = METADATA | {
            "name": "consensus_game_v0",
            "is_parallelizable": self.game.leader is None,
        }
        self.possible_agents: list[Any] = list(ROLES)
        self.agents: list[Any] = []
        self._actions = {role: Actions(self.game, role, action_mode, pad_actions) for role in ROLES}
        self.action_spaces = {role: self._actions[role].space for role in ROLES}
        self.observation_spaces = {role: self.layout.space() for role in ROLES}
        self.state_space = self.layout.space()
        self._rng: np.random.Generator | None = None
        self._position: Position | None = None

    def observation_space(self, agent: Role) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: Role) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def state(self) -> Observations:
        """The whole game: the attacker's view, since only a simultaneous move is ever hidden."""
        return np.asarray(observe(self._current(), "attacker")[0])

    def render(self) -> Any:
        return self._screen.render(self._current(), self._x0)

    def close(self) -> None:
        self._screen.close()

    def _begin(self, seed: int | None, options: dict[str, Any] | None) -> Position:
        # Unseeded generators are made here, so that copies of a fresh environment differ.
        rng = seeding.np_random(seed)[0] if seed is not None or self._rng is None else self._rng
        position, self._x0 = first_position(self.game, rng, options)
        self._rng, self.agents = rng, list(ROLES)
        return self._arrive(position)

    def _arrive(self, position: Position) -> Position:
        self._position = position
        if self.render_mode == "human":
            self.render()
        return position

    def _current(self) -> Position:
        if self._position is None:
            raise reset_needed(started=False)
        return self._position

    @staticmethod
    def _infos(position: Position) -> dict[str, dict[str, float]]:
        cost = position.cost.item()
        return {"attacker": {"cost": cost}, "defender": {"cost": cost}}


class ParallelConsensusGame(_TwoAgents, ParallelEnv):  # type: ignore[misc]
    """With a leader, a step is two turns, and the waiting agent's action is ignored."""

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observations], dict[str, dict[str, float]]]:
        position = self._begin(seed, options)
        return observe_both(position), self._infos(position)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        position = self._position
        if position is None or not self.agents:
            raise reset_needed(position is not None)
        try:
            moves = {role: self._actions[role].decode(actions[role]) for role in position.movers}
        except (LookupError, TypeError):
            raise ValueError(
                f"The actions are {show(actions)}; give a dict with an action for "
                f"{' and '.join(position.movers)}."
            ) from None
        position, costs = position.play(moves)
        cost, done = costs.item(), position.done
        self._arrive(position)
        if done:
            self.agents = []
        return (
            observe_both(position),
            {"attacker": cost, "defender": 0.0 - cost},
            {"attacker": done, "defender": done},
            {"attacker": False, "defender": False},
            self._infos(position),
        )


class ConsensusGame(_TwoAgents, AECEnv):  # type: ignore[misc]
    """The agents take turns. In simultaneous play the attacker's move stays hidden."""

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        position = self._begin(seed, options)
        self._chosen: dict[Role, Moves] = {}
        self.rewards = dict.fromkeys(ROLES, 0.0)
        self._cumulative_rewards = dict.fromkeys(ROLES, 0.0)
        self.terminations = dict.fromkeys(ROLES, False)
        self.truncations = dict.fromkeys(ROLES, False)
        self.infos = self._infos(position)
        self.agent_selection = position.movers[0]

    def observe(self, agent: Role) -> Observations:
        return np.asarray(observe(self._current(), agent)[0])

    def step(self, action: Any) -> None:
        position = self._current()
        if position.done:
            if action is not None or not self.agents:
                raise reset_needed(started=True)
            self._was_dead_step(action)
            return
        agent, cost = self.agent_selection, 0.0
        self._chosen[agent] = self._actions[agent].decode(action)
        self._cumulative_rewards[agent] = 0.0
        if len(self._chosen) == len(position.movers):
            position, costs = position.play(self._chosen)
            self._arrive(position)
            self._chosen, cost = {}, costs.item()
        self.rewards = {"attacker": cost, "defender": 0.0 - cost}
        self._accumulate_rewards()
        self.terminations = dict.fromkeys(ROLES, position.done)
        self.infos = self._infos(position)
        waiting = [role for role in position.movers if role not in self._chosen]
        self.agent_selection = waiting[0] if waiting else self.game.leader or "attacker"
