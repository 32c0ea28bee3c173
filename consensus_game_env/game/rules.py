"""The rules of the game, as pure functions of a small immutable state.

Nodes hold values x, and average them along the edges: `dx/dt = -L x`, where L is the Laplacian of
the live weights. In each step the attacker cuts some edges and the defender boosts some. The
attacker gains, and the defender loses, the step's cost `½ ∫ k(t) ‖x(t) - mean(x0)‖² dt`.

The functions use the array API, so NumPy and JAX share them. An array may have leading axes for a
batch of games. A move is (..., budget) edge indices, in which `n_edges` passes. Integrating the
step is the job of `dynamics/`, which is handed weights and knows no rule.
"""

from dataclasses import dataclass
from typing import Any

from consensus_game_env.game.allow_list import READINGS
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Array, Role

IMPLEMENTED = READINGS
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
    """

    step: Array
    deviation: Array
    cost: Array
    last_cuts: Array
    last_boosts: Array
    pending: Array = None


def live_weights(game: Game, weights: Array, is_cut: Array, is_boosted: Array) -> Array:
    """(..., n_edges) what the edges weigh during a step: `(a + b·v)(1 - u)`."""
    xp = is_cut.__array_namespace__()
    return xp.where(is_cut, 0.0, xp.where(is_boosted, weights + game.boost, weights))


def next_state(
    game: Game, state: State, cuts: Array, boosts: Array, deviation: Array, cost: Array
) -> dict[str, Any]:
    """The fields that a step changes. Its moves led to this `deviation`, at this `cost`."""
    return {
        "step": state.step + 1,
        "deviation": deviation,
        "cost": state.cost + cost,
        "last_cuts": cuts,
        "last_boosts": boosts,
        "pending": None,
    }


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
    return known


def readings(game: Game, role: Role, values: Array) -> Array:
    """(..., nodes seen) what `role` reads of the values x, to which any noise has been added."""
    return values[..., game.seen_by(role)]
