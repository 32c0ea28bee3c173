"""Look-ahead over the whole remaining horizon: the strongest policy that scales."""

from dataclasses import replace
from functools import partial

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.ranking import EXCLUDED, top_edges
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS
from consensus_game_env.game.checks import real
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import Floats, Ints, Moves
from consensus_game_env.policies.builtin.baselines import Potential
from consensus_game_env.policies.builtin.costate import Plan
from consensus_game_env.policies.builtin.lookahead import Lookahead, Searcher, in_parts
from consensus_game_env.policies.builtin.timing import best_timed_move
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, as_policy
from consensus_game_env.solvers.approximate.small_cuts import small_cuts
from consensus_game_env.solvers.paper.costate import sensitivities
from consensus_game_env.solvers.size import choices, count_choices

_MOST_MOVES, _MOST_SEQUENCES, _LOCAL_MOVES = 1000, 400, 16
_MOST_HELD_MOVES = 5000


class Planner(Searcher):
    """Plays each candidate move out to the horizon, and takes the best.

    After a candidate it either holds that move or follows the paper's rule, whichever pays more.
    Where moves are few, it tries them all, several steps deep if it can. Elsewhere it searches
    locally, among small cuts and the swaps that the costate suggests. Its own last move and the
    paper's move are always candidates. So if it assumes the right opponent, and that is
    deterministic, it never does worse than `potential`.

    Args:
        effort: Scales the number of candidate moves, and so the run time.
        opponent: The policy that it assumes for the other role. It never sees a hidden move.

    Raises:
        ValueError: If `effort` is not above 0 and at most 1000.

    Examples:
        >>> wary = cg.Planner(opponent="planner@0.1")
        >>> cg.play("paw", attacker=wary).cost >= cg.play("paw", attacker="idle").cost
        True
    """

    handled_rules = READINGS + BATTERIES + HIDDEN

    def __init__(self, effort: float = 1.0, opponent: PolicyLike = "potential") -> None:
        self._effort = real("effort", effort, positive=True)
        if self._effort > 1000:
            raise ValueError(f"effort is {effort:g}; give at most 1000.")
        self._opponent = as_policy(opponent)
        self.name = "planner" if effort == 1 else f"planner@{effort:g}"

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        if len(view) == 1 or not self._opponent.is_stochastic(view.game):
            look = Lookahead(view.role, self._opponent)
            moves = self._plan(look, view)
            if len(view) == 1 or not (self._opponent.runs_user_code and look.has_drawn):
                return moves
        # Each game is planned alone, so that it meets the same imagined draws whatever batch it is
        # in.
        return np.vstack([self.act(view.part(row), rng) for row in np.arange(len(view))[:, None]])

    def _plan(self, look: Lookahead, view: View) -> Moves:
        n, count = view.game.network.n_nodes, count_choices(view.game, view.role)
        has_few_moves = count <= max(1, _MOST_MOVES * self._effort)
        width = max(1, round(_LOCAL_MOVES * self._effort))
        depth, left = 1, view.game.steps - view.step
        while depth < left and 1 < count ** (depth + 1) <= _MOST_SEQUENCES * self._effort:
            depth += 1
        if view.role in view.game.meters and view.budget and not (has_few_moves and depth == left):
            tried = count if has_few_moves else 4 * width
            return in_parts(
                view, 4 * tried * n, partial(_time, look, None if has_few_moves else width)
            )
        if not has_few_moves:
            return in_parts(view, 4 * width * n, lambda part: _search_locally(look, part, width))
        return in_parts(view, 4 * count**depth * n, lambda part: _try_all(look, part, depth))


class Held(BasePolicy):
    """Holds, for the whole episode, the one move that does best against `potential`.

    Up to 5,000 moves it tries them all. Past that it searches as the planner does. With a battery
    its last move may have been cut short, so it chooses anew at each step.
    """

    name, handled_rules = "held", READINGS + BATTERIES + HIDDEN

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        if view.step and view.role not in view.game.meters:
            return view.last_move
        look, n = Lookahead(view.role, Potential()), view.game.network.n_nodes
        count = count_choices(view.game, view.role)
        if count > _MOST_HELD_MOVES:
            search = partial(_search_locally, look, width=_LOCAL_MOVES, must_hold=True)
            return in_parts(view, 4 * _LOCAL_MOVES * n, search)
        moves = choices(view.game, view.role)

        def best(start: Position) -> Moves:
            each = np.broadcast_to(moves, (len(start), *moves.shape))
            return np.asarray(moves[_worth(look, start, each, must_hold=True).argmax(axis=1)])

        return in_parts(view, 4 * count * n, best)


