"""Where nodes and their labels go in a picture."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from consensus_game_env.formats.text import shortened
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import Floats

WIDTH, HEIGHT = 640, 440
"""This is the size of the area that a network is drawn in, in pixels. y points up."""
LABEL_SIZE, MARK_RADIUS = 12, 6.5
_GAP, _MOST_MARKED, _ROUNDS = 4, 150, 200
_MARGINS = np.array([56, 30])
_MOST_LABELLED, _MOST_RELAXED, _PIVOTS = 60, 300, 24
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


@dataclass(frozen=True)
class Layout:
    """(n_nodes, 2) centres, the nodes' radius, and (text, x, y) for each label that has room."""

    points: Floats
    radius: float
    labels: list[tuple[str, float, float]]


def lay_out(network: Network) -> Layout:
    points = _fitted(_invented(network) if network.positions is None else network.positions)
    radius = float(np.clip(42 / network.n_nodes**0.42, 0.6, 15))
    if network.n_nodes > _MOST_LABELLED:
        return Layout(points, radius, [])
    points = _spread(network, points, radius)
    return Layout(points, radius, _labels(network, points, radius))


def _fitted(points: Floats) -> Floats:
    points = points / (np.abs(points).max() or 1.0)
    spans, size = np.ptp(points, axis=0), np.array([WIDTH, HEIGHT])
    scales = (size - 2 * _MARGINS) / np.maximum(spans, 1e-9)
    scales = np.minimum(scales, 1.6 * scales.min())  # Some stretch fills the frame; more distorts.
    return np.asarray((points - points.min(axis=0) - spans / 2) * scales + size / 2)


def _spread(network: Network, points: Floats, radius: float) -> Floats:
    """Places near the given ones, at which no node hides another, or the mark on an edge."""
    n, marked = network.n_nodes, network.edges[: _MOST_MARKED * (network.n_edges <= _MOST_MARKED)]
    shares = np.vstack([np.eye(n), np.eye(n)[marked].mean(axis=1)])  # Nodes, then midpoints.
    radii = np.append(np.full(n, radius + _GAP), np.full(len(marked), MARK_RADIUS))
    least = (radii[:, None] + radii) * (1 - np.eye(len(radii)))

    def pushes(points: Floats) -> Floats:
        offsets = (shares @ points)[:, None] - shares @ points
        distances = np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
        overlaps = np.maximum(least - distances, 0) / distances
        return np.asarray(shares.T @ (overlaps[..., None] * offsets).sum(axis=1))

    if not pushes(points).any():
        return points
    # One far node squeezes the rest. Ranks keep left, right, above and below, and use the room.
    ranks = _fitted(np.column_stack([np.sort(axis).searchsorted(axis) for axis in points.T]))
    blends = [(1 - share) * points + share * ranks for share in np.linspace(0, 1, 5)]
    points = next((b for b in blends if np.abs(pushes(b)).mean() < radius / 4), ranks)
    points = points + np.random.default_rng(0).normal(0, 0.1, points.shape)  # Parts equal places.
    for _ in range(_ROUNDS):
        points += 0.3 * pushes(points).clip(-radius, radius)
        points = points.clip(_MARGINS, np.array([WIDTH, HEIGHT]) - _MARGINS)
    return points


def _invented(network: Network) -> Floats:
    """Places whose distances follow the hops between the nodes."""
    n = network.n_nodes
    if n <= _MOST_RELAXED:
        places = nx.kamada_kawai_layout(nx.Graph(network.edges.tolist()))
        return np.array([places[node] for node in range(n)])
    # Pivot MDS: the hops from a few far-apart nodes, reduced to two axes. Linear in the edges.
    ends = network.edges.T.astype(np.int32)  # Older SciPy takes no wider indices here.
    graph = sparse.csr_array((np.ones(network.n_edges), tuple(ends)), (n, n))
    hops: list[Floats] = []
    for _ in range(_PIVOTS):
        pivot = int(np.min(hops, axis=0).argmax()) if hops else 0
        hops.append(csgraph.dijkstra(graph, directed=False, indices=pivot))
    squares = np.square(hops)
    squares -= squares.mean(axis=0) + squares.mean(axis=1, keepdims=True) - squares.mean()
    return np.asarray(squares.T @ np.linalg.eigh(squares @ squares.T)[1][:, :-3:-1])


def _labels(network: Network, points: Floats, radius: float) -> list[tuple[str, float, float]]:
    """Each label on the free side of its node that the fewest edges cross, if one is free."""
    centres, halves = list(points), [np.array([radius, radius])] * len(points)
    ends = points[network.edges]
    along = np.linspace(0, 1, 33)[:, None, None]
    ink = (along * ends[:, 0] + (1 - along) * ends[:, 1]).reshape(-1, 2)
    labels = []
    for node, point in zip(network.nodes, points, strict=True):
        text = shortened(node, 18)
        half = np.array([0.3 * LABEL_SIZE * len(text) + 1, 0.55 * LABEL_SIZE])
        spots = point + _SIDES * (radius + half + 1)
        spots[:, 0] = spots[:, 0].clip(half[0], WIDTH - half[0])
        overlaps = (np.abs(spots[:, None] - centres) < half + halves).all(axis=2).any(axis=1)
        crossings = (np.abs(spots[:, None] - ink) < half).all(axis=2).sum(axis=1)
        if not overlaps.all():
            spot = spots[np.where(overlaps, np.inf, crossings).argmin()]
            centres.append(spot)
            halves.append(half)
            labels.append((text, float(spot[0]), float(spot[1])))
    return labels
