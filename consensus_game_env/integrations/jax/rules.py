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
from consensus_game_env.envs.observations.flat import (
    DECADES,
    EDGE_BLOCKS,
    SIZE_RANGE,
    ObservationLayout,
    shown_charges,
)
from consensus_game_env.envs.observations.invariant import invariant_of
from consensus_game_env.envs.observations.observers import ObservationKind, observer_for
from consensus_game_env.envs.rewards import DISCOUNTED, Reward, checked_reward, discounted_reward
from consensus_game_env.game import limits, rules
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, check_rules
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import ROLES, Role
from consensus_game_env.integrations.jax.precision import TOLERANCES, check_precision
from consensus_game_env.integrations.jax.step import HEADROOM, Step

_ILLEGAL, _MOST_NORMALIZED_NODES = -1, 2000
_HANDLED_RULES = ("attacker_sees", "defender_sees", *BATTERIES, *HIDDEN)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class State(rules.State):
    """Holds the state of one game. While `leader_moved` is false, `pending` passes."""

    done: Array
    leader_moved: Array
    time: Array
    """gymnax's name for the calls of `step` so far. Action repeat makes them fewer."""
    unit: Array
    """What a step's cost is divided by, to be the reward."""
    level: Array = None
    """The mean of the values, where a role reads them."""
    history: dict[Role, Array] | None = None
    """By role, (steps, size) the observations of its own turns."""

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
        observation: ObservationKind = "flat",
    ) -> None:
        check_rules(game, "A JAX environment", _HANDLED_RULES, "the NumPy environments")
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
        self._kind = one_of("observation", observation, ("flat", "history", "invariant"))
        observer, self.reward = observer_for([game], observation), checked_reward(reward)
        self._recalls = observer.recalls
        self.observation_space: Any = observer.space()
        self._box, self._idle_form = self.layout.space(), None
        if reward == "normalized":
            fix = "Leave out reward, or use the NumPy environments."
            limits.check_size(
                "Nodes, for normalized rewards", game.network.n_nodes, _MOST_NORMALIZED_NODES, fix
            )
            sets = len(game.missing_sets)
            limits.check_batch("normalized rewards", 8 * sets * game.network.n_nodes**2)
            self._idle_form = np.array([idle_form(game, k) for k in range(sets)], self.dtype)

    def reset(self, key: Array) -> State:
        """Begin an episode from the game's own `x0`, or else from standard normal values."""
        game, x0 = self.game, self.game.x0
        if x0 is None:
            x0 = jax.random.normal(key, (game.network.n_nodes,), self.dtype)
        return self.start(x0, self.draw_missing(key))

    def draw_missing(self, key: Array) -> Array | None:
        """A row of `game.missing_sets`; None if the game has none."""
        if self.game.missing is None:
            return None
        return jax.random.randint(jax.random.fold_in(key, 1), (), 0, len(self.game.missing_sets))

    def start(self, x0: Any, missing: Any = None) -> State:
        """Begin an episode from (n_nodes,) values, with this row of `game.missing_sets`."""
        if (missing is None) != (self.game.missing is None):
            raise ValueError("Give `start` a row of game.missing_sets if, and only if, it has any.")
        game, x0 = self.game, x0 if isinstance(x0, Array) else np.asarray(x0, np.float64)
        if x0.shape != (game.network.n_nodes,):
            raise ValueError(f"x0 has shape {x0.shape}; give {game.network.n_nodes} values.")
        y = jnp.asarray(x0 - x0[0], self.dtype)  # Exact under a large common offset.
        y, unit = y - y.mean(), jnp.ones((), self.dtype)
        if self._idle_form is not None:
            form = jnp.asarray(self._idle_form)[0 if missing is None else missing]
            unit = _or_1((y * (form * y).sum(axis=1)).sum())
        optional: dict[str, Any] = {}
        if missing is not None:
            flags = to_mask(jnp.asarray(game.missing_sets)[missing], self._m)
            optional |= {"missing": flags, "known": rules.first_knowledge(game, flags)}
        if game.limited_roles:
            optional["level"] = jnp.asarray(x0.mean(), self.dtype)
        if self._recalls:
            nothing = jnp.zeros((game.steps, self.layout.size), jnp.float32)
            optional["history"] = dict.fromkeys(ROLES, nothing)
        return State(
            **optional,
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
        """Play a whole step, and return the next state and the reward.

        After the end nothing changes.

        Other (n_edges,) `weights` may lie between 0 and the game's own; outside, the cost is NaN.
        """
        after, cost = self.advance(state, cuts, boosts, weights)
        return after, self.reward_of(state, after, cost)

    def reward_of(self, state: State, after: State, cost: Array) -> Array:
        """The attacker's reward for the steps from `state` to `after`, which cost so much."""
        if self.reward not in DISCOUNTED:
            return cost / state.unit
        return jnp.where(after.step > state.step, self._discounted(state, after, cost)[0], 0)

    def discount(self, state: State, after: State) -> Array:
        """The relative reward's discount from `state` to `after`. That of a leader's turn is 1."""
        is_waiting = (after.step == state.step) & ~after.done
        return jnp.where(is_waiting, 1, self._discounted(state, after, after.cost)[1])

    def _discounted(self, state: State, after: State, cost: Array) -> tuple[Array, Array]:
        y, y_after = state.deviation, after.deviation
        return discounted_reward(self.game, self.reward, y, y_after, cost, after.done)

    def advance(
        self, state: State, cuts: Array, boosts: Array, weights: Array | None = None
    ) -> tuple[State, Array]:
        """As `step`, but it returns the step's share of J, whatever the reward is."""
        game, own = self.game, self.game.network.weights.astype(self.dtype)
        cuts, boosts = self._move("attacker", cuts), self._move("defender", boosts)
        edges = jnp.concatenate([cuts, boosts])
        is_legal = ((edges >= 0) & (edges <= self._m)).all()
        if weights is not None:
            is_legal &= ((weights >= 0) & (weights <= HEADROOM * own)).all()
        cuts = rules.affordable_part(game, state, "attacker", cuts)
        boosts = rules.affordable_part(game, state, "defender", boosts)
        a = jnp.asarray(own if weights is None else weights, self.dtype)
        live = rules.live_weights(
            game, a, to_mask(cuts, self._m), to_mask(boosts, self._m), state.missing
        )
        y, cost = self._step(state.deviation, live, jnp.minimum(state.step, game.steps - 1))
        cost = jnp.where(state.done, 0, jnp.where(is_legal, cost, jnp.nan))
        played = {"attacker": cuts, "defender": boosts}
        charges = state.charges and {
            r: rules.recharged(game, r, c, played[r]) for r, c in state.charges.items()
        }
        after = state.replace(
            **rules.next_state(game, state, cuts, boosts, y, cost, charges)
        ).replace(
            history=self._recorded(state, cuts if game.leader == "attacker" else boosts),
            time=state.time + 1,
            done=state.step + 1 == game.steps,
            pending=self.passes(game.leader or "attacker"),
            leader_moved=jnp.zeros((), bool),
        )
        return select(state.done, state, after), cost

    def lead(self, state: State, move: Array) -> State:
        """The state in which the follower sees the leader's `move`."""
        if (leader := self.game.leader) in self.game.meters:  # An illegal edge stays, to cost NaN.
            played = rules.affordable_part(self.game, state, leader, jnp.asarray(move))
            move = jnp.where(move > self._m, move, jnp.where(move < 0, move, played))
        led = state.replace(pending=move, leader_moved=jnp.ones((), bool))
        return select(state.done, state, led)  # type: ignore[no-any-return]

    def turn(self, state: State, moves: Mapping[Role, Array]) -> tuple[State, Array]:
        """Play a turn as `parallel_env` does. With a leader, the waiting role's move is ignored."""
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
        """The role's observation, of the kind that this game was made with."""
        flat = self._observe_flat(state, role)
        return invariant_of(self.game, flat) if self._kind == "invariant" else flat

    def _observe_flat(self, state: State, role: Role) -> Array:
        """The flat observation of `ObservationLayout`, and with a history the earlier ones."""
        now = self._observe_now(state, role)
        if state.history is None:
            return now
        history = state.history[role]
        if role == self.game.leader:  # Its turn in this step may be over already.
            own_turn = self._observe_now(self._before_lead(state), role)
            history = jnp.where(state.leader_moved, history.at[state.step].set(own_turn), history)
        return jnp.concatenate([now, history.ravel()])

    def _recorded(self, state: State, lead: Array) -> dict[Role, Array] | None:
        """The history with this step's turns, in which any leader moved as `lead` says."""
        if state.history is None:
            return None
        turns = dict.fromkeys(ROLES, self._before_lead(state))
        if (follower := self.game.follower) is not None:
            turns[follower] = self.lead(state, lead)
        seen = {role: self._observe_now(turn, role) for role, turn in turns.items()}
        return {role: state.history[role].at[state.step].set(seen[role]) for role in ROLES}

    def _before_lead(self, state: State) -> State:
        passes = self.passes(self.game.leader or "attacker")
        return state.replace(pending=passes, leader_moved=jnp.zeros((), bool))

    def _observe_now(self, state: State, role: Role) -> Array:
        game, seen = self.game, rules.observed(self.game, state, role)
        is_read = np.isin(np.arange(game.network.n_nodes), game.seen_by(role))
        if (y := seen.get("deviation")) is None:
            readings = rules.readings(game, role, state.deviation + state.level)
            y = jnp.zeros_like(state.deviation).at[game.seen_by(role)].set(readings)
        across, largest = abs(self._step.across(y)), abs(y).max()
        if not is_read.all():
            across *= is_read[game.network.edges].all(axis=1)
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
            blocks["charges"] = jnp.array(shown_charges(game, state.replace(**seen)))
        if "known" in seen:
            blocks["known_missing"] = seen["known"][role]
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
