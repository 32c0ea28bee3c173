"""This kernel applies `rules.affordable_part` and `rules.recharged` in one pass.

Applied to whole arrays, those two rules would add half to the time of a step.
"""

import numpy as np

from consensus_game_env.dynamics.compiled import kernel
from consensus_game_env.dynamics.turn import Turn
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Ints, Moves, Role


def affordable_part(turn: Turn, role: Role, moves: Moves) -> Moves:
    """Return the affordable part of (games, budget) or (games, k, budget) moves."""
    if turn.charges is None or role not in turn.charges:
        return moves
    if moves.ndim == 2:
        return paid(turn.game, role, turn.charges[role], moves)[0]
    (count, k, budget), charges = moves.shape, turn.charges[role]
    played = paid(turn.game, role, charges.repeat(k), moves.reshape(count * k, budget))[0]
    return played.reshape(moves.shape)


def paid(game: Game, role: Role, charges: Ints, moves: Moves) -> tuple[Moves, Ints]:
    """Return the affordable part of the (games, budget) moves, and the charges after the step."""
    price, _, recharge, capacity, _ = game.meters[role]
    played, after = np.empty(moves.shape, np.int64), np.empty(len(moves), np.int64)
    _pay(
        np.ascontiguousarray(moves),
        charges,
        price,
        recharge,
        capacity,
        game.network.n_edges,
        played,
        after,
    )
    return played, after


@kernel
def _pay(
    moves: Moves,
    charges: Ints,
    price: int,
    recharge: int,
    capacity: int,
    m: int,
    played: Moves,
    after: Ints,
) -> None:
    for game in range(len(moves)):
        left = charges[game]
        for slot in range(moves.shape[1]):
            edge = moves[game, slot]
            is_played = (left >= price) & (edge < m)
            for earlier in range(slot):
                is_played &= played[game, earlier] != edge
            left -= price * is_played
            played[game, slot] = edge + (m - edge) * (not is_played)
        after[game] = min(left + recharge, capacity)
