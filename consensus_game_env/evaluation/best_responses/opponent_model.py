"""Predict what the opponent is likely to play next, given the episode so far.

Where its types state their action probabilities, Bayes' rule is exact. Otherwise many copies of
the opponent are shown the same episode, and their moves stand for its distribution. No copy ever
shares the real opponent's draws or memory.
"""

from dataclasses import dataclass

import numpy as np

from consensus_game_env.dynamics.position import Position, imagined
from consensus_game_env.dynamics.view import View
from consensus_game_env.evaluation.best_responses.opponent import Opponent
from consensus_game_env.evaluation.user_code.copies import Copies
from consensus_game_env.game.moves import move_keys
from consensus_game_env.game.types import Floats, Ints, MixedMoves

_COPIES = 256


class OpponentModel:
    """Predicts a simultaneous opponent in one batch of episodes, catching up on missed steps."""

    def __init__(self, opponent: Opponent, count: int) -> None:
        self._opponent, self._role, self._step = opponent, opponent.role, 0
        self._copies = None if opponent.has_known_probabilities else _Sampling(opponent)
        self._types = opponent.types() if opponent.has_known_probabilities else None
        self._stated: list[MixedMoves] = []
        self._posterior = np.ones((count, 1))

    def predict(self, view: View) -> MixedMoves:
        """Return the opponent's action probabilities in this step."""
        is_certain = self._types is not None and len(self._types.probabilities) == 1
        for turn in map(imagined, [view] if is_certain else self._unseen(view)):
            if self._copies is not None:
                odds = self._copies.predict(turn)
            elif (stated := self._by_bayes(turn)) is not None:
                odds = stated
            else:
                self._copies, self._types, self._step = _Sampling(self._opponent), None, 0
                return self.predict(view)
        self._step = view.step + 1
        return odds

    def _unseen(self, view: View) -> list[View]:
        return [view] if self._step == view.step else [*view.earlier()[self._step :], view]

    def _by_bayes(self, position: Position) -> MixedMoves | None:
        assert self._types is not None
        priors, m = self._types.probabilities, position.game.network.n_edges
        if len(priors) > 1 and self._stated:
            played = move_keys(position.last_move_of(self._role)[:, None], m)
            likelihoods = [
                (p * (move_keys(moves, m) == played)).sum(1) for moves, p in self._stated
            ]
            self._posterior = self._posterior * (np.column_stack(likelihoods) + 1e-12)
        weights = priors * self._posterior
        weights /= weights.sum(axis=1, keepdims=True)
        self._posterior, self._stated = weights / priors, []
        for kind in range(len(priors)):
            if (odds := self._types.odds(kind, position)) is None:
                return None
            self._stated.append(odds)
        probabilities = [weights[:, [kind]] * p for kind, (_, p) in enumerate(self._stated)]
        return np.hstack([moves for moves, _ in self._stated]), np.hstack(probabilities)


@dataclass
class _Sampling:
    """Predicts an opponent that hides its action probabilities, from the moves of its copies.

    A copy may remember draws that the real opponent never made. So where a copy's move depends on
    its own last one, only those that last played as the real one did are heeded. If there is no
    such copy, the opponent is expected to repeat its move.
    """

    opponent: Opponent
    copies: Copies | None = None
    last: Ints | None = None

    def predict(self, position: Position) -> MixedMoves:
        count, m, role = len(position), position.game.network.n_edges, self.opponent.role
        self.copies = self.copies or Copies(self.opponent.policy, role, position, _COPIES)
        moves = np.hstack([self.copies.moves(position), position.last_move_of(role)[:, None]])
        numbers = move_keys(moves, m)
        weights = np.append(np.ones((count, _COPIES)) / _COPIES, np.zeros((count, 1)), axis=1)
        if self.last is not None:
            agree = self.last == numbers[:, -1:]
            heeded = np.append(agree, ~agree.any(axis=1, keepdims=True), axis=1)
            dependence = _dependence(self.last, numbers[:, :-1])[:, None]
            weights += dependence * (heeded / heeded.sum(axis=1, keepdims=True) - weights)
        self.last = numbers[:, :-1]
        return moves, _merged(numbers, weights)


def _dependence(before: Ints, now: Ints) -> Floats:
    """Measure, from 0 to 1 in each game, how far a copy's move depends on its last one.

    It is Cohen's κ for copies that last played alike playing alike again.
    """
    pairs = before.shape[1] * (before.shape[1] - 1)
    alike = [(_counts(each) - 1).sum(axis=1) for each in (before, now, before * 1_000_003 + now)]
    by_chance = alike[1] / pairs
    # Two pairs that agree by chance are added, so that a few pairs alone prove nothing.
    again = (alike[2] + 2 * by_chance) / (alike[0] + 2)
    repeats = (before == now).mean(axis=1)
    kappa = (np.maximum(again, repeats) - by_chance) / np.maximum(1 - by_chance, 1e-9)
    return np.asarray(np.where(kappa > 0.2, kappa, 0.0).clip(0, 1))


def _counts(numbers: Ints) -> Ints:
    """Count how often each entry occurs in its row."""
    found = [np.unique(row, return_inverse=True, return_counts=True) for row in numbers]
    return np.array([counts[inverse] for _, inverse, counts in found])


def _merged(numbers: Ints, weights: Floats) -> Floats:
    """Sum the weights of equal moves at the first of them."""
    merged = np.zeros(weights.shape)
    for row, each in enumerate(numbers):
        _, first, inverse = np.unique(each, return_index=True, return_inverse=True)
        merged[row, first] = np.bincount(inverse, weights[row])
    return merged
