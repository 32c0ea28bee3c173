"""The network's inputs that depend on the game alone: each edge's features, and its neighbours."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Ints
from consensus_game_env.solvers.approximate.general.held_cuts import splitting_cuts
from consensus_game_env.solvers.approximate.general.spectrum import Spectrum, saturated, spectrum_of
from consensus_game_env.solvers.approximate.value_network import Singles

EDGE_FEATURES, NEIGHBOURS = 8, 8
_EDGES_AT_ONCE = 512


class Structure(NamedTuple):
    """Messages are of two kinds: one follows flows over a long time, the other within a step.

    Attributes:
        features: (n_edges, EDGE_FEATURES), each shifted and scaled to be about 1 in size.
        neighbours: (2, n_edges, NEIGHBOURS) the edges from which each edge hears.
        strengths: (2, n_edges, NEIGHBOURS) the weights of their messages.
    """

    features: Singles
    neighbours: Ints
    strengths: Singles


@lru_cache(maxsize=8)
def structure_of(game: Game) -> Structure:
    spectrum, network = spectrum_of(game), game.network
    slow_leak = 0.01 * float(np.median(spectrum.mean_weights))
    degrees = np.bincount(network.edges.ravel())[network.edges]
    features = [
        np.log(spectrum.weights).clip(-5, 2) / 1.5 + 1,
        np.log(spectrum.boost / saturated(spectrum.weights) + 0.05).clip(max=4),
        3 * spectrum.resistances(slow_leak) - 1.8,
        3 * spectrum.resistances(0.2) - 1.2,
        5 * spectrum.resistances(1.0) - 1,
        4 / degrees.min(axis=1) - 1.5,
        4 / degrees.max(axis=1) - 1.2,
        _ease_of_splitting(spectrum),
    ]
    neighbours, strengths = zip(
        *(_strongest_links(spectrum, leak) for leak in (slow_leak, 1.0)), strict=True
    )
    return Structure(
        np.array(features, np.float32).T, np.array(neighbours), np.array(strengths, np.float32)
    )


def _ease_of_splitting(spectrum: Spectrum) -> Floats:
    """(n_edges,) 1 over the size of the smallest splitting cut that holds each edge, or 0."""
    m, cuts = spectrum.game.network.n_edges, splitting_cuts(spectrum)
    ease = np.zeros(m + 1)
    np.maximum.at(ease, cuts, 1 / (cuts < m).sum(axis=1, keepdims=True))
    return ease[:m]


def _strongest_links(spectrum: Spectrum, leak: float) -> tuple[Ints, Floats]:
    """For each edge, the others that take over most of its flow, and their shares of it."""
    m = spectrum.game.network.n_edges
    neighbours, strengths = np.empty((m, NEIGHBOURS), np.int64), np.empty((m, NEIGHBOURS))
    for first in range(0, m, _EDGES_AT_ONCE):
        edges = slice(first, first + _EDGES_AT_ONCE)
        squares = spectrum.transfer_currents(edges, leak) ** 2
        own = squares[np.arange(len(squares)), np.arange(m)[edges]]
        squares[np.arange(len(squares)), np.arange(m)[edges]] = 0
        squares /= (squares.sum(axis=1) + 0.03 * own + np.finfo(float).tiny)[:, None]
        squares = np.pad(squares, ((0, 0), (0, NEIGHBOURS)))  # A small network has too few edges.
        order = np.argpartition(-squares, NEIGHBOURS, axis=1)[:, : NEIGHBOURS + 1]
        kept = np.take_along_axis(squares, order, axis=1)
        # Each strength is lowered by the largest one that is left out. Edges that tie for the last
        # place then have none, so the order in which the edges are listed does not matter.
        neighbours[edges], strengths[edges] = order[:, :-1] % m, kept[:, :-1] - kept[:, -1:]
    return neighbours, 1.3 * strengths
