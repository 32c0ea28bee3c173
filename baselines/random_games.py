"""Small random networks, for the programs that compare policies with the exact optimum."""

import networkx as nx

import consensus_game_env as cg


def random_network(rng, nodes, edges, lightest=0.5, heaviest=1.5):
    """Uniform over the connected graphs of that size."""
    while not nx.is_connected(graph := nx.gnm_random_graph(nodes, edges, int(rng.integers(2**31)))):
        pass
    return weighted(rng, graph, lightest, heaviest)


def weighted(rng, graph, lightest=0.5, heaviest=1.5):
    return cg.Network(list(graph.edges), rng.uniform(lightest, heaviest, len(graph.edges)))
