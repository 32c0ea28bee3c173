"""Learn what a policy might play, when it does not state its action probabilities.

A memory is opaque: it cannot be split or repeated by game. So a policy is either shown the episode
again from its start, as `Copies` does, or its whole memory is copied, as `redrawn_moves` does.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.spending import affordable_part
from consensus_game_env.game.types import Moves, Role
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy

_ENTRIES_AT_ONCE = 2**18


class Copies:
    """Keeps several copies of a policy in each game, all of which have seen the episode so far.

    They share none of the real player's draws, so a responder may ask them freely. Their private
    random numbers are spread evenly from 0 to 1.
    """

    def __init__(self, policy: BasePolicy, role: Role, position: Position, count: int) -> None:
        self._policy, self._role, self._position, self._count = policy, role, position, count
        self._player = self._replayed()

    def moves(self, position: Position) -> Moves:
        """Return the copies' (games, copies, budget) moves.

        Call it at each of their turns, in order.
        """
        copies = position.repeat(self._count)
        moves = affordable_part(copies, self._role, self._player.move(copies))
        return moves.reshape(len(position), self._count, moves.shape[1])

    def branch(self) -> Player:
        """Make one player of all the copies, whose play leaves these copies as they are."""
        return self._player.copy(np.random.default_rng(0)) or self._replayed()

    def _replayed(self) -> Player:
        lots = np.tile((np.arange(self._count) + 0.5) / self._count, len(self._position))
        player = Player(self._policy, self._role, np.random.default_rng(0), lots)
        for turn in self._earlier_turns() if self._policy.has_memory else ():
            player.move(turn)
        return player

    def _earlier_turns(self) -> Iterator[Position]:
        past = self._position.repeat(self._count).past or ()
        for index, (turn, rows) in enumerate(past):
            if self._role in turn.movers:
                yield replace(turn.take(rows), past=past[:index])


def redrawn_moves(
    player: Player, position: Position, count: int, rng: np.random.Generator
) -> Moves | None:
    """Draw (games, count, budget) independent samples of this player's next move.

    The player is left as it was. The result is None if its memory cannot be copied.
    """
    if player.state is not None:
        twins = [twin for _ in range(count) if (twin := player.copy(rng)) is not None]
        return np.stack([twin.move(position) for twin in twins], axis=1) if twins else None
    view, rows = player.view(position), np.arange(len(position)).repeat(count)
    size = max(1, _ENTRIES_AT_ONCE // position.game.network.n_edges)
    parts = np.split(rows, range(size, len(rows), size))
    moves = [player.policy.act_in_turn(view.part(part), rng, None)[0] for part in parts]
    return np.concatenate(moves).reshape(len(position), count, view.budget)
