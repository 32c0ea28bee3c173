"""The state of one game, and the pure functions on it. `jax.vmap` makes a batch."""

import dataclasses
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from consensus_game_env.dynamics.idle_cost import idle_form
from consensus_game_env.dynamics.ranking import top_edges
from consensus_game_env.envs.actions import ActionMode, Actions
from consensus_game_env.envs.base import Reward, is_normalized
from consensus_game_env.envs.observation import (
    DECADES,
    EDGE_BLOCKS,
    SIZE_RANGE,
    ObservationLayout,
    shown_charges,
)
from consensus_game_env.game import limits, rules
from consensus_game_env.game.allow_list import BATTERIES, check_rules
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import ROLES, Role
from consensus_game_env.integrations.jax.precision import TOLERANCES, check_precision
from consensus_game_env.integrations.jax.step import HEADROOM, Step

_ILLEGAL, _MOST_NORMALIZED_NODES = -1, 2000


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class State(rules.State):
    """That of one game. While `leader_moved` is false, `pending` passes."""

    done: Array
    leader_moved: Array
    time: Array
    """gymnax's name for the calls of `step` so far. Action repeat makes them fewer."""
    unit: Array
    """What a step's cost is divided by, to be the reward."""

    def replace(self, **changes: Any) -> "State":
        return dataclasses.replace(self, **changes)


with suppress(ImportError):  # So that a checkpoint of Flax can hold a state.
    from flax import serialization

    serialization.register_serialization_state(
        State,
        lambda state: dict(vars(state)),
        lambda like, stored: like.replace(**stored),
        override=True,
    )


def select(condition: Array, then: Any, otherwise: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), then, otherwise)


