"""The invariant observation, which does not change when the deviation y is scaled or negated.

Neither the size of y nor its sign bears on the best move, and in a fully observed game nor do the
last moves. The constants centre each input near 0 and give it a spread near 1.
"""

import math

import numpy as np

from consensus_game_env.dynamics.compiled import kernel, threaded
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.view import View
from consensus_game_env.envs.observations.flat import (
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
_LEAST_MEAN_SQUARE, _TILE = 1e-12, 16


def check_has_invariant(game: Game) -> None:
    if not (game.is_fully_observed or game.reads_no_node):
        field = next(name for name in game.optional_rules if "battery" not in name)
        raise ValueError(
            f"observation='invariant' has no sound meaning under {field}: a side that reads some "
            "values, and cannot see everything, learns from their size and from its earlier turns. "
            "Give observation='history'."
        )


def invariant_of(game: Game, observations: Array) -> Array:
    """Build the invariant observation from flat ones, or from histories if something is hidden."""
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
    """Build (roles · games, size) new observations, with one role's below the other's."""
    game, y = position.game, position.deviation
    if game.optional_rules or game.leader:
        of_role = observe if game.is_fully_observed else observe_history
        return np.asarray(invariant_of(game, np.concatenate([of_role(position, r) for r in roles])))
    (count, n), edges = y.shape, game.network.edges
    products = n * (n + 1) // 2 if n <= MOST_NODES_FOR_PRODUCTS else n
    out = np.empty((len(roles) * count, products + 2 * len(edges) + 1), np.float32)
    time_left = 1 - position.step / game.steps
    threaded(_observe, 0.4 * out.shape[1])(0, count, y, edges, products > n, time_left, out)
    out[count:] = out[: len(out) - count]  # Both roles see the same.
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
    """This is `invariant_of` as a kernel, which is several times quicker."""
    n, m, size = y.shape[1], len(edges), out.shape[1]
    first_gap = size - 2 * m - 1
    unit, gaps = np.empty((_TILE, n), np.float32), np.empty((_TILE, m), np.float32)
    node_scales, edge_scales = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    # Each pass runs over several games, whose sums and roots the processor can then overlap.
    for start in range(first, last, _TILE):
        count = min(_TILE, last - start)
        for k in range(count):
            values = y[start + k]
            scale, node_total, edge_total = 1 / largest_magnitude(values), 0.0, 0.0
            for i in range(n):
                unit[k, i] = value = values[i] * scale
                node_total += value * value
            for edge in range(m):
                one, other = np.uint64(edges[edge, 0]), np.uint64(edges[edge, 1])
                gaps[k, edge] = gap = abs(values[one] - values[other]) * scale
                edge_total += gap * gap
            node_scales[k], edge_scales[k] = node_total, edge_total
        for k in range(count):
            node_scales[k] = 0.5 / (node_scales[k] / n + _LEAST_MEAN_SQUARE)
            edge_scales[k] = math.sqrt(m / max(edge_scales[k], 1e-30))
        for k in range(count):
            row, own, place = out[start + k], unit[k], 0
            for i in range(n):
                factor, length = own[i] * node_scales[k], n - i if has_products else 1
                for j in range(length):
                    row[np.uint64(place + j)] = factor * own[np.uint64(i + j)]
                place += length
            for edge in range(m):
                gap = gaps[k, edge] * edge_scales[k]
                row[np.uint64(first_gap + edge)] = gap + gap - np.float32(1.5)
                row[np.uint64(first_gap + m + edge)] = (gap * gap - np.float32(1)) * np.float32(0.5)
            row[size - 1] = 4 * time_left - 3
