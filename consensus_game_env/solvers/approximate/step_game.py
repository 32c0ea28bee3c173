"""One step as a matrix game, whose payoff is the step's cost plus an estimate of the cost to go."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.ranking import top_edges
from consensus_game_env.game.moves import in_order, to_mask
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Ints, MixedMoves, Moves, Role
from consensus_game_env.solvers.approximate.mean_weights import cost_to_go_gradient
from consensus_game_env.solvers.one_step.double_oracle import double_oracle
from consensus_game_env.solvers.size import choices, count_choices

Value: TypeAlias = Callable[[Position], Floats]
"""A value function gives a (games,) estimate of the cost to go."""

_ENTRIES_AT_ONCE, _ROUGH_TOLERANCE = 2**18, 3e-3


class StepSolution(NamedTuple):
    strategies: dict[Role, MixedMoves]
    """These are the strategies of the roles whose turn it is."""
    values: Floats
    """This is the (games,) estimated cost to go under those strategies."""


class Shortlist(NamedTuple):
    """The step is first solved under a quick value, and each role keeps its best moves."""

    value: Value
    size: int


@dataclass(frozen=True)
class StepGame:
    """The payoff of a pair of moves is `cost(u, v) + value(next position)`.

    Attributes:
        value: The estimate of the cost to go.
        held: For how many steps a pair of moves is played before `value` takes over.
        most_candidates: A role with more moves than this keeps to its most promising edges.
        tolerance: The duality gap that is accepted, as a share of the value.
        propose: Gives a role's candidate moves, in place of `candidates`.
        shortlist: Narrows the candidates down first, which saves calls of a slow `value`.
    """

    value: Value
    held: int = 1
    most_candidates: int = 320
    tolerance: float = 1e-7
    propose: Callable[[Position, Role, int], Moves] | None = None
    shortlist: Shortlist | None = None

    def payoffs(self, start: Position, rows: Ints, cuts: Moves, boosts: Moves) -> Floats:
        """(rows,) the estimated J of one pair of moves in each of the games `rows`."""
        after = start.take(rows)
        for _ in range(self.held):
            after = after.advance(cuts, boosts)[0]
        return np.asarray(after.cost + self.value(after))

    def solve(self, position: Position) -> StepSolution:
        """The Nash equilibrium of simultaneous play, or else the Stackelberg equilibrium."""
        entries = self.most_candidates * position.game.network.n_nodes // 4
        parts = [self._solve(part) for part in parts_of(position, entries)]
        strategies = {
            role: joined([part.strategies[role] for part in parts]) for role in position.movers
        }
        return StepSolution(strategies, np.concatenate([part.values for part in parts]))

    def _solve(self, start: Position) -> StepSolution:
        games, propose = np.arange(len(start)), self.propose or candidates
        moves = {role: propose(start, role, self.most_candidates) for role in ROLES}
        solve = self._solve_in_turn if start.game.leader else self._solve_simultaneous
        if self.shortlist is None or all(m.shape[1] <= self.shortlist.size for m in moves.values()):
            return solve(start, moves)
        worths: dict[Role, Floats] = {}
        rough = replace(
            self, value=self.shortlist.value, tolerance=_ROUGH_TOLERANCE, shortlist=None
        )
        (rough._solve_in_turn if start.game.leader else rough._solve_simultaneous)(
            start, moves, worths
        )
        for role, worth in worths.items():
            best = np.argsort(-worth, kind="stable")[:, : self.shortlist.size]
            moves[role] = moves[role][games[:, None], best]
        return solve(start, moves)

    def _solve_in_turn(
        self, start: Position, moves: dict[Role, Moves], worths: dict[Role, Floats] | None = None
    ) -> StepSolution:
        """The mover's best move. `worths` is filled with the most that each of its moves earns."""
        (role,), games = start.movers, np.arange(len(start))
        against = partial(self._against, start, moves)
        if start.pending is None:
            best, worth, each = _best_lead(
                against, partial(self._answers, start, moves), moves, role
            )
        else:
            each = SIGN[role] * against(OTHER[role], games, start.pending)
            best, worth = each.argmax(axis=1), each.max(axis=1)
        if worths is not None:
            worths[role] = each
        pure = moves[role][games, best][:, None], np.ones((len(start), 1))
        return StepSolution({role: pure}, SIGN[role] * worth)

    def _solve_simultaneous(
        self, start: Position, moves: dict[Role, Moves], worths: dict[Role, Floats] | None = None
    ) -> StepSolution:
        def line(role: Role, rows: Ints, picks: Ints) -> Floats:
            return self._against(start, moves, role, rows, moves[role][rows, picks])

        found, values = double_oracle(line, len(start), self.tolerance, worths)
        games = np.arange(len(start))[:, None]
        mixes = {role: (moves[role][games, picks], p) for role, (picks, p) in found.items()}
        return StepSolution(mixes, values)

    def _answers(
        self, start: Position, moves: dict[Role, Moves], leader: Role, rows: Ints, leads: Moves
    ) -> tuple[Moves, Floats]:
        """The follower's best answer to one lead per game, and what the leader then earns."""
        games, sign, options = np.arange(len(rows)), SIGN[leader], moves[OTHER[leader]][rows]
        own = start.take(rows)
        if self.shortlist is not None and options.shape[1] > (size := self.shortlist.size // 2):
            rough = StepGame(self.shortlist.value)._against(
                own, {OTHER[leader]: options}, leader, games, leads
            )
            options = options[games[:, None], np.argsort(sign * rough, kind="stable")[:, :size]]
        earned = sign * self._against(own, {OTHER[leader]: options}, leader, games, leads)
        return options[games, earned.argmin(axis=1)], earned.min(axis=1)

    def _against(
        self, start: Position, moves: dict[Role, Moves], mover: Role, rows: Ints, own: Moves
    ) -> Floats:
        """(rows, candidates) J of one move per game against each of the other role's."""
        others = moves[OTHER[mover]][rows]
        count, k, budget = others.shape
        pair = in_order(mover, own.repeat(k, axis=0), others.reshape(count * k, budget))
        return self.payoffs(start, rows.repeat(k), *pair).reshape(count, k)


def candidates(
    start: Position, role: Role, most: int, promise: Callable[[], Floats] | None = None
) -> Moves:
    """(games, k, budget) all of a role's moves, or if those are over `most`, the sets of its best
    edges. `promise` ranks the (games, n_edges) edges; by default the costate does."""
    game, budget = start.game, start.game.budget_of(role)
    if count_choices(game, role) <= most:
        moves = choices(game, role)
        return np.broadcast_to(moves, (len(start), *moves.shape))
    size = budget
    while size < game.network.n_edges and math.comb(size + 1, budget) <= most:
        size += 1
    edges = top_edges(promise() if promise else _sensitivities(start, role), size)
    return np.asarray(edges[:, np.array(list(combinations(range(size), budget)))])


def parts_of(position: Position, entries_per_game: int) -> Iterator[Position]:
    """Split a batch into parts so small that their look-ahead fits in cache."""
    fresh = position.from_here()
    states = 1 if position.spread is None else 1 + position.spread.shape[1]
    size = max(1, _ENTRIES_AT_ONCE // (entries_per_game * states))
    for rows in np.split(np.arange(len(position)), range(size, len(position), size)):
        yield fresh.take(rows)


def joined(parts: list[MixedMoves]) -> MixedMoves:
    """Join the strategies of several batches, and pad them with moves of probability 0."""
    width = max(probabilities.shape[1] for _, probabilities in parts)
    moves = [np.pad(m, ((0, 0), (0, width - m.shape[1]), (0, 0)), "edge") for m, _ in parts]
    probabilities = [np.pad(p, ((0, 0), (0, width - p.shape[1]))) for _, p in parts]
    return np.concatenate(moves), np.concatenate(probabilities)


def _sensitivities(start: Position, role: Role) -> Floats:
    """(games, n_edges) how much a move on each edge changes the costs to come, to first order."""
    game, edges = start.game, start.game.network.edges
    pull = np.diff(start.deviation[:, edges]) * np.diff(cost_to_go_gradient(start)[:, edges])
    pull = pull[..., 0] * (game.network.weights + game.boost if role == "attacker" else 1)
    if role == "defender" and start.pending is not None:
        pull[to_mask(start.pending, game.network.n_edges)] = -np.finfo(float).max
    return np.asarray(pull)


def _best_lead(
    against: Callable[[Role, Ints, Moves], Floats],
    answer: Callable[[Role, Ints, Moves], tuple[Moves, Floats]],
    moves: dict[Role, Moves],
    role: Role,
) -> tuple[Ints, Floats, Floats]:
    """The leader's best candidate in each game, its payoff, and a bound on that of each candidate.

    Each known answer bounds what every lead earns. The lead of best bound is tried next.
    """
    own, sign = moves[role], SIGN[role]
    bounds, rows = np.full(own.shape[:2], np.inf), np.arange(len(own))
    best, worth = np.zeros(len(own), np.int64), np.full(len(own), -np.inf)
    while len(rows):
        leads = bounds[rows].argmax(axis=1)
        answers, earned = answer(role, rows, own[rows, leads])
        better = earned > worth[rows]
        best[rows[better]], worth[rows[better]] = leads[better], earned[better]
        bounds[rows] = np.minimum(bounds[rows], sign * against(OTHER[role], rows, answers))
        bounds[rows, leads] = earned
        rows = rows[bounds[rows].max(axis=1) > worth[rows]]
    return best, worth, bounds
