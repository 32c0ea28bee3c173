"""Bounds on a game's value: choose strategies, tighten their certificates, and check those."""

import math
import time
from collections.abc import Callable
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
)
from consensus_game_env.solvers.bounds.semidefinite import minimise
from consensus_game_env.solvers.bounds.strategies import (
    against_held_cuts,
    answered,
    strategy_matrices,
)
from consensus_game_env.solvers.size import GameTooLargeError, count_choices

_MOST_ENTRIES, _MOST_NEWTON_ENTRIES = 1e8, 5e7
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
    count, n = max(count_choices(game, role) for role in ROLES), game.network.n_nodes
    if game.steps * count * n**2 > _MOST_ENTRIES or game.steps * n**4 / 2 > _MOST_NEWTON_ENTRIES:
        raise GameTooLargeError(
            f"This game is too large to certify: it needs a matrix over {n:,} nodes for each of "
            f"{count:,} moves in each of {game.steps:,} steps. Use fewer steps or a smaller "
            "budget, or compare with the 'planner' policy."
        )


def prove(
    game: Game,
    x0: Floats,
    time_limit: float = math.inf,
    report: Callable[[float], None] = lambda share: None,
) -> Bounds:
    """The best bounds that the time allows. Ctrl-C ends the search, and keeps what it found."""
    check_provable(game)
    search = _Search(game, x0, time.monotonic() + time_limit, report)
    # The matrices are too small to gain from threads, and their number would change the sums.
    with threadpool_limits(1):
        try:
            search.run()
        except KeyboardInterrupt:
            search.ending = "interrupted"
        proved, kept = {}, {}
        for role, latest in search.certificates.items():
            # Half-finished matrices can guide the checker worse than the first ones did.
            first = [] if search.ending == "finished" else [_plain(game, role, latest.moves)]
            checked = [(proved_bound(game, x0, each), each) for each in (latest, *first)]
            proved[role], kept[role] = max(checked, key=lambda pair: SIGN[role] * pair[0])
    return Bounds(proved["attacker"], proved["defender"], kept, search.ending)


def _plain(game: Game, role: Role, moves: Moves) -> Certificate:
    """A strategy, with what holds for any: J is between 0 and the cost of frozen values."""
    levels = game.frozen_costs[:-1, None, None] * (role == "defender")
    return Certificate(role, moves, levels * np.eye(game.network.n_nodes - 1))


class _Search:
    """Holds a valid certificate for each role at every moment."""

    def __init__(
        self, game: Game, x0: Floats, deadline: float, report: Callable[[float], None]
    ) -> None:
        self._game, self._deadline, self._report = game, deadline, report
        size = np.abs(x0 - x0[0]).max() or 1.0  # So that no square leaves the range of a float.
        length = float(np.linalg.norm(coordinates(game, (x0 - x0[0]) / size)))
        self._x0 = (x0 - x0[0]) / size / (length or 1.0)
        self._y = coordinates(game, self._x0)
        self.ending: Literal["finished", "time limit", "interrupted"] = "finished"
        self.certificates: dict[Role, Certificate] = {}
        for role in ROLES:
            idle = passes(game.steps, game.budget_of(role), game.network.n_edges)
            self._adopt(role, idle[:, None])

    def run(self) -> None:
        game = self._game
        if not self._y.any():
            return
        replies, attack = against_held_cuts(game, self._x0)
        self._adopt("attacker", attack.cuts)
        self._adopt("defender", replies if game.follower == "defender" else attack.reply)
        now = time.monotonic()
        strongest = self._tighten("defender", now + 0.6 * (self._deadline - now))
        # The best play against that defender may change its cut, and guarantee more than any held.
        if strongest is not None and len(set(strongest.tolist())) > 1:
            attack = max(attack, answered(game, self._y, strongest), key=lambda each: each.cost)
            self._adopt("attacker", attack.cuts)
        self._tighten("attacker", self._deadline)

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
