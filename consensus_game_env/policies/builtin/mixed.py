"""The baseline for contested games, in which a predictable player loses."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from consensus_game_env.dynamics.position import Position, View
from consensus_game_env.dynamics.ranking import top_edges
from consensus_game_env.game.moves import in_order, to_mask
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Ints, Moves, Role
from consensus_game_env.policies.builtin.lookahead import parts_of
from consensus_game_env.policies.protocol import Odds, StochasticPolicy, certain
from consensus_game_env.solvers.approximate.mean_weights import (
    cost_to_go,
    cost_to_go_gradient,
    settling_steps,
)
from consensus_game_env.solvers.one_step.double_oracle import double_oracle
from consensus_game_env.solvers.size import choices, count_choices

_MOST_CANDIDATES, _MOST_HELD_STEPS = 320, 3


class Mixed(StochasticPolicy):
    """Plays each step's equilibrium, at random where that needs it.

    A pair of moves is valued by its exact cost if it were held for up to three steps, plus
    `cost_to_go` after those. A role's candidates are all its moves, up to 320. Past that they
    are the sets of its most promising edges.
    """

    name = "mixed"
    is_slow = True

    def odds(self, view: View) -> Odds:
        entries = _MOST_CANDIDATES * view.game.network.n_nodes // 4
        parts = [_equilibrium(part, view.role) for part in parts_of(view, entries)]
        width = max(probabilities.shape[1] for _, probabilities in parts)
        spare = [(0, width - probabilities.shape[1]) for _, probabilities in parts]
        padded = [
            (np.pad(moves, ((0, 0), pad, (0, 0)), "edge"), np.pad(probabilities, ((0, 0), pad)))
            for (moves, probabilities), pad in zip(parts, spare, strict=True)
        ]
        return np.concatenate([m for m, _ in padded]), np.concatenate([c for _, c in padded])


def _equilibrium(start: Position, role: Role) -> Odds:
    games, candidates = np.arange(len(start)), {each: _candidates(start, each) for each in ROLES}
    # Where values settle slowly, one step shows too little of what a lasting cut can do.
    held = round(min(settling_steps(start.game), _MOST_HELD_STEPS, start.game.steps - start.step))

    def against(mover: Role, rows: Ints, moves: Moves) -> Floats:
        """(rows, candidates) J of one move per game against each of the other role's."""
        others = candidates[OTHER[mover]][rows]
        count, k, budget = others.shape
        cuts, boosts = in_order(mover, moves.repeat(k, axis=0), others.reshape(count * k, budget))
        after = start.take(rows.repeat(k))
        for _ in range(max(1, held)):
            after = after.advance(cuts, boosts)[0]
        return np.asarray((after.cost + cost_to_go(after)).reshape(count, k))

    if start.game.leader is None:
        found = double_oracle(
            lambda r, rows, picks: against(r, rows, candidates[r][rows, picks]), len(start)
        )
        picks, probabilities = found[role]
        return candidates[role][games[:, None], picks], probabilities
    if start.pending is not None:
        best = (SIGN[role] * against(OTHER[role], games, start.pending)).argmax(axis=1)
        return certain(candidates[role][games, best])
    return certain(candidates[role][games, _best_lead(against, candidates, role)])


def _best_lead(
    against: Callable[[Role, Ints, Moves], Floats], candidates: dict[Role, Moves], role: Role
) -> Ints:
    """Each known answer bounds what every lead earns. The lead of best bound is tried next."""
    own, other, sign = candidates[role], candidates[OTHER[role]], SIGN[role]
    bounds, rows = np.full(own.shape[:2], np.inf), np.arange(len(own))
    best, worth = np.zeros(len(own), np.int64), np.full(len(own), -np.inf)
    while len(rows):
        leads = bounds[rows].argmax(axis=1)
        payoffs = sign * against(role, rows, own[rows, leads])
        better = payoffs.min(axis=1) > worth[rows]
        best[rows[better]], worth[rows[better]] = leads[better], payoffs.min(axis=1)[better]
        answers = other[rows, payoffs.argmin(axis=1)]
        bounds[rows] = np.minimum(bounds[rows], sign * against(OTHER[role], rows, answers))
        bounds[rows, leads] = -np.inf
        rows = rows[bounds[rows].max(axis=1) > worth[rows]]
    return best


def _candidates(start: Position, role: Role) -> Moves:
    """(games, k, budget) moves."""
    game, budget = start.game, start.game.budget_of(role)
    if count_choices(game, role) <= _MOST_CANDIDATES:
        moves = choices(game, role)
        return np.broadcast_to(moves, (len(start), *moves.shape))
    size, m = budget, game.network.n_edges
    while size < m and math.comb(size + 1, budget) <= _MOST_CANDIDATES:
        size += 1
    # Both roles care for the edges whose weight matters most to the costs to come.
    edges = game.network.edges
    pull = np.diff(start.deviation[:, edges]) * np.diff(cost_to_go_gradient(start)[:, edges])
    pull = pull[..., 0] * (game.network.weights + game.boost if role == "attacker" else 1)
    if role == "defender" and start.pending is not None:
        pull[to_mask(start.pending, m)] = -np.finfo(float).max
    return np.asarray(top_edges(pull, size)[:, np.array(list(combinations(range(size), budget)))])
