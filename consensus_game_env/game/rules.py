"""The rules of the game, as pure functions of a small immutable state.

Nodes hold values x, and average them along the edges: `dx/dt = -L x`, where L is the Laplacian of
the live weights. In each step the attacker cuts some edges and the defender boosts some. The
attacker gains, and the defender loses, the step's cost `½ ∫ k(t) ‖x(t) - mean(x0)‖² dt`.

The functions use the array API, so NumPy and JAX share them. An array may have leading axes for a
batch of games. A move is (..., budget) edge indices, in which `n_edges` passes. Integrating the
step is the job of `dynamics/`, which is handed weights and knows no rule.
"""

import math
from dataclasses import dataclass
from typing import Any

from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import ROLES, Array, Role

IMPLEMENTED = READINGS + BATTERIES + HIDDEN
"""The optional rules that are written here."""


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """Holds everything that says where a game stands.

    A simultaneous move is never stored, so nothing that is built on a state can leak it.

    Attributes:
        step: The number of steps played.
        deviation: (..., n_nodes) the values less their mean, `y = x - mean(x0)`.
        cost: J so far.
        last_cuts: The attacker's move in the last step.
        last_boosts: The defender's move in the last step.
        pending: The leader's move, while the follower is to answer.
        charges: For each role with a battery, its charge in the units of `game.meters`.
        missing: (..., n_edges) flags on the edges that this episode lacks.
        known: For each role, flags on the missing edges that it knows of.
    """

    step: Array
    deviation: Array
    cost: Array
    last_cuts: Array
    last_boosts: Array
    pending: Array = None
    charges: dict[Role, Array] | None = None
    missing: Array = None
    known: dict[Role, Array] | None = None


def first_knowledge(game: Game, missing: Array) -> dict[Role, Array]:
    """A role that knows the topology is told the missing edges at the start."""
    return {role: missing & game.knows(role, "topology") for role in ROLES}


def affordable(game: Game, state: State, role: Role) -> Array:
    """Count the edges that `role` may pick now: its budget, or its whole charge if that is less."""
    xp, budget = state.cost.__array_namespace__(), game.budget_of(role)
    if state.charges is None or role not in state.charges:
        return xp.full(state.cost.shape, budget)
    return xp.minimum(state.charges[role] // game.meters[role].price, budget)


def affordable_part(game: Game, state: State, role: Role, move: Array) -> Array:
    """Return what is played of a move. A battery pays for the first distinct edges that it can."""
    if role not in game.meters:
        return move
    xp, n_edges = move.__array_namespace__(), game.network.n_edges
    is_new = (move < n_edges) & ~_is_repeat(move)
    is_paid = xp.cumsum(is_new, axis=-1) <= affordable(game, state, role)[..., None]
    return xp.where(is_new & is_paid, move, n_edges)


def recharged(game: Game, role: Role, charge: Array, played: Array) -> Array:
    """Return the charge after a step: less the edges played, plus the recharge, up to capacity."""
    xp, meter = played.__array_namespace__(), game.meters[role]
    edges = xp.sum(played < game.network.n_edges, axis=-1, dtype=charge.dtype)
    return xp.minimum(charge - meter.price * edges + meter.recharge, meter.capacity)


def live_weights(
    game: Game, weights: Array, is_cut: Array, is_boosted: Array, missing: Array = None
) -> Array:
    """Return the (..., n_edges) weights during a step, which are `(a + b·v)(1 - u)`.

    With `recovery`, a boost of a cut edge restores that share of the edge's own weight. A missing
    edge weighs 0, whatever is done to it.
    """
    xp = is_cut.__array_namespace__()
    if_boosted = xp.where(is_cut, game.recovery * weights, weights + game.boost)
    live = xp.where(is_boosted, if_boosted, xp.where(is_cut, 0.0, weights))
    return live if missing is None else xp.where(missing, 0.0, live)


def next_state(
    game: Game,
    state: State,
    cuts: Array,
    boosts: Array,
    deviation: Array,
    cost: Array,
    charges: dict[Role, Array] | None,
) -> dict[str, Any]:
    """Return the fields that a step changes, given the moves played and what they led to."""
    changes = {
        "step": state.step + 1,
        "deviation": deviation,
        "cost": state.cost + cost,
        "last_cuts": cuts,
        "last_boosts": boosts,
        "pending": None,
    }
    if state.known is not None:  # Each role finds out which of its own picks are missing.
        picked = dict(
            zip(ROLES, (to_mask(e, game.network.n_edges) for e in (cuts, boosts)), strict=True)
        )
        changes["known"] = {r: state.known[r] | (picked[r] & state.missing) for r in ROLES}
    if charges is not None:
        changes["charges"] = charges
    return changes


def observed(game: Game, state: State, role: Role) -> dict[str, Any]:
    """Return the fields of the state that `role` knows. What is not named here stays secret.

    A role that does not know the state gets `readings` in place of the deviation.
    """
    seen = {
        "step": state.step,
        "last_cuts": state.last_cuts,
        "last_boosts": state.last_boosts,
        "pending": state.pending,
    }
    if role not in game.limited_roles:
        seen["deviation"] = state.deviation
        if not game.hides_edges_or_moves:
            seen["cost"] = state.cost
    if state.known is not None:
        seen["known"] = {role: state.known[role]}
    if state.charges is not None:
        seen["charges"] = {
            r: c for r, c in state.charges.items() if r == role or game.knows(role, "moves")
        }
    if game.hides_edges_or_moves and not game.knows(role, "moves"):
        own, other = ("last_cuts", "last_boosts")[:: 1 if role == "attacker" else -1]
        seen[other] = _collisions(game, seen[own], seen[other])
    return seen


def readings(game: Game, role: Role, values: Array) -> Array:
    """Select the (..., nodes seen) values that `role` reads. Any noise is in `values` already."""
    return values[..., game.seen_by(role)]


def charge_of(game: Game, state: State, role: Role) -> Array:
    """Return a role's charge in edges, as its `Battery` counts it. Without one it is infinite."""
    if state.charges is None or role not in state.charges:
        return state.cost.__array_namespace__().full(state.cost.shape, math.inf)
    return state.charges[role] / game.meters[role].price + game.meters[role].reserve


def _collisions(game: Game, own: Array, other: Array) -> Array:
    """Return the edges that both roles picked, sorted to hide the order of the opponent's move."""
    xp = other.__array_namespace__()
    is_shared = xp.any(other[..., :, None] == own[..., None, :], axis=-1) & ~_is_repeat(other)
    return xp.sort(xp.where(is_shared, other, game.network.n_edges), axis=-1)


def _is_repeat(move: Array) -> Array:
    xp = move.__array_namespace__()
    return xp.any(xp.tril(move[..., :, None] == move[..., None, :], k=-1), axis=-1)
