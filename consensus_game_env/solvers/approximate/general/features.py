"""The network's inputs that depend on the step and on the state.

The *pull* of an edge is the difference of the state across it, times that of the costate. It says,
to first order, by how much the cost to go falls if the edge gets heavier. All inputs are relative
to the cost to go, so they stay the same when the state is scaled or negated.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from consensus_game_env.dynamics.compiled import kernel
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Ints, Moves
from consensus_game_env.solvers.approximate.general.held_cuts import HeldCuts
from consensus_game_env.solvers.approximate.general.spectrum import saturated, spectrum_of
from consensus_game_env.solvers.approximate.value_network import Singles

STATE_EDGE_FEATURES, STATE_FEATURES, STEP_FEATURES, TERMS = 9, 3, 14, 3
_STEPS_AHEAD = (0, 2, 6)
_MOST_STEPS_LEFT, _MOST_BUDGET = 60, 4
"""Inputs stop at the ends of the range that was trained on."""
_TINY = np.finfo(float).tiny


class Inputs(NamedTuple):
    """The inputs for a batch of states, which lie along the last axis.

    Attributes:
        terms: (TERMS, states) the parts of a first estimate of the cost to go, which the network
            scales. They are the cost at mean weights, the gain of holding the best splitting cut,
            and that of spending the rest of the budget on other such cuts.
        of_edges: (STATE_EDGE_FEATURES, n_edges, states)
        of_states: (STATE_FEATURES, states)
    """

    terms: Floats
    of_edges: Singles
    of_states: Singles


class Features:
    """Makes the inputs at one step of one game.

    Attributes:
        of_step: (STEP_FEATURES,) those that all states and edges share.
        held_cuts: The gains of cuts that are held from this step on.
    """

    def __init__(self, game: Game, step: int) -> None:
        spectrum = self.spectrum = spectrum_of(game)
        frozen = game.frozen_costs[step:]
        # Costs are counted in units of the costliest step to come, whatever the weighting is.
        self._unit = float(-np.diff(frozen).min()) + _TINY
        steps_left = max(1.0, frozen[0] / self._unit)
        self.held_cuts = HeldCuts(spectrum, steps_left)
        self.of_step = _of_step(game, steps_left, (frozen[0] - frozen[1]) / self._unit)

        def cost_to_go(ahead: int) -> Floats:
            return np.asarray(spectrum.costs_to_go[min(step + ahead, game.steps)] / self._unit)

        filters = []
        for ahead in _STEPS_AHEAD:
            state = spectrum.decays**ahead
            filters += [state, state * (cost_to_go(ahead) + cost_to_go(ahead + 1))]
        filters += [spectrum.step_costs(step) / self._unit, self.held_cuts.resolvent]
        # Numbers too small for single precision would slow the arithmetic many times over.
        self._filters = np.where(np.abs(filters) < 1e-9, 0, filters).astype(np.float32)[..., None]
        # In discrete time a mode can cost nothing at mean weights, though it does after a cut.
        self._form = np.maximum(cost_to_go(0), 0.05 / (1 + 2 * spectrum.rates))
        self._modes = spectrum.modes.astype(np.float32)
        self._weights = saturated(spectrum.weights).astype(np.float32)

    def __call__(self, deviations: Floats) -> Inputs:
        """The inputs for (states, n_nodes) deviations from the mean."""
        cost, amplitudes = self._at_mean_weights(deviations)
        edges, boost = self.spectrum.game.network.edges, np.float32(self.spectrum.boost)
        of_edges = np.empty((STATE_EDGE_FEATURES, len(edges), len(deviations)), np.float32)
        at_nodes = self._modes @ (self._filters * amplitudes)
        _fill_pulls(at_nodes, edges, self._weights, boost, of_edges)
        gains = self.held_cuts.gains(of_edges[-1])
        of_edges[-2] = gains[: len(edges)]
        terms = self._terms(gains, shares=of_edges[-1])
        scale = 1 / (1 + terms[1])
        of_edges[-2:] *= 4 * scale

        slowness = -np.log(np.einsum("ns,ns->s", amplitudes, amplitudes) + np.float32(0.02))
        of_states = np.array([slowness, 3 * terms[1] * scale, terms[2] * scale])
        return Inputs(cost * terms, of_edges, np.maximum(np.minimum(of_states, 4), -5))

    def first_estimate(self, deviations: Floats) -> Floats:
        """(states,) the sum of the terms. The last is counted in part, since its cuts overlap."""
        cost, amplitudes = self._at_mean_weights(deviations)
        if not self.held_cuts.can_split:
            return cost
        i, j = self.spectrum.game.network.edges.T
        potential = self._modes @ (self._filters[-1] * amplitudes)
        drops = potential[i] - potential[j]
        terms = self._terms(self.held_cuts.gains(drops), shares=drops)
        return np.asarray(cost * (terms[0] + terms[1] + 0.4 * terms[2]))

    def _at_mean_weights(self, deviations: Floats) -> tuple[Floats, Singles]:
        """(states,) the cost to go, and the (n_nodes, states) amplitudes of states that cost 1."""
        amplitudes = self.spectrum.modes.T @ deviations.T
        cost = self._form @ (amplitudes * amplitudes)
        amplitudes *= 1 / np.sqrt(cost + _TINY)
        return self._unit * cost, amplitudes.astype(np.float32)

    def _terms(self, gains: Singles, shares: Singles) -> Singles:
        """(TERMS, states) as multiples of the first. Each edge's part in them goes to `shares`."""
        m, budget = len(shares), self.spectrum.game.budget
        terms = np.zeros((TERMS, gains.shape[1]), np.float32)
        terms[0], shares[:] = 1, 0
        if self.held_cuts.can_split:
            _share_among_edges(gains[m:], self.held_cuts.cuts[m:], self.held_cuts.sizes[m:], shares)
            terms[1] = gains[m:].max(axis=0, initial=0)
            terms[2] = np.maximum(_sum_of_largest(shares, budget) - terms[1], 0)
        return terms


