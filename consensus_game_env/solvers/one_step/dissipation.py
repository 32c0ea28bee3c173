"""The one-step game that the paper's rules aim at, solved exactly in polynomial time.

Over a very short step J falls as the dissipation `D = Σ (a + b·v)(1 - u)·g` rises, so the
attacker wants D low and the defender wants it high. The followers' rules are exact for D. The
leaders' are not; the functions here are. Each writes the follower's "sum of the ℓ largest" as a
minimum over a threshold λ, and at a fixed λ the leader's best move is a ranking.
"""

import numpy as np

from consensus_game_env.dynamics.ranking import TIE, top_edges
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes, to_mask
from consensus_game_env.game.rules import live_weights
from consensus_game_env.game.types import Floats, Moves


def dissipation(game: Game, g: Floats, cuts: Moves, boosts: Moves) -> Floats:
    """(games,) D, from (games, n_edges) squared potential differences."""
    m = game.network.n_edges
    live = live_weights(game, game.network.weights, to_mask(cuts, m), to_mask(boosts, m))
    return np.asarray((live * g).sum(axis=1))


def best_leading_cuts(game: Game, g: Floats) -> Moves:
    """`min_u max_v D = min_λ [ℓλ + Σ c - (the largest c)]`, with `c = a·g + max(b·g - λ, 0)`."""
    power, extra = game.network.weights * g, game.boost * g
    # λ is the weakest boost that the defender makes, so it is among the first few, or 0.
    ranked = -np.sort(-extra, axis=1)[:, : game.budget + game.defender_budget + 1]
    best = _Best(game, len(g), game.budget)
    for level in [np.zeros(len(g)), *ranked.T]:
        c = power + np.maximum(extra - level[:, None], 0)
        cuts = top_edges(c, game.budget)
        left = (c * ~to_mask(cuts, game.network.n_edges)).sum(axis=1)
        best.offer(cuts, -(game.defender_budget * level + left))
    return best.moves


def best_leading_boosts(game: Game, g: Floats) -> Moves:
    """`max_v min_u D = max_λ [Σ min(w, λ) - ℓλ + (the largest min(W, λ) - min(w, λ))]`.

    Here `w = a·g` and `W = (a + b)·g`.
    """
    if game.budget == 0:
        return top_edges(g, game.defender_budget)
    plain, boosted = game.network.weights * g, (game.network.weights + game.boost) * g
    # λ is the weakest cut that the attacker makes, so it is no less than without boosts.
    floor = np.sort(plain, axis=1)[:, -game.budget, None]
    levels = -np.sort(-np.hstack([plain, boosted]), axis=1)
    levels = np.maximum(levels, floor)[:, : (levels > floor).sum(axis=1).max() + 1]
    best = _Best(game, len(g), game.defender_budget)
    for level in levels.T:
        capped = np.minimum(plain, level[:, None])
        gains = np.minimum(boosted, level[:, None]) - capped
        boosts = top_edges(gains, game.defender_budget)
        gained = np.take_along_axis(gains, boosts, axis=1).sum(axis=1)
        best.offer(boosts, capped.sum(axis=1) - game.budget * level + gained)
    return best.moves


class _Best:
    """The move of highest worth per game so far. Of equals the first stays."""

    def __init__(self, game: Game, count: int, budget: int) -> None:
        self.moves = passes(count, budget, game.network.n_edges)
        self._worth = np.full(count, -np.inf)

    def offer(self, moves: Moves, worth: Floats) -> None:
        better = worth - TIE * np.abs(worth) > self._worth
        self.moves[better], self._worth[better] = moves[better], worth[better]
