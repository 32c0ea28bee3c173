"""The two-agent PettingZoo environments."""

from collections.abc import Mapping
from typing import Any

from pettingzoo import AECEnv, ParallelEnv

from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.base import (
    reset_needed,
)
from consensus_game_env.envs.observations.observers import (
    FlatObserver,
    row_of,
)
from consensus_game_env.envs.rewards import DISCOUNTED
from consensus_game_env.envs.two_agents import TwoAgents
from consensus_game_env.game.checks import show
from consensus_game_env.game.types import ROLES, Moves, Role


class ParallelConsensusGame(TwoAgents, ParallelEnv):  # type: ignore[misc]
    """The game as a PettingZoo `ParallelEnv`, in which both agents hand in an action at once.

    In Stackelberg play, a step is two turns, and the waiting agent's action is ignored.

    Observation: see `ObservationLayout`. Action: a set of edges, written as `action_mode` says.
    Reward: the step's share of J for "attacker", and its negative for "defender".
    Ending: `terminated` at the horizon; never `truncated`, and never early.
    Info: "cost" is J so far. "final_cost" is J of the latest episode to finish, or 0 if none has
    since the last seed. Where `game` is a list, "game_index" says which is being played. With a
    battery and "subsets", "action_mask" flags the affordable actions.

    Args:
        game: A `Game`, a scenario's name or a game file; or a list, of which each episode
            draws one.
        action_mode: How an action names its edges. With "edges" it has one edge index for each slot
            of the budget. With "scores" it has a number for each edge, and the highest are played.
            With "subsets" it is the index of a whole set of edges.
        pad_actions: Give both agents the action space of the larger budget.
        observation: "flat" for one vector, or "graph" for a dict of node and edge features.
            "graph_box" is "graph" with every space a `Box`. "history" adds the role's earlier
            flat observations, for perfect recall. "invariant" is a vector that leaves out the size
            and the sign of the values, from which small networks learn far more quickly.
        reward: "cost" pays each step's share of J. "normalized" divides that by the J that the
            episode would have if nobody moved. "relative" is for a learner that takes each step's
            discount from `info["discount"]`. "shaped" is a surrogate for a learner with the
            constant discount 0.7.
        render_mode: "human", "rgb_array", "ansi" or None.
        **fields: Overrides of the game's fields.

    Raises:
        ValueError: If an argument is out of range.

    Examples:
        >>> env = cg.consensus_game_v0.parallel_env("house-contested")
        >>> observations, infos = env.reset(seed=0)
        >>> rewards = env.step({"attacker": [0], "defender": [3]})[1]
        >>> rewards["attacker"] == -rewards["defender"]
        True
    """

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        position = self._begin(seed, options)
        return self._observe(position), self._infos(position)

    def _observe(self, position: Position) -> dict[str, Any]:
        both = self._observer.observe_both(position)
        if type(self._observer) is FlatObserver:
            return {"attacker": both[0], "defender": both[1]}
        shaped = self._observer.shaped
        return {r: row_of(shaped(both[k : k + 1], self.game, r), 0) for k, r in enumerate(ROLES)}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        position, moves = self._position, {}
        if position is None or not self.agents:
            raise reset_needed(position is not None)
        try:
            for role in position.movers:
                moves[role] = self._actions[role].decode_one(actions[role])
        except (LookupError, TypeError):
            raise ValueError(
                f"The actions are {show(actions)}; give a dict with an action for "
                f"{' and '.join(position.movers)}."
            ) from None
        if len(self.games) > 1:
            moves = {r: self._actions[r].for_game(move, self.game) for r, move in moves.items()}
        before, (position, costs) = position, position.play(moves)
        cost, done = costs.item() / self._unit, self._arrive(position)
        if self._reward in DISCOUNTED:
            self._discounts = dict.fromkeys(ROLES, 1.0)
            cost = self._discounted_reward(before, position, costs)
        if done:
            self.agents = []
        return (
            self._observe(position),
            {"attacker": cost, "defender": 0.0 - cost},
            {"attacker": done, "defender": done},
            {"attacker": False, "defender": False},
            self._infos(position),
        )


