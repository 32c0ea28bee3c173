"""`rules.affordable_part` as a kernel. On whole arrays it would take as long as the step."""

import numpy as np

from consensus_game_env.dynamics.compiled import kernel
from consensus_game_env.dynamics.turn import Turn
from consensus_game_env.game.types import Ints, Moves, Role


def affordable_part(turn: Turn, role: Role, moves: Moves) -> Moves:
    """What is played of (games, budget) moves, or of (games, k, budget) ones."""
    if turn.charges is None or role not in turn.charges:
        return moves
    game, played = turn.game, np.array(moves, order="C")
    if played.size:
        by_game = played.reshape(len(played), -1, played.shape[-1])
        _trim(by_game, turn.charges[role], game.meters[role].price, game.network.n_edges)
    return played


@kernel
def _trim(moves: Moves, charges: Ints, price: int, n_edges: int) -> None:
    for game in range(len(moves)):
        for option in range(moves.shape[1]):
            left = charges[game]
            for slot in range(moves.shape[2]):
                edge = moves[game, option, slot]
                is_played = (left >= price) & (edge < n_edges)
                for earlier in range(slot):
                    is_played &= moves[game, option, earlier] != edge
                left -= price * is_played
                moves[game, option, slot] = edge if is_played else n_edges
