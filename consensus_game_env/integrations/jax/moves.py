"""Choosing moves: by rank, at random, and by the rules of `solvers/paper/rules.py`.

A move is (budget,) edge indices, in which `n_edges` passes.
"""

import jax
import jax.numpy as jnp
from jax import Array

from consensus_game_env.dynamics.ranking import TIE
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Role


def flags(move: Array, n_edges: int) -> Array:
    return (move[:, None] == jnp.arange(n_edges)).any(axis=0)


def top_edges(scores: Array, budget: int) -> Array:
    """Best first, with ties to the lowest index. A score of -inf gives a pass."""
    edges, picks = jnp.arange(len(scores), dtype=jnp.int32), []
    for _ in range(budget):
        best = scores.max()
        is_tied = (scores >= best - _tie(scores) * abs(best)) & (scores > -jnp.inf)
        picks.append(jnp.where(is_tied, edges, len(scores)).min())
        scores = jnp.where(edges == picks[-1], -jnp.inf, scores)
    return jnp.array(picks, jnp.int32)


def random_move(key: Array, game: Game, role: Role) -> Array:
    return top_edges(jax.random.uniform(key, (game.network.n_edges,)), game.budget_of(role))


def potential_move(game: Game, role: Role, g: Array, pending: Array) -> Array:
    """The paper's rule, on (n_edges,) squared differences. Only a follower reads `pending`."""
    a = game.network.weights.astype(g.dtype)
    if role == game.follower:
        return (_following_cuts if role == "attacker" else _following_boosts)(game, g, pending)
    if role == "attacker":
        return top_edges((a + game.boost) * g, game.budget)  # Theorem 4.
    return _leading_boosts(game, g)


def _following_cuts(game: Game, g: Array, boosts: Array) -> Array:
    """Theorem 1."""
    a = game.network.weights.astype(g.dtype)
    return top_edges(jnp.where(flags(boosts, len(g)), a + game.boost, a) * g, game.budget)


def _following_boosts(game: Game, g: Array, cuts: Array) -> Array:
    """Theorem 3."""
    return top_edges(jnp.where(flags(cuts, len(g)), -jnp.inf, g), game.defender_budget)


def _leading_boosts(game: Game, g: Array) -> Array:
    """Theorem 2, Algorithm I."""
    a, m, budget = game.network.weights.astype(g.dtype), len(g), game.defender_budget
    targets = top_edges(a * g, game.budget)
    lures = jnp.where(flags(targets, m), 0, (a + game.boost) * g)
    size, qualifies = jnp.array(0), jnp.zeros(m, bool)
    for count in range(1, min(budget, game.budget) + 1):  # The most decoys that can be had.
        above = lures > (a * g)[targets[-count]] * (1 + _tie(g))
        is_enough = above.sum() >= count
        size, qualifies = jnp.where(is_enough, count, size), jnp.where(is_enough, above, qualifies)
    slots = jnp.arange(budget) - size
    decoys = jnp.where(slots < 0, top_edges(jnp.where(qualifies, -a * g, -jnp.inf), budget), m)
    rest = _following_boosts(game, g, jnp.concatenate([decoys, _following_cuts(game, g, decoys)]))
    return jnp.where(slots < 0, decoys, rest[slots]) if budget else decoys


def _tie(scores: Array) -> float:
    return max(TIE, 4 * float(jnp.finfo(scores.dtype).eps))
