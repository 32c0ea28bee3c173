"""Step exactly by a Chebyshev series, which needs only passes over the edges.

With `X = I - 2L / rate_bound`, whose spectrum lies in [-1, 1], the new deviation is
`exp(-τL) y = Σ c_k T_k(X) y`. The cost `yᵀ f(L) y = Σ d_k yᵀ T_k(X) y` needs up to twice as many
terms, and gets them from the same vectors, as `T_2k = 2 T_k² - I` and
`T_2k+1 = 2 T_k+1 T_k - X`. The series ends where its tail is below rounding.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

from consensus_game_env.dynamics import lanes
from consensus_game_env.dynamics.compiled import kernel, threaded
from consensus_game_env.dynamics.lanes import load, multiply_add, splat, store
from consensus_game_env.game.game import Game
from consensus_game_env.game.rules import live_weights
from consensus_game_env.game.types import Floats, Moves

_TAIL = 1e-15
MOST_DOUBLED_TERMS = 1500
"""The doubling formulas repeat one rounding error in every term.

So a series that is longer than this sums `f(L) y` itself.
"""
_ONE, _THREE = np.uint64(1), np.uint64(3)  # Unsigned indices skip Numba's test for negative ones.
BOOSTED, CUT = 1, 2


def weights_by_case(game: Game) -> Floats:
    """Tabulate each edge's weight if it is left alone, boosted, cut, or both.

    The result has the shape (4, n_edges + 1), where the last column stands for a pass. Compiled
    code looks weights up here, as applying the rules to whole batches would double a step's time.
    """
    cases = np.arange(4)[:, None]
    weights = live_weights(game, game.network.weights, cases & CUT > 0, cases & BOOSTED > 0)
    return np.pad(weights, ((0, 0), (0, 1)))


class Series:
    """Steps a batch in time and memory linear in the edges.

    With `headroom` above 1, the series also holds for weights that are that many times larger.
    """

    def __init__(self, game: Game, headroom: float = 1.0) -> None:
        network = game.network
        self._weighting, self._bound = game.cost_weighting, headroom * game.rate_bound
        self._decay = self._decay_terms(game.dwell * self._bound)
        self._cost_terms: dict[int, Floats] = {}
        self._weights = 4 * weights_by_case(game) / self._bound  # The recurrence multiplies by 2X.
        # Each link is a row of (neighbour, edge, is last). They are sorted by node, so that a pass
        # writes each node once. A flag marks a node's last link, because the compiler would unroll
        # a counted loop, and make it slower.
        ends = network.edges.ravel()
        by_node = np.argsort(ends, kind="stable")
        is_last = np.diff(ends[by_node], append=-1) != 0
        columns = [ends[by_node ^ 1], by_node // 2, is_last]
        self._links = np.stack(columns, axis=1, dtype=np.uint32, casting="unsafe").ravel()

    def advance(self, y: Floats, cuts: Moves, boosts: Moves, step: int) -> tuple[Floats, Floats]:
        """Return the (games, n) deviations after a step, and the step's (games,) costs."""
        form, factor = self._weighting.shared_form(step)
        stepped = self._run(y, cuts, boosts, self._decay, self._terms(form), factor)
        if len(self._decay) <= MOST_DOUBLED_TERMS:
            return stepped
        return stepped[0], (y * self.cost_gradient(y, cuts, boosts, step)).sum(axis=1).clip(0) / 2

    def cost_gradient(self, y: Floats, cuts: Moves, boosts: Moves, step: int) -> Floats:
        """Return the gradient of a step's cost in y, which is `2 f(L) y`."""
        form, factor = self._weighting.shared_form(step)
        terms = 2 * factor * self._terms(form)
        return self._run(y, cuts, boosts, terms, np.zeros(2 * len(terms) - 1), 0.0)[0]

    def coefficients(self, step: int) -> tuple[Floats, Floats]:
        """Return the coefficients c_k of the new deviation, and d_k of this step's cost."""
        form, factor = self._weighting.shared_form(step)
        return self._decay, factor * self._terms(form)

    def _terms(self, step: int) -> Floats:
        if (terms := self._cost_terms.get(step)) is None:
            terms = self._cost_terms[step] = _expand(
                lambda rates: self._weighting.mode_costs(step, rates),
                self._bound,
                2 * len(self._decay) - 1,
            )
        return terms

    def _run(
        self,
        y: Floats,
        cuts: Moves,
        boosts: Moves,
        state_terms: Floats,
        cost_terms: Floats,
        cost_factor: float,
    ) -> tuple[Floats, Floats]:
        count, links, weights = len(y), self._links, self._weights
        after, costs = np.empty(y.shape), np.empty(count)
        # Choosing tiles and threads for a single game would take longer than its step.
        tiling = lanes.SINGLE if count == 1 else lanes.tiling(count, len(links) // 6)
        run = _step if count == 1 else threaded(_step, 0.1 * len(state_terms) * len(links))
        series = links, weights, state_terms, cost_terms, cost_factor
        run(0, count, tiling, *series, y, cuts, boosts, after, costs)
        return after, costs

    @staticmethod
    def _decay_terms(stiffness: float) -> Floats:
        """Expand `exp(-τλ)` for `stiffness = τ·rate_bound`. The c_k are scaled Bessel functions."""
        orders = np.arange(int(7 * math.sqrt(stiffness)) + 24)
        terms: Floats = 2 * special.ive(orders, stiffness / 2)
        terms[0] /= 2
        tails = np.cumsum(terms[::-1])[::-1]
        terms = terms[: max(2, np.count_nonzero(tails > _TAIL))]
        # They must sum to 1, so that a part that is cut off keeps its mean.
        return terms / math.fsum(terms)


class Rounds(Series):
    """Steps in discrete time, where a round, `I - τL`, is a series of two terms."""

    def advance(self, y: Floats, cuts: Moves, boosts: Moves, step: int) -> tuple[Floats, Floats]:
        after, _ = self._run(y, cuts, boosts, self._decay, np.zeros(3), 0.0)
        # The cost comes from the new values, since the moments cancel where a round ends near
        # consensus.
        price = self._weighting.mode_costs(step, np.zeros(1))[0]
        return after, price * np.einsum("gi,gi->g", after, after)

    @staticmethod
    def _decay_terms(stiffness: float) -> Floats:
        return np.array([1 - stiffness / 2, stiffness / 2])


def _expand(function: Callable[[Floats], Floats], bound: float, count: int) -> Floats:
    """Find the first Chebyshev coefficients of a function on [0, bound], by a cosine transform."""
    values = function(bound * np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2)
    terms = np.fft.rfft(np.concatenate([values, values[-2:0:-1]])).real[:count] / count
    terms[0] /= 2
    return terms


@kernel
def _step(
    first: int,
    last: int,
    tiling: lanes.Tiling,
    links: NDArray[np.uint32],
    weights: Floats,
    state_terms: Floats,
    cost_terms: Floats,
    cost_factor: float,
    y: Floats,
    cuts: Moves,
    boosts: Moves,
    after: Floats,
    costs: Floats,
) -> None:
    """Step games `first` to `last`, a tile of lanes at a time, so that the work stays in cache.

    `state_terms` are the c_k of the module's formulas, and `cost_terms` are the d_k.
    """
    zero = lanes.zeros(tiling)
    n, m, width = y.shape[1], weights.shape[1] - 1, len(tiling)
    edge_weights = lanes.buffer(zero, m + 1)  # The spare row takes the passes.
    # Three vectors of n rows lie here: T_k y and T_k-1 y, which swap places, and the series' sum.
    vectors, sum_at = lanes.buffer(zero, 3 * n + 1), 2 * n
    two, last_game_to_boost = splat(zero, 2.0), np.full(m + 1, -1)
    for tile in range(first, last, width):
        games = min(width, last - tile)
        for edge in range(m):
            store(splat(zero, weights[0, edge]), edge_weights, edge)
        for lane in range(games):
            for slot in range(boosts.shape[1]):
                picked = np.uint64(boosts[tile + lane, slot])
                edge_weights[picked * np.uint64(width) + np.uint64(lane)] = weights[BOOSTED, picked]
                last_game_to_boost[picked] = tile + lane
            for slot in range(cuts.shape[1]):
                picked = np.uint64(cuts[tile + lane, slot])
                case = np.uint64(CUT + BOOSTED * (last_game_to_boost[picked] == tile + lane))
                edge_weights[picked * np.uint64(width) + np.uint64(lane)] = weights[case, picked]
        lanes.gather(zero, y, tile, last, vectors)

        y_dot_y = y_dot_xy = cost = zero
        for node in range(n):
            value = load(zero, vectors, node)
            y_dot_y = multiply_add(value, value, y_dot_y)
            store(zero, vectors, n + node)
            store(splat(zero, state_terms[0]) * value, vectors, sum_at + node)
        current_at, previous_at = 0, n
        for k in range(1, len(state_terms)):
            coefficient, next_dot_current, next_dot_next = splat(zero, state_terms[k]), zero, zero
            link = np.uint64(0)
            for node in range(n):
                # Summing differences keeps a constant vector constant, however stiff L is.
                value, inflow = load(zero, vectors, current_at + node), zero
                while True:  # A link is (neighbour, edge, is last).
                    difference = load(zero, vectors, current_at + links[link]) - value
                    weight = load(zero, edge_weights, links[link + _ONE])
                    inflow = multiply_add(weight, difference, inflow)
                    link += _THREE
                    if links[link - _ONE]:
                        break
                # Chebyshev's recurrence is T_k+1 = 2 X T_k - T_k-1, except that T_1 = X.
                previous = load(zero, vectors, previous_at + node)
                next_value = multiply_add(two, value, inflow - previous)
                if k == 1:
                    next_value = next_value * splat(zero, 0.5)
                store(next_value, vectors, previous_at + node)
                total = multiply_add(coefficient, next_value, load(zero, vectors, sum_at + node))
                store(total, vectors, sum_at + node)
                next_dot_current = multiply_add(next_value, value, next_dot_current)
                next_dot_next = multiply_add(next_value, next_value, next_dot_next)
            if k == 1:
                y_dot_xy, cost = next_dot_current, splat(zero, cost_terms[0]) * y_dot_y
            odd_moment = two * next_dot_current - y_dot_xy
            cost = multiply_add(splat(zero, cost_terms[2 * k - 1]), odd_moment, cost)
            even_moment = two * next_dot_next - y_dot_y
            cost = multiply_add(splat(zero, cost_terms[2 * k]), even_moment, cost)
            current_at, previous_at = previous_at, current_at

        mean = zero  # Rounding moves the mean off 0, and no step would ever bring it back.
        for node in range(n):
            mean = mean + load(zero, vectors, sum_at + node)
        mean = mean / splat(zero, n)
        for node in range(n):
            store(load(zero, vectors, sum_at + node) - mean, vectors, node)
        store(cost, vectors, n)
        for lane in range(games):
            for node in range(n):
                after[np.uint64(tile + lane), node] = vectors[np.uint64(node * width + lane)]
            costs[tile + lane] = cost_factor * max(vectors[n * width + lane], 0.0)