@lru_cache(maxsize=128)
def features_at(game: Game, step: int) -> Features:
    return Features(game, step)


def _of_step(game: Game, steps_left: float, weight_of_this_step: float) -> Singles:
    """Return the features of a step, each shifted and scaled to be about 1 in size."""
    spectrum, m = spectrum_of(game), game.network.n_edges
    budgets = [min(each, _MOST_BUDGET) for each in (game.budget, game.defender_budget)]
    features = [
        *(2 * math.log(1 + each) - 2 for each in budgets),
        *(4 * math.sqrt(each / m) - 1.2 for each in (game.budget, game.defender_budget)),
        min(math.log(game.boost * game.dwell + 0.05), 2),
        6 * spectrum.boost - 2,
        np.log(spectrum.weights).mean().clip(-5, 2) / 1.5 + 1,
        2 / steps_left - 0.3,
        math.log(min(steps_left, _MOST_STEPS_LEFT)) - 2,
        game.leader == "attacker",
        game.leader == "defender",
        game.time == "discrete",
        1 - weight_of_this_step,
        min(game.network.n_nodes / m, 1.2) * 3 - 2,
    ]
    return np.array(features, np.float32)


@kernel
def _fill_pulls(
    at_nodes: Singles, edges: Ints, weights: Singles, boost: np.float32, of_edges: Singles
) -> None:
    """Fill rows 0 to 6 with pulls, and the last row with the potential's drops."""
    states = at_nodes.shape[2]
    for edge in range(len(edges)):
        i, j = np.uint64(edges[edge, 0]), np.uint64(edges[edge, 1])
        by_weight, by_boost = np.float32(10) * weights[edge], np.float32(5) * boost
        for row in range(0, 6, 2):
            for s in range(states):
                pull = at_nodes[row, i, s] - at_nodes[row, j, s]
                pull *= at_nodes[row + 1, i, s] - at_nodes[row + 1, j, s]
                of_edges[row, edge, s], of_edges[row + 1, edge, s] = (
                    by_weight * pull,
                    by_boost * pull,
                )
        for s in range(states):
            slope = at_nodes[0, i, s] - at_nodes[0, j, s]
            of_edges[6, edge, s] = by_weight * slope * (at_nodes[6, i, s] - at_nodes[6, j, s])
        for s in range(states):
            of_edges[8, edge, s] = at_nodes[7, i, s] - at_nodes[7, j, s]


@kernel
def _share_among_edges(gains: Singles, cuts: Moves, sizes: Ints, shares: Singles) -> None:
    """Give each edge the largest gain per edge among the cuts that hold it."""
    for cut in range(len(cuts)):
        part = np.float32(1 / sizes[cut])
        for slot in range(sizes[cut]):
            edge = np.uint64(cuts[cut, slot])
            for state in range(gains.shape[1]):
                shares[edge, state] = max(shares[edge, state], part * gains[cut, state])


@kernel
def _sum_of_largest(shares: Singles, count: int) -> Singles:
    """(states,) the sum of the `count` largest of the edges' shares, which are not negative."""
    largest = np.zeros((count, shares.shape[1]), np.float32)
    for edge in range(len(shares)):
        passed_down = shares[edge].copy()
        for rank in range(count):
            for s in range(shares.shape[1]):
                kept, offered = largest[rank, s], passed_down[s]
                largest[rank, s], passed_down[s] = max(kept, offered), min(kept, offered)
    return np.asarray(largest.sum(axis=0))
