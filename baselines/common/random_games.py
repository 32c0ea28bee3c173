"""Small random networks, for the programs that compare policies with the exact optimum."""

import networkx as nx
import numpy as np
from scipy.spatial import distance

import consensus_game_env as cg


def random_network(rng, nodes, edges, lightest=0.5, heaviest=1.5):
    """Uniform over the connected graphs of that size."""
    while not nx.is_connected(graph := nx.gnm_random_graph(nodes, edges, int(rng.integers(2**31)))):
        pass
    return weighted(rng, graph, lightest, heaviest)


def weighted(rng, graph, lightest=0.5, heaviest=1.5):
    return cg.Network(list(graph.edges), rng.uniform(lightest, heaviest, len(graph.edges)))


def sensor_network(rng, nodes, edges):
    """Random points in a square, of which the nearest pairs are joined."""
    while True:
        pairs = np.column_stack(np.triu_indices(nodes, 1))
        nearest = pairs[distance.pdist(rng.random((nodes, 2))).argsort()[:edges]]
        if len(graph := nx.Graph(nearest.tolist())) == nodes and nx.is_connected(graph):
            return weighted(rng, graph)
