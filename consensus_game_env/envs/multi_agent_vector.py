"""The vector environment steps both agents in many games, as one compiled batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from consensus_game_env.envs.actions import ActionMode, Actions
from consensus_game_env.envs.base import (
    METADATA,
    Screen,
    configured,
    is_list,
)
from consensus_game_env.envs.batch import Batch
from consensus_game_env.envs.initial_states import Seeds
from consensus_game_env.envs.match import role_to_ask
from consensus_game_env.envs.observations.flat import ObservationLayout
from consensus_game_env.envs.observations.observers import ObservationKind, observer_for
from consensus_game_env.envs.pickling import Picklable
from consensus_game_env.envs.rewards import Reward, checked_reward
from consensus_game_env.game.types import ROLES, Bools, Role
from consensus_game_env.policies.registry import PolicyLike
from consensus_game_env.scenarios.named import Games


class VectorConsensusGame(Picklable):
    """`parallel_env` with a leading batch axis: it takes and returns dicts of arrays, by agent.

    Game i meets the initial states of a `parallel_env` that was seeded with `seed + i`. In
    Stackelberg play, a step is two turns, and the waiting agent's actions are ignored.

    A game that ends begins anew in the same call. Each agent's info then holds `final_obs` and
    `final_info["cost"]`, which is J. They count in the rows where `terminated` is true.

    Args:
        num_envs: The number of games.
        game: A `Game`, a scenario's name or a game file; or a list, of which each episode
            draws one.
        action_mode: "edges", "scores" or "subsets", as in `parallel_env`.
        pad_actions: Give both agents the action space of the larger budget.
        observation: "flat" for one vector, or "graph" for a dict of node and edge features.
            "graph_box" is "graph" with every space a `Box`. "history" adds the role's earlier
            flat observations, for perfect recall. "invariant" is a vector that leaves out the size
            and the sign of the values, from which small networks learn far more quickly.
        reward: "cost" pays each step's share of J. "normalized" divides that by the J that the
            episode would have if nobody moved. "relative" is for a learner that takes each step's
            discount from `info["discount"]`. "shaped" is a surrogate for a learner with the
            constant discount 0.7.
        autoreset: False leaves ended games to `reset(options={"reset_mask": ...})`.
        threads: How many threads share the compiled work. Results do not depend on it.
        render_mode: "human", "rgb_array", "ansi" or None.
        **fields: Overrides of the game's fields.

    Raises:
        ValueError: If an argument is out of range, or the batch would not fit in memory.

    Examples:
        >>> envs = cg.consensus_game_v0.vector_env(8, "petersen")
        >>> observations, infos = envs.reset(seed=0)
        >>> actions = {agent: envs.action_space(agent).sample() for agent in envs.agents}
        >>> observations, rewards, terminated, truncated, infos = envs.step(actions)
        >>> rewards["attacker"].shape
        (8,)
    """

    _state_space: Any = None  # Older pickles lack these two.
    _batched_space: Any = None

    def __init__(
        self,
        num_envs: int = 1,
        game: Games = "abilene",
        *,
        action_mode: ActionMode = "edges",
        pad_actions: bool = False,
        observation: ObservationKind = "flat",
        reward: Reward = "cost",
        autoreset: bool = True,
        threads: int = 1,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.games, self._autoreset = configured(game, fields), autoreset
        self.game, self.layout = self.games[0], ObservationLayout(self.games[0])
        self.metadata = METADATA | {"name": "consensus_game_v0"}
        self.render_mode, self._screen = render_mode, Screen(render_mode)
        self._actions = {r: Actions(self.games, r, action_mode, pad_actions) for r in ROLES}
        observer = observer_for(self.games, observation)
        self._batch = Batch(self.games, num_envs, self._actions, observer, self._screen, threads)
        self._batch.indexed, self._batch.reward = is_list(game), checked_reward(reward)
        self.num_envs, self.agents, self.possible_agents = num_envs, list(ROLES), list(ROLES)
        self._observation_space, self._state_space = observer.space(), observer.state_space()
        self.state_space = batch_space(self._state_space, num_envs)
        self._batched_space = batch_space(self._observation_space, num_envs)
        self._action_spaces = {r: batch_space(self._actions[r].space, num_envs) for r in ROLES}

    @property
    def observation_spaces(self) -> dict[Role, spaces.Space[Any]]:
        """Each agent's observation space in one game."""
        return dict.fromkeys(ROLES, self._observation_space)

    @property
    def action_spaces(self) -> dict[Role, spaces.Space[Any]]:
        """Each agent's action space in one game."""
        return {role: self._actions[role].space for role in ROLES}

    @property
    def single_state_space(self) -> spaces.Space[Any]:
        """The space of the central state of one game."""
        return self._state_space or self._observation_space

    @property
    def unwrapped(self) -> Any:
        """This batch, but with the `state_space` of one game, which is where skrl reads that."""
        return _WithSingleStateSpace(self)

    def single_observation_space(self, agent: Role) -> spaces.Space[Any]:
        """Return the observation space of `agent` in one game."""
        return self._observation_space

    def single_action_space(self, agent: Role) -> spaces.Space[Any]:
        """Return the action space of `agent` in one game."""
        return self._actions[agent].space

    def observation_space(self, agent: Role) -> spaces.Space[Any]:
        """Return the observation space of `agent` in the whole batch."""
        return self._batched_space or self.state_space

    def action_space(self, agent: Role) -> spaces.Space[Any]:
        """Return the action space of `agent` in the whole batch."""
        return self._action_spaces[agent]

    def reset(
        self, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[Role, Any], dict[Role, Any]]:
        """Restart all games, or those of `options["reset_mask"]`, from one `seed` or one each.

        `options["x0"]` and `options["game_index"]` are one for all games, or one for each.
        """
        self._batch.reset(seed, options)
        return self.observe()

    def step(
        self, actions: Mapping[Any, Any], mask: Bools | None = None
    ) -> tuple[dict[Role, Any], ...]:
        """Play a turn of `actions`.

        Return the observations, rewards, terminated, truncated and infos.

        With a `mask`, only the games that it marks move.
        """
        batch = self._batch
        mask = None if mask is None else batch.checked_mask("mask", mask)
        if not self._autoreset:
            batch.refuse_ended(mask)
        costs = batch.step(actions, mask)
        ended, observations, infos = batch.ended(), batch.observe(), self._infos()
        if self._autoreset and ended.any():
            batch.restart_ended()
            infos, before = self._infos(), infos
            for role in ROLES:
                infos[role] |= {"final_obs": observations[role], "final_info": before[role]}
            observations = batch.observe()
        return (
            observations,
            {"attacker": costs, "defender": 0.0 - costs},
            {"attacker": ended, "defender": ended.copy()},
            {role: np.zeros(self.num_envs, bool) for role in ROLES},
            infos,
        )

    def action_of(self, policy: PolicyLike, role: Role | None = None) -> Any:
        """Return the actions that `policy` would take as `role`, for opponents and demonstrations.

        The role may be left out where only one is to move.
        """
        return self._batch.action_of(policy, role_to_ask(role, tuple(self._batch.movers())))

    def observe(self) -> tuple[dict[Role, Any], dict[Role, Any]]:
        """Return the current observations and infos, without stepping."""
        return self._batch.observe(), self._infos()

    def state(self) -> Any:
        """Return the central state of each game, for a critic."""
        return self._batch.state()

    def render(self) -> Any:
        """Render one frame for each game. A window shows only the first game."""
        return self._batch.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._screen.close()

    def _infos(self) -> dict[Role, Any]:
        return {role: self._batch.info(role) for role in ROLES}


class _WithSingleStateSpace:
    def __init__(self, batch: VectorConsensusGame) -> None:
        self._whole, self.state_space = batch, batch.single_state_space

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._whole, name)
