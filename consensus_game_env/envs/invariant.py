"""The invariant observation, which does not change when the deviation y is scaled or negated.

Neither the size of y nor its sign bears on the best move, and in a fully observed game nor do the
last moves. The constants centre each input near 0 and give it a spread near 1.
"""

import math

import numpy as np

from consensus_game_env.dynamics.compiled import kernel, threaded
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.view import View
from consensus_game_env.envs.observation import (
    ObservationLayout,
    Observations,
    largest_magnitude,
    observe,
    observe_history,
)
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Array, Floats, Ints, Role

MOST_NODES_FOR_PRODUCTS = 16
_BLOCKS_OF_VALUES = ("size", "direction", "difference", "pending")
_LEAST_MEAN_SQUARE = 1e-12


def check_has_invariant(game: Game) -> None:
    if not (game.is_fully_observed or game.reads_no_node):
        field = next(name for name in game.optional_rules if "battery" not in name)
        raise ValueError(
            f"observation='invariant' has no sound meaning under {field}: a side that reads some "
            "values, and cannot see everything, learns from their size and from its earlier turns. "
            "Give observation='history'."
        )


def invariant_of(game: Game, observations: Array) -> Array:
    """From (..., size) flat observations, or from histories if the game is not fully observed."""
    xp, layout = observations.__array_namespace__(), ObservationLayout(game)
    if not game.is_fully_observed:
        turns = layout.unpack(observations.reshape(*observations.shape[:-1], 1 + game.steps, -1))
        kept = [block for name, block in turns.items() if name not in _BLOCKS_OF_VALUES]
        return xp.concat(kept, axis=-1).reshape(*observations.shape[:-1], -1)
    blocks, n = layout.unpack(observations), game.network.n_nodes
    y, gaps = (_with_unit_mean_square(blocks[name]) for name in ("direction", "difference"))
    if n <= MOST_NODES_FOR_PRODUCTS:
        products = xp.concat([y[..., i : i + 1] * y[..., i:] for i in range(n)], axis=-1)
    else:
        products = y**2
    inputs = [products / 2, 2 * gaps - 1.5, gaps**2 / 2 - 0.5, 4 * blocks["time_left"] - 3]
    inputs += [xp.log1p(blocks["charges"])] if game.meters else []
    inputs += [blocks["leader_moved"], blocks["pending"]] if game.leader else []
    return xp.concat(inputs, axis=-1)


def invariant_size(game: Game) -> int:
    turns = 1 if game.is_fully_observed else 1 + game.steps
    return len(invariant_of(game, np.zeros(turns * ObservationLayout(game).size, np.float32)))


def observe_invariant(position: Position | View, *roles: Role) -> Observations:
    """(roles · games, size) fresh observations, with one role's below the other's."""
    game, y = position.game, position.deviation
    if game.optional_rules or game.leader:
        of_role = observe if game.is_fully_observed else observe_history
        return np.asarray(invariant_of(game, np.concatenate([of_role(position, r) for r in roles])))
    (count, n), edges = y.shape, game.network.edges
    products = n * (n + 1) // 2 if n <= MOST_NODES_FOR_PRODUCTS else n
    out = np.empty((len(roles) * count, products + 2 * len(edges) + 1), np.float32)
    time_left = 1 - position.step / game.steps
    threaded(_observe, 0.4 * out.shape[1])(0, count, y, edges, products > n, time_left, out)
    return out


def observe_invariant_of_both(position: Position) -> Observations:
    return observe_invariant(position, *ROLES)


def _with_unit_mean_square(rows: Array) -> Array:
    return rows * ((rows**2).mean(axis=-1, keepdims=True) + _LEAST_MEAN_SQUARE) ** -0.5


@kernel
def _observe(
    first: int,
    last: int,
    y: Floats,
    edges: Ints,
    has_products: bool,
    time_left: float,
    out: Observations,
) -> None:
    """`invariant_of` in one pass over each game, which is several times quicker."""
    n, m = y.shape[1], len(edges)
    unit, across, first_gap = np.empty(n, np.float32), np.empty(m), out.shape[1] - 2 * m - 1
    for game in range(first, last):
        values, row = y[game], out[game]
        scale, node_total, edge_total = 1 / largest_magnitude(values), 0.0, 0.0
        for i in range(n):
            node_total += (values[i] * scale) ** 2
        for edge in range(m):
            one, other = np.uint64(edges[edge, 0]), np.uint64(edges[edge, 1])
            across[edge] = abs(values[one] - values[other]) * scale
            edge_total += across[edge] ** 2
        scale /= math.sqrt(2 * (node_total / n + _LEAST_MEAN_SQUARE))
        for i in range(n):
            unit[i] = values[i] * scale
        place = 0
        for i in range(n):
            length = n - i if has_products else 1
            for k in range(length):
                row[np.uint64(place + k)] = unit[i] * unit[np.uint64(i + k)]
            place += length
        scale = 1 / math.sqrt(edge_total / m) if edge_total else 0.0
        for edge in range(m):
            gap = across[edge] * scale
            row[np.uint64(first_gap + edge)] = 2 * gap - 1.5
            row[np.uint64(first_gap + m + edge)] = gap * gap / 2 - 0.5
        row[-1] = 4 * time_left - 3
        if len(out) > len(y):  # Both roles see the same.
            twin = out[len(y) + game]
            for i in range(len(row)):
                twin[np.uint64(i)] = row[np.uint64(i)]
