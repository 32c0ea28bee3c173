"""A test of whether a user's policy plays by the action probabilities that it states.

Exact best responses and control variates rely on them. The test has two sums, each with mean 0 if
they are true. By Freedman's inequality an honest policy fails it less than once in 10⁸ times.
"""

import math
from dataclasses import replace

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.user_code.seeding import Generators
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import canonical
from consensus_game_env.game.types import Floats, Moves, Odds, Role
from consensus_game_env.policies.builtin.baselines import Random
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy

_DECISIONS, _LEAST_PAIRS, _MOST_STEPS, _LOG_RISK = 1200, 8, 50, 21.0


def check_odds(policy: BasePolicy, game: Game, role: Role, initial_states: Floats) -> None:
    """Play pairs of like episodes, and raise a ValueError if the moves belie the probabilities."""
    rng, steps = np.random.default_rng(0), min(game.steps, _MOST_STEPS)
    twins = np.arange(max(_LEAST_PAIRS, _DECISIONS // (2 * steps))).repeat(2)
    x0 = initial_states[twins % len(initial_states)]
    position = Position.start(game, x0, keep_past=policy.reads_past)
    player = Player.seat(policy, role, rng, len(twins))
    player, sums = replace(player, lot=player.lot[twins]), np.zeros((2, 2))

    def choose(mover: Role, turn: Position) -> Moves:
        if mover != role:
            return Random().act(turn.view(mover), rng)[twins]
        odds, moves = policy.odds(turn.view(role, player.lot)), player.move(turn)
        if odds is not None:
            sums[:] += _surprises(odds, moves, game.network.n_edges)
        return moves

    with Generators(policy).seeded(0):
        while position.step < steps:
            position, _ = position.finish_step(choose)
    for total, variance in sums:
        if not abs(total) <= math.sqrt(2 * _LOG_RISK * variance) + 2 * _LOG_RISK / 3:
            raise ValueError(
                f"The moves of {show(policy.name)} disagree with the action probabilities that its "
                "`odds` states. Have `act` sample from them, or remove `odds`."
            )


def _surprises(odds: Odds, moves: Moves, n_edges: int) -> Floats:
    """(2, 2) each sum and its variance: of the moves' probabilities, and of twins playing alike."""
    options, moves = canonical(odds[0], n_edges), canonical(moves, n_edges)
    sums = np.zeros((2, 2))
    for row, (listed, stated) in enumerate(zip(options, odds[1], strict=True)):
        distinct, inverse = np.unique(listed, axis=0, return_inverse=True)
        p = np.bincount(inverse.ravel(), stated)
        own, twin = (p[(distinct == moves[each]).all(axis=1)].sum() for each in (row, row - 1))
        sums[0] += own - p @ p if own else np.inf, max(0.0, (p**3).sum() - (p @ p) ** 2)
        if row % 2:
            sums[1] += (moves[row] == moves[row - 1]).all() - twin, max(0.0, twin * (1 - twin))
    return sums
