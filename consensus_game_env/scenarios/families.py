"""Many different games, to train on: generated networks, and real ones from TopoHub."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import cycle
from typing import TypeAlias

import networkx as nx
import numpy as np

from consensus_game_env.formats.networks.graphs import topohub_keys
from consensus_game_env.formats.networks.read import read_network
from consensus_game_env.game.checks import show, suggestion, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import ORDERS
from consensus_game_env.scenarios.named import ALL_SCENARIOS, TRANSFER_SCENARIOS, scenario

Excluded: TypeAlias = str | Game | Network

_LEAST_NODES = 5


def _tree_with_chords(n: int, seed: int) -> nx.Graph:
    return nx.compose(nx.random_labeled_tree(n, seed=seed), nx.gnm_random_graph(n, n // 2, seed))


def _communities(n: int, seed: int) -> nx.Graph:
    size = n // 2
    return nx.planted_partition_graph(2, size, min(1, 3.5 / size), min(1, 2.5 / size**2), seed)


FAMILIES: dict[str, Callable[[int, int], nx.Graph]] = {
    "tree-with-chords": _tree_with_chords,
    "small-world": lambda n, seed: nx.newman_watts_strogatz_graph(n, 2, 0.4, seed),
    "scale-free": lambda n, seed: nx.dual_barabasi_albert_graph(n, 1, 2, 0.3, seed),
    "geometric": lambda n, seed: nx.random_geometric_graph(n, (1.6 / n) ** 0.5, seed=seed),
    "communities": _communities,
}
CONTESTED_FAMILIES: dict[str, Callable[[int, int], nx.Graph]] = {
    "small-world": FAMILIES["small-world"],
    "cubic": lambda n, seed: nx.random_regular_graph(3, n - n % 2, seed),
    "ring-with-chords": lambda n, seed: nx.compose(
        nx.cycle_graph(n), nx.gnm_random_graph(n, n // 2, seed)
    ),
    "quartic": lambda n, seed: nx.random_regular_graph(4, n, seed),
}


def training_games(
    count: int = 128,
    seed: int = 0,
    *,
    most_nodes: int = 40,
    exclude: Collection[Excluded] = (),
    contested: bool = False,
) -> list[Game]:
    """Draw games to train on, on `count` networks, with varied order, budget, boost and dwell.

    Half of the networks are from the Topology Zoo and SNDlib, while those last. The others are
    generated. Their weights vary too.

    Args:
        count: The number of games.
        seed: Fixes the choice.
        most_nodes: The size of the largest network.
        exclude: Networks to leave out, such as those that an agent will be scored on: scenarios'
            names, TopoHub keys, games or networks. A network is known by its shape, whatever its
            labels and weights.
        contested: Games like the contested scenarios: play is simultaneous, the boost is large, and
            no cut splits the network. No network of the transfer track is among them.

    Returns:
        The games. Each one's `name` says where its network is from.

    Raises:
        ValueError: If `count` is below 1, if `most_nodes` is below 5, or if `exclude` holds
            something else.

    Examples:
        >>> games = cg.training_games(4, most_nodes=12, exclude=cg.HELD_OUT_SCENARIOS)
        >>> max(game.network.n_nodes for game in games) <= 12
        True
    """
    count, most_nodes = whole("count", count, 1), whole("most_nodes", most_nodes, _LEAST_NODES)
    rng = np.random.default_rng(whole("seed", seed))
    is_one = isinstance(exclude, str) or not isinstance(exclude, Iterable)
    excluded = [_excluded_network(each) for each in ([exclude] if is_one else exclude)]
    excluded += [scenario(name).network for name in TRANSFER_SCENARIOS if contested]

    def allowed(sources: Iterator[tuple[str, Network]]) -> Iterator[tuple[str, Network]]:
        for name, network in sources:
            is_excluded = any(same_shape(network, each) for each in excluded)
            if not is_excluded and not (contested and _edge_connectivity(network) < 2):
                yield name, network

    families, make = (CONTESTED_FAMILIES, _contested_game) if contested else (FAMILIES, _game)
    real, made = allowed(_real(rng, most_nodes)), allowed(_generated(rng, most_nodes, families))
    sources = (next(real, None) if index % 2 else None for index in range(count))
    return [make(*(source or next(made)), rng) for source in sources]


def same_shape(one: Network, other: Network) -> bool:
    """Tell whether two networks are isomorphic."""
    if (one.n_nodes, one.n_edges) != (other.n_nodes, other.n_edges):
        return False
    return bool(nx.vf2pp_is_isomorphic(*(nx.Graph(each.edges.tolist()) for each in (one, other))))


def _excluded_network(given: object) -> Network:
    if isinstance(given, Game | Network):
        return given.network if isinstance(given, Game) else given
    if isinstance(given, str) and given in ALL_SCENARIOS:
        return scenario(given).network
    if isinstance(given, str) and (key := given.removeprefix("topohub:")) in topohub_keys():
        return read_network(f"topohub:{key}", largest_component=True)
    raise ValueError(
        f"exclude holds {show(given)}.{suggestion(given, [*ALL_SCENARIOS, *topohub_keys()])} Give "
        "scenarios' names, TopoHub keys such as 'sndlib/polska', games or networks."
    )


def _real(rng: np.random.Generator, most_nodes: int) -> Iterator[tuple[str, Network]]:
    keys = [key for key in topohub_keys() if key.startswith(("topozoo/", "sndlib/"))]
    for key in rng.permutation(keys).tolist():
        network = read_network(f"topohub:{key}")
        if _LEAST_NODES <= network.n_nodes <= most_nodes and network.n_edges <= 2 * most_nodes:
            yield key, network


def _generated(
    rng: np.random.Generator, most_nodes: int, families: dict[str, Callable[[int, int], nx.Graph]]
) -> Iterator[tuple[str, Network]]:
    for family in cycle(families):
        while True:
            n, seed = int(rng.integers(_LEAST_NODES, most_nodes + 1)), int(rng.integers(2**31))
            if nx.is_connected(graph := families[family](n, seed)):
                break
        sigma = rng.choice([0.0, 0.5])
        weights = np.exp(sigma * rng.standard_normal(graph.number_of_edges())).round(2)
        yield f"{family}/{len(graph)}", Network(list(graph.edges), weights)


def _game(name: str, network: Network, rng: np.random.Generator) -> Game:
    return Game(
        network,
        budget=min(int(rng.choice([1, 2, 2, 2, 3, 4])), max(1, network.n_edges // 5)),
        boost=float(rng.choice([0.5, 1.0, 1.0, 2.0])),
        dwell=float(rng.choice([0.2, 0.2, 0.2, 0.4, 0.8])),
        order=ORDERS[rng.choice(3, p=[0.5, 0.3, 0.2])],
        name=name,
    )


def _contested_game(name: str, network: Network, rng: np.random.Generator) -> Game:
    return Game(
        network,
        budget=min(2, _edge_connectivity(network) - 1),
        defender_budget=int(rng.choice([1, 2, 2, 2])),
        boost=float(rng.choice([4.0, 8.0, 8.0])),
        order="simultaneous",
        name=name,
    )


def _edge_connectivity(network: Network) -> int:
    return int(nx.edge_connectivity(nx.Graph(network.edges.tolist())))
