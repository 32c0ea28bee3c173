"""The network that a game is played on."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show, show_some
from consensus_game_env.game.types import Floats, Ints


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Network:
    """A connected, undirected graph with positive weights. It is immutable.

    Nodes are in numeric order when all labels are integers, else in order of first appearance
    (in `nodes`, if given). Edges keep the order given, so repeats and self-loops are refused
    here; `read_network` and `from_networkx` merge or drop them.

    Args:
        edges: Pairs of node labels. A label is a number, text or any other hashable value.
        weights: One positive number per edge; 1 unless given.
        nodes: All the labels, if you want to set their order.
        positions: Each label's (x, y), for drawing.

    Attributes:
        nodes: The labels.
        edges: (n_edges, 2) indices into `nodes`.
        weights: (n_edges,) the paper's a.
        positions: (n_nodes, 2) for drawing, or None.

    Raises:
        ValueError: If an edge is repeated or a self-loop, a weight is not positive, or the
            network is disconnected.

    Examples:
        >>> network = cg.Network([("a", "b"), ("b", "c")], weights=[2, 0.5])
        >>> network.nodes, network.edge_labels(1)
        (('a', 'b', 'c'), ('b', 'c'))
    """

    nodes: tuple[Hashable, ...]
    edges: Ints
    weights: Floats
    positions: Floats | None

    def __init__(
        self,
        edges: Iterable[Sequence[Hashable]] | Ints,
        weights: ArrayLike | None = None,
        *,
        nodes: Iterable[Hashable] | None = None,
        positions: Mapping[Any, Sequence[float]] | None = None,
    ) -> None:
        self._fill(*index_nodes(edges, nodes), weights, positions)

    def _fill(
        self,
        labels: tuple[Hashable, ...],
        ends: Ints,
        weights: ArrayLike | None,
        positions: Mapping[Any, Sequence[float]] | None,
    ) -> None:
        self.__setstate__(
            {
                "nodes": labels,
                "edges": ends,
                "weights": _checked_weights(weights, labels, ends),
                "positions": None if positions is None else _checked_positions(positions, labels),
            }
        )
        self._check_simple()
        check_connected(components(len(labels), ends))

    @staticmethod
    def from_networkx(graph: Any, weight: str | bool = True, **options: Any) -> Network:
        """Make a network from a NetworkX graph.

        Args:
            graph: Any NetworkX graph. `read_network` says what is merged or dropped.
            weight: The attribute that holds the weights; True to find it, False for unit weights.
            **options: The options of `read_network`.
        """
        read_network = load_entry_point("formats.networks.read:read_network")
        return cast(Network, read_network(graph, weight=weight or False, **options))

    @property
    def n_nodes(self) -> int:
        """The number of nodes, n."""
        return len(self.nodes)

    @property
    def n_edges(self) -> int:
        """The number of edges, m. In a move, this number in place of an edge index means a pass."""
        return len(self.edges)

    def edge_labels(self, edge: int) -> tuple[Hashable, Hashable]:
        """Return the labels at the two ends of the edge with the index `edge`."""
        i, j = self.edges[edge]
        return self.nodes[i], self.nodes[j]

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(self.edges.tobytes() + self.weights.tobytes()).digest()

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Network)
            and self._digest == other._digest
            and (self.nodes is other.nodes or self.nodes == other.nodes)
        )

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<Network of {self.n_nodes:,} nodes and {self.n_edges:,} edges>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.__dict__.update(state)

    def _check_simple(self) -> None:
        loops = np.flatnonzero(self.edges[:, 0] == self.edges[:, 1])
        if len(loops):
            raise ValueError(
                f"Edge {show(self.edge_labels(loops[0]))} is a self-loop. "
                "Remove it, or use read_network, which drops self-loops."
            )
        keys = pair_keys(self.edges, self.n_nodes)
        ranked = np.sort(keys)
        repeats = ranked[1:][ranked[1:] == ranked[:-1]]
        if len(repeats):
            edge = np.flatnonzero(keys == repeats[0])[1]
            raise ValueError(
                f"Edge {show(self.edge_labels(edge))} is listed twice. "
                "List it once, or use read_network, which merges repeats."
            )


def network_of(
    labels: Sequence[Hashable],
    ends: Ints,
    weights: Floats,
    positions: Mapping[Any, Sequence[float]] | None,
) -> Network:
    """Make a `Network` from edges that are already indices into distinct labels."""
    nodes, order = _in_order(labels)
    network = Network.__new__(Network)
    network._fill(nodes, np.argsort(order)[ends], weights, positions)
    return network


def _in_order(labels: Iterable[Hashable]) -> tuple[tuple[Hashable, ...], list[int]]:
    """Put the labels in the order of a network's nodes, and say where each one stood before."""
    plain: list[Any] = [node.item() if isinstance(node, np.generic) else node for node in labels]
    order = list(range(len(plain)))
    if all(type(node) is int for node in plain):
        order.sort(key=plain.__getitem__)
    return tuple(map(plain.__getitem__, order)), order


