"""Bounds on a game's value: choose strategies, tighten their certificates, and check those."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from consensus_game_env.game.allow_list import check_rules
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import passes
from consensus_game_env.game.types import ROLES, SIGN, Floats, Ints, Moves, Role
from consensus_game_env.solvers.bounds.certificate import (
    Certificate,
    Plays,
    coordinates,
    proved_bound,
    trivial_bound,
)
from consensus_game_env.solvers.bounds.deadline import OutOfTimeError, until
from consensus_game_env.solvers.bounds.semidefinite import minimise
from consensus_game_env.solvers.bounds.strategies import (
    against_held_cuts,
    answered,
    strategy_matrices,
)
from consensus_game_env.solvers.size import GameTooLargeError, count_choices, most_provable_steps

_GRACE = 1.0
"""The seconds past the time limit at which any work is given up, even the check."""
_TOLERANCE = 5e-4
"""A certificate is left alone once it is this close, relatively, to what its strategy earns."""
_FIRST_LOOK = 0.2


class Bounds(NamedTuple):
    """What is proved of one initial state. Each role's certificate proves that role's bound."""

    lower: float
    upper: float
    certificates: dict[Role, Certificate]
    ending: Literal["finished", "time limit", "interrupted"]


def check_provable(game: Game) -> None:
    check_rules(game, "A proved bound", (), "'planner'")
    if (steps := most_provable_steps(game)) < game.steps:
        count = max(count_choices(game, role) for role in ROLES)
        shorter = f"With horizon={steps * game.dwell:.12g} it can be certified. " if steps else ""
        raise GameTooLargeError(
            f"This game is too large to certify: it needs a matrix over {game.network.n_nodes:,} "
            f"nodes for each of {count:,} moves in each of {game.steps:,} steps. {shorter}"
            "The 'planner' policy plays it as it is, without a proof."
        )


def prove(
    game: Game,
    x0: Floats,
    time_limit: float = math.inf,
    report: Callable[[float], None] = lambda share: None,
) -> Bounds:
    """The best bounds that the time allows. Ctrl-C ends the search, and keeps what it found."""
    check_provable(game)
    began = time.monotonic()
    search, deadline = _Search(game, x0, report), began + time_limit
    best = {role: (trivial_bound(game, x0, role), search.certificates[role]) for role in ROLES}

    def check(certificates: Iterable[Certificate]) -> None:
        for each in certificates:
            proved = proved_bound(game, x0, each)
            if SIGN[each.role] * (proved - best[each.role][0]) >= 0:
                best[each.role] = proved, each

    # The matrices are too small to gain from threads, and their number would change the sums.
    with threadpool_limits(1), until(deadline + _GRACE):
        try:
            if math.isfinite(time_limit):  # This shows how much time the last check will need.
                check(search.certificates.values())
            end_of_search = deadline - (time.monotonic() - began)
            with until(end_of_search + _GRACE / 2):
                search.run(end_of_search)
        except OutOfTimeError:
            search.ending = "time limit"
        except KeyboardInterrupt:
            search.ending = "interrupted"
        try:
            check(search.certificates.values())
            # Half-finished matrices can guide the checker worse than the first ones did.
            if search.ending != "finished":
                check(_plain(game, role, each.moves) for role, each in search.certificates.items())
        except OutOfTimeError:
            search.ending = "time limit"
    kept = {role: certificate for role, (_, certificate) in best.items()}
    return Bounds(best["attacker"][0], best["defender"][0], kept, search.ending)


def _plain(game: Game, role: Role, moves: Moves) -> Certificate:
    """A strategy, with what holds for any: J is between 0 and the cost of frozen values."""
    levels = game.frozen_costs[:-1, None, None] * (role == "defender")
    return Certificate(role, moves, levels * np.eye(game.network.n_nodes - 1))


class _Search:
    """Holds a valid certificate for each role at every moment."""

    def __init__(self, game: Game, x0: Floats, report: Callable[[float], None]) -> None:
        self._game, self._report = game, report
        size = np.abs(x0 - x0[0]).max() or 1.0  # So that no square leaves the range of a float.
        length = float(np.linalg.norm(coordinates(game, (x0 - x0[0]) / size)))
        self._x0 = (x0 - x0[0]) / size / (length or 1.0)
        self._y = coordinates(game, self._x0)
        self.ending: Literal["finished", "time limit", "interrupted"] = "finished"
        self.certificates: dict[Role, Certificate] = {}
        for role in ROLES:
            idle = passes(game.steps, game.budget_of(role), game.network.n_edges)
            self._adopt(role, idle[:, None])

    def run(self, deadline: float) -> None:
        game = self._game
        if not self._y.any():
            return
        replies, attack = against_held_cuts(game, self._x0)
        self._adopt("attacker", attack.cuts)
        self._adopt("defender", replies if game.follower == "defender" else attack.reply)
        now = time.monotonic()
        strongest = self._tighten("defender", now + 0.6 * (deadline - now))
        # The best play against that defender may change its cut, and guarantee more than any held.
        if strongest is not None and len(set(strongest.tolist())) > 1:
            attack = max(attack, answered(game, self._y, strongest), key=lambda each: each.cost)
            self._adopt("attacker", attack.cuts)
        self._tighten("attacker", deadline)

    def _adopt(self, role: Role, moves: Moves) -> None:
        self.certificates[role] = _plain(self._game, role, moves)

    def _tighten(self, role: Role, deadline: float) -> Ints | None:
        """Minimise `yᵀ P₀ y` until a real play comes that close, and return that play's choices."""
        moves, sign = self.certificates[role].moves, -SIGN[role]
        flows, costs = strategy_matrices(self._game, role, moves)
        if not (unit := float(np.abs(costs @ self._y @ self._y).max(axis=1).sum())):
            return None
        costs *= sign / unit
        best = self._game.frozen_costs[0] / unit if role == "defender" else 0.0
        look_at, strongest = _FIRST_LOOK, None
        for matrices, value, gap in minimise(flows, costs, self._y):
            if value < best:
                best = value
                self.certificates[role] = Certificate(role, moves, sign * unit * matrices)
            gap /= abs(value) or 1.0
            self._report((_share_done(gap) + (role == "attacker")) / 2)
            if gap < look_at:
                plays, look_at = _best_plays(self._y, flows, costs, matrices), gap / 2.5
                strongest = plays.picks[plays.paid.argmax()]
                if min(gap, (plays.bound - plays.paid.max()) / (abs(value) or 1.0)) < _TOLERANCE:
                    break
            if time.monotonic() > deadline:
                self.ending = "time limit"
                break
        return strongest


def _best_plays(y: Floats, flows: Floats, costs: Floats, matrices: Floats) -> Plays:
    """The other role's plays that the matrices rate highest."""
    plays = Plays.at(y)
    for a, q, later in zip(flows, costs, [*matrices[1:], 0 * matrices[0]], strict=True):
        plays = plays.extended(a, q, later)
    return plays


def _share_done(gap: float) -> float:
    """The duality gap falls geometrically, from about 100 to the tolerance."""
    return float(np.clip(math.log(max(gap, _TOLERANCE) / 100) / math.log(_TOLERANCE / 100), 0, 1))
