"""The paper's potential-theoretic rules (Khanafer and Başar, Theorems 1 to 4).

Each takes `g`, the (games, n_edges) squared potential differences, and returns (games, budget)
moves. They take g rather than a state, so that the costate can stand in for it.
The arrays may be NumPy's or JAX's.
"""

from collections.abc import Iterable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from consensus_game_env.dynamics.compiled import kernel
from consensus_game_env.dynamics.ranking import EXCLUDED, TIE, Gaps, as_array, tie_of, top_edges
from consensus_game_env.game.allow_list import READINGS, check_rules
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import edge_list, to_mask
from consensus_game_env.game.types import ROLES, Array, Floats, Ints, Moves, Role


def potential_rule(
    game: Game, role: Role, g: ArrayLike, pending: Iterable[int] | None = None
) -> list[int]:
    """Apply the paper's rule to any squared differences, even ones that no state produces.

    Args:
        game: The game, which gives the weights, the boost and the budgets.
        role: The role that moves.
        g: (n_edges,) the squared differences `(x_i - x_j)²`.
        pending: The leader's edges, if the role follows.

    Returns:
        The edges, by index.

    Raises:
        ValueError: If `g` or `pending` does not fit the network.

    Examples:
        >>> cg.potential_rule(cg.scenario("triangle"), "attacker", [1, 2, 5])
        [2]
    """
    check_rules(game, "The paper's rule", READINGS)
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
    the budget goes to the largest g that the decoys alone would leave uncut. Those boosts can
    draw a cut in turn.
    """
    a, budget = game.network.weights, game.defender_budget
    gaps = as_array(g) if isinstance(g, Gaps) else g
    xp = gaps.__array_namespace__()
    cheapness, sizes = decoys_for(game, gaps, top_edges(gaps, game.budget, times=a))
    slots = xp.arange(budget) - sizes  # Below 0 for the decoys.
    decoys = xp.where(slots < 0, top_edges(cheapness, budget), len(a))
    lost = xp.concat([decoys, following_cuts(game, gaps, decoys)], axis=1)
    rest = following_boosts(game, gaps, lost)[xp.arange(len(gaps))[:, None], slots]
    return cast(Moves, xp.where(slots < 0, decoys, rest))


def decoys_for(game: Game, g: Array, targets: Array, compiled: bool = True) -> tuple[Array, Array]:
    """`-a·g` for the edges that qualify as decoys, and (games, 1) how many decoys it takes."""
    xp, a, budget = g.__array_namespace__(), game.network.weights, game.defender_budget
    if compiled and xp is np:  # Whole arrays would take a batch several times as long.
        cheapness, sizes = np.empty(g.shape), np.empty((len(g), 1), np.int64)
        _find_decoys(as_array(g), a, game.boost, targets, budget, cheapness, sizes)
        return cheapness, sizes
    power, is_target = a.astype(g.dtype) * g, to_mask(targets, len(a))
    lures = xp.where(is_target, 0, (a + game.boost).astype(g.dtype) * g)
    sizes, qualifies = xp.zeros_like(g[:, :1], dtype=xp.int32), xp.zeros_like(is_target)
    for count in range(1, min(budget, game.budget) + 1):  # The most decoys that can be had.
        shielded = xp.take_along_axis(power, targets[:, -count, None], axis=1)
        above = lures > shielded * (1 + tie_of(g))
        is_enough = xp.sum(above, axis=1, keepdims=True) >= count
        sizes, qualifies = xp.where(is_enough, count, sizes), xp.where(is_enough, above, qualifies)
    return xp.where(qualifies, -power, EXCLUDED), sizes


@kernel
def _find_decoys(
    g: Floats, a: Floats, boost: float, targets: Moves, budget: int, cheapness: Floats, sizes: Ints
) -> None:
    m, cuts = len(a), targets.shape[1]
    lures = np.empty(m)
    for game in range(len(g)):
        for edge in range(m):
            lures[edge] = (a[edge] + boost) * g[game, edge]
        for slot in range(cuts):
            lures[targets[game, slot]] = 0.0
        size, bar = min(budget, cuts), np.inf
        while size:  # With `size` decoys, the shielded edge is the `size`-th weakest target.
            shielded, qualifying = targets[game, cuts - size], 0
            bar = a[shielded] * g[game, shielded] * (1 + TIE)
            for edge in range(m):
                qualifying += lures[edge] > bar
            if qualifying >= size:
                break
            size -= 1
        sizes[game, 0] = size
        for edge in range(m):
            cheapness[game, edge] = -a[edge] * g[game, edge] if lures[edge] > bar else EXCLUDED


def on_known_network(g: Array, known_missing: Array) -> Array:
    """Squared differences under which edges that are known to be missing rank last."""
    return g.__array_namespace__().where(known_missing, 0, g + np.finfo(g.dtype).tiny ** 0.5)
