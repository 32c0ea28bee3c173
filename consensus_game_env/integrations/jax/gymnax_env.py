"""One role against an opponent, as a gymnax environment."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from gymnax.environments import spaces
from gymnax.environments.environment import Environment, EnvParams
from jax import Array

from consensus_game_env.dynamics.ranking import top_edges
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.moves import in_order
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Role
from consensus_game_env.integrations.jax.rules import JaxGame, State
from consensus_game_env.solvers.paper.rules import on_known_network, potential_move

Opponent = str | Callable[[Array, Array], Array]
_OPPONENTS = ("idle", "random", "potential")


class GymnaxEnv(Environment):  # type: ignore[misc]
    _supports_transition_gradients = True

    def __init__(self, rules: JaxGame, role: Role, opponent: Opponent, hold: int) -> None:
        if not (callable(opponent) or (isinstance(opponent, str) and opponent in _OPPONENTS)):
            raise ValueError(
                f"opponent is {show(opponent)}, which does not run under jit. Give one of "
                f"{', '.join(_OPPONENTS)}, or a pure function (key, observation) -> action."
            )
        self.rules, self.game, self.layout = rules, rules.game, rules.layout
        self.role, self.opponent = one_of("role", role, ROLES), opponent
        if opponent == "potential" and OTHER[self.role] in self.game.limited_roles:
            raise ValueError(
                f"'potential' needs the Kalman filter under {OTHER[self.role]}_sees, and that does "
                "not run under jit. Give opponent='random', or a function of its observation."
            )
        self.hold = min(whole("hold", hold, 1), self.game.steps)
        key = jax.random.key(0)  # A function that does not fit fails now, not deep in a loop.
        jax.eval_shape(lambda: self._opposing_move(key, rules.reset(key)))

    @property
    def default_params(self) -> Any:
        return EnvParams(max_steps_in_episode=math.ceil(self.game.steps / self.hold))

    def reset_env(self, key: Array, params: Any) -> tuple[Array, State]:
        first, second = jax.random.split(key)
        state = self._at_learners_turn(second, self.rules.reset(first))
        return self.get_obs(state), state

    def start(self, key: Array, x0: Any) -> tuple[Array, State]:
        """As `reset`, from the initial state `x0`."""
        state = self._at_learners_turn(key, self.rules.start(x0, self.rules.draw_missing(key)))
        return self.get_obs(state), state

    def step_env(self, key: Array, state: State, action: Any, params: Any) -> tuple[Any, ...]:
        move, rules = self.rules.decode(self.role, action), self.rules

        def step(state: State, key: Array) -> tuple[State, Array]:
            if self.game.follower == self.role:
                state, cost = rules.advance(state, *in_order(self.role, move, state.pending))
                return self._at_learners_turn(key, state), cost
            other = self._opposing_move(key, rules.lead(state, move) if self.game.leader else state)
            return rules.advance(state, *in_order(self.role, move, other))

        after, costs = jax.lax.scan(step, state, jax.random.split(key, self.hold))
        reward = SIGN[self.role] * rules.reward_of(state, after, costs.sum())
        discount = rules.discount(state, after) if rules.reward == "relative" else None
        state = after.replace(time=state.time + ~state.done)
        observation, state = self._apply_transition_gradient_policy(self.get_obs(state), state)
        info = {"cost": state.cost, "discount": self.discount(state, params)}
        if discount is not None:
            info["discount"] = discount
        if reward.dtype == jnp.float64:  # Weakly typed, it leaves LogWrapper's sums their own type.
            reward = jax.lax.full_like(0.0, reward)
        return observation, state, reward, state.done, info

    def get_obs(self, state: State, params: Any = None, key: Any = None) -> Array:
        return self.rules.observe(state, self.role)

    def is_terminated(self, state: State, params: Any) -> Array:
        return state.done

    def is_truncated(self, state: State, params: Any) -> Array:
        return (state.time >= params.max_steps_in_episode) & ~state.done

    @property
    def name(self) -> str:
        return f"ConsensusGame/{self.role.title()}-v0"

    @property
    def num_actions(self) -> int:
        space = self.action_space()
        return int(space.n if isinstance(space, spaces.Discrete) else space.shape[0])

    def action_space(self, params: Any = None) -> Any:
        actions = self.rules.actions[self.role]
        if actions.mode == "subsets":
            return spaces.Discrete(len(actions.subsets))
        if actions.mode == "scores":
            return spaces.Box(-1.0, 1.0, actions.space.shape)
        return _Edges(0, self.game.network.n_edges, actions.space.shape, jnp.int32)

    def observation_space(self, params: Any = None) -> Any:
        box = self.rules.observation_space
        return spaces.Box(box.low, box.high, box.shape)

    def state_space(self, params: Any = None) -> Any:
        game, m = self.game, self.game.network.n_edges
        shapes = jax.eval_shape(self.rules.reset, jax.random.key(0))
        largest = float(jnp.finfo(self.rules.dtype).max) ** 0.5  # So that a sample stays finite.

        def space(each: Any) -> Any:
            if jnp.issubdtype(each.dtype, jnp.floating):
                return spaces.Box(-largest, largest, each.shape, each.dtype)
            if each.shape and each.dtype == bool:
                return _Edges(0, 1, each.shape, jnp.int32)
            if each.shape:
                return _Edges(0, m, each.shape, each.dtype)
            return spaces.Discrete(2 if each.dtype == bool else game.steps + 1)

        fields = {
            name: space(each) for name, each in vars(shapes).items() if hasattr(each, "dtype")
        }
        return spaces.Dict(fields)

    def _at_learners_turn(self, key: Array, state: State) -> State:
        if self.game.follower != self.role:
            return state
        return self.rules.lead(state, self._opposing_move(key, state))

    def _opposing_move(self, key: Array, state: State) -> Array:
        role, rules = OTHER[self.role], self.rules
        if callable(self.opponent):
            return rules.decode(role, self.opponent(key, rules.observe(state, role)))
        if self.opponent == "potential":
            pending = state.pending[None] if role == self.game.follower else None
            g = rules.gaps(state)
            g = g if state.known is None else on_known_network(g, state.known[role])
            return potential_move(self.game, role, g[None], pending)[0]
        if self.opponent == "random":
            scores = jax.random.uniform(key, (self.game.network.n_edges,))
            return top_edges(scores, self.game.budget_of(role))
        return rules.passes(role)


class _Edges(spaces.Box):  # type: ignore[misc]
    """gymnax has no `MultiDiscrete`, and its `Box` would never sample the last integer."""

    def sample(self, key: Array) -> Array:
        return jax.random.randint(key, self.shape, self.low, self.high + 1, self.dtype)
