"""A network's fastest rate is the largest eigenvalue of its Laplacian under any boosts."""

import math
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from consensus_game_env.game import limits
from consensus_game_env.game.network import Network

_MOST_WORK = 3e9
_MOST_DENSE_NODES = 1000


def rate_bound(network: Network, boost: float, budget: int) -> float:
    """Bound the fastest rate from above, in a time that is linear in the edges."""
    (i, j), weights, n = network.edges.T, network.weights, network.n_nodes
    # The signless Laplacian Q bounds L, and max(Qx / x) bounds Q for every positive x.
    x = np.ones(n)
    for _ in range(8):
        flow = weights * (x[i] + x[j])
        product = np.bincount(i, flow, n) + np.bincount(j, flow, n)
        bound = (product / x).max()
        x = product / product.max() + 1e-6
    return float(bound + _added_by_boosts(network, boost, budget))


def fastest_rate(network: Network, boost: float, budget: int) -> tuple[float, bool]:
    """Return the fastest rate and True, or a bound and False if the boosts are too many to try.

    A cut lowers every rate and a boost raises it, so only full sets of boosts need trying.
    """
    n, m = network.n_nodes, network.n_edges
    budget = budget if boost else 0
    signs = np.tile([1.0, -1.0], m)
    incidence = sparse.csr_array((signs, (np.repeat(np.arange(m), 2), network.edges.ravel())))
    laplacian = incidence.T @ sparse.diags_array(network.weights) @ incidence
    if n > _MOST_DENSE_NODES:
        start = np.random.default_rng(0).standard_normal(n)
        unboosted = eigsh(laplacian, 1, v0=start, tol=1e-4, return_eigenvectors=False)[0] * 1.001
    else:
        laplacian = laplacian.toarray()
        if math.comb(m, budget) * max(n, 30) ** 3 <= _MOST_WORK:
            rows = incidence.toarray()
            boosted = (rows[list(edges)] for edges in combinations(range(m), budget))
            rates = (np.linalg.eigvalsh(laplacian + boost * b.T @ b)[-1] for b in boosted)
            return float(max(rates)), True
        unboosted = np.linalg.eigvalsh(laplacian)[-1]
    everywhere = unboosted * (1 + boost / network.weights.min())
    bounds = unboosted + _added_by_boosts(network, boost, budget), everywhere
    return float(min(*bounds, rate_bound(network, boost, budget))), False


def can_be_factorised(network: Network, dwell: float, fastest: float) -> bool:
    """Tell whether dense linear algebra is quick and accurate, given a bound on the rates."""
    weight_range = fastest / float(network.weights.min())
    is_small = network.n_nodes * network.n_edges <= limits.DENSE_ENTRIES
    return is_small and min(dwell * fastest, weight_range) <= limits.DENSE_STIFFNESS


def slowing_advice(dwell: float, horizon: float, divisor: float) -> str:
    """Advise on weights, such as capacities in MW, under which the values settle within a step."""
    return (
        f"Rescale the weights and the boost, by dividing them by {divisor:,.0f}; or use a shorter "
        f"dwell, with dwell={dwell / divisor:g} and horizon={horizon / divisor:g}."
    )


def _added_by_boosts(network: Network, boost: float, budget: int) -> float:
    """ℓ unit edges have no eigenvalue above ℓ + 1, nor above twice the largest degree."""
    return boost * min(budget + 1, 2 * int(np.bincount(network.edges.ravel()).max()))
