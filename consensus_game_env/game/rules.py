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

from consensus_game_env.game.allow_list import BATTERIES, READINGS
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Array, Role

IMPLEMENTED = READINGS + BATTERIES
"""The optional rules that are written here."""


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """Where a game stands.

    A simultaneous move is never stored, so nothing that is built on a state can leak it.

    Attributes:
        step: The number of steps played.
        deviation: (..., n_nodes) the values less their mean, `y = x - mean(x0)`.
        cost: J so far.
        last_cuts: The attacker's move in the last step.
        last_boosts: The defender's.
        pending: The leader's move, while the follower is to answer.
        charges: For each role with a battery, its charge in the units of `game.meters`.
    """

    step: Array
    deviation: Array
    cost: Array
    last_cuts: Array
    last_boosts: Array
    pending: Array = None
    charges: dict[Role, Array] | None = None


def affordable(game: Game, state: State, role: Role) -> Array:
    """How many edges `role` may pick now: its budget, or its whole charge if that is less."""
    xp, budget = state.cost.__array_namespace__(), game.budget_of(role)
    if state.charges is None or role not in state.charges:
        return xp.full(state.cost.shape, budget)
    return xp.minimum(state.charges[role] // game.meters[role].price, budget)


def affordable_part(game: Game, state: State, role: Role, move: Array) -> Array:
    """What is played of a move: with a battery, the first distinct edges that it can pay for."""
    if role not in game.meters:
        return move
    xp, n_edges = move.__array_namespace__(), game.network.n_edges
    is_repeat = xp.any(xp.tril(move[..., :, None] == move[..., None, :], k=-1), axis=-1)
    is_new = (move < n_edges) & ~is_repeat
    is_paid = xp.cumsum(is_new, axis=-1) <= affordable(game, state, role)[..., None]
    return xp.where(is_new & is_paid, move, n_edges)


def recharged(game: Game, role: Role, charge: Array, played: Array) -> Array:
    """The charge after a step: less 1 for each edge played, plus the recharge, up to capacity."""
    meter = game.meters[role]
    for slot in range(played.shape[-1]):
        charge = charge - meter.price * (played[..., slot] < game.network.n_edges)
    return charge.__array_namespace__().minimum(charge + meter.recharge, meter.capacity)


def live_weights(game: Game, weights: Array, is_cut: Array, is_boosted: Array) -> Array:
    """(..., n_edges) what the edges weigh during a step: `(a + b·v)(1 - u)`.

    With `recovery`, a boost of a cut edge restores that share of the edge's own weight.
    """
    xp = is_cut.__array_namespace__()
    if_boosted = xp.where(is_cut, game.recovery * weights, weights + game.boost)
    return xp.where(is_boosted, if_boosted, xp.where(is_cut, 0.0, weights))


def next_state(
    game: Game, state: State, cuts: Array, boosts: Array, deviation: Array, cost: Array
) -> dict[str, Any]:
    """The fields that a step changes. The moves played led to `deviation`, at this `cost`."""
    changes = {
        "step": state.step + 1,
        "deviation": deviation,
        "cost": state.cost + cost,
        "last_cuts": cuts,
        "last_boosts": boosts,
        "pending": None,
    }
    if state.charges is not None:
        played = {"attacker": cuts, "defender": boosts}
        changes["charges"] = {r: recharged(game, r, c, played[r]) for r, c in state.charges.items()}
    return changes


def observed(game: Game, state: State, role: Role) -> dict[str, Any]:
    """The fields of the state as `role` knows them. What is not named here stays secret.

    A role that does not know the state gets `readings` in place of the deviation.
    """
    known = {
        "step": state.step,
        "last_cuts": state.last_cuts,
        "last_boosts": state.last_boosts,
        "pending": state.pending,
    }
    if role not in game.limited_roles:
        known["deviation"], known["cost"] = state.deviation, state.cost
    if state.charges is not None:
        known["charges"] = state.charges
    return known


def readings(game: Game, role: Role, values: Array) -> Array:
    """(..., nodes seen) what `role` reads of the values x, to which any noise has been added."""
    return values[..., game.seen_by(role)]


def charge_of(game: Game, state: State, role: Role) -> Array:
    """The charge as its `Battery` counts it, in edges. It is infinite without one."""
    if state.charges is None or role not in state.charges:
        return state.cost.__array_namespace__().full(state.cost.shape, math.inf)
    return state.charges[role] / game.meters[role].price + game.meters[role].reserve
