"""Find the exact best response to any policy, by walking every play of a small game.

The opponent is of one of several types, drawn per episode, and each may draw its moves. So
each node carries, per type, the probability that the type was drawn and played as seen. The
responder chooses once per node, for all types together: it learns from the moves that it sees, but
is never told a draw. Values are sums weighted by those probabilities.

The opponent may read the order in which it listed its own edges, which the responder does not see.
Nodes that differ only in that order form one information set, in which the responder chooses once.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.stepper import step_matrices
from consensus_game_env.evaluation.best_responses.opponent_types import OpponentTypes
from consensus_game_env.game.allow_list import BATTERIES, READINGS, handles
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import all_moves, canonical, count_moves, in_order, move_keys
from consensus_game_env.game.rules import affordable
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Ints, MixedMoves, Moves, Role
from consensus_game_env.policies.builtin.baselines import Idle
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.solvers.bounds.certificate import ROUNDING
from consensus_game_env.solvers.exact.alpha_beta import all_pairs
from consensus_game_env.solvers.size import choices, count_choices, power

_MOST_PLAYS = 2e7
_MOST_PLAYS_IF_DRAWN = 3e8
_ENTRIES_AT_ONCE = 2**20
_MOST_TABLED_PAIRS, _MOST_TABLED_NODES = 128, 12


def is_small(game: Game, role: Role, opponent: BasePolicy) -> bool:
    """Whether a role that knows the state has few enough schedules to try them all."""
    schedules = power(count_choices(game, role, opponent.reads_moves), game.steps)
    is_informed = handles(game, READINGS + BATTERIES) and role not in game.limited_roles
    return is_informed and schedules * game.network.n_nodes <= _MOST_PLAYS


class _Branches(NamedTuple):
    """Lists the opponent's possible moves on one turn, sorted by the responder's information set.

    Attributes:
        nodes: (branches,) the node from which each starts.
        moves: The opponent's (branches, budget) moves under its role; empty if it is not to move.
        probabilities: (branches, types) the probability of reaching each branch.
        sets: (branches,) the information set that the responder was in before.
        outcomes: (branches,) rising numbers, which are equal where the responder sees the same.
    """

    nodes: Ints
    moves: dict[Role, Moves]
    probabilities: Floats
    sets: Ints
    outcomes: Ints


class GameTree:
    """Searches for the best response of `role` to the types of its opponent.

    Args:
        tolerance: A node is left unexplored if the range of what it can still cost, times its
            probability, is below this share of the most that the whole game can cost.
    """

    def __init__(
        self, game: Game, role: Role, opponent: OpponentTypes, tolerance: float = 0.0
    ) -> None:
        self._role, self._opponent, self._tolerance = role, opponent, tolerance
        self.moves = choices(game, role, opponent.policy.reads_moves)
        self._plays, self._most_plays = 0, math.inf
        self._is_blind = False

    def values(
        self, position: Position, report: Callable[[float], None], most_plays: float
    ) -> Floats | None:
        """Return (games, 2) lower and upper bounds on the expected J, which meet without tolerance.

        The result is None if the opponent's probabilities turn out to be unknown, or if the plays
        are too many, be it more than `most_plays` a game or too many in all.
        """
        self._is_blind = False
        values, first, count = np.empty((len(position), 2)), 0, 1
        while first < len(position):
            rows = np.arange(first, min(first + count, len(position)))
            part, self._plays = position.take(rows), 0
            self._most_plays = min(_MOST_PLAYS_IF_DRAWN, most_plays * len(rows))
            # Probabilities are in units of each game's ceiling, so one tolerance serves all.
            unit = np.where(part.ceiling > 0, part.ceiling, 1.0)[:, None]
            values[rows] = unit * self._value(part, self._opponent.probabilities / unit)
            if self._has_given_up:
                return None
            first, count = first + count, max(1, len(rows) * _ENTRIES_AT_ONCE // (self._plays + 1))
            report(min(1.0, first / len(position)))
        return np.sort(SIGN[self._role] * values, axis=1)

    def worths(self, position: Position, probabilities: Floats, sets: Ints | None = None) -> Floats:
        """Return (sets, moves, 2) bounds on each move's payoff, times the probability of the set.

        `sets` numbers the information set of each node, in rising order. By default each node is a
        set of its own. On a turn that is the opponent's alone, there is one move.
        """
        branches = self._branches(position, probabilities, sets)
        own = len(self.moves) if self._role in position.movers else 1
        if position.charges is not None:  # Larger moves would only be cut down to these.
            most = int(affordable(position.game, position, self._role).max())
            own = min(own, count_moves(position.game.network.n_edges, most))
        firsts = _firsts(branches.outcomes)
        size = max(1, _ENTRIES_AT_ONCE // (own * position.deviation.shape[1]))
        ends = [*firsts[::size].tolist(), len(branches.nodes)]
        values = [self._worths_of(position, branches, slice(*part), own) for part in pairwise(ends)]
        return np.add.reduceat(np.concatenate(values), _firsts(branches.sets[firsts]))

    def _worths_of(self, position: Position, branches: _Branches, part: slice, own: int) -> Floats:
        """Return the (outcomes, own, 2) values after some branches, for the first `own` moves."""
        rows, picks = np.divmod(np.arange(part.start * own, part.stop * own), own)
        outcomes, sets = branches.outcomes[part], None
        if outcomes[-1] - outcomes[0] + 1 < len(outcomes):
            sets = (branches.outcomes[rows] - outcomes[0]) * own + picks
            order = np.argsort(sets, kind="stable")
            rows, picks, sets = rows[order], picks[order], sets[order]
        moves = {role: each.take(rows, axis=0) for role, each in branches.moves.items()}
        moves[self._role] = self.moves.take(picks, axis=0)
        after, _ = position.take(branches.nodes[rows]).play(moves)
        probabilities = branches.probabilities.take(rows, axis=0)
        return self._value(after, probabilities, sets).reshape(-1, own, 2)

    def _value(self, position: Position, probabilities: Floats, sets: Ints | None = None) -> Floats:
        """Return (sets, 2) bounds on the best payoff, times the probability of the set."""
        self._plays += len(position) * position.done
        weights = SIGN[self._role] * probabilities.sum(axis=1)
        values = np.repeat(summed_by_set(weights * position.cost, sets)[:, None], 2, axis=1)
        if position.done or self._has_given_up:
            return values
        if (
            not self._tolerance
            and position.step + 1 == position.game.steps
            and len(position.movers) == 2
            and _can_be_tabled(position.game)
        ):
            payoffs = summed_by_set(self._last_step_payoffs(position, probabilities), sets)
            return np.asarray(values + payoffs.max(axis=1, keepdims=True))
        if not self._tolerance:
            return np.asarray(self.worths(position, probabilities, sets).max(axis=1))
        squares = np.einsum("gi,gi->g", position.deviation, position.deviation)
        rest = (
            summed_by_set(weights * squares, sets)[:, None]
            * _cost_limits(position.game)[position.step]
        )
        values += np.sort(rest, axis=1)
        is_open = np.ptp(rest, axis=1) > self._tolerance
        if len(rows := np.flatnonzero(is_open if sets is None else is_open[sets])):
            open_sets = None if sets is None else sets[rows]
            worths = self.worths(position.take(rows), probabilities[rows], open_sets)
            values[is_open] = worths.max(axis=1)
        self._plays += len(position) - len(rows)
        return values

    def _last_step_payoffs(self, position: Position, probabilities: Floats) -> Floats:
        """Return the (nodes, moves) payoffs of a last, simultaneous step.

        Most of the tree lies in that step. No state after it is needed, and its costs are quadratic
        forms, so one matrix product gives them all.
        """
        game, y = position.game, position.deviation
        keys, forms = _last_step_costs(game, self._role, self._opponent.policy.reads_moves)
        mixes = np.zeros((len(position), len(keys)))
        for kind in range(probabilities.shape[1]):
            if len(alive := np.flatnonzero(probabilities[:, kind])):
                moves, odds = self._probabilities(kind, position.take(alive))
                # Most policies list the same moves at every node.
                listed = moves[:1] if moves.strides[0] == 0 else moves
                places = np.searchsorted(keys, move_keys(listed, game.network.n_edges))
                entries = (alive[:, None] * len(keys) + places).ravel()
                weights = (probabilities[alive, kind, None] * odds).ravel()
                mixes += np.bincount(entries, weights, mixes.size).reshape(mixes.shape)
        self._plays += int(np.count_nonzero(mixes)) * len(self.moves)
        costs = (y[:, :, None] * y[:, None]).reshape(len(y), -1) @ forms
        by_pair = costs.reshape(len(y), len(self.moves), len(keys))
        return np.asarray(SIGN[self._role] * np.einsum("gmk,gk->gm", by_pair, mixes))

    @property
    def _has_given_up(self) -> bool:
        return self._is_blind or self._plays > self._most_plays

    def _probabilities(self, kind: int, position: Position) -> MixedMoves:
        odds = None if self._is_blind else self._opponent.odds(kind, position)
        self._is_blind = odds is None
        return odds or Idle().odds(position.view(OTHER[self._role]))  # type: ignore[return-value]

    def _branches(self, position: Position, probabilities: Floats, sets: Ints | None) -> _Branches:
        """List each distinct node and move that can occur, with its probability under each type."""
        nodes, opponent = np.arange(len(position)), OTHER[self._role]
        sets = nodes if sets is None else sets
        if opponent not in position.movers:
            return _Branches(nodes, {}, probabilities, sets, _numbered(sets[:, None]))
        found = []
        for kind in range(probabilities.shape[1]):
            if len(alive := np.flatnonzero(probabilities[:, kind])):
                moves, odds = self._probabilities(kind, position.take(alive))
                weights = probabilities[alive, kind, None] * odds
                # The likeliest stays even if it underflows to 0, so that no node is childless.
                weights[np.arange(len(alive)), odds.argmax(axis=1)] += np.finfo(float).tiny
                row, option = np.nonzero(weights)
                kinds = np.full(len(row), kind)
                found.append((alive[row], moves[row, option], kinds, weights[row, option]))
        nodes, moves, kinds, weights = map(np.concatenate, zip(*found, strict=True))
        seen = np.column_stack([sets[nodes], canonical(moves, position.game.network.n_edges)])
        keys = np.column_stack([seen, nodes, moves]) if self._opponent.policy.reads_slots else seen
        order = np.lexsort(keys.T[::-1])
        numbers = _numbered(keys[order])
        merged = np.zeros((numbers[-1] + 1, probabilities.shape[1]))
        np.add.at(merged, (numbers, kinds[order]), weights[order])
        kept = order[_firsts(numbers)]
        outcomes = _numbered(seen[kept])
        return _Branches(nodes[kept], {opponent: moves[kept]}, merged, sets[nodes[kept]], outcomes)


def _numbered(rows: Ints) -> Ints:
    """Number the distinct rows of a sorted table from 0."""
    return np.append(0, np.diff(rows, axis=0).any(axis=1).cumsum())


def _firsts(numbers: Ints) -> Ints:
    """Find the index at which each run of equal numbers begins."""
    return np.flatnonzero(np.diff(numbers, prepend=-1))


def summed_by_set(values: Floats, sets: Ints | None) -> Floats:
    """Add up the values of the nodes of each information set."""
    return values if sets is None else np.add.reduceat(values, _firsts(sets))


def _can_be_tabled(game: Game) -> bool:
    m, n = game.network.n_edges, game.network.n_nodes
    pairs = math.prod(count_moves(m, game.budget_of(role)) for role in ROLES)
    return pairs <= _MOST_TABLED_PAIRS and n <= _MOST_TABLED_NODES and not game.meters


@lru_cache(maxsize=4)
def _last_step_costs(game: Game, role: Role, is_watched: bool) -> tuple[Ints, Floats]:
    """Return the sorted keys of the opponent's moves, and the cost matrix of each pair of moves.

    The matrices have the shape (n_nodes², own moves · opponent's moves).
    """
    m, n, own = game.network.n_edges, game.network.n_nodes, choices(game, role, is_watched)
    others = all_moves(m, game.budget_of(OTHER[role]))
    others = others[np.argsort(move_keys(others, m))]
    pairs = in_order(role, own.repeat(len(others), axis=0), np.tile(others, (len(own), 1)))
    forms = step_matrices(game, *pairs, game.steps - 1, np.eye(n) - 1 / n)[1]
    return move_keys(others, m), forms.reshape(-1, n * n).T


@lru_cache(maxsize=4)
def _cost_limits(game: Game) -> Floats:
    """Bound the cost to go from each step, per unit of `‖y‖²`, in a (steps + 1, 2) array."""
    limits, n = np.column_stack([0 * game.frozen_costs, game.frozen_costs]), game.network.n_nodes
    if math.prod(count_choices(game, role) for role in ROLES) * n * n > _ENTRIES_AT_ONCE:
        return limits
    cuts, boosts = all_pairs(game, "attacker")
    for step in reversed(range(game.steps)):
        a, q = step_matrices(game, cuts, boosts, step, linalg.helmert(n))
        least, most = (np.linalg.eigvalsh(q + later * a @ a) for later in limits[step + 1])
        limits[step] = max(0.0, least.min() - ROUNDING * most.max()), most.max() * (1 + ROUNDING)
    return limits
