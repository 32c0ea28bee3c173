"""The exact best response to any policy, by walking every play of a small game.

The opponent is of one of several types, drawn per episode, and each may draw its moves. So
each node carries, per type, the probability that the type was drawn and played as seen. The
responder chooses once per node, for all types together: it learns from the moves that it sees, but
is never told a draw. Values are sums weighted by those probabilities.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import product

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
from consensus_game_env.solvers.bounds.certificate import ROUNDING
from consensus_game_env.solvers.exact.alpha_beta import all_pairs
from consensus_game_env.solvers.size import choices, count_choices, power

_MOST_PLAYS = 2e7
_MOST_PLAYS_IF_DRAWN = 3e8
_ENTRIES_AT_ONCE = 2**20
_MOST_TABLED_PAIRS, _MOST_TABLED_NODES = 128, 12


def is_small(game: Game, role: Role) -> bool:
    """Whether a role that knows the state has few enough schedules to try them all."""
    schedules = power(count_choices(game, role), game.steps)
    is_informed = handles(game, READINGS + BATTERIES) and role not in game.limited_roles
    return is_informed and schedules * game.network.n_nodes <= _MOST_PLAYS


class GameTree:
    """The best response of `role` to the types of its opponent.

    Args:
        tolerance: A node is left unexplored if the range of what it can still cost, times its
            probability, is below this share of the most that the whole game can cost.
    """

    def __init__(
        self, game: Game, role: Role, opponent: OpponentTypes, tolerance: float = 0.0
    ) -> None:
        self._role, self._opponent, self._tolerance = role, opponent, tolerance
        self.moves, self._plays, self._most_plays = choices(game, role), 0, math.inf
        self._is_blind = False

    def values(
        self, position: Position, report: Callable[[float], None], most_plays: float
    ) -> Floats | None:
        """(games, 2) a lower and an upper bound on the expected J. Without tolerance they meet.

        None if the plays turn out to be too many, at `most_plays` a game or in all, or the
        opponent's probabilities unknown.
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

    def worths(self, position: Position, probabilities: Floats) -> Floats:
        """(nodes, moves, 2) bounds on the payoff of each move, times the probability of the node.

        On a turn that is the opponent's alone, there is one move.
        """
        nodes, moves = np.arange(len(position)), {}
        if (opponent := OTHER[self._role]) in position.movers:
            nodes, moves[opponent], probabilities = self._opponent_moves(position, probabilities)
        own = len(self.moves) if self._role in position.movers else 1
        if position.charges is not None:  # Larger moves would only be cut down to these.
            most = int(affordable(position.game, position, self._role).max())
            own = min(own, count_moves(position.game.network.n_edges, most))
        values = np.empty((len(nodes), own, 2))
        size = max(1, _ENTRIES_AT_ONCE // (own * position.deviation.shape[1]))
        for rows in (slice(first, first + size) for first in range(0, len(nodes), size)):
            part = {role: each[rows].repeat(own, axis=0) for role, each in moves.items()}
            part[self._role] = np.tile(self.moves[:own], (len(nodes[rows]), 1))
            after, _ = position.take(nodes[rows].repeat(own)).play(part)
            values[rows] = self._value(after, probabilities[rows].repeat(own, axis=0)).reshape(
                -1, own, 2
            )
        return np.add.reduceat(values, np.flatnonzero(np.diff(nodes, prepend=-1)))

    def _value(self, position: Position, probabilities: Floats) -> Floats:
        """(nodes, 2) bounds on the responder's best payoff, times the probability of the node."""
        self._plays += len(position) * position.done
        weights = SIGN[self._role] * probabilities.sum(axis=1)
        values = np.repeat((weights * position.cost)[:, None], 2, axis=1)
        if position.done or self._has_given_up:
            return values
        if (
            not self._tolerance
            and position.step + 1 == position.game.steps
            and len(position.movers) == 2
            and _can_be_tabled(position.game)
        ):
            payoffs = self._last_step_payoffs(position, probabilities)
            return np.asarray(values + payoffs.max(axis=1, keepdims=True))
        if not self._tolerance:
            return np.asarray(self.worths(position, probabilities).max(axis=1))
        squares = np.einsum("gi,gi->g", position.deviation, position.deviation)
        rest = (weights * squares)[:, None] * _cost_limits(position.game)[position.step]
        values += np.sort(rest, axis=1)
        if len(rows := np.flatnonzero(np.ptp(rest, axis=1) > self._tolerance)):
            values[rows] = self.worths(position.take(rows), probabilities[rows]).max(axis=1)
        self._plays += len(position) - len(rows)
        return values

    def _last_step_payoffs(self, position: Position, probabilities: Floats) -> Floats:
        """(nodes, moves) what a last, simultaneous step adds. Most of the tree lies there.

        No state after it is needed, and its costs are quadratic forms, so they are one product.
        """
        game, y = position.game, position.deviation
        keys, forms = _last_step_costs(game, self._role)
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

    def _opponent_moves(
        self, position: Position, probabilities: Floats
    ) -> tuple[Ints, Moves, Floats]:
        """Each distinct (node, move) that can occur, and its probability in each type."""
        found, m = [], position.game.network.n_edges
        for kind in range(probabilities.shape[1]):
            if len(alive := np.flatnonzero(probabilities[:, kind])):
                moves, odds = self._probabilities(kind, position.take(alive))
                weights = probabilities[alive, kind, None] * odds
                # The likeliest stays even if it underflows to 0, so that no node is childless.
                weights[np.arange(len(alive)), odds.argmax(axis=1)] += np.finfo(float).tiny
                row, option = np.nonzero(weights)
                branch = np.column_stack([alive[row], canonical(moves[row, option], m)])
                found.append((branch, np.full(len(row), kind), weights[row, option]))
        branches, kinds, weights = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort(branches.T[::-1])
        is_new = np.append(True, np.diff(branches[order], axis=0).any(axis=1))
        merged = np.zeros((is_new.sum(), probabilities.shape[1]))
        np.add.at(merged, (np.cumsum(is_new) - 1, kinds[order]), weights[order])
        distinct = branches[order[is_new]]
        return distinct[:, 0], np.ascontiguousarray(distinct[:, 1:]), merged


def _can_be_tabled(game: Game) -> bool:
    m, n = game.network.n_edges, game.network.n_nodes
    pairs = math.prod(count_moves(m, game.budget_of(role)) for role in ROLES)
    return pairs <= _MOST_TABLED_PAIRS and n <= _MOST_TABLED_NODES and not game.meters


@lru_cache(maxsize=4)
def _last_step_costs(game: Game, role: Role) -> tuple[Ints, Floats]:
    """The sorted keys of the opponent's moves, and (n_nodes², own moves · those) cost matrices."""
    m, n, own = game.network.n_edges, game.network.n_nodes, choices(game, role)
    others = all_moves(m, game.budget_of(OTHER[role]))
    others = others[np.argsort(move_keys(others, m))]
    pairs = in_order(role, own.repeat(len(others), axis=0), np.tile(others, (len(own), 1)))
    forms = step_matrices(game, *pairs, game.steps - 1, np.eye(n) - 1 / n)[1]
    return move_keys(others, m), forms.reshape(-1, n * n).T


@lru_cache(maxsize=4)
def _cost_limits(game: Game) -> Floats:
    """(steps + 1, 2) the least and the most that play from each step on costs, per unit `‖y‖²`."""
    limits, n = np.column_stack([0 * game.frozen_costs, game.frozen_costs]), game.network.n_nodes
    if math.prod(count_choices(game, role) for role in ROLES) * n * n > _ENTRIES_AT_ONCE:
        return limits
    cuts, boosts = all_pairs(game, "attacker")
    for step in reversed(range(game.steps)):
        a, q = step_matrices(game, cuts, boosts, step, linalg.helmert(n))
        least, most = (np.linalg.eigvalsh(q + later * a @ a) for later in limits[step + 1])
        limits[step] = max(0.0, least.min() - ROUNDING * most.max()), most.max() * (1 + ROUNDING)
    return limits


def expected_costs(
    start: Position, pair: Mapping[Role, OpponentTypes], most_plays: float
) -> Floats | None:
    """(games,) the exact expected J of two policies; None if that takes more plays a game."""
    total = np.zeros(len(start))
    attacker, defender = (enumerate(pair[role].probabilities) for role in ROLES)
    for (first, one), (second, other) in product(attacker, defender):
        position, games, probabilities = (
            start,
            np.arange(len(start)),
            np.full(len(start), one * other),
        )
        sizes = [len(start)]
        while not position.done:
            if position.pending is None and position.step:
                sizes.append(len(position))
                growth = power(sizes[-1] / sizes[-2], start.game.steps - position.step)
                # Far too many plays are on their way, and asking for each may be slow.
                if position.step > 1 and sizes[-1] * growth > 1e4 * most_plays * len(start):
                    return None
            moves: dict[Role, Moves] = {}
            nodes = np.arange(len(position))
            for role in position.movers:
                known = pair[role].odds(first if role == "attacker" else second, position)
                if known is None:
                    return None
                options, odds = known
                if np.count_nonzero(odds, axis=1)[nodes].sum() > most_plays * len(start):
                    return None
                row, option = np.nonzero(odds[nodes])
                moves = {each: move[row] for each, move in moves.items()}
                nodes = nodes[row]
                moves[role], probabilities = (
                    options[nodes, option],
                    probabilities[row] * odds[nodes, option],
                )
            position, games = position.take(nodes).play(moves)[0], games[nodes]
        total += np.bincount(games, probabilities * position.cost, len(start))
    return total