def index_nodes(
    edges: Iterable[Sequence[Hashable]] | Ints, nodes: Iterable[Hashable] | None = None
) -> tuple[tuple[Hashable, ...], Ints]:
    """Return the labels in their order, and the edges as indices into them."""
    if nodes is None and _is_integer_pairs(edges):
        numbers, inverse = np.unique(np.asarray(edges), return_inverse=True)
        labels, ends = tuple(numbers.tolist()), inverse.astype(np.int64)
    else:
        flat = list(chain.from_iterable(_pairs(edges)))
        try:
            seen = dict.fromkeys(chain(() if nodes is None else nodes, flat))
        except TypeError as error:
            raise ValueError(f"A node label is an {error}; use numbers or text.") from None
        labels = _in_order(seen)[0]
        index = {label: i for i, label in enumerate(labels)}
        ends = np.fromiter(map(index.__getitem__, flat), np.int64, len(flat))
    if not ends.size:
        raise ValueError("The network has no edges; give at least one pair of nodes.")
    limits.check_size("Nodes", len(labels), limits.NODES, "Use a part of the network.")
    limits.check_size("Edges", ends.size // 2, limits.EDGES, "Use a part of the network.")
    return labels, ends.reshape(-1, 2)


def pair_keys(ends: Ints, n_nodes: int) -> Ints:
    """Give each edge a number, which is the same for both of its directions."""
    return np.asarray(np.minimum(*ends.T) * n_nodes + np.maximum(*ends.T))


def components(n_nodes: int, ends: Ints) -> Ints:
    """Find the connected component that each node lies in."""
    graph = sparse.coo_array((np.ones(len(ends), bool), tuple(ends.T)), (n_nodes, n_nodes))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], np.int64)


def check_connected(component: Ints) -> None:
    if component.any():
        sizes = sorted(np.bincount(component).tolist(), reverse=True)
        raise ValueError(
            f"The network is disconnected: its components have {show_some(sizes)} nodes. Join "
            "them, or keep the largest with read_network(..., largest_component=True) "
            "or --largest-component."
        )


def _is_integer_pairs(edges: object) -> bool:
    return isinstance(edges, np.ndarray) and edges.dtype.kind in "iu" and edges.shape[1:] == (2,)


def _pairs(edges: Any) -> Iterable[Sequence[Hashable]]:
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise ValueError(f"edges is {show(edges)}; give pairs of nodes, or use read_network.")
    for edge in edges.tolist() if isinstance(edges, np.ndarray) else edges:
        if isinstance(edge, str) or not hasattr(edge, "__len__") or len(edge) != 2:
            raise ValueError(f"Edge {show(edge)} is no pair; give (node, node), and weights apart.")
        yield edge


def _checked_weights(given: ArrayLike | None, labels: Sequence[Hashable], ends: Ints) -> Floats:
    try:
        weights = np.ones(len(ends)) if given is None else np.array(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"weights is {show(given)}; give one number per edge.") from None
    if weights.shape != (len(ends),):
        raise ValueError(f"weights has shape {weights.shape}; give {len(ends)}, one per edge.")
    bad = np.flatnonzero(~((weights > 0) & (weights <= limits.MAGNITUDE)))
    if len(bad):
        edge = tuple(labels[i] for i in ends[bad[0]])
        raise ValueError(
            f"Edge {show(edge)} has weight {weights[bad[0]]}; "
            f"give a positive, finite number of at most {limits.MAGNITUDE:g}."
        )
    return weights


def _checked_positions(given: Mapping[Any, Sequence[float]], labels: Sequence[Hashable]) -> Floats:
    try:
        positions = np.array([given[label] for label in labels], np.float64)
        if positions.shape == (len(labels), 2) and np.isfinite(positions).all():
            return positions
    except (LookupError, TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"positions is {show(given)}; map every node label to a finite (x, y).")