class JaxGame:
    """What `make_jax_game` returns. Compiled code cannot raise, so an illegal move costs NaN."""

    def __init__(
        self,
        game: Game,
        action_mode: ActionMode,
        dtype: Any,
        pad_actions: bool = False,
        reward: Reward = "cost",
    ) -> None:
        check_rules(game, "A JAX environment", BATTERIES, "the NumPy environments")
        for role, meter in game.meters.items():
            units = meter.capacity + meter.recharge + meter.price
            fix = "Round its numbers to fewer digits, or use the NumPy environments."
            limits.check_size(f"Units in which {role}_battery is counted", units, 2**31 - 1, fix)
        if callable(game.x0):
            raise ValueError(
                "x0 is a function of NumPy's; leave it out, and give `start` the values."
            )
        self.game, self.layout, self.dtype = game, ObservationLayout(game), _checked(dtype)
        check_precision(game, self.dtype)
        self.actions = {role: Actions([game], role, action_mode, pad_actions) for role in ROLES}
        self._step, self._m = Step(game, self.dtype), game.network.n_edges
        self._box, self._idle_form = self.layout.space(), None
        if is_normalized(reward):
            fix = "Leave out reward, or use the NumPy environments."
            limits.check_size(
                "Nodes, for normalized rewards", game.network.n_nodes, _MOST_NORMALIZED_NODES, fix
            )
            self._idle_form = idle_form(game).astype(self.dtype)

    def reset(self, key: Array) -> State:
        """From the game's own `x0`, or else from standard normal values."""
        if self.game.x0 is None:
            return self.start(jax.random.normal(key, (self.game.network.n_nodes,), self.dtype))
        return self.start(self.game.x0)

    def start(self, x0: Any) -> State:
        """From (n_nodes,) values."""
        game, x0 = self.game, x0 if isinstance(x0, Array) else np.asarray(x0, np.float64)
        if x0.shape != (game.network.n_nodes,):
            raise ValueError(f"x0 has shape {x0.shape}; give {game.network.n_nodes} values.")
        y = jnp.asarray(x0 - x0[0], self.dtype)  # Exact under a large common offset.
        y, unit = y - y.mean(), jnp.ones((), self.dtype)
        if self._idle_form is not None:
            unit = _or_1((y * (self._idle_form * y).sum(axis=1)).sum())
        return State(
            unit=unit,
            charges={r: jnp.int32(each.first) for r, each in game.meters.items()} or None,
            step=jnp.zeros((), jnp.int32),
            time=jnp.zeros((), jnp.int32),
            done=jnp.zeros((), bool),
            deviation=y,
            cost=jnp.zeros((), self.dtype),
            last_cuts=self.passes("attacker"),
            last_boosts=self.passes("defender"),
            pending=self.passes(game.leader or "attacker"),
            leader_moved=jnp.zeros((), bool),
        )

    def step(
        self, state: State, cuts: Array, boosts: Array, weights: Array | None = None
    ) -> tuple[State, Array]:
        """The state after a whole step, and its cost as a reward. After the end nothing changes.

        Other (n_edges,) `weights` may lie between 0 and the game's own; outside, the cost is NaN.
        """
        game, own = self.game, self.game.network.weights.astype(self.dtype)
        cuts, boosts = self._move("attacker", cuts), self._move("defender", boosts)
        edges = jnp.concatenate([cuts, boosts])
        is_legal = ((edges >= 0) & (edges <= self._m)).all()
        if weights is not None:
            is_legal &= ((weights >= 0) & (weights <= HEADROOM * own)).all()
        cuts = rules.affordable_part(game, state, "attacker", cuts)
        boosts = rules.affordable_part(game, state, "defender", boosts)
        a = jnp.asarray(own if weights is None else weights, self.dtype)
        live = rules.live_weights(game, a, to_mask(cuts, self._m), to_mask(boosts, self._m))
        y, cost = self._step(state.deviation, live, jnp.minimum(state.step, game.steps - 1))
        cost = jnp.where(state.done, 0, jnp.where(is_legal, cost, jnp.nan))
        after = state.replace(**rules.next_state(game, state, cuts, boosts, y, cost)).replace(
            time=state.time + 1,
            done=state.step + 1 == game.steps,
            pending=self.passes(game.leader or "attacker"),
            leader_moved=jnp.zeros((), bool),
        )
        return select(state.done, state, after), cost / state.unit

    def lead(self, state: State, move: Array) -> State:
        """The state in which the follower sees the leader's `move`."""
        if (leader := self.game.leader) in self.game.meters:  # An illegal edge stays, to cost NaN.
            played = rules.affordable_part(self.game, state, leader, jnp.asarray(move))
            move = jnp.where(move > self._m, move, jnp.where(move < 0, move, played))
        led = state.replace(pending=move, leader_moved=jnp.ones((), bool))
        return select(state.done, state, led)  # type: ignore[no-any-return]

    def turn(self, state: State, moves: Mapping[Role, Array]) -> tuple[State, Array]:
        """As `parallel_env` steps: with a leader, a step is two turns, and who waits is ignored."""
        if (leader := self.game.leader) is None:
            return self.step(state, moves["attacker"], moves["defender"])
        played = {**moves, leader: state.pending}
        stepped = self.step(state, played["attacker"], played["defender"])
        led = self.lead(state, moves[leader]), jnp.zeros((), self.dtype)
        return select(state.leader_moved, stepped, led)  # type: ignore[no-any-return]

    def decode(self, role: Role, action: Any) -> Array:
        """The move of an action, in this game's action mode."""
        actions, action = self.actions[role], jnp.asarray(action)
        shape, budget = actions.space.shape or (), self.game.budget_of(role)
        if action.shape != shape and not action.size == 1 == np.prod(shape):
            raise ValueError(f"The {role}'s action has shape {action.shape}; give {shape}.")
        if actions.mode == "scores":
            move = top_edges(actions.playable(action.reshape(shape).astype(self.dtype)), budget)
            return jnp.where(jnp.isfinite(action).all(), move, _ILLEGAL)
        if jnp.issubdtype(action.dtype, jnp.floating):
            warnings.warn(
                f"The {role}'s action is {action.dtype}, and any but a whole number pays NaN. For "
                "a trainer of discrete actions give action_mode='subsets', and for one of "
                "continuous actions action_mode='scores'.",
                stacklevel=2,
            )
        indices = action.reshape(shape).astype(jnp.int32)
        is_legal = (indices == action).all()
        if actions.mode == "edges":
            return jnp.where(is_legal, indices[:budget], _ILLEGAL)
        is_legal &= (indices >= 0) & (indices < len(actions.subsets))
        return jnp.where(is_legal, jnp.asarray(actions.subsets, jnp.int32)[indices], _ILLEGAL)

    def observe(self, state: State, role: Role) -> Array:
        """The flat observation of `ObservationLayout`."""
        game, seen = self.game, rules.observed(self.game, state, role)
        y = seen["deviation"]
        across, largest = abs(self._step.across(y)), abs(y).max()
        is_its_turn = True if game.leader is None else state.leader_moved ^ (role == game.leader)
        blocks = {
            "time_left": (game.steps - state.step) / game.steps,
            "size": jnp.where(largest > 0, jnp.log10(_or_1(largest)) / DECADES, SIZE_RANGE[0]),
            "is_attacker": role == "attacker",
            "my_turn": is_its_turn & ~state.done,
            "leader_moved": state.leader_moved,
            "direction": y / _or_1(largest),
            "difference": across / _or_1(across.max()),
        }
        blocks |= {name: to_mask(seen[name], self._m) for name in EDGE_BLOCKS[1:]}
        if game.meters:
            blocks["charges"] = jnp.array(shown_charges(game, state))
        flat = jnp.hstack([jnp.asarray(blocks[name], jnp.float32) for name in self.layout.blocks])
        # The compiler divides by multiplying, which can round to just outside the space.
        return jnp.where(
            flat > self._box.high,
            self._box.high,
            jnp.where(flat < self._box.low, self._box.low, flat),
        )

    def mask(self, state: State, role: Role) -> Array:
        """Flags on the actions that are played in full."""
        return jnp.asarray(self.actions[role].masks)[rules.affordable(self.game, state, role)]

    def gaps(self, state: State) -> Array:
        """(n_edges,) the squared differences `(x_i - x_j)²`."""
        return self._step.across(state.deviation) ** 2

    def passes(self, role: Role) -> Array:
        """The move that picks no edge."""
        return jnp.full(self.game.budget_of(role), self._m, jnp.int32)

    def _move(self, role: Role, edges: Any) -> Array:
        move, budget = jnp.asarray(edges), self.game.budget_of(role)
        if move.shape != (budget,) or (budget and not jnp.issubdtype(move.dtype, jnp.integer)):
            raise ValueError(
                f"The {role}'s move is {move.dtype} of shape {move.shape}; give {budget} edge "
                f"indices, where {self._m} passes."
            )
        return move.astype(jnp.int32)


def _or_1(size: Array) -> Array:
    return jnp.where(size > 0, size, 1)


def _checked(dtype: Any) -> str:
    widest = jax.dtypes.canonicalize_dtype(np.float64).name
    name = one_of("dtype", widest if dtype is None else np.dtype(dtype).name, TOLERANCES)
    if name == "float64" != widest:
        raise ValueError("dtype is float64; first call jax.config.update('jax_enable_x64', True).")
    return str(name)
