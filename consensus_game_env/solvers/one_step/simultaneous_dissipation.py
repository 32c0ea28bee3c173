"""The equilibrium of the one-step dissipation game in simultaneous play, for a batch.

The dissipation is bilinear in each edge's probability p of a cut and q of a boost, so the game is a
linear program in those. It has one price for each budget: λ for a boost, and μ for a cut. Given
the other role's price, a role fills its budget greedily, as a knapsack that takes fractions. And
that price is right where the other role would then just spend its budget. Bisection finds it.
"""

import numpy as np

from consensus_game_env.dynamics.compiled import inline, kernel
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Ints, Moves, Role

_HALVINGS = 52


def equilibrium_marginals(game: Game, role: Role, g: Floats) -> Floats:
    """(games, n_edges) each edge's probability of being picked, from the squared differences g."""
    power, extra = game.network.weights * g, game.boost * g
    by_gap, probabilities = np.argsort(-g, axis=1), np.zeros(g.shape)
    budgets = float(game.budget), float(game.defender_budget)
    if role == "defender":
        _boost_marginals(power, extra, by_gap, *budgets, probabilities)
    else:
        gains = np.hstack([power + extra, power])
        _cut_marginals(gains, np.argsort(-gains, axis=1), extra, by_gap, *budgets, probabilities)
    return probabilities


def as_lotteries(probabilities: Floats, budget: int) -> tuple[Moves, Floats]:
    """(games, k, budget) moves and their probabilities, under which each edge has its probability.

    Systematic sampling: lay the probabilities end to end, and pick the edges under the points
    `r, r + 1, ...` for a uniform r. The pick changes only where r passes the end of an edge.
    """
    ends = np.cumsum(probabilities, axis=1).round(12)
    width = 1 + int(((probabilities > 0) & (probabilities < 1)).sum(axis=1).max())
    moves = np.full((len(ends), width, budget), ends.shape[1])
    odds = np.zeros((len(ends), width))
    _fill_lotteries(ends, moves, odds)
    return moves, odds


@kernel
def _cut_marginals(
    gains: Floats, by_gain: Ints, extra: Floats, by_gap: Ints, cuts: float, boosts: float, p: Floats
) -> None:
    """Cutting gains `(a + b)·g` until a boost there is worth only λ, and `a·g` after that."""
    m = extra.shape[1]
    for game in range(len(p)):
        low, high = 0.0, extra[game, by_gap[game, 0]]
        for halving in range(_HALVINGS + 1):
            price, left, last_gain = (low + high) / 2, cuts, np.inf
            for part in by_gain[game]:
                if left <= 0:
                    break
                edge = part if part < m else part - m
                cheap = price / extra[game, edge] if price < extra[game, edge] else 1.0
                amount = min(left, 1 - cheap if part < m else cheap)
                left, last_gain = left - amount, gains[game, part]
                if halving == _HALVINGS:
                    p[game, edge] += amount
            wanted = 0.0
            for edge in by_gap[game]:
                if extra[game, edge] <= price or wanted > boosts:
                    break
                wanted += min(
                    1.0, max(0.0, (last_gain - gains[game, m + edge]) / extra[game, edge])
                )
            low, high = (price, high) if wanted > boosts else (low, price)


@kernel
def _boost_marginals(
    power: Floats, extra: Floats, by_gap: Ints, cuts: float, boosts: float, q: Floats
) -> None:
    """Bisect for the price μ of a cut at which the attacker just spends its budget."""
    for game in range(len(q)):
        low, high = 0.0, 2 * (power[game].max() + extra[game, by_gap[game, 0]])
        for _ in range(_HALVINGS + 1):
            price = (low + high) / 2
            wanted = _boost_at(price, power[game], extra[game], by_gap[game], boosts, q[game])
            low, high = (price, high) if wanted >= cuts else (low, price)


@inline
def _boost_at(
    price: float, power: Floats, extra: Floats, by_gap: Ints, boosts: float, q: Floats
) -> float:
    """Fill in the best boosts at a price μ, and return the cuts `Σ p` that the attacker then wants.

    By falling g, `q = clip((μ - a·g) / (b·g), 0, 1)` until the budget is spent, at an edge whose
    `b·g` is λ. Then p is 1 where `a·g > μ`, and `1 - λ / (b·g)` where q makes a cut worth just μ.
    """
    wanted, reciprocals, last_gain = 0.0, 0.0, 0.0
    for edge in range(len(q)):
        q[edge] = 0.0
        wanted += power[edge] > price
    for edge in by_gap:
        if boosts <= 0 or extra[edge] <= 0:
            break
        room = min(1.0, max(0.0, (price - power[edge]) / extra[edge]))
        q[edge] = min(boosts, room)
        boosts -= room
        if boosts <= 0:
            last_gain = extra[edge]
        elif power[edge] <= price and room < 1:
            wanted, reciprocals = wanted + 1, reciprocals + 1 / extra[edge]
    return wanted - last_gain * reciprocals


@kernel
def _fill_lotteries(ends: Floats, moves: Moves, odds: Floats) -> None:
    m, width = ends.shape[1], odds.shape[1]
    for game in range(len(ends)):
        low = 0.0
        for option in range(width):
            high = 1.0
            for end in ends[game]:
                if low + 1e-11 < end - np.floor(end) < high - 1e-11 and option + 1 < width:
                    high = end - np.floor(end)
            edge = 0
            for slot in range(moves.shape[2]):
                while edge < m and ends[game, edge] < (low + high) / 2 + slot:
                    edge += 1
                moves[game, option, slot] = edge
            odds[game, option], low = high - low, high
            if high == 1.0:
                break
