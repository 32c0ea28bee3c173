"""The paper's potential-theoretic rules (Khanafer and Başar, Theorems 1 to 4).

Each takes `g`, the (games, n_edges) squared potential differences, and returns (games, budget)
moves. They take g rather than a state, so that the costate can stand in for it.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from consensus_game_env.dynamics.ranking import EXCLUDED, TIE, Gaps, as_array, top_edges
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import edge_list, passes, to_mask
from consensus_game_env.game.types import ROLES, Floats, Moves, Role


def potential_rule(
    game: Game, role: Role, g: ArrayLike, pending: Iterable[int] | None = None
) -> list[int]:
    """The paper's move for any (n_edges,) g, also one that no state produces.

    `pending` is the leader's move, if the role follows.
    """
    m, gaps = game.network.n_edges, np.array(g, np.float64)
    if gaps.shape != (m,) or not (np.isfinite(gaps) & (gaps >= 0)).all():
        raise ValueError(f"g is {show(g)}; give {m} squared differences, one per edge.")
    led = None if pending is None else np.array([[whole("An edge", e) for e in pending]], np.int64)
    if led is not None and (led >= m).any():
        raise ValueError(f"pending is {show(led[0])}; give edges from 0 to {m - 1}.")
    return edge_list(potential_move(game, one_of("role", role, ROLES), gaps[None], led)[0], m)


def potential_move(game: Game, role: Role, g: Floats | Gaps, pending: Moves | None) -> Moves:
    """The rule for this role, as follower if the leader's move is `pending`."""
    if role == "attacker":
        return leading_cuts(game, g) if pending is None else following_cuts(game, g, pending)
    return leading_boosts(game, g) if pending is None else following_boosts(game, g, pending)


def following_cuts(game: Game, g: Floats | Gaps, boosts: Moves) -> Moves:
    """Theorem 1: the largest `(a + b·v)·g`."""
    a = game.network.weights
    return top_edges(g, game.budget, times=a, marked=(boosts, a + game.boost))


def following_boosts(game: Game, g: Floats | Gaps, cuts: Moves) -> Moves:
    """Theorem 3: the largest g among the edges that are not cut."""
    never = np.full(game.network.n_edges, EXCLUDED)
    return top_edges(g, game.defender_budget, marked=(cuts, never))


def leading_cuts(game: Game, g: Floats | Gaps) -> Moves:
    """Theorem 4: the largest `(a + b)·g`. That is its set D, filled up with distinct edges."""
    return top_edges(g, game.budget, times=game.network.weights + game.boost)


def leading_boosts(game: Game, g: Floats | Gaps) -> Moves:
    """Theorem 2, Algorithm I: boost decoys, so that the attacker spares a better edge.

    The targets are what the attacker would cut unprovoked. To shield the best target that it
    can, the defender needs one decoy for it and one for each lesser target: other edges whose
    boosted `(a + b)·g` exceeds its `a·g`. Of those it gives up the smallest `a·g`. The rest of
    the budget goes to the largest g that will not be cut.
    """
    a, m, budget = game.network.weights, game.network.n_edges, game.defender_budget
    g = as_array(g)
    targets = top_edges(g, game.budget, times=a)
    power = a * g
    lures = np.where(to_mask(targets, m), 0.0, (a + game.boost) * g)
    best_lures = np.take_along_axis(lures, top_edges(lures, min(budget, game.budget)), axis=1)
    bars = np.take_along_axis(power, targets, axis=1)[:, ::-1][:, :budget] * (1 + TIE)

    # With `size` decoys, the shielded edge is the `size`-th weakest target.
    size = ((best_lures > bars) * np.arange(1, bars.shape[1] + 1)).max(axis=1, initial=0)[:, None]
    bar = np.take_along_axis(np.column_stack([np.full(len(g), np.inf), bars]), size, axis=1)
    is_decoy = np.arange(budget) < size
    cheapest = top_edges(np.where(lures > bar, -power, EXCLUDED), budget)
    decoys = np.where(is_decoy, cheapest, passes(len(g), budget, m))

    rest = following_boosts(game, g, np.hstack([decoys, following_cuts(game, g, decoys)]))
    return np.where(is_decoy, decoys, np.take_along_axis(rest, np.arange(budget) - size, axis=1))
