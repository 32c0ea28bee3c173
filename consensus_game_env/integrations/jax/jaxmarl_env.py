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
        self.agents, box = list(ROLES), rules.observation_space
        self.observation_spaces = {r: spaces.Box(box.low, box.high, box.shape) for r in ROLES}
        self.action_spaces = {role: _space(rules.actions[role].space) for role in ROLES}

    @partial(jax.jit, static_argnums=0)
    def reset(self, key: Array) -> tuple[dict[Role, Array], State]:
        state = self.rules.reset(key)
        return self.get_obs(state), state

    def step_env(self, key: Array, state: State, actions: dict[Role, Array]) -> tuple[Any, ...]:
        moves = {role: self.rules.decode(role, actions[role]) for role in ROLES}
        before, (state, cost) = state, self.rules.turn(state, moves)
        rewards, dones = {"attacker": cost, "defender": 0 - cost}, (*ROLES, "__all__")
        info = {"cost": jnp.full(len(ROLES), state.cost)}  # JaxMARL's learners want it by agent.
        if self.rules.reward == "relative":
            info["discount"] = jnp.full(len(ROLES), self.rules.discount(before, state))
        return self.get_obs(state), state, rewards, dict.fromkeys(dones, state.done), info

    def get_obs(self, state: State) -> dict[Role, Array]:
        return {role: self.rules.observe(state, role) for role in ROLES}

    def get_avail_actions(self, state: State) -> dict[Role, Array]:
        """Every action is legal. Those that a battery or padding would cut short are marked."""
        return {role: self.rules.mask(state, role) for role in ROLES}

    @property
    def name(self) -> str:
        return "consensus_game_v0"

    @property
    def agent_classes(self) -> dict[Role, list[Role]]:
        return {role: [role] for role in ROLES}


def _space(space: Any) -> Any:
    if hasattr(space, "nvec"):
        return _Slots(space.nvec.tolist())
    return spaces.Discrete(int(space.n)) if hasattr(space, "n") else _Scores(-1, 1, space.shape)


class _NotDiscrete:
    @property
    def n(self) -> int:
        raise AttributeError(
            "This action space has no `n`, which JaxMARL's stock trainers read. Give "
            "make_jaxmarl_env action_mode='subsets', and pad_actions=True."
        )


class _Slots(_NotDiscrete, spaces.MultiDiscrete):  # type: ignore[misc]
    pass


class _Scores(_NotDiscrete, spaces.Box):  # type: ignore[misc]
    pass
