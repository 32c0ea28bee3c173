"""A move is the edges that a role picks for one step, as indices. The index `n_edges` passes."""

import math
from functools import lru_cache
from itertools import combinations
from typing import cast

import numpy as np

from consensus_game_env.game.types import Bools, Floats, Ints, Moves, Role


def passes(count: int, budget: int, n_edges: int) -> Moves:
    moves = np.empty((count, budget), np.int64)
    moves.fill(n_edges)  # This is three times as quick as `np.full`, which matters in a reset.
    return moves


def count_moves(n_edges: int, budget: int) -> int:
    """Count the sets of at most `budget` edges, up to a ceiling of 10**18."""
    total = 0
    for size in range(budget + 1):
        total += math.comb(n_edges, size)
        if total > 10**18:
            return 10**18
    return total


@lru_cache(maxsize=16)
def all_moves(n_edges: int, budget: int) -> Moves:
    """List every set of at most `budget` edges, by size and then in lexicographic order."""
    moves = [
        edges + (n_edges,) * (budget - size)
        for size in range(budget + 1)
        for edges in combinations(range(n_edges), size)
    ]
    return np.array(moves, np.int64)


def to_mask(moves: Moves, n_edges: int) -> Bools:
    """Convert (..., budget) moves to (..., n_edges) flags."""
    if (xp := moves.__array_namespace__()) is not np:  # JAX compares faster than it scatters.
        return cast(Bools, xp.any(moves[..., None] == xp.arange(n_edges), axis=-2))
    mask = np.zeros((*moves.shape[:-1], n_edges + 1), bool)
    np.put_along_axis(mask, moves, True, axis=-1)
    return np.ascontiguousarray(mask[..., :n_edges])


def from_mask(mask: Bools, budget: int) -> Moves:
    """Convert (..., n_edges) flags to (..., budget) moves."""
    edges = np.argsort(~mask, axis=-1, kind="stable")[..., :budget]
    return np.where(np.take_along_axis(mask, edges, axis=-1), edges, mask.shape[-1])


def canonical(moves: Moves, n_edges: int) -> Moves:
    """Sort each move and remove its repeats, so that equal sets of edges are equal rows."""
    ranked = np.sort(moves, axis=-1)
    ranked[..., 1:][ranked[..., 1:] == ranked[..., :-1]] = n_edges
    return np.sort(ranked, axis=-1)


def move_keys(moves: Moves, n_edges: int) -> Ints:
    """Give each of (..., budget) moves a number that equal sets share. It may wrap around."""
    return np.asarray(canonical(moves, n_edges) @ (2 * n_edges + 1) ** np.arange(moves.shape[-1]))


def edge_list(move: Moves, n_edges: int) -> list[int]:
    """Return one move as users write it, which is a list of edge indices."""
    return sorted(set(move.tolist()) - {n_edges})


def in_order(role: Role, own: Moves, other: Moves) -> tuple[Moves, Moves]:
    """Order a role's own moves and its opponent's as (cuts, boosts)."""
    return (own, other) if role == "attacker" else (other, own)


def move_numbers(moves: Moves, n_edges: int) -> Ints:
    """Find the index in `all_moves` of each of (games, budget) moves."""
    places = _places(n_edges, moves.shape[1])
    return np.array([places[tuple(move)] for move in canonical(moves, n_edges).tolist()], np.int64)


@lru_cache(maxsize=16)
def _places(n_edges: int, budget: int) -> dict[tuple[int, ...], int]:
    return {tuple(move): place for place, move in enumerate(all_moves(n_edges, budget).tolist())}


def draw(moves: Moves, probabilities: Floats, rng: np.random.Generator) -> Moves:
    """Draw one of (games, k, budget) moves for each game."""
    totals = np.cumsum(probabilities, axis=1)
    picks = (totals <= rng.random((len(moves), 1)) * totals[:, -1:]).sum(axis=1)
    return np.ascontiguousarray(moves[np.arange(len(moves)), picks])