class ConsensusGame(TwoAgents, AECEnv):  # type: ignore[misc]
    """The game as a PettingZoo `AECEnv`, in which the agents take turns.

    In simultaneous play the attacker goes first, and its move stays hidden.

    Observation: see `ObservationLayout`. Action: a set of edges, written as `action_mode` says.
    Reward: the step's share of J for "attacker", and its negative for "defender".
    Ending: `terminated` at the horizon; never `truncated`, and never early.
    Info: "cost" is J so far. "final_cost" is J of the latest episode to finish, or 0 if none has
    since the last seed. Where `game` is a list, "game_index" says which is being played. With a
    battery and "subsets", "action_mask" flags the affordable actions.

    Args:
        game: A `Game`, a scenario's name or a game file; or a list, of which each episode
            draws one.
        action_mode: How an action names its edges. With "edges" it has one edge index for each slot
            of the budget. With "scores" it has a number for each edge, and the highest are played.
            With "subsets" it is the index of a whole set of edges.
        pad_actions: Give both agents the action space of the larger budget.
        observation: "flat" for one vector, or "graph" for a dict of node and edge features.
            "graph_box" is "graph" with every space a `Box`. "history" adds the role's earlier
            flat observations, for perfect recall. "invariant" is a vector that leaves out the size
            and the sign of the values, from which small networks learn far more quickly.
        reward: "cost" pays each step's share of J. "normalized" divides that by the J that the
            episode would have if nobody moved. "relative" is for a learner that takes each step's
            discount from `info["discount"]`. "shaped" is a surrogate for a learner with the
            constant discount 0.7.
        render_mode: "human", "rgb_array", "ansi" or None.
        **fields: Overrides of the game's fields.

    Raises:
        ValueError: If an argument is out of range.
    """

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        position = self._begin(seed, options)
        self._chosen: dict[Role, Moves] = {}
        self.rewards = dict.fromkeys(ROLES, 0.0)
        self._cumulative_rewards = dict.fromkeys(ROLES, 0.0)
        self.terminations = dict.fromkeys(ROLES, False)
        self.truncations = dict.fromkeys(ROLES, False)
        self.infos = self._infos(position)
        self.agent_selection = position.movers[0]

    def _movers(self) -> tuple[Role, ...]:
        return (self.agent_selection,)

    def observe(self, agent: Role) -> Any:
        flat = self._observer.observe(self._current(), agent)
        return row_of(self._observer.shaped(flat, self.game, agent), 0)

    def step(self, action: Any) -> None:
        position = self._current()
        if position.done:
            if action is not None or not self.agents:
                raise reset_needed(started=True)
            self._was_dead_step(action)
            return
        agent, cost = self.agent_selection, 0.0
        self._chosen[agent] = self._decode(agent, action)
        self._cumulative_rewards[agent], self._is_fresh_copy = 0.0, False
        if self._reward in DISCOUNTED:  # Like its reward, it runs from the agent's last action.
            self._discounts[agent] = 1.0
        if len(self._chosen) == len(position.movers):
            before, (position, costs) = position, position.play(self._chosen)
            self._arrive(position)
            self._chosen, cost = {}, costs.item() / self._unit
            if self._reward in DISCOUNTED:
                cost = self._discounted_reward(before, position, costs)
        self.rewards = {"attacker": cost, "defender": 0.0 - cost}
        self._accumulate_rewards()
        self.terminations = dict.fromkeys(ROLES, position.done)
        self.infos = self._infos(position)
        waiting = [role for role in position.movers if role not in self._chosen]
        self.agent_selection = waiting[0] if waiting else self.game.leader or "attacker"
