"""Random games of every kind that `nash` plays, on networks that no scenario uses."""

import math
from functools import cache

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay

import consensus_game_env as cg
from consensus_game_env.formats.networks.graphs import topohub_keys
from consensus_game_env.game.types import ORDERS
from consensus_game_env.scenarios.families import CONTESTED_FAMILIES, FAMILIES
from consensus_game_env.scenarios.named import ALL_SCENARIOS
from consensus_game_env.solvers.approximate.general.files import fingerprint

MOST_NODES, MOST_EDGES = 64, 128
RELATIVES = ("abilene", "geant", "nsfnet", "nobel-us", "germany50", "polska", "atlanta", "pioro")
"""TopoHub has other editions of some scenarios' networks. They are left out too."""


def planar(n, seed):
    """A triangulation of random points, thinned of long edges, as backbones are."""
    rng = np.random.default_rng(seed)
    points, graph = rng.random((n, 2)), nx.Graph()
    for corners in Delaunay(points).simplices.tolist():
        nx.add_cycle(graph, corners)
    least, wanted = rng.choice([2, 3]), n * rng.uniform(1.25, 2.3)
    for i, j in sorted(graph.edges, key=lambda e: -math.dist(*points[list(e)]) * rng.uniform(1, 3)):
        if graph.number_of_edges() > wanted and min(graph.degree(i), graph.degree(j)) > least:
            graph.remove_edge(i, j)
    return graph


def ring_with_short_chords(n, seed):
    """Most nodes get one chord, so the network is nearly cubic, and yet long."""
    rng, graph = np.random.default_rng(seed), nx.cycle_graph(n)
    reach, share = rng.integers(3, 7), rng.choice([0.5, 1, 1])
    for i in range(n):
        free = [j % n for j in range(i + 2, i + 1 + reach) if graph.degree(j % n) == 2]
        if graph.degree(i) == 2 and rng.random() < share and (free := sorted(set(free) - {i})):
            graph.add_edge(i, int(rng.choice(free)))
    return graph


def uniform(n, seed):
    edges = round(n * np.random.default_rng(seed).uniform(1, 3))
    return nx.gnm_random_graph(n, edges, seed)


def sensors(n, seed):
    return nx.random_geometric_graph(n, (2.6 / n) ** 0.5, seed=seed)


EITHER = {"planar": planar, "short-chords": ring_with_short_chords}
EITHER |= {"uniform": uniform, "sensors": sensors}


@cache
def scenario_fingerprints():
    networks = {cg.scenario(name).network for name in ALL_SCENARIOS}
    return {fingerprint(each) for each in networks if each.n_nodes <= MOST_NODES}


@cache
def real_graphs():
    keys = [key for key in topohub_keys() if key.startswith(("topozoo/", "sndlib/"))]
    keys = [key for key in keys if not any(name in key.lower() for name in RELATIVES)]
    networks = {key: cg.read_network(f"topohub:{key}") for key in keys}
    return [(key, nx.Graph(each.edges.tolist())) for key, each in networks.items()]


def draw_graph(rng, connectivity):
    """A graph that no fewer than `connectivity` cuts split, and the name of its source."""
    families = EITHER | (CONTESTED_FAMILIES if connectivity > 1 else FAMILIES)
    most = rng.choice([8, 16, 26, MOST_NODES], p=[0.17, 0.5, 0.23, 0.1])
    is_real = rng.random() < (0.3, 0.15, 0, 0, 0)[connectivity - 1]
    while True:
        if is_real:
            name, graph = real_graphs()[rng.integers(len(real_graphs()))]
            graph = nx.k_core(graph, 2) if connectivity > 1 else graph
        else:
            name, n = str(rng.choice(list(families))), int(rng.integers(most // 2, most + 1))
            graph = families[name](max(n, 5 if name == "quartic" else 4), int(rng.integers(2**31)))
        if not 4 <= len(graph) <= most or graph.number_of_edges() > MOST_EDGES:
            continue
        if min(dict(graph.degree).values()) < connectivity or not nx.is_connected(graph):
            continue
        if connectivity == 1 or nx.edge_connectivity(graph) >= connectivity:
            graph = nx.convert_node_labels_to_integers(graph)
            if fingerprint(cg.Network(list(graph.edges))) not in scenario_fingerprints():
                return name, graph


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def draw_game(rng):
    """Two in three are contested: no cut splits the network, and the boost is large.

    Those are the games in which the value is hardest to foresee. The others are of any kind.
    """
    is_contested, is_extreme = rng.random() < 0.65, rng.random() < 0.15
    if is_contested:
        budget = int(rng.choice([1, 2, 3], p=[0.4, 0.56, 0.04]))
        order = ORDERS[rng.choice(3, p=[0.12, 0.12, 0.76])]
    else:
        budget = int(rng.choice(5, p=[0.04, 0.3, 0.44, 0.12, 0.1]))
        order = ORDERS[rng.choice(3, p=[0.48, 0.22, 0.3])]
    other = int(rng.choice(5, p=[0.05, 0.3, 0.45, 0.12, 0.08]))
    defender_budget = budget if budget and rng.random() < 0.5 else other or int(not budget)
    name, graph = draw_graph(rng, 1 + budget * is_contested)

    m, spread = graph.number_of_edges(), rng.choice([0, 0.4, 1], p=[0.55, 0.33, 0.12])
    network = cg.Network(list(graph.edges), np.exp(spread * rng.standard_normal(m)))
    dwell = log_uniform(rng, 0.01, 4) if is_extreme else log_uniform(rng, 0.08, 0.5)
    boost = log_uniform(rng, 2.5, 14) if is_contested else log_uniform(rng, 0.4, 10)
    boost = log_uniform(rng, 0.1, 50) if is_extreme else boost
    steps = int(rng.choice([2, 3, 4, 6, 8, 10, 14, 20, 20, 20, 20, 30, 60]))
    fields = {"budget": min(budget, m), "defender_budget": min(defender_budget, m), "boost": boost}
    fields |= {"order": order, "name": name}
    if rng.random() < 0.07:
        fields["time"] = "discrete"
        dwell = (
            rng.uniform(0.4, 1.9) / cg.Game(network, **fields | {"time": "continuous"}).rate_bound
        )
    if rng.random() < 0.07:
        fields["discount"] = log_uniform(rng, 0.02, 0.5) / dwell
    return cg.Game(network, dwell=dwell, horizon=steps * dwell, **fields)


def draw_states(game, rng, count):
    """Mostly standard normal. Users also start from two camps, or from a few outliers."""
    states = rng.standard_normal((count, game.network.n_nodes))
    states[0] = states[0] ** 5
    distances = nx.single_source_shortest_path_length(nx.Graph(game.network.edges.tolist()), 0)
    hops = np.array([distances[node] for node in range(game.network.n_nodes)])
    states[1] = 0.1 * states[1] + (hops <= rng.integers(hops.max()))
    return states