def _time(look: Lookahead, width: int | None, start: Position) -> Moves:
    """Time a move under a battery.

    With a `width`, try only moves that are good without a battery.
    """
    if width is None:
        moves = choices(start.game, look.role)
        return best_timed_move(look, start, np.broadcast_to(moves, (len(start), *moves.shape)))
    others = {role: each for role, each in (start.charges or {}).items() if role != look.role}
    best = _search_locally(look, replace(start, charges=others), width, must_hold=True)
    candidates = best, look.potential(start), look.hold(start)
    return best_timed_move(look, start, np.stack(candidates, axis=1))


def _try_all(look: Lookahead, start: Position, depth: int) -> Moves:
    moves, position = choices(start.game, look.role), start
    for _ in range(depth):
        position = look.step(position.repeat(len(moves)), np.tile(moves, (len(position), 1)))
    worth = _best_ending(look, position).reshape(len(start), len(moves), -1).max(axis=2)
    return np.asarray(moves[worth.argmax(axis=1)])


def _best_ending(look: Lookahead, position: Position) -> Floats:
    return np.maximum(look.payoff(position, look.hold), look.payoff(position, look.potential))


def _worth(look: Lookahead, start: Position, moves: Moves, must_hold: bool = False) -> Floats:
    """Return the (games, k) payoffs of (games, k, budget) first moves."""
    count, k, budget = moves.shape
    after = look.step(start.repeat(k), np.array(moves.reshape(count * k, budget), order="C"))
    worth = look.payoff(after, look.hold) if must_hold else _best_ending(look, after)
    return worth.reshape(count, k)


def _search_locally(look: Lookahead, start: Position, width: int, must_hold: bool = False) -> Moves:
    """Climb from the paper's move, or the last one, to ever better neighbouring moves."""
    best, rows = look.potential(start), np.arange(len(start))
    worth = _worth(look, start, best[:, None], must_hold)[:, 0]

    def improve(rows: Ints, moves: Moves) -> Ints:
        """Adopt the best of (rows, k, budget) moves where that pays more, and return those rows."""
        worths = _worth(look, start.take(rows), moves, must_hold)
        better = worths.max(axis=1) > worth[rows]
        best[rows[better]] = moves[better, worths[better].argmax(axis=1)]
        worth[rows[better]] = worths[better].max(axis=1)
        return np.asarray(rows[better])

    improve(rows, look.hold(start)[:, None])
    # The first step builds a cut from nothing; later steps only adapt it.
    rounds = 2 if start.step else 2 * best.shape[1]
    for _ in range(rounds if look.role == "attacker" or must_hold else 1):
        if not len(rows := improve(rows, _neighbours(look, start.take(rows), best[rows], width))):
            break
    return best


def _neighbours(look: Lookahead, start: Position, move: Moves, width: int) -> Moves:
    """List (games, k, budget) moves that bring new edges into `move` and push weak ones out."""
    game, budget, m = start.game, move.shape[1], start.game.network.n_edges
    without = np.where(np.eye(budget, dtype=bool), m, move[:, None])
    by_loss = np.argsort(_worth(look, start, without), axis=1, kind="stable")
    strongest_first = np.take_along_axis(move, by_loss, axis=1)

    first = look.step(start, move)
    ending = look.hold if look.role == "attacker" else look.potential
    line = [first, *look.line(first, ending)]
    plan = Plan.of(look, line)
    ranking = sensitivities(start, plan.cuts, plan.boosts)
    pull = game.network.weights * ranking.sum(axis=0) if look.role == "attacker" else ranking[0]
    singles = top_edges(np.where(to_mask(move, m), EXCLUDED, pull), min(m, (width + 1) // 2))
    entering = np.pad(singles[..., None], ((0, 0), (0, 0), (0, budget - 1)), constant_values=m)
    if look.role == "attacker":
        # What averaging would still take away is what another cut could save.
        at_risk = start.deviation - np.mean([position.deviation for position in line], axis=0)
        entering = np.hstack([entering, small_cuts(game).best(at_risk, width)])

    # The edges of one cut look equally needed, so the weakest is not always the one to drop.
    orders = [strongest_first, np.roll(strongest_first, -1 - start.step % max(1, budget - 1), 1)]
    return np.hstack([_merge(entering, order, m) for order in orders])


def _merge(entering: Moves, staying: Moves, n_edges: int) -> Moves:
    """Fill up each of the (games, k, budget) moves `entering` from the front of `staying`."""
    is_repeat = (entering[..., None] == staying[:, None, None]).any(axis=2)
    edges = np.concatenate([entering, np.where(is_repeat, n_edges, staying[:, None])], axis=2)
    passes_last = np.argsort(edges == n_edges, axis=2, kind="stable")
    return np.take_along_axis(edges, passes_last[..., : staying.shape[1]], axis=2)
