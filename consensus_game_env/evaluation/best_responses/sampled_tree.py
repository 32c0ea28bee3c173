"""Estimate a small game's best response to an opponent that hides its action probabilities.

Many copies of the opponent really play each of the responder's schedules. Copies that have made
the same moves look alike to the responder, who chooses once for each such group. Choosing on the
very copies that are then scored errs in the responder's favour, and choosing on the other half of
them errs against it. The true value lies between the two, up to the error of sampling.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.spending import affordable_part
from consensus_game_env.evaluation.best_responses.problem import Problem
from consensus_game_env.game.initial_states import stream
from consensus_game_env.game.moves import canonical
from consensus_game_env.game.types import OTHER, SIGN, Bools, Floats, Ints, Moves
from consensus_game_env.policies.player import Player
from consensus_game_env.solvers.size import choices, count_choices, power

_WORK, _MOST_WORK = 3e6, 4e7
_LEAST_COPIES, _MOST_COPIES = 64, 4096


class _CannotBranchError(Exception):
    """The opponent's memory cannot be copied."""


def can_be_sampled(problem: Problem) -> bool:
    most = min(_MOST_WORK, problem.preset.most_plays * len(problem.initial_states))
    return not problem.game.noise and _count_calls(problem) * _LEAST_COPIES <= most


def _count_calls(problem: Problem) -> float:
    game, role = problem.game, problem.role
    moves = count_choices(game, role, problem.opponent.policy.reads_moves)
    return power(moves, game.steps - (game.leader != role)) * len(problem.initial_states)


def sampled_response(
    problem: Problem, report: Callable[[float], None]
) -> tuple[Floats, tuple[float, float]] | None:
    """Estimate the best response's (games,) J, with a 95% interval for the mean.

    The result is None if the opponent's memory cannot be copied for each branch.
    """
    game, role, opponent = problem.game, problem.role, problem.opponent.policy
    initial_states, seed = problem.initial_states, problem.seed
    calls = _count_calls(problem)
    copies = 2 * int(np.clip(_WORK / calls, _LEAST_COPIES, _MOST_COPIES) // 2)
    payoffs = np.empty((len(initial_states), 2, copies))
    for index, x0 in enumerate(initial_states):
        position = Position.start(game, np.tile(x0, (copies, 1)), keep_past=opponent.reads_past)
        player = Player.for_batch(opponent, OTHER[role], stream(seed, OTHER[role], index), copies)
        try:
            on_all, on_even, on_odd = _payoffs(position, player, np.zeros(copies, np.int64))
        except _CannotBranchError:
            return None
        payoffs[index] = on_all, np.where(np.arange(copies) % 2, on_even, on_odd)
        report((index + 1) / len(initial_states))

    unit = np.abs(payoffs).max() or 1.0
    variance = (payoffs / unit).var(axis=2, ddof=1).max(axis=1).sum() / copies
    margin = unit * special.stdtrit(copies - 1, 0.975) * math.sqrt(variance) / len(initial_states)
    # A move too rare to have shown up has a probability of about 3 in the number of plays, at most.
    margin += 3 * np.abs(payoffs).mean() / (copies * len(initial_states))
    costs = SIGN[role] * payoffs.mean(axis=2)
    low, high = sorted(costs.mean(axis=0))
    return costs.mean(axis=1), (max(0.0, float(low - margin)), float(high + margin))


def _payoffs(position: Position, opponent: Player, groups: Ints) -> Floats:
    """Return each copy's payoff under the best response, in an array of shape (3, copies).

    The payoff is `V(h) = Q(h, argmax_a mean_group Q(h, a))`, where `Q(h, a) = V(h, a, reply)`. The
    three rows take that mean over all, the even and the odd copies of each group.
    """
    role, count = OTHER[opponent.role], len(position)
    if position.done:
        return np.tile(SIGN[role] * position.cost, (3, 1))
    reply, later_groups = {}, groups
    if opponent.role in position.movers:
        reply[opponent.role] = affordable_part(position, opponent.role, opponent.move(position))
        later_groups = _split(
            groups, canonical(reply[opponent.role], position.game.network.n_edges)
        )
    if role not in position.movers:
        return _payoffs(position.play(reply)[0], opponent, later_groups)

    def action_value(move: Moves) -> Floats:
        after = position.play(reply | {role: np.tile(move, (count, 1))})[0]
        if (twin := opponent if after.done else opponent.copy()) is None:
            raise _CannotBranchError
        return _payoffs(after, twin, later_groups)

    moves = choices(position.game, role, opponent.policy.reads_moves)
    q = np.array([action_value(move) for move in moves])
    copies = np.arange(count)
    judges = (copies >= 0, copies % 2 == 0, copies % 2 == 1)
    best = (_best(q[:, row], groups, each) for row, each in enumerate(judges))
    return np.array([q[picks, row, copies] for row, picks in enumerate(best)])


def _split(groups: Ints, moves: Moves) -> Ints:
    """Split the groups, so that the copies of each also agree in these moves."""
    for column in moves.T:
        groups = np.unique(groups * (column.max() + 1) + column, return_inverse=True)[1]
    return groups


def _best(payoffs: Floats, groups: Ints, judges: Bools) -> Ints:
    """Pick each group's best move from (moves, copies) payoffs, by its `judges` alone."""
    size = groups.max() + 1
    totals = np.array([np.bincount(groups[judges], row[judges], size) for row in payoffs])
    is_unseen = np.bincount(groups[judges], minlength=size) == 0
    return np.asarray(
        np.where(is_unseen, totals.sum(axis=1).argmax(), totals.argmax(axis=0))[groups]
    )
