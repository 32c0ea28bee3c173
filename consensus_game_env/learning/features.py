"""What the graph policy knows of each edge, given the edges that it has picked so far.

Besides the observation, it gets the network's electrical response. Held for ever under the
discount 2σ, a set of moves costs `½ yᵀ(L + σ)⁻¹ y`. Changing one weight is a rank-one update of
that inverse, so the gain of each further cut, pair of cuts or boost has a closed form. These
gains, at three time scales, are what let a first cut be valued for the second that it prepares.
No feature depends on the network's labelling, and all are ratios, so none on its size or units.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consensus_game_env.dynamics.compiled import inline, kernel
from consensus_game_env.envs.observation import DECADES, ObservationLayout, Observations
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Ints, Moves, Role

MOST_EDGES = 4000
_SCALES, _PER_SCALE, _LOCAL, _SHARED = 3, 7, 11, 9
WIDTH = _SCALES * _PER_SCALE + _LOCAL + _SHARED
_LEAST_COUPLING = 0.0213
"""Of two edges that are tried as a pair. No round number, which a symmetric network might hit."""
_TINY = 1e-30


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
        self._weights, self._boost = network.weights / unit, game.boost / unit
        self._horizon, self._dwell = game.horizon * unit, game.dwell * unit
        incidence = np.zeros((m, n))
        incidence[np.arange(m)[:, None], network.edges] = [1, -1]
        laplacian = incidence.T @ (self._weights[:, None] * incidence)
        rates = [0.5 / self._dwell, (self._dwell * self._horizon) ** -0.5, 1 / self._horizon]
        self._rates = np.clip(rates, 1e-6, 1e6)
        self._inverses = np.linalg.inv(laplacian + self._rates[:, None, None] * np.eye(n))
        self._transfer = np.ascontiguousarray(incidence @ self._inverses @ incidence.T)

        slack = 1 / self._weights - self._transfer[-1].diagonal()
        coupling = self._transfer[-1] ** 2 / np.outer(slack, slack)
        self._pairs = np.ascontiguousarray(np.argwhere(np.triu(coupling, 1) > _LEAST_COUPLING))

    def __call__(self, observations: Observations, role: Role, picks: Moves) -> NDArray[np.float32]:
        """(n_edges, games, WIDTH) features, after the (games, so far) `picks`."""
        game, blocks = self._game, self._layout.unpack(observations)
        y, left = blocks["direction"].astype(np.float64), game.budget_of(role) - picks.shape[1]
        out = np.empty((len(self._weights), len(y), WIDTH), np.float32)
        flags = np.stack([blocks[name] for name in ("pending", "last_cuts", "last_boosts")], axis=1)
        arguments: tuple[Any, ...] = (
            *(y, y @ self._inverses, np.ascontiguousarray(flags), np.array(picks, order="C")),
            *(role == "attacker", left, game.budget, game.network.edges, self._weights),
            *(self._boost, self._rates, self._transfer, self._pairs, out),
        )
        _edge_features(*arguments)
        time_left = blocks["time_left"][:, 0]
        shared: list[Any] = [
            *(time_left, 1 / (1 + time_left * game.steps), 1 / (1 + time_left * self._horizon)),
            *(1 / (1 + self._dwell), self._boost / (1 + self._boost), blocks["leader_moved"][:, 0]),
            *(float(game.leader is None), 1 / max(1, left), left / max(1, game.budget_of(role))),
        ]
        out[..., -_SHARED:] = np.stack(np.broadcast_arrays(*shared), axis=1)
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


@inline
def _put_shares(values: Floats, out: NDArray[np.float32], game: int, column: int) -> None:
    """Write each value as a share of the largest."""
    largest = _TINY
    for edge in range(len(values)):
        largest = max(largest, values[edge])
    for edge in range(len(values)):
        out[edge, game, column] = values[edge] / largest


@kernel
def _edge_features(
    y: Floats,
    potentials: Floats,
    flags: NDArray[np.float32],
    picks: Moves,
    is_attacker: bool,
    left: int,
    cut_budget: int,
    edges: Ints,
    weights: Floats,
    boost: float,
    rates: Floats,
    transfer: Floats,
    pairs: Ints,
    out: NDArray[np.float32],
) -> None:
    m = len(weights)
    own, live, changed = np.empty(m), np.empty(m), np.empty(m, np.int64)
    g, power, drop, resistance = np.empty(m), np.empty(m), np.empty(m), np.empty(m)
    cut_gain, pair_gain, boost_gain = np.empty(m), np.empty(m), np.empty(m)
    for game in range(len(y)):
        for edge in range(m):
            own[edge] = 0.0
        for slot in range(picks.shape[1]):
            own[picks[game, slot]] = 1.0
        changes = 0
        for edge in range(m):
            pending = flags[game, 0, edge]
            cut, boosted = (own[edge], pending) if is_attacker else (pending, own[edge])
            live[edge] = (weights[edge] + boost * boosted) * (1 - cut)
            if live[edge] != weights[edge]:
                changed[changes], changes = edge, changes + 1
            first, second = y[game, edges[edge, 0]], y[game, edges[edge, 1]]
            g[edge] = (first - second) ** 2 * (1 - cut)
            power[edge] = live[edge] * g[edge]
            out[edge, game, 0], out[edge, game, 1] = cut, boosted
            out[edge, game, 2], out[edge, game, 3] = flags[game, 1, edge], flags[game, 2, edge]
            out[edge, game, 4] = weights[edge] / (1 + weights[edge])
            out[edge, game, 5], out[edge, game, 6] = abs(first) + abs(second), first * second
        _put_shares(g, out, game, 7)
        _put_shares(power, out, game, 8)
        # The weakest edge that the paper's attacker would cut: is this one above it, or could be?
        bar = np.inf
        for _ in range(cut_budget):
            below = 0.0
            for edge in range(m):
                if power[edge] < bar * (1 - 1e-5):
                    below = max(below, power[edge])
            bar = below
        bar = bar * (1 - 1e-5) + _TINY
        for edge in range(m):
            out[edge, game, 9] = power[edge] > bar
            out[edge, game, 10] = (weights[edge] + boost) * g[edge] > bar

        updates, factors = np.empty((changes, m)), np.empty(changes)
        for scale in range(_SCALES):
            cost = square = _TINY
            for node in range(y.shape[1]):
                cost += y[game, node] * potentials[scale, game, node]
                square += y[game, node] ** 2
            for edge in range(m):
                drop[edge] = potentials[scale, game, edges[edge, 0]]
                drop[edge] -= potentials[scale, game, edges[edge, 1]]
                resistance[edge] = transfer[scale, edge, edge]
            for change in range(changes):  # Sherman and Morrison's update, for one weight.
                at = changed[change]
                for edge in range(m):
                    entry = transfer[scale, at, edge]
                    for past in range(change):
                        entry -= factors[past] * updates[past, at] * updates[past, edge]
                    updates[change, edge] = entry
                factor = 1 / (1 / (live[at] - weights[at]) + updates[change, at])
                factors[change], pushed = factor, factor * drop[at]
                cost -= pushed * drop[at]
                for edge in range(m):
                    drop[edge] -= pushed * updates[change, edge]
                    resistance[edge] -= factor * updates[change, edge] ** 2

            column, best, second_best = _LOCAL + scale * _PER_SCALE, 0.0, 0.0
            for edge in range(m):
                spare = max(1 - live[edge] * resistance[edge], 1e-12)
                cut_gain[edge] = live[edge] * drop[edge] ** 2 / spare
                boost_gain[edge] = (
                    drop[edge] ** 2 / (1 + boost * resistance[edge]) * (live[edge] > 0)
                )
                best, second_best = (
                    max(best, cut_gain[edge]),
                    max(second_best, min(best, cut_gain[edge])),
                )
                out[edge, game, column] = spare
            plans_a_pair = left > 1 if is_attacker else cut_budget > 1
            for edge in range(m):
                partner = second_best if cut_gain[edge] == best else best
                pair_gain[edge] = cut_gain[edge] + partner * plans_a_pair
            for pair in range(len(pairs) * plans_a_pair):
                e, f = pairs[pair, 0], pairs[pair, 1]
                if live[e] > 0 and live[f] > 0:
                    shared = transfer[scale, e, f]
                    for past in range(changes):
                        shared -= factors[past] * updates[past, e] * updates[past, f]
                    a, b = 1 / live[e] - resistance[e], 1 / live[f] - resistance[f]
                    gain = b * drop[e] ** 2 + a * drop[f] ** 2 + 2 * shared * drop[e] * drop[f]
                    gain /= max(a * b - shared**2, 1e-12 * a * b, _TINY)
                    pair_gain[e], pair_gain[f] = max(pair_gain[e], gain), max(pair_gain[f], gain)
            cost = max(cost, _TINY)
            for edge in range(m):
                out[edge, game, column + 1] = cut_gain[edge] / (cut_gain[edge] + cost)
                out[edge, game, column + 2] = pair_gain[edge] / (pair_gain[edge] + cost)
                out[edge, game, column + 3] = min(1.0, cost * rates[scale] / square)
            _put_shares(cut_gain, out, game, column + 4)
            _put_shares(pair_gain, out, game, column + 5)
            _put_shares(boost_gain, out, game, column + 6)
