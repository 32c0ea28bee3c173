"""What the attacker would gain by cutting the same edges for the rest of the game.

Over h steps, values y cost about `yᵀ (2L + I/h)⁻¹ y`. Cutting a few edges changes the Laplacian L
by a matrix of low rank, so the Woodbury identity gives the new cost from the old spectrum. It
holds whether or not the cut splits the network.
"""

import numpy as np

from consensus_game_env.dynamics.compiled import kernel
from consensus_game_env.game.types import Floats, Ints, Moves
from consensus_game_env.solvers.approximate.general.spectrum import Spectrum
from consensus_game_env.solvers.approximate.small_cuts import small_cuts
from consensus_game_env.solvers.approximate.value_network import Singles

_LEAST_EIGENVALUE, _ENTRIES_AT_ONCE = 1e-9, 2**21
_MOST_CUTS, _MOST_CUTS_AN_EDGE = 256, 2


class HeldCuts:
    """The gains of each single edge, and of a pool of cuts that split the network.

    Attributes:
        resolvent: (n_nodes,) the eigenvalues of `(2L + I/h)⁻¹`. The *potential* of a state is that
            matrix times the state.
        cuts: (n_edges + splitting cuts, budget) the single edges, and then the pool.
        sizes: The number of edges in each of `cuts`.
        can_split: Whether the pool holds any cut.
    """

    def __init__(self, spectrum: Spectrum, steps_left: float) -> None:
        game, m = spectrum.game, spectrum.game.network.n_edges
        self._spectrum, self.resolvent = spectrum, 1 / (2 * spectrum.rates + 1 / steps_left)
        singles = np.full((m, max(1, game.budget)), m)
        singles[:, 0] = np.arange(m)
        self.cuts = np.vstack([singles, splitting_cuts(spectrum)])
        self.sizes, self.can_split = (self.cuts < m).sum(axis=1), len(self.cuts) > m
        parts = 1 + self.cuts.size * game.network.n_nodes // _ENTRIES_AT_ONCE
        inverses = np.vstack([self._inverses(part) for part in np.array_split(self.cuts, parts)])
        self._forms = inverses.astype(np.float32)

    def gains(self, drops: Singles) -> Singles:
        """(cuts, states) the gain of each cut, from the potential's (n_edges, states) drops."""
        gains = np.zeros((len(self.cuts), drops.shape[1]), np.float32)
        _add_quadratic_forms(drops, self.cuts, self.sizes, self._forms, gains)
        return gains

    def drops(self, amplitudes: Floats, held: Moves) -> Floats:
        """(states, n_edges) the potential's drop across each edge, while `held` stays cut.

        `amplitudes` are the (states, n_nodes) states, in the spectrum's modes.
        """
        slopes = self._spectrum.slopes
        free = amplitudes * self.resolvent
        lost_flows = self._inverses(held) @ (slopes[held] @ free[..., None])
        potential = free + (lost_flows * slopes[held]).sum(axis=1) * self.resolvent
        return np.asarray(potential @ slopes[:-1].T)

    def _inverses(self, cuts: Moves) -> Floats:
        """(cuts, budget, budget) the small inverse of the Woodbury identity, 0 for a pass."""
        roots = np.sqrt(2 * np.append(self._spectrum.mean_weights, 0))[cuts]
        scaled = roots[..., None] * self._spectrum.slopes[cuts]
        couplings = (scaled * self.resolvent) @ scaled.mT
        values, vectors = np.linalg.eigh(np.eye(cuts.shape[1]) - couplings)
        vectors *= roots[..., None]
        # In a stiff game, rounding can take the eigenvalue of a splitting cut below 0.
        return np.asarray(vectors / values.clip(_LEAST_EIGENVALUE)[:, None] @ vectors.mT)


def splitting_cuts(spectrum: Spectrum) -> Moves:
    """(cuts, budget) moves that split the network. Their number grows only with the edges."""
    game = spectrum.game
    if not game.budget:
        return np.empty((0, 1), np.int64)
    return small_cuts(game).moves[: max(_MOST_CUTS, _MOST_CUTS_AN_EDGE * game.network.n_edges)]


@kernel
def _add_quadratic_forms(
    drops: Singles, cuts: Moves, sizes: Ints, forms: Singles, gains: Singles
) -> None:
    for cut in range(len(cuts)):
        for first in range(sizes[cut]):
            for second in range(first + 1):
                factor = forms[cut, first, second] * np.float32(1 if first == second else 2)
                one, other = np.uint64(cuts[cut, first]), np.uint64(cuts[cut, second])
                for state in range(drops.shape[1]):
                    gains[cut, state] += factor * drops[one, state] * drops[other, state]
