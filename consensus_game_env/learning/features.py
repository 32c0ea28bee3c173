"""What the graph policy knows of each edge, given the edges that it has picked so far.

Besides the observation, it gets the network's electrical response. Held for ever under the
discount 2σ, a set of moves costs `½ yᵀ(L + σ)⁻¹ y`. Changing one weight is a rank-one update of
that inverse, so the gain of each further cut, pair of cuts or boost has a closed form. These
gains, at three time scales, are what let a first cut be valued for the second that it prepares.
No feature depends on the network's labelling, and all are ratios, so none on its size or units.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from consensus_game_env.dynamics.series import weights_by_case
from consensus_game_env.envs.observations.flat import DECADES, ObservationLayout, Observations
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Moves, Role
from consensus_game_env.learning.edge_features import EDGE_WIDTH, Picks, Tables, edge_features

MOST_EDGES = 4000
_SHARED = 9
WIDTH = EDGE_WIDTH + _SHARED
_LEAST_COUPLING = 0.0213
"""Of two edges that are tried as a pair. No round number, which a symmetric network might hit."""


def check_fits(game: Game) -> None:
    if game.network.n_edges > MOST_EDGES:
        raise ValueError(
            f"The graph policy keeps tables over pairs of edges, so it takes at most "
            f"{MOST_EDGES:,} edges, not {game.network.n_edges:,}. Use 'planner' or an MLP."
        )


class Features:
    """The features of one game's edges."""

    def __init__(self, game: Game) -> None:
        check_fits(game)
        network, self._game, self._layout = game.network, game, ObservationLayout(game)
        n, m, unit = network.n_nodes, network.n_edges, network.weights.mean()
        weights = network.weights / unit
        self._horizon, self._dwell = game.horizon * unit, game.dwell * unit
        incidence = np.zeros((m, n))
        incidence[np.arange(m)[:, None], network.edges] = [1, -1]
        laplacian = incidence.T @ (weights[:, None] * incidence)
        rates = np.clip(
            [0.5 / self._dwell, (self._dwell * self._horizon) ** -0.5, 1 / self._horizon], 1e-6, 1e6
        )
        self._inverses = np.linalg.inv(laplacian + rates[:, None, None] * np.eye(n))
        transfer = np.ascontiguousarray(incidence @ self._inverses @ incidence.T)

        slack = 1 / weights - transfer[-1].diagonal()
        coupling = transfer[-1] ** 2 / np.outer(slack, slack)
        self._tables = Tables(
            edges=network.edges,
            weights=weights,
            by_case=weights_by_case(game) / unit,
            boost=game.boost / unit,
            cut_budget=game.budget,
            rates=rates,
            transfer=transfer,
            pairs=np.ascontiguousarray(np.argwhere(np.triu(coupling, 1) > _LEAST_COUPLING)),
        )

    def __call__(self, observations: Observations, role: Role, picks: Moves) -> NDArray[np.float32]:
        """(n_edges, games, WIDTH) features, after the (games, so far) `picks`."""
        game, blocks = self._game, self._layout.unpack(observations)
        y, left = blocks["direction"].astype(np.float64), game.budget_of(role) - picks.shape[1]
        turn = Picks(
            y=y,
            potentials=y @ self._inverses,
            pending=np.array(blocks["pending"], order="C"),
            last_cuts=np.array(blocks["last_cuts"], order="C"),
            last_boosts=np.array(blocks["last_boosts"], order="C"),
            picks=np.array(picks, order="C"),
            is_attacker=role == "attacker",
            plans_a_pair=(left if role == "attacker" else game.budget) > 1,
        )
        out = np.empty((game.network.n_edges, len(y), WIDTH), np.float32)
        edge_features(self._tables, turn, out)

        time_left, boost = blocks["time_left"][:, 0], self._tables.boost
        shared = np.broadcast_arrays(
            time_left,
            1 / (1 + time_left * game.steps),
            1 / (1 + time_left * self._horizon),
            1 / (1 + self._dwell),
            boost / (1 + boost),
            blocks["leader_moved"][:, 0],
            float(game.leader is None),
            1 / max(1, left),
            left / max(1, game.budget_of(role)),
        )
        out[..., EDGE_WIDTH:] = np.stack(shared, axis=1)
        return out

    def frozen_cost(self, observations: Observations) -> Floats:
        """(games,) the cost to go if nothing moved any more: the scale of the value."""
        blocks = self._layout.unpack(observations)
        largest = 10.0 ** (DECADES * blocks["size"][:, 0].astype(np.float64))
        square = largest**2 * np.square(blocks["direction"]).sum(axis=1)
        return np.asarray(0.5 * square * blocks["time_left"][:, 0] * self._game.horizon)


@lru_cache(maxsize=512)
def _small_features(game: Game) -> Features:
    return Features(game)


_large_features = lru_cache(maxsize=2)(Features)


def features_for(game: Game) -> Features:
    return _small_features(game) if game.network.n_edges <= 200 else _large_features(game)
