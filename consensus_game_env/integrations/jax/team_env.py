"""Teams, as a JaxMARL environment."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxmarl.environments import spaces
from jaxmarl.environments.multi_agent_env import MultiAgentEnv

from consensus_game_env.envs.teams.team import Team
from consensus_game_env.game.allow_list import BATTERIES, check_rules
from consensus_game_env.game.types import ROLES, SIGN, Role
from consensus_game_env.integrations.jax.gymnax_env import GymnaxEnv, Opponent
from consensus_game_env.integrations.jax.rules import JaxGame, State

_ILLEGAL = -1


class TeamState(NamedTuple):
    """Holds the game's state, and beside it each team's signal, which no opponent is given."""

    game: State
    signals: dict[Role, Array]


class JaxMarlTeam(MultiAgentEnv):  # type: ignore[misc]
    def __init__(
        self, rules: JaxGame, teams: dict[Role, Team], opponent: Opponent | None, hold: int
    ) -> None:
        check_rules(rules.game, "A team in JAX", BATTERIES, "the NumPy environments")
        by_member = {name: team for team in teams.values() for name in team.members}
        super().__init__(num_agents=len(by_member))
        self.rules, self.game, self.agents, self._teams = rules, rules.game, list(by_member), teams
        self._one_side = None
        if len(teams) < len(ROLES):
            given = "potential" if opponent is None else opponent
            self._one_side = GymnaxEnv(rules, next(iter(teams)), given, hold)
        for name, team in by_member.items():
            box = team.observation_space
            self.observation_spaces[name] = spaces.Box(box.low, box.high, box.shape)
            self.action_spaces[name] = spaces.Discrete(team.edges.shape[1])

    @partial(jax.jit, static_argnums=0)
    def reset(self, key: Array) -> tuple[dict[str, Array], TeamState]:
        key, signal_key = jax.random.split(key)
        game = self._one_side.reset_env(key, None)[1] if self._one_side else self.rules.reset(key)
        state = self._with_signals(signal_key, game)
        return self.get_obs(state), state

    def step_env(self, key: Array, state: TeamState, actions: dict[str, Array]) -> tuple[Any, ...]:
        key, signal_key = jax.random.split(key)
        moves, before = {r: _move(team, actions) for r, team in self._teams.items()}, state.game
        if (env := self._one_side) is None:
            game, cost = self.rules.turn(before, moves)
        else:
            _, game, reward, *_ = env.step_env(key, before, moves[env.role], env.default_params)
            cost = SIGN[env.role] * reward
        rewards = {name: SIGN[r] * cost for r, team in self._teams.items() for name in team.members}
        info = {
            "cost": jnp.full(self.num_agents, game.cost)
        }  # JaxMARL's learners want it by agent.
        if self.rules.reward == "relative":
            info["discount"] = jnp.full(self.num_agents, self.rules.discount(before, game))
        state, dones = self._with_signals(signal_key, game), (*self.agents, "__all__")
        return self.get_obs(state), state, rewards, dict.fromkeys(dones, game.done), info

    def get_obs(self, state: TeamState) -> dict[str, Array]:
        game, observations = state.game, dict[str, Array]()
        for role, team in self._teams.items():
            signals = state.signals[role][None]
            if team.zones is None:
                seen = team.from_side(self.rules.observe(game, role)[None], signals)
            else:
                batch = jax.tree.map(lambda each: each[None], game)
                seen = team.from_zones(batch, game.leader_moved, signals)
            # The compiler divides by multiplying, which can round to just outside the space.
            seen = seen[0].clip(team.observation_space.low, team.observation_space.high)
            observations |= dict(zip(team.members, seen, strict=True))
        return observations

    def get_avail_actions(self, state: TeamState) -> dict[str, Array]:
        """Every action is legal. Those that only pad a smaller zone pass, and are marked."""
        return {
            name: jnp.asarray(mask, bool)
            for team in self._teams.values()
            for name, mask in zip(team.members, team.masks, strict=True)
        }

    def world_state(self, state: TeamState) -> Array:
        """The whole game, for a central critic."""
        return self.rules.observe(state.game, "attacker")

    @property
    def name(self) -> str:
        return "consensus_team_v0"

    @property
    def agent_classes(self) -> dict[Role, list[str]]:
        return {role: list(team.members) for role, team in self._teams.items()}

    def _with_signals(self, key: Array, game: State) -> TeamState:
        signals = jax.random.uniform(key, (len(self._teams),), self.rules.dtype)
        return TeamState(game, dict(zip(self._teams, signals, strict=True)))


def _move(team: Team, actions: dict[str, Array]) -> Array:
    """Compiled code cannot raise, so an action outside the space makes a move that costs NaN."""
    own = jnp.stack([jnp.reshape(actions[name], ()) for name in team.members])
    indices = own.astype(jnp.int32)
    is_legal = (indices == own) & (indices >= 0) & (indices < team.edges.shape[1])
    return jnp.where(is_legal, team.moves(indices), _ILLEGAL).astype(jnp.int32)
