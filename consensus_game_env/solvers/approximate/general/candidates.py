"""The moves to try under the general values, where a role has too many to try them all."""

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import Floats, Moves, Role
from consensus_game_env.solvers.approximate.general.features import features_at
from consensus_game_env.solvers.approximate.general.held_cuts import HeldCuts
from consensus_game_env.solvers.approximate.general.spectrum import spectrum_of
from consensus_game_env.solvers.approximate.step_game import candidates
from consensus_game_env.solvers.size import count_choices

_LASTING_CUTS = 16
_NEVER = -1e30


def general_candidates(start: Position, role: Role, most: int) -> Moves:
    """(games, k, budget) the sets of the edges of most pull, and the attacker's lasting cuts.

    The edges of a cut that splits the network are worth little one by one, so a ranking of single
    edges would miss it.
    """
    game, m = start.game, start.game.network.n_edges
    if count_choices(game, role) <= most:
        return candidates(start, role, most)
    held_cuts, amplitudes = _in_modes(start)
    slopes = amplitudes @ spectrum_of(game.without_x0).slopes[:-1].T
    pulls = slopes * held_cuts.drops(amplitudes, np.full((len(start), 1), m))
    if role == "attacker":
        pulls *= game.network.weights + game.boost
        return np.hstack([candidates(start, role, most, lambda: pulls), lasting_cuts(start)])
    if start.pending is not None and game.budget:
        pulls = slopes * held_cuts.drops(amplitudes, start.pending)
        pulls[to_mask(start.pending, m)] = _NEVER
    elif held_cuts.can_split:
        likely = lasting_cuts(start, 1)[:, 0]
        beside_it = np.where(to_mask(likely, m), 0, slopes * held_cuts.drops(amplitudes, likely))
        pulls = np.maximum(pulls, beside_it)
    return candidates(start, role, most, lambda: pulls)


def lasting_cuts(start: Position, count: int = _LASTING_CUTS) -> Moves:
    """(games, about count, budget) moves that would gain most if they were held to the end.

    Each begins with another of the best cuts, and spends the rest of the budget greedily. Half of
    them prefer the cuts that gain most per edge, and the others those that gain most in all.
    """
    budget, m = start.game.budget, start.game.network.n_edges
    held_cuts, amplitudes = _in_modes(start)
    prices = np.array([held_cuts.sizes, np.ones_like(held_cuts.sizes)])
    gains = _added(held_cuts, amplitudes, np.full((len(start), budget), m))
    firsts = np.argsort(-gains[:, None] / prices, kind="stable")[..., : (count + 1) // 2]
    moves, kinds = held_cuts.cuts[firsts.ravel()], np.indices(firsts.shape)[1].ravel()
    amplitudes = amplitudes.repeat(len(moves) // len(start), axis=0)
    for _ in range(budget - 1):
        if not len(rows := np.flatnonzero(moves[:, -1] == m)):
            break
        gains = _added(held_cuts, amplitudes[rows], moves[rows])
        best = (gains / prices[kinds[rows]]).argmax(axis=1)
        both = np.sort(np.hstack([moves[rows], held_cuts.cuts[best]]), axis=1)
        both[:, 1:][both[:, 1:] == both[:, :-1]] = m
        moves[rows] = np.sort(both, axis=1)[:, :budget]
    return np.asarray(moves.reshape(len(start), -1, budget))


def _in_modes(start: Position) -> tuple[HeldCuts, Floats]:
    """The step's held cuts, and the amplitudes of the states, scaled to suit single precision."""
    features, largest = (
        features_at(start.game.without_x0, start.step),
        np.abs(start.deviation).max(axis=1),
    )
    scaled = start.deviation / np.where(largest > 0, largest, 1)[:, None]
    return features.held_cuts, scaled @ features.spectrum.modes


def _added(held_cuts: HeldCuts, amplitudes: Floats, moves: Moves) -> Floats:
    """(games, cuts) about what each cut would add to `moves`, or `_NEVER` if it does not fit."""
    drops = held_cuts.drops(amplitudes, moves)
    is_cut = to_mask(moves, m := drops.shape[1])
    gains = held_cuts.gains(np.array(np.where(is_cut, 0, drops).T, np.float32, order="C")).T
    fits = held_cuts.sizes <= (moves == m).sum(axis=1, keepdims=True)
    fits[:, :m] &= ~is_cut
    return np.where(fits, gains, _NEVER)
