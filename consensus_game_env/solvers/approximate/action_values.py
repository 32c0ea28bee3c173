"""What moves are worth against a mixed strategy, and the best of them, under a value function."""

import math
from functools import partial

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.moves import in_order
from consensus_game_env.game.types import SIGN, Floats, MixedMoves, Moves, Role
from consensus_game_env.solvers.approximate.general.candidates import lasting_cuts
from consensus_game_env.solvers.approximate.general.values import GeneralValues, quick_form
from consensus_game_env.solvers.approximate.step_game import StepGame, Value, candidates
from consensus_game_env.solvers.size import count_choices

_ENTRIES_AT_ONCE, _MOST_CANDIDATES, _LEAST_SHORTLIST = 2**17, 400, 8
Stages = tuple[tuple[int, int], ...]
"""In each stage of successive halving, a pair gives the opponent's moves and the candidates kept.
"""
STAGES: tuple[Stages, ...] = ((16, 40), (64, 6), (256, 1)), ((6, 10), (32, 1)), ((2, 4), (8, 1))
"""These run from the most careful search to the roughest."""


def action_values(
    value: Value, start: Position, role: Role, moves: Moves, other: MixedMoves
) -> Floats:
    """Return the (games, k) expected J of a role's moves against the other's mixed strategy."""
    (count, k, budget), (replies, probabilities) = moves.shape, other
    games, options = np.nonzero(probabilities)
    totals, size = np.zeros((count, k)), max(1, _ENTRIES_AT_ONCE // (k * start.deviation.shape[1]))
    for first in range(0, len(games), size):
        rows, picks = games[first : first + size], options[first : first + size]
        own = np.ascontiguousarray(moves[rows]).reshape(len(rows) * k, budget)
        pair = in_order(role, own, replies[rows, picks].repeat(k, axis=0))
        payoffs = StepGame(value).payoffs(start, rows.repeat(k), *pair).reshape(-1, k)
        np.add.at(totals, rows, probabilities[rows, picks, None] * payoffs)
    return totals


def best_moves(
    value: Value, start: Position, role: Role, other: MixedMoves, stages: Stages = STAGES[0]
) -> tuple[Moves, Floats]:
    """Find each game's best move against the other role's mixed strategy, and its expected J."""
    quick, (first_samples, first_kept) = quick_form(value), stages[0]
    few = thinned(other, first_samples)
    moves = promising_answers(quick, start, role, few)
    if isinstance(value, GeneralValues):
        if role == "attacker" and count_choices(start.game, role) > _MOST_CANDIDATES:
            moves = np.hstack([moves, lasting_cuts(start)])
        # The general values are slow, so their first estimate takes the first stage, and the later
        # stages are smaller.
        rough = SIGN[role] * action_values(quick, start, role, moves, few)
        best = np.argsort(-rough, axis=1, kind="stable")[:, : max(first_kept, _LEAST_SHORTLIST)]
        moves = np.take_along_axis(moves, best[..., None], axis=1)
        stages = tuple((math.ceil(samples / 2), math.ceil(kept / 4)) for samples, kept in stages)
    support = np.count_nonzero(other[1], axis=1).max()
    for samples, kept in stages:
        if kept >= moves.shape[1] and support > samples and kept > 1:
            continue  # It would drop no candidate.
        values = action_values(value, start, role, moves, thinned(other, samples))
        best = np.argsort(-SIGN[role] * values, axis=1, kind="stable")[:, :kept]
        moves = np.take_along_axis(moves, best[..., None], axis=1)
        if support <= samples:
            break
    return np.ascontiguousarray(moves[:, 0]), values[np.arange(len(start)), best[:, 0]]


def promising_answers(
    value: Value, start: Position, role: Role, other: MixedMoves, most: int = _MOST_CANDIDATES
) -> Moves:
    """List the sets of the edges that, one by one, do best against the other's mixed strategy."""
    return candidates(start, role, most, partial(_worth_of_each_edge, value, start, role, other))


def thinned(odds: MixedMoves, most: int, offsets: Floats | float = 0.5) -> MixedMoves:
    """Reduce a mixed strategy to at most `most` moves, by systematic sampling.

    With (games, 1) `offsets` that are uniform on [0, 1), expectations under it are unbiased.
    """
    moves, probabilities = odds
    is_wide = np.count_nonzero(probabilities, axis=1, keepdims=True) > most
    if is_wide.any():
        totals = probabilities.cumsum(axis=1)
        counts = np.diff(np.floor(totals / totals[:, -1:] * most + offsets), prepend=0)
        probabilities = np.where(is_wide, counts / most, probabilities)
    width = np.count_nonzero(probabilities, axis=1).max()
    kept = np.arange(len(moves))[:, None], np.argsort(probabilities == 0, kind="stable")[:, :width]
    return moves[kept], probabilities[kept]


def _worth_of_each_edge(value: Value, start: Position, role: Role, other: MixedMoves) -> Floats:
    m = start.game.network.n_edges
    singles = np.broadcast_to(np.arange(m)[:, None], (len(start), m, 1))
    return SIGN[role] * action_values(value, start, role, singles, other)
