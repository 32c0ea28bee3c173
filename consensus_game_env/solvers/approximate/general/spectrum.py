"""A game's network at its mean weights, in the modes of its Laplacian.

Time is counted in steps here, so a weight is the game's weight times its dwell. Games that differ
only in their unit of time therefore have the same spectrum.
"""

from functools import cached_property, lru_cache

import numpy as np

from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats


class Spectrum:
    """The one eigendecomposition that the general values need for a game.

    Attributes:
        weights: (n_edges,) the edges' own weights.
        boost: What a boost adds in effect, which is less than its size since it saturates.
        mean_weights: (n_edges,) the weights on average, if both roles move at random.
        rates: (n_nodes,) the eigenvalues of the Laplacian of the mean weights.
        modes: (n_nodes, n_nodes) its eigenvectors, as columns.
        slopes: (n_edges + 1, n_nodes) each mode's difference across each edge. The last row is
            zero, and stands for a pass.
        decays: (n_nodes,) the factor by which each mode shrinks in one step.
    """

    def __init__(self, game: Game) -> None:
        network = game.network
        n, m, (i, j) = network.n_nodes, network.n_edges, network.edges.T
        self.game, self.weights = game, network.weights * game.dwell
        self.boost = float(saturated(np.asarray(game.boost * game.dwell)))
        boosted = self.weights + self.boost * game.defender_budget / m
        self.mean_weights = boosted * (1 - game.budget / (m + 1))

        laplacian = np.zeros((n, n))
        laplacian[i, j] = laplacian[j, i] = -self.mean_weights
        np.fill_diagonal(laplacian, -laplacian.sum(axis=1))
        rates, self.modes = np.linalg.eigh(laplacian)
        self.rates = rates.clip(0)
        self.slopes = np.vstack([self.modes[i] - self.modes[j], np.zeros(n)])
        self.decays = 1 - self.rates if game.time == "discrete" else np.exp(-self.rates)

    @cached_property
    def costs_to_go(self) -> Floats:
        """(steps + 1, n_nodes) the cost of each mode from each step on, per squared amplitude."""
        costs = np.zeros((self.game.steps + 1, len(self.rates)))
        for step in reversed(range(self.game.steps)):
            costs[step] = self.step_costs(step) + self.decays**2 * costs[step + 1]
        return costs

    def step_costs(self, step: int) -> Floats:
        """(n_nodes,) the cost of each mode in one step, per squared amplitude."""
        return self.game.cost_weighting.mode_costs(step, self.rates / self.game.dwell)

    def resistances(self, leak: float) -> Floats:
        """(n_edges,) each edge's effective resistance times its weight, which lies in [0, 1].

        Every node leaks to the ground at the rate `leak`, so that only paths count which the
        values can travel in about `1 / leak` steps.
        """
        return np.asarray(self.mean_weights * (self.slopes[:-1] ** 2 @ (1 / (self.rates + leak))))

    def transfer_currents(self, edges: slice, leak: float) -> Floats:
        """(edges, n_edges) how much of the flow on each of `edges` the others would take over."""
        scaled = np.sqrt(self.mean_weights)[:, None] * self.slopes[:-1]
        return np.asarray((scaled[edges] / (self.rates + leak)) @ scaled.T)


def saturated(weights: Floats) -> Floats:
    """Half the share of the difference between two nodes that such an edge removes in a step."""
    return -np.expm1(-2 * weights) / 2


@lru_cache(maxsize=8)
def spectrum_of(game: Game) -> Spectrum:
    return Spectrum(game)
