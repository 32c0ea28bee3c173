"""Both agents, as a JaxMARL environment."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxmarl.environments import spaces
from jaxmarl.environments.multi_agent_env import MultiAgentEnv

from consensus_game_env.game.types import ROLES, Role
from consensus_game_env.integrations.jax.rules import JaxGame, State


class JaxMarlEnv(MultiAgentEnv):  # type: ignore[misc]
    def __init__(self, rules: JaxGame) -> None:
        super().__init__(num_agents=len(ROLES))
        self.rules, self.game, self.layout = rules, rules.game, rules.layout
        self.agents, box = list(ROLES), rules.layout.space()
        self.observation_spaces = {r: spaces.Box(box.low, box.high, box.shape) for r in ROLES}
        self.action_spaces = {role: _space(rules.actions[role].space) for role in ROLES}

    @partial(jax.jit, static_argnums=0)
    def reset(self, key: Array) -> tuple[dict[Role, Array], State]:
        state = self.rules.reset(key)
        return self.get_obs(state), state

    def step_env(self, key: Array, state: State, actions: dict[Role, Array]) -> tuple[Any, ...]:
        state, cost = self.rules.turn(state, {r: self.rules.decode(r, actions[r]) for r in ROLES})
        rewards, dones = {"attacker": cost, "defender": 0 - cost}, (*ROLES, "__all__")
        info = {"cost": jnp.full(len(ROLES), state.cost)}  # JaxMARL's learners want it by agent.
        return self.get_obs(state), state, rewards, dict.fromkeys(dones, state.done), info

    def get_obs(self, state: State) -> dict[Role, Array]:
        return {role: self.rules.observe(state, role) for role in ROLES}

    def get_avail_actions(self, state: State) -> dict[Role, Array]:
        """Every action is legal."""
        return {r: jnp.ones(_choices(self.rules.actions[r].space), bool) for r in ROLES}

    @property
    def name(self) -> str:
        return "consensus_game_v0"

    @property
    def agent_classes(self) -> dict[Role, list[Role]]:
        return {role: [role] for role in ROLES}


def _space(space: Any) -> Any:
    if hasattr(space, "nvec"):
        return spaces.MultiDiscrete(space.nvec.tolist())
    return spaces.Discrete(int(space.n)) if hasattr(space, "n") else spaces.Box(-1, 1, space.shape)


def _choices(space: Any) -> tuple[int, ...]:
    if hasattr(space, "nvec"):
        return len(space.nvec), int(space.nvec[0])
    return (int(space.n),) if hasattr(space, "n") else space.shape
