"""The exact best response to any policy, by walking every play of a small game.

The opponent may draw one of several members per episode, and each may draw its moves. So each
node carries, per member, the chance that the member was drawn and played as seen. The responder
chooses once per node, for all members together: it learns from the moves that it sees, but is
never told a draw. Values are sums weighted by those chances.
"""

from collections.abc import Callable

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import canonical
from consensus_game_env.game.types import OTHER, SIGN, Floats, Ints, Moves, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.solvers.size import choices, count_choices, power

_MOST_PLAYS = 2e7
_MOST_PLAYS_IF_DRAWN = 3e8
_ENTRIES_AT_ONCE = 2**20


class NotExactError(Exception):
    """The tree is too large, or the opponent draws without giving its odds."""


class Tree:
    def __init__(self, game: Game, role: Role, opponent: BasePolicy) -> None:
        if power(count_choices(game, role), game.steps) * game.network.n_nodes > _MOST_PLAYS:
            raise NotExactError
        self._role, self._moves = role, choices(game, role)
        self._members, chances = zip(*opponent.members(), strict=True)
        self._prior, self._plays = np.array(chances), 0

    def values(self, position: Position, report: Callable[[float], None]) -> Floats:
        """(games,) the expected J of the best response, from the start of the episode."""
        values = np.empty(len(position))
        for game in range(len(position)):
            self._plays = 0
            values[game] = self._value(position.take(np.array([game])), self._prior[None])[0]
            report((game + 1) / len(position))
        return SIGN[self._role] * values

    def _value(self, position: Position, chances: Floats) -> Floats:
        """(nodes,) the responder's best payoff, times the chance of reaching the node."""
        if position.done:
            self._plays += len(position)
            if self._plays > _MOST_PLAYS_IF_DRAWN:
                raise NotExactError
            return np.asarray(SIGN[self._role] * position.cost * chances.sum(axis=1))
        width = len(self._moves) * position.deviation.shape[1]
        if len(position) > 1 and len(position) * width > _ENTRIES_AT_ONCE:
            halves = np.array_split(np.arange(len(position)), 2)
            return np.concatenate([self._value(position.take(h), chances[h]) for h in halves])

        # The turn's branches: each move that the opponent may make, with each of the responder's.
        nodes, moves = np.arange(len(position)), {}
        if (opponent := OTHER[self._role]) in position.movers:
            nodes, moves[opponent], chances = self._opponent_moves(position, chances)
        own = len(self._moves) if self._role in position.movers else 1
        moves = {role: np.repeat(each, own, axis=0) for role, each in moves.items()}
        moves[self._role] = np.tile(self._moves[:own], (len(nodes), 1))
        after, _ = position.take(np.repeat(nodes, own)).play(moves)
        values = self._value(after, np.repeat(chances, own, axis=0)).reshape(-1, own)
        totals = [np.bincount(nodes, column, len(position)) for column in values.T]
        return np.asarray(np.max(totals, axis=0))

    def _opponent_moves(self, position: Position, chances: Floats) -> tuple[Ints, Moves, Floats]:
        """Each distinct (node, move) that can occur, and its chance under each member."""
        found, m = [], position.game.network.n_edges
        for index, member in enumerate(self._members):
            if len(alive := np.flatnonzero(chances[:, index])):
                odds = member.odds(position.take(alive).view(OTHER[self._role]))
                if odds is None:
                    raise NotExactError
                row, option = np.nonzero(odds[1])
                branch = np.column_stack([alive[row], canonical(odds[0][row, option], m)])
                weight = chances[alive[row], index] * odds[1][row, option]
                found.append((branch, np.full(len(row), index), weight))
        branches, members, weights = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort(branches.T[::-1])
        is_new = np.append(True, np.diff(branches[order], axis=0).any(axis=1))
        merged = np.zeros((is_new.sum(), len(self._members)))
        np.add.at(merged, (np.cumsum(is_new) - 1, members[order]), weights[order])
        distinct = branches[order[is_new]]
        return distinct[:, 0], np.ascontiguousarray(distinct[:, 1:]), merged
