"""Strategies that are worth certifying. They are found by search, and proved elsewhere."""

from typing import NamedTuple

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.ranking import Gaps
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, Floats, Ints, Moves, Role
from consensus_game_env.solvers.bounds.certificate import choice_matrices, coordinates
from consensus_game_env.solvers.bounds.deadline import check_time
from consensus_game_env.solvers.paper.rules import following_boosts
from consensus_game_env.solvers.size import choices, count_choices

_MOST_CUTS_ANSWERED, _MOST_SWEEPS = 8, 8


class Attack(NamedTuple):
    """A schedule of cuts, and the best reply to it that was found."""

    cuts: Moves
    """(steps, 1, budget)"""
    reply: Moves
    """(steps, 1, defender_budget)"""
    cost: float


def answered(game: Game, y: Floats, picks: Ints) -> Attack:
    """The attack of (steps,) choices, from the initial state that has the coordinates y."""
    cuts = choices(game, "attacker")[picks, None]
    flows, costs = strategy_matrices(game, "attacker", cuts)
    reply, gain = best_line(flows, np.negative(costs, out=costs), y)
    return Attack(cuts, choices(game, "defender")[reply, None], -gain)


def against_held_cuts(game: Game, x0: Floats) -> tuple[Moves, Attack]:
    """The defender's (steps, cuts, budget) replies to each held cut, and the best such attack.

    The replies are the paper's, but for the cuts that earn most against those.
    """
    cuts = choices(game, "attacker")
    position, line = Position.start(game, x0[None]).repeat(len(cuts)), []
    while not position.done:
        check_time()
        line.append(following_boosts(game, Gaps(position.deviation, game.network.edges), cuts))
        position, _ = position.advance(cuts, line[-1])
    replies, attacks = np.array(line), list[Attack]()
    for index in np.argsort(-position.cost, kind="stable")[:_MOST_CUTS_ANSWERED]:
        if len(attacks) >= 3 and position.cost[index] < max(each.cost for each in attacks):
            break
        attacks.append(answered(game, coordinates(game, x0), np.full(game.steps, index)))
        replies[:, index] = attacks[-1].reply[:, 0]
    return replies, max(attacks, key=lambda each: each.cost)


def strategy_matrices(game: Game, role: Role, moves: Moves) -> tuple[Floats, Floats]:
    """(steps, choices, d, d) A and Q against a role's (steps, k, budget) strategy."""
    d = game.network.n_nodes - 1
    flows, costs = np.empty((2, game.steps, count_choices(game, OTHER[role]), d, d))
    last = None
    for step in range(game.steps):
        check_time()
        form, factor = game.cost_weighting.shared_form(step)
        if last != (last := (form, moves[step].tobytes())):
            a, q = choice_matrices(game, role, moves[step], form)
        flows[step], costs[step] = a, factor * q
    return flows, costs


def best_line(flows: Floats, gains: Floats, y: Floats) -> tuple[Ints, float]:
    """(steps,) choices of high total gain, and that gain.

    A sweep picks each step's choice as if the last sweep's later choices followed, so it never
    loses. The first sweep looks at one step alone.
    """
    steps, count, d, _ = flows.shape
    picks, later, best = np.zeros(steps, np.int64), np.zeros((steps + 1, d, d)), -np.inf
    for _ in range(_MOST_SWEEPS):
        state = y
        for step in range(steps):
            check_time()
            after = (flows[step].reshape(-1, d) @ state).reshape(count, d)
            now = gains[step].reshape(count, -1) @ np.outer(state, state).ravel()
            picks[step] = (now + (after @ later[step + 1] * after).sum(axis=1)).argmax()
            state = after[picks[step]]
        for step in reversed(range(steps)):
            a = flows[step, picks[step]]
            later[step] = gains[step, picks[step]] + a @ later[step + 1] @ a
        before, best = best, float(y @ later[0] @ y)
        if best - before <= 1e-7 * abs(best):
            break
    return picks, best
