"""Exact play from any position of a small game in which the roles decide step by step."""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.spending import affordable_part
from consensus_game_env.game.allow_list import BATTERIES, check_rules, handles
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, SIGN, Floats, Ints, Moves, Role
from consensus_game_env.solvers.exact.alpha_beta import AlphaBeta, all_pairs, searchable, work
from consensus_game_env.solvers.one_step.matrix_game import Equilibrium, equilibrium
from consensus_game_env.solvers.size import (
    choices,
    count_choices,
    power,
    too_large,
)

HANDLED_RULES = BATTERIES
_MOST_SIMULTANEOUS_PLAYS = 1e9
_MOST_ONE_STEP_ENTRIES = 2e7
_MOST_REMEMBERED = 4096
_QUICK_WORK = 2e10


def solvable(game: Game) -> bool:
    if not handles(game, HANDLED_RULES):
        return False
    pairs = count_choices(game, "attacker") * count_choices(game, "defender")
    if game.steps == 1:
        return work(game, 1) / game.network.n_nodes <= _MOST_ONE_STEP_ENTRIES
    if game.leader is None and power(pairs, game.steps) > _MOST_SIMULTANEOUS_PLAYS:
        return False
    return searchable(game)


def is_quick_to_solve(game: Game, episodes: int) -> bool:
    if not solvable(game):
        return False
    mixing = 1 if game.leader else 1000
    distinct = episodes if game.x0 is None or callable(game.x0) or game.leader else 1
    return distinct * mixing * work(game, game.steps) <= _QUICK_WORK


@lru_cache(maxsize=4)
def solver_for(game: Game) -> "BackwardInduction":
    check_rules(game, "The exact optimum", HANDLED_RULES, "'planner'")
    if not solvable(game):
        raise too_large(game)
    return BackwardInduction(game)


class BackwardInduction:
    """Values and equilibrium moves, on the main line or off it."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._choices = {role: choices(game, role) for role in ROLES}
        self._searches: dict[Role, AlphaBeta] = {}
        self._remembered: dict[tuple[object, ...], Equilibrium] = {}

    def values(self, position: Position) -> Floats:
        """(games,) the cost to go from the start of a step, under optimal play."""
        if self._game.leader is None:
            return np.array([each.value for each in self._equilibria(position)])
        return self._led(self._game.leader, position)[0]

    def odds(self, position: Position, role: Role) -> tuple[Moves, Floats]:
        """(games, k, budget) moves for the role to move, and their (games, k) probabilities."""
        moves = self._choices[role]
        if self._game.leader is None:
            mixes = self._equilibria(position)
            probabilities = np.array(
                [mix.rows if role == "attacker" else mix.columns for mix in mixes]
            )
            listed = np.broadcast_to(moves, (len(position), *moves.shape))
            return affordable_part(position, role, listed), probabilities
        if position.pending is None:
            best = self._led(role, position)[1]
        else:
            best = self._best_replies(position, role)
        return affordable_part(position, role, moves[best, None]), np.ones((len(position), 1))

    def _best_replies(self, position: Position, role: Role) -> Ints:
        assert self._game.leader is not None
        moves = self._choices[role]
        after, cost = position.repeat(len(moves)).play({role: np.tile(moves, (len(position), 1))})
        total = cost + self._led(self._game.leader, after)[0]
        return np.asarray((SIGN[role] * total).reshape(len(position), -1).argmax(axis=1))

    def _led(self, leader: Role, position: Position) -> tuple[Floats, Ints]:
        """The cost to go if `leader` leads every step, and the index of its best move."""
        if position.done:
            return np.zeros(len(position)), np.zeros(len(position), np.int64)
        if self._game.steps == 1:  # One look at each pair: tables would cost more than they save.
            reply = {"attacker": lambda c: c.min(axis=1), "defender": lambda c: -c.max(axis=0)}
            worth = np.array([reply[leader](self._children(each)[1]) for each in _each(position)])
            return SIGN[leader] * worth.max(axis=1), worth.argmax(axis=1)
        if leader not in self._searches:
            self._searches[leader] = AlphaBeta(self._game, leader)
        return self._searches[leader](position)

    @cached_property
    def _pairs(self) -> tuple[Moves, Moves]:
        return all_pairs(self._game, "attacker")

    def _children(self, position: Position) -> tuple[Position, Floats]:
        """One game after each pair of moves, and the (cuts, boosts) costs."""
        after, costs = position.repeat(len(self._pairs[0])).advance(*self._pairs)
        return after, costs.reshape(len(self._choices["attacker"]), -1)

    def _equilibria(self, position: Position) -> list[Equilibrium]:
        """Both roles ask about the same position, and a fixed initial state repeats it."""
        found, arrays = [], (position.deviation, *(position.charges or {}).values())
        for row in range(len(position)):
            key = position.step, *(each[row].tobytes() for each in arrays)
            if key not in self._remembered:
                if len(self._remembered) == _MOST_REMEMBERED:
                    del self._remembered[next(iter(self._remembered))]
                with progress_bar("Solving") as report:
                    alone = position.without_past().take(np.array([row]))
                    self._remembered[key] = self._equilibrium(alone, report)
            found.append(self._remembered[key])
        return found

    def _equilibrium(self, position: Position, report: Callable[[float], None]) -> Equilibrium:
        """Backward induction that solves only the subgames which matter.

        A subgame's value lies between its values under either leader. Each role plans with its
        optimistic bound. Once the bounds meet wherever both plans have weight, the two
        planned values are equal, and so they are the value.
        """
        after, costs = self._children(position)
        if after.done:
            return equilibrium(costs)
        lower, upper = (
            costs + self._led(leader, after)[0].reshape(costs.shape) for leader in ROLES
        )
        solved = 0
        while True:
            high, low = equilibrium(upper), equilibrium(lower)
            reached = np.outer(high.rows, low.columns) > 0
            unsettled = np.flatnonzero(reached & (upper - lower > 1e-12 * upper))
            if not len(unsettled):
                return Equilibrium((low.value + high.value) / 2, low.rows, high.columns)
            for index, pair in enumerate(unsettled):
                share = (solved + index) / (solved + len(unsettled))
                rest = self._equilibrium(after.take(np.array([pair])), lambda _, s=share: report(s))  # type: ignore[misc]
                lower.flat[pair] = upper.flat[pair] = costs.flat[pair] + rest.value
            solved += len(unsettled)


def _each(position: Position) -> Iterator[Position]:
    return map(position.take, np.arange(len(position))[:, None])
