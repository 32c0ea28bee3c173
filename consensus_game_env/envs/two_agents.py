"""The turn-based and the parallel environment share this base."""

from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding

from consensus_game_env.dynamics.idle_cost import reward_units
from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.actions import ActionMode, Actions
from consensus_game_env.envs.base import (
    METADATA,
    Screen,
    configured,
    draw_opening,
    is_list,
    reset_needed,
    reset_options,
    sampling_from,
    shallow_clone,
)
from consensus_game_env.envs.match import (
    actions_of,
    keeping_its_past,
    opponent_rng,
    reward_of_turn,
    role_to_ask,
)
from consensus_game_env.envs.observations.flat import (
    ObservationLayout,
)
from consensus_game_env.envs.observations.observers import ObservationKind, observer_for, row_of
from consensus_game_env.envs.pickling import Picklable
from consensus_game_env.envs.rewards import Reward, checked_reward
from consensus_game_env.game.checks import whole
from consensus_game_env.game.types import ROLES, Floats, Moves, Role
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import Games


class TwoAgents(Picklable):
    """Holds what the turn-based and the parallel environment share."""

    _indexed, _game_index, _unit = False, 0, 1.0
    _own_rng: np.random.Generator | None = None
    _lots: Floats | None = None
    """These are the (roles, 1) private random numbers for `action_of`, once they are drawn."""

    def __init__(
        self,
        game: Games = "abilene",
        *,
        action_mode: ActionMode = "edges",
        pad_actions: bool = False,
        observation: ObservationKind = "flat",
        reward: Reward = "cost",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.games, self._indexed = configured(game, fields), is_list(game)
        self._reward = checked_reward(reward)
        self.game, self._observer = self.games[0], observer_for(self.games, observation)
        self.render_mode, self._screen = render_mode, Screen(render_mode)
        # PettingZoo's conversion to parallel has all agents act once per step, unseen.
        self.metadata = METADATA | {
            "name": "consensus_game_v0",
            "is_parallelizable": all(each.leader is None for each in self.games),
        }
        self.possible_agents: list[Any] = list(ROLES)
        self.agents: list[Any] = []
        self._actions = {
            role: Actions(self.games, role, action_mode, pad_actions) for role in ROLES
        }
        self.action_spaces = {role: self._actions[role].space for role in ROLES}
        self.observation_spaces = {role: self._observer.space() for role in ROLES}
        self.state_space = self._observer.state_space()
        self._rng: np.random.Generator | None = None
        self._wrappers_rng: np.random.Generator | None = None
        self._position: Position | None = None
        self._is_fresh_copy = False
        self._final_cost = 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_is_fresh_copy": True})

    @property
    def np_random(self) -> np.random.Generator:
        """A generator for wrappers, such as SuperSuit's.

        Drawing from it changes no initial state.
        """
        if self._wrappers_rng is None:
            self._wrappers_rng = opponent_rng(self._rng or np.random.default_rng())
        return self._wrappers_rng

    @property
    def layout(self) -> ObservationLayout:
        """The blocks of the current game's flat observations."""
        return ObservationLayout(self.game)

    def observation_space(self, agent: Role) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: Role) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def state(self) -> Any:
        """Return the central state, which is the attacker's observation as if it saw everything."""
        flat = self._observer.observe_state(self._current())
        return row_of(self._observer.shaped(flat, self.game, None), 0)

    def action_of(self, policy: PolicyLike, role: Role | None = None) -> Any:
        """Return the action that `policy` would take now as `role`.

        The role may be left out where only one is to move.
        """
        if (position := self._current()).done:
            raise reset_needed(started=True)
        role = role_to_ask(role, self._movers())
        player = policy_for(policy, self.game, role)
        if player.reads_past:
            position = self._position = keeping_its_past(position)
        assert self._rng is not None
        rng = self._own_rng = self._own_rng or opponent_rng(opponent_rng(self._rng))
        lots = self._lots = rng.random((len(ROLES), 1)) if self._lots is None else self._lots
        view = position.view(role, lots[ROLES.index(role)])
        return actions_of(player, view, rng, self._actions[role])[0]

    def clone(self, seed: int | None = None) -> Self:
        """Make an independent copy at the same position, for search.

        The noise still to come, and later episodes, are drawn from `seed`. The copy holds the true
        state, also under partial observability, and any move that you have handed in.
        """
        position, twin = self._current(), shallow_clone(self)
        for name, value in vars(self).items():  # PettingZoo's lists and dicts by agent.
            if type(value) in (list, dict):
                vars(twin)[name] = value.copy()
        twin._rng = seeding.np_random(None if seed is None else whole("seed", seed))[0]
        twin._wrappers_rng = twin._own_rng = rng = opponent_rng(twin._rng)
        twin._position, twin._is_fresh_copy = position.with_new_noise(rng), False
        twin.action_spaces = {r: sampling_from(rng, each) for r, each in self.action_spaces.items()}
        return twin

    def render(self) -> Any:
        return self._screen.render(self._current(), self._x0)

    def close(self) -> None:
        self._screen.close()

    def _begin(self, seed: int | None, options: dict[str, Any] | None) -> Position:
        # SuperSuit makes a batch by copying one environment, and then resets each copy. Those
        # must differ. A copy that plays on first is a snapshot, and keeps its generator.
        rng = self._rng
        if seed is not None or rng is None or self._is_fresh_copy:
            rng, self._wrappers_rng, self._final_cost = seeding.np_random(seed)[0], None, 0.0
            self._own_rng = None
        self._lots = None
        opening = draw_opening(self.games, rng, **reset_options(options, self._indexed))
        self.game, self._game_index = opening.game, opening.game_index
        self._rng, self._x0, self.agents = rng, opening.x0[0], list(ROLES)
        self._arrive(position := opening.position(self._observer.recalls))
        self._discounts = dict.fromkeys(ROLES, 1.0)
        if self._reward == "normalized":
            self._unit = reward_units(position).item()
        return position

    def _movers(self) -> tuple[Role, ...]:
        return self._current().movers

    def _decode(self, role: Role, action: Any) -> Moves:
        moves = self._actions[role].decode_one(action)
        return moves if len(self.games) == 1 else self._actions[role].for_game(moves, self.game)

    def _discounted_reward(self, before: Position, after: Position, costs: Floats) -> float:
        """Return the attacker's relative or shaped reward, and update each agent's discount."""
        rewards, discounts = reward_of_turn(self._reward, before, after, costs)
        self._discounts = {role: each * discounts.item() for role, each in self._discounts.items()}
        return float(rewards.item())

    def _arrive(self, position: Position) -> bool:
        """Move on to this position, and say whether the episode ends there."""
        self._position, self._is_fresh_copy = position, False
        if done := position.done:
            self._final_cost = position.cost.item()
        if self.render_mode == "human":
            self.render()
        return done

    def _current(self) -> Position:
        if self._position is None:
            raise reset_needed(started=False)
        return self._position

    def _infos(self, position: Position) -> dict[str, dict[str, Any]]:
        # SuperSuit lays the next episode's first info over the last, so J has a key of its own.
        # TorchRL wants the same keys at every step.
        info: dict[str, Any] = {"cost": position.cost.item(), "final_cost": self._final_cost}
        if self._indexed:
            info["game_index"] = self._game_index
        infos: dict[str, Any] = {"attacker": info, "defender": info.copy()}
        if self._reward == "relative":
            for role, discount in self._discounts.items():
                infos[role]["discount"] = discount
        if position.charges is not None and self._actions["attacker"].mode == "subsets":
            for role, actions in self._actions.items():
                infos[role]["action_mask"] = actions.masks_at(position)[0].view(np.int8)
        return infos
