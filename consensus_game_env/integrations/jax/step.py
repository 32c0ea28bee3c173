"""The exact step of one game, by the series and with the coefficients of `dynamics/series.py`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from consensus_game_env.dynamics.series import Rounds, Series
from consensus_game_env.game import limits
from consensus_game_env.game.game import Game

HEADROOM = 1.01
"""So that finite differences may pass the game's own weights."""

_MOST_DENSE_ENTRIES, _UNROLLED_TERMS = 20_000, 16
_EXACT = jax.lax.Precision.HIGHEST  # Accelerators otherwise round a product's inputs to 10 bits.


class Step:
    def __init__(self, game: Game, dtype: str) -> None:
        network, self._is_discrete = game.network, game.time == "discrete"
        series = (Rounds if self._is_discrete else Series)(game, HEADROOM)
        decay = series.coefficients(0)[0]
        tails = np.cumsum(abs(decay)[::-1])[::-1]
        count = max(2, int((tails > np.finfo(dtype).eps / 16).sum()))
        limits.check_batch("the coefficients of every step", 16 * count * game.steps)
        if self._is_discrete:  # A round's cost comes from the values after it.
            costs = [game.cost_weighting.mode_costs(t, np.zeros(1)) for t in range(game.steps)]
        else:
            costs = [series.coefficients(t)[1][: 2 * count - 1] for t in range(game.steps)]
        self._decay = (decay[:count] / decay[:count].sum()).astype(dtype)
        self._costs, self._scale = np.array(costs, dtype), 2 / (HEADROOM * game.rate_bound)
        self._ends, self._incidence = network.edges.T, None
        if network.n_nodes * network.n_edges <= _MOST_DENSE_ENTRIES:
            self._incidence = np.zeros((network.n_edges, network.n_nodes), dtype)
            self._incidence[np.arange(network.n_edges)[:, None], network.edges] = [1, -1]

    def __call__(self, y: Array, weights: Array, step: Array) -> tuple[Array, Array]:
        """The (n_nodes,) deviation after a step under these (n_edges,) weights, and its cost."""
        costs, weights = jnp.asarray(self._costs)[step], self._scale * weights

        def shifted(vector: Array) -> Array:
            """`X = I - 2L / rate_bound`, applied."""
            return vector - self._divergence(weights * self.across(vector))

        def term(carry: tuple[Array, ...], factors: tuple[Array, ...]) -> tuple[Any, None]:
            (before, now, after, cost), (decay, odd, even) = carry, factors
            new = 2 * shifted(now) - before
            cost += odd * (2 * new * now - moment1) + even * (2 * new**2 - moment0)
            return (now, new, after + decay * new, cost), None

        # The cost is kept by node and summed once, since sums along short rows are slow.
        now = shifted(y)
        after, moment0, moment1 = self._decay[0] * y + self._decay[1] * now, y**2, y * now
        if self._is_discrete:
            return after - after.mean(), costs[0] * (after**2).sum()
        cost = costs[0] * moment0 + costs[1] * moment1 + costs[2] * (2 * now**2 - moment0)
        factors = self._decay[2:], costs[3::2], costs[4::2]
        (_, _, after, cost), _ = jax.lax.scan(
            term, (y, now, after, cost), factors, unroll=_UNROLLED_TERMS
        )
        # Rounding moves the mean, and no step brings it back.
        return after - after.mean(), cost.sum()

    def across(self, values: Array) -> Array:
        """(n_edges,) `x_i - x_j`."""
        if self._incidence is None:
            return values[self._ends[0]] - values[self._ends[1]]
        return jnp.dot(self._incidence, values, precision=_EXACT)

    def _divergence(self, flows: Array) -> Array:
        if self._incidence is None:
            nodes = jnp.zeros(self._ends.max() + 1, flows.dtype)
            return nodes.at[self._ends[0]].add(flows).at[self._ends[1]].add(-flows)
        return jnp.dot(flows, self._incidence, precision=_EXACT)
