"""Pick the edges with the highest scores. Ties go to the lowest index."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env.dynamics import lanes
from consensus_game_env.dynamics.compiled import kernel, run_in_threads
from consensus_game_env.dynamics.lanes import if_above, load, splat, store
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import Array, Floats, Ints, Moves

TIE = 1e-12
"""Scores this close, relatively, count as equal, so that rounding never breaks a tie."""

EXCLUDED = -np.inf
_MOST_PASSES = 64
_NO_EDGES = np.empty((0, 2), np.int64)
_NO_EDGES.setflags(write=False)


class Gaps(NamedTuple):
    """Stands for the gaps `(x_i - x_j)²`, which a ranking then computes while they are in cache."""

    values: Floats
    edges: Ints


def as_array(scores: Floats | Gaps) -> Floats:
    if not isinstance(scores, Gaps):
        return np.ascontiguousarray(scores, np.float64)
    gaps = np.empty((len(scores.values), len(scores.edges)))
    _fill_gaps(*scores, gaps)
    return gaps


@kernel
def _fill_gaps(values: Floats, edges: Ints, gaps: Floats) -> None:
    for game in range(len(values)):
        for edge in range(len(edges)):
            one, other = np.uint64(edges[edge, 0]), np.uint64(edges[edge, 1])
            gaps[game, edge] = (values[game, one] - values[game, other]) ** 2


def top_edges(
    scores: Floats | Gaps,
    budget: int,
    times: Floats | None = None,
    marked: tuple[Moves, Floats] | None = None,
) -> Moves:
    """Return the `budget` best edges of each game, best first. `EXCLUDED` edges become passes.

    Args:
        scores: The (games, n_edges) scores.
        times: The (n_edges,) factors by which the scores are multiplied.
        marked: Some edges of each game, and the (n_edges,) factors that those get instead.
    """
    if not isinstance(scores, Gaps | np.ndarray):
        return _top_of_any_array(scores, budget, times, marked)
    source, edges = scores if isinstance(scores, Gaps) else (as_array(scores), _NO_EDGES)
    count, m = len(source), len(edges) or source.shape[1]
    times = _ones(m) if times is None else np.array(times)
    marks, marked_times = marked or (np.empty((count, 0), np.int64), times)
    if budget > _MOST_PASSES:
        factors = np.where(to_mask(marks, m), marked_times, times)
        with np.errstate(invalid="ignore"):
            return _by_sorting(as_array(scores) * factors, budget)
    moves = np.empty((count, budget), np.int64)
    arguments = (lanes.tiling(count, m), source, edges, times, marks, marked_times, moves)
    run_in_threads(_top, count, 0.3 * m * (budget + 2), *arguments)
    return moves


def tie_of(scores: Array) -> float:
    """Return the relative tolerance for ties, which is larger than `TIE` in single precision."""
    return max(TIE, 4 * float(np.finfo(scores.dtype).eps))


def _top_of_any_array(scores: Array, budget: int, times: Array, marked: Any) -> Array:
    """Rank as `top_edges` does, but through the array API, so that it runs in JAX."""
    xp, m = scores.__array_namespace__(), scores.shape[-1]
    factors = 1 if times is None else times.astype(scores.dtype)
    if marked is not None:
        factors = xp.where(to_mask(marked[0], m), marked[1].astype(scores.dtype), factors)
    scores = xp.where(factors == EXCLUDED, EXCLUDED, scores * factors)
    edges = xp.arange(m, dtype=xp.int32)
    picks = [xp.zeros((*scores.shape[:-1], 0), dtype=xp.int32)]
    for _ in range(budget):
        best = xp.max(scores, axis=-1, keepdims=True)
        is_tied = (scores >= best - tie_of(scores) * abs(best)) & (scores > EXCLUDED)
        picks.append(xp.min(xp.where(is_tied, edges, m), axis=-1, keepdims=True))
        scores = xp.where(edges == picks[-1], EXCLUDED, scores)
    return xp.concat(picks, axis=-1)


@lru_cache(maxsize=16)
def _ones(length: int) -> Floats:
    return np.ones(length)


def _by_sorting(scores: Floats, budget: int) -> Moves:
    fraction, exponent = np.frexp(scores)
    rounded = np.ldexp(np.round(fraction / TIE) * TIE, exponent)
    best = np.argsort(-rounded, axis=1, kind="stable")[:, :budget]
    return np.where(np.take_along_axis(scores, best, axis=1) > EXCLUDED, best, scores.shape[1])


@kernel
def _top(
    first: int,
    last: int,
    tiling: lanes.Tiling,
    source: Floats,
    edges: Ints,
    times: Floats,
    marks: Moves,
    marked_times: Floats,
    moves: Moves,
) -> None:
    """Pass over the edges once for each pick, which for small budgets is quicker than a sort."""
    zero, width, m = lanes.zeros(tiling), len(tiling), len(times)
    given, scores = lanes.buffer(zero, source.shape[1]), lanes.buffer(zero, m + 1)
    for tile in range(first, last, width):
        games = min(width, last - tile)
        for edge in range(m):
            store(splat(zero, times[edge]), scores, edge)
        for lane in range(games):
            for slot in range(marks.shape[1]):
                edge = marks[tile + lane, slot]
                scores[edge * width + lane] = marked_times[min(edge, m - 1)]
        lanes.gather(zero, source, tile, last, given)
        for edge in range(m):
            if len(edges):
                score = load(zero, given, edges[edge, 0]) - load(zero, given, edges[edge, 1])
                score = score * score
            else:
                score = load(zero, given, edge)
            store(score * load(zero, scores, edge), scores, edge)

        for slot in range(moves.shape[1]):
            best, bar = splat(zero, m), splat(zero, EXCLUDED)
            for edge in range(m):
                score = load(zero, scores, edge)
                margin = if_above(score, zero, splat(zero, 1 + TIE), splat(zero, 1 - TIE))
                best = if_above(score, bar, splat(zero, edge), best)
                bar = if_above(score, bar, score * margin, bar)
            store(best, given, 0)
            for lane in range(games):
                edge = int(given[lane])
                moves[tile + lane, slot] = edge
                scores[edge * width + lane] = EXCLUDED
