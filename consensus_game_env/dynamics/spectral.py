"""Step small networks exactly by their modes, in a time that does not grow with stiffness."""

from collections.abc import Iterator

import numpy as np

from consensus_game_env.dynamics.series import BOOSTED, CUT, weights_by_case
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.network import components
from consensus_game_env.game.types import Floats, Moves

_ENTRIES_AT_ONCE = 2**20


class Spectral:
    """Steps a batch by the singular values of `√w·B`, where `L = Bᵀ diag(w) B`.

    The eigenvalues of L itself would be accurate only to the rounding error of the largest. Squared
    singular values keep the slow modes of a stiff network accurate too.
    """

    def __init__(self, game: Game) -> None:
        self._network, self._dwell = game.network, game.dwell
        self._weighting, self._by_case = game.cost_weighting, weights_by_case(game)
        n, m = game.network.n_nodes, game.network.n_edges
        # The spare rows give a tree, which has n - 1 edges, all its n modes.
        self._incidence = np.zeros((max(m, n), n))
        self._incidence[np.arange(m)[:, None], game.network.edges] = [1, -1]

    def advance(self, y: Floats, cuts: Moves, boosts: Moves, step: int) -> tuple[Floats, Floats]:
        after, costs = np.empty(y.shape), np.empty(len(y))
        for rows, rates, modes, amplitudes in self._modes(y, cuts, boosts):
            after[rows] = np.einsum("bk,bki->bi", amplitudes * np.exp(-self._dwell * rates), modes)
            costs[rows] = (amplitudes**2 * self._weighting.mode_costs(step, rates)).sum(axis=1)
        return after - after.mean(axis=1, keepdims=True), costs

    def cost_gradient(self, y: Floats, cuts: Moves, boosts: Moves, step: int) -> Floats:
        gradient = np.empty(y.shape)
        for rows, rates, modes, amplitudes in self._modes(y, cuts, boosts):
            weighted = 2 * amplitudes * self._weighting.mode_costs(step, rates)
            gradient[rows] = np.einsum("bk,bki->bi", weighted, modes)
        return gradient

    def _modes(
        self, y: Floats, cuts: Moves, boosts: Moves
    ) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
        """Yield, for a few games at a time, their rows, rates and modes, and y in those modes."""
        n, m = self._network.n_nodes, self._network.n_edges
        chunk = max(1, _ENTRIES_AT_ONCE // self._incidence.size)
        for first in range(0, len(y), chunk):
            rows = slice(first, first + chunk)
            cases = CUT * to_mask(cuts[rows], m) + BOOSTED * to_mask(boosts[rows], m)
            weights = self._by_case[cases, np.arange(m)]
            live, which = np.unique(weights, axis=0, return_inverse=True)
            roots = np.zeros((len(live), len(self._incidence), 1))
            roots[:, :m, 0] = np.sqrt(live)
            _, values, modes = np.linalg.svd(roots * self._incidence, full_matrices=False)
            # One mode per component never decays, however long the step.
            rates = np.where(np.arange(n) < n - self._count_components(live)[:, None], values**2, 0)
            which = which.ravel()
            amplitudes = np.einsum("bki,bi->bk", modes[which], y[rows])
            # A component's mean that is mere rounding error must add no cost, however long the
            # step.
            amplitudes[(rates[which] == 0) & (abs(amplitudes) < _noise(y[rows]))] = 0
            yield rows, rates[which], modes[which], amplitudes

    def _count_components(self, live: Floats) -> Floats:
        n = self._network.n_nodes
        games, edges = np.nonzero(live)
        part = components(len(live) * n, self._network.edges[edges] + n * games[:, None])
        return np.asarray(1 + (np.diff(np.sort(part.reshape(-1, n))) > 0).sum(axis=1))


def _noise(y: Floats) -> Floats:
    return np.asarray(1e-15 * np.abs(y).sum(axis=1, keepdims=True))
