"""Search for moves that look poor, but after which a brittle opponent plays badly.

A deviation, called a detour in stored results, is a move that is played once, a few times or to the
end, in place of the usual ones. Asking the opponent is the costly part. So each move is first tried
for one step, and valued as if the opponent then repeated its next move for good. Only the most
promising are played out against the opponent itself, as in a rollout algorithm (Tesauro and
Galperin, 1996).
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env.dynamics.position import Position, imagined
from consensus_game_env.dynamics.view import View
from consensus_game_env.evaluation.best_responses.opponent import Opponent
from consensus_game_env.evaluation.user_code.copies import Copies
from consensus_game_env.game import limits
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, SIGN, Bools, Floats, Ints, Moves, Role
from consensus_game_env.policies.builtin.lookahead import Searcher
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.solvers.paper.rules import potential_move
from consensus_game_env.solvers.size import choices, count_choices

_MOST_MOVES, _PROMISING, _COPIES_IF_STOCHASTIC = 64, 3, 8
_FOR_GOOD = limits.STEPS


class _Pattern(NamedTuple):
    """Says in which steps a deviation's move is played."""

    steps: int
    delay: int = 0
    by_rank: bool = False
    """If true, later steps pick the edges whose gaps have the same ranks, and not the same edges.
    """
    period: int = 1


_ONCE, _HELD = _Pattern(1), _Pattern(_FOR_GOOD)
_OF_EACH_PROMISING_MOVE = (_ONCE, _HELD, _Pattern(_FOR_GOOD, by_rank=True))
_OF_THE_BEST_MOVE = (
    _Pattern(1, delay=1),
    *(_Pattern(_FOR_GOOD, delay, by_rank=True, period=2) for delay in (0, 1)),
)
_OF_PASSES = (_Pattern(2), _Pattern(3), _Pattern(2, delay=1))


class Detours(NamedTuple):
    moves: Moves
    """These (games, budget) moves begin each game's best deviation, or are the usual ones."""
    shares: Floats
    """These are the (games,) gains of those deviations, as shares of the cost to go."""


