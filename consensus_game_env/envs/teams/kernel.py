"""`Team.from_zones`, compiled. It is far quicker, and a property test holds the two alike."""

import math
from typing import NamedTuple

import numpy as np

from consensus_game_env.dynamics.compiled import inline, kernel
from consensus_game_env.envs.observations.flat import Observations
from consensus_game_env.game.types import Floats, Ints, Moves

MOST_SIZE, DECADES = 10, 2
"""A zone's size is the logarithm of its largest value, in units of so many decades."""
SCALARS, BLOCKS_OF_EDGES = 3, 5
_TINY = float(np.finfo(float).tiny)


class ZoneTables(NamedTuple):
    """Holds the tables that the kernel reads. Each has a row for each member.

    Attributes:
        nodes: The zone's nodes, padded.
        counts: The numbers of its nodes and of its edges.
        ends: (members, edges, 2) the nodes of its edges, padded.
        places: (members, n_edges + 1) the place of each edge within the zone, or -1.
        blank: Its observation, with 0 for all that changes.
    """

    nodes: Ints
    counts: Ints
    ends: Ints
    places: Ints
    blank: Observations


@kernel
def observe_zones(
    y: Floats,
    pending: Moves,
    cuts: Moves,
    boosts: Moves,
    time_left: float,
    signals: Floats,
    nodes: Ints,
    counts: Ints,
    ends: Ints,
    places: Ints,
    blank: Observations,
) -> Observations:
    """Build the members' observations. `pending` has no columns where no leader has moved."""
    (members, size), width = blank.shape, ends.shape[1]
    out, scratch = np.empty((len(y), members, size), np.float32), np.empty(size)
    first_gap = SCALARS + nodes.shape[1]
    for game in range(len(y)):
        for member in range(members):
            for place in range(size):
                out[game, member, place] = blank[member, place]
            n, m, total = counts[member, 0], counts[member, 1], 0.0
            level = y[game, np.uint64(nodes[member, 0])]
            for node in range(n):
                scratch[node] = y[game, np.uint64(nodes[member, node])] - level
                total += scratch[node]
            mean, largest, widest = total / n, _TINY, _TINY
            for node in range(n):
                largest = max(largest, abs(scratch[node] - mean))
            scale = 1 / largest
            for node in range(n):
                out[game, member, np.uint64(SCALARS + node)] = (scratch[node] - mean) * scale
            for edge in range(m):
                one, other = np.uint64(ends[member, edge, 0]), np.uint64(ends[member, edge, 1])
                scratch[edge] = abs(y[game, one] - y[game, other])
                widest = max(widest, scratch[edge])
            scale = 1 / widest
            for edge in range(m):
                out[game, member, np.uint64(first_gap + edge)] = scratch[edge] * scale

            out[game, member, 0] = min(max(math.log10(largest) / DECADES, -MOST_SIZE), MOST_SIZE)
            out[game, member, 1], out[game, member, 2] = time_left, pending.shape[1] > 0
            out[game, member, size - 1] = signals[game]
    _mark(pending, places, first_gap + width, out)
    _mark(cuts, places, first_gap + 2 * width, out)
    _mark(boosts, places, first_gap + 3 * width, out)
    return out


@inline
def _mark(moves: Moves, places: Ints, first: int, out: Observations) -> None:
    for game in range(len(moves)):
        for member in range(len(places)):
            for slot in range(moves.shape[1]):
                place = places[member, np.uint64(moves[game, slot])]
                if place >= 0:
                    out[game, member, np.uint64(first + place)] = 1
