"""The planner's search for a side with a battery: which move to make, and when."""

import math

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.rules import affordable
from consensus_game_env.game.types import Floats, Ints, Moves
from consensus_game_env.policies.builtin.lookahead import Lookahead

_IN_PART, _ONLY_WHOLE, _ONCE = range(3)
"""How a plan goes on: as much of its move as it can afford, all of it or nothing, or by the
paper's rule."""
_PROMISING, _LONGEST_WAIT = 3, 12


def best_timed_move(look: Lookahead, start: Position, moves: Moves) -> Moves:
    """Return this step's move in the best plan that waits, and then plays one of `moves`."""
    games, count = np.arange(len(start))[:, None], moves.shape[1]
    at_once = np.array([(0, _IN_PART), (0, _ONLY_WHOLE), (0, _ONCE)])
    first_moves, worth = _played_out(look, start, moves, at_once)
    if waits := range(1, 1 + _longest_useful_wait(look, start)):
        ranks = np.argsort(-worth.reshape(len(start), count, -1).max(axis=2), axis=1, kind="stable")
        later = np.array([(wait, way) for wait in waits for way in (_IN_PART, _ONLY_WHOLE)])
        others = _played_out(look, start, moves[games, ranks[:, :_PROMISING]], later)
        first_moves, worth = np.hstack([first_moves, others[0]]), np.hstack([worth, others[1]])
    return np.asarray(first_moves[games[:, 0], worth.argmax(axis=1)])


def _longest_useful_wait(look: Lookahead, start: Position) -> int:
    """Waiting past a full battery wastes charge, and is left to later steps to decide."""
    meter = start.game.meters[look.role]
    to_fill = math.ceil(meter.capacity / meter.recharge) if meter.recharge else 1
    return min(to_fill, _LONGEST_WAIT, start.game.steps - start.step - 1)


def _played_out(
    look: Lookahead, start: Position, moves: Moves, plans: Ints
) -> tuple[Moves, Floats]:
    """Play each move under each (wait, way), and return the first move and payoff of each."""
    game, m, (count, k, budget) = start.game, start.game.network.n_edges, moves.shape
    wanted = moves.repeat(len(plans), axis=1).reshape(count * k * len(plans), budget)
    wait, way = np.tile(plans, (count * k, 1)).T
    needed = (wanted < m).sum(axis=1) * (way == _ONLY_WHOLE)
    follows_rule = (way == _ONCE)[:, None]

    def rule(position: Position) -> Moves:
        elapsed = position.step - start.step
        is_due = (elapsed >= wait) & (affordable(game, position, look.role) >= needed)
        move = np.where(is_due[:, None], wanted, m)
        by_rule = elapsed and follows_rule.any()
        return np.where(follows_rule, look.potential(position), move) if by_rule else move

    copies = start.repeat(k * len(plans))
    first = rule(copies).reshape(count, k * len(plans), budget)
    return first, look.payoff(copies, rule).reshape(count, -1)