class DetourSearch(Searcher):
    """Plays the moves of `usual`, unless a deviation pays more."""

    name = "detours"  # Stored results know it by this name.
    reads_past = True

    def __init__(self, usual: BasePolicy, opponent: Opponent) -> None:
        self.usual, self._opponent = usual, opponent.policy
        self._copies = _COPIES_IF_STOCHASTIC if opponent.may_sample else 1

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return self.act_in_turn(view, rng, None)[0]

    def act_in_turn(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        usual, state = self.usual.act_in_turn(view, rng, state)
        return self.best_detours(view, usual).moves, state

    def best_detours(self, view: View, usual: Moves) -> Detours:
        games = np.arange(len(view))[:, None]
        trials = _Trials(view, self._opponent, self._copies, usual, np.zeros(len(view), bool))
        # Whether to go on by the paper's rule or to hold the usual move is settled first.
        endings = trials.payoffs(np.stack([usual] * 2, axis=1), [_ONCE, _HELD])
        trials.holds = endings.mean(axis=2).argmax(axis=1) == 1
        baseline = endings[games, trials.holds[:, None].astype(int)]

        moves = _odd_moves(view, usual, self._opponent.reads_moves)
        promise = trials.payoffs(moves, [_ONCE] * moves.shape[1], asked_steps=2).mean(axis=2)
        best = moves[games, np.argsort(-promise, axis=1, kind="stable")[:, :_PROMISING]]
        tries = list(product(best.swapaxes(0, 1), _OF_EACH_PROMISING_MOVE))
        tries += product([best[:, 0]], _OF_THE_BEST_MOVE)
        tries += product([np.full_like(usual, view.game.network.n_edges)], _OF_PASSES)
        moves, patterns = np.stack([move for move, _ in tries], axis=1), [each for _, each in tries]
        gains = trials.payoffs(moves, patterns) - baseline
        # A gain must stand out from the noise of the imagined draws.
        sure = gains.mean(axis=2) - 2 * gains.std(axis=2) / self._copies**0.5
        unit, chosen = abs(baseline.mean(axis=(1, 2))) + np.finfo(float).tiny, sure.argmax(axis=1)
        is_now = np.array([not each.delay for each in patterns])[chosen]
        is_now &= sure.max(axis=1) > 1e-9 * unit
        first_moves = np.where(is_now[:, None], moves[games[:, 0], chosen], usual)
        return Detours(first_moves, _best_gains(gains) / unit)


def _best_gains(gains: Floats) -> Floats:
    """Estimate each game's best gain from (games, k, copies) samples.

    Half of the copies choose the deviation and the other half measure it, which avoids bias.
    """
    even, odd = (gains[..., first % gains.shape[2] :: 2].mean(axis=2) for first in (0, 1))
    games = np.arange(len(gains))
    return np.asarray((even[games, odd.argmax(axis=1)] + odd[games, even.argmax(axis=1)]) / 2)


@dataclass
class _Trials:
    """Plays deviations out from one view, against copies of the opponent with their own draws."""

    view: View
    opponent: BasePolicy
    copies: int
    usual: Moves
    holds: Bools

    def payoffs(
        self, moves: Moves, patterns: list[_Pattern], asked_steps: int = _FOR_GOOD
    ) -> Floats:
        """Play (games, k, budget) moves in k patterns, for (games, k, copies) payoffs."""
        # A policy's memory can be copied, but not repeated by row, so it meets one move at a time.
        parts = np.arange(len(patterns)).reshape((-1, 1) if self.opponent.has_memory else (1, -1))
        table = np.array(patterns)
        return np.hstack([self._played(moves[:, k], table[k], asked_steps) for k in parts])

    def _played(self, moves: Moves, patterns: Ints, asked_steps: int) -> Floats:
        view, role, (count, k, budget) = self.view, self.view.role, moves.shape
        rows = np.arange(count).repeat(k * self.copies)
        detour = moves.repeat(self.copies, axis=1).reshape(len(rows), budget)
        by_row = np.tile(patterns.repeat(self.copies, axis=0), (count, 1))
        steps, delay, by_rank, period = by_row.T[..., None]
        ranks = np.take_along_axis(_ranking(view).argsort(axis=1)[rows], detour, axis=1)
        position = self._start.take(rows)
        opponent, usual, holds = self._imagined(k), self.usual[rows], self.holds[rows, None]
        is_odd, was_odd = (detour != usual).any(axis=1, keepdims=True), np.zeros_like(holds)
        while not position.done:
            turn: dict[Role, Moves] = {}
            elapsed, own = position.step - view.step, position.without_past().view(role)
            if opponent.role in position.movers:
                last = position.last_move_of(opponent.role)
                turn[opponent.role] = opponent.move(position) if elapsed < asked_steps else last
            if role in position.movers:
                foreseen = turn.get(opponent.role) if self.copies == 1 else None
                later = np.where(holds | (elapsed == 0), usual, _by_rule(own, foreseen, was_odd))
                if by_rank.any():
                    detour = np.where(by_rank, np.take_along_axis(_ranking(own), ranks, 1), detour)
                since = elapsed - delay
                is_due = (since >= 0) & (since < steps) & (since % period == 0)
                turn[role], was_odd = np.where(is_due, detour, later), is_due & is_odd
            position = position.play(turn)[0]
        return SIGN[role] * position.cost.reshape(count, k, self.copies)

    def _imagined(self, tries: int) -> Player:
        """Make copies of the opponent for this many tries in each game, as it is at this point."""
        once = self._caught_up.branch()  # An opponent with memory is given one try at a time.
        return replace(once, lot=np.tile(once.lot, tries))

    @cached_property
    def _caught_up(self) -> Copies:
        return Copies(self.opponent, OTHER[self.view.role], self._start, self.copies)

    @cached_property
    def _start(self) -> Position:
        past = self.view.past if self.opponent.reads_past else None
        return imagined(replace(self.view, past=past)).from_here()


def _ranking(view: View) -> Ints:
    """Order each game's edges from the least gap to the widest, with the pass at the end."""
    return np.pad(view.gaps, ((0, 0), (0, 1)), constant_values=np.inf).argsort(1, kind="stable")


def _by_rule(view: View, foreseen: Moves | None, expects_lapse: Bools) -> Moves:
    """Return the paper's move. It answers as a follower if the opponent's move can be foreseen."""
    game, gaps, others_move = view.game, view.gaps, view.last_move_of(OTHER[view.role])
    as_follower = partial(potential_move, _led_by(game, OTHER[view.role]), view.role, gaps)
    if (known := view.pending if foreseen is None else foreseen) is not None:
        return as_follower(known)
    has_passed = (others_move == game.network.n_edges).all(axis=1, keepdims=True)
    if_it_passes = as_follower(np.full_like(others_move, game.network.n_edges))
    return np.where(
        has_passed | expects_lapse, if_it_passes, potential_move(game, view.role, gaps, None)
    )


@lru_cache(maxsize=4)
def _led_by(game: Game, leader: Role) -> Game:
    return game.replace(order=f"{leader}_first")


def _odd_moves(view: View, usual: Moves, is_watched: bool) -> Moves:
    """List (games, k, budget) candidate deviations. Where a role has few moves, those are all.

    Otherwise they are a pass, the last move, the edges of least gap, and single edges from both
    ends of the ranking. Each single edge is tried alone, and in place of one edge of the usual
    move.
    """
    game, budget, m = view.game, view.budget, view.game.network.n_edges
    if count_choices(game, view.role, is_watched) <= _MOST_MOVES:
        return np.tile(choices(game, view.role, is_watched), (len(view), 1, 1))
    ranked = _ranking(view)
    from_both_ends = np.column_stack([np.arange(m), np.arange(m)[::-1]]).ravel()[:m]
    edges = ranked[:, from_both_ends, None]
    singles = np.pad(edges, ((0, 0), (0, 0), (0, budget - 1)), constant_values=m)
    swaps = np.concatenate([usual[:, None, :-1].repeat(m, axis=1), edges], axis=2)
    few = np.stack([np.full_like(usual, m), view.last_move, ranked[:, :budget]], axis=1)
    room = _MOST_MOVES - few.shape[1]
    return np.hstack([few, singles[:, : 2 * room // 3], swaps])[:, :_MOST_MOVES]
