"""A view is what one role observes of a batch of games. Policies act on views."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.dynamics.ranking import Gaps, as_array
from consensus_game_env.dynamics.turn import Turn
from consensus_game_env.game import rules
from consensus_game_env.game.types import OTHER, Bools, Floats, Ints, Moves, Role


@dataclass(frozen=True, eq=False, kw_only=True)
class View(Turn):
    """A batch of games as one role sees them on its turn. A `Policy` is given one to act on.

    A view holds what the role observes, and nothing else. Under partial observability, `deviation`
    is the Kalman filter's estimate, `cost` is 0, and `game` has no initial state. If the opponent's
    moves are hidden, the view shows only those of its edges that this role picked too. The role's
    own last move keeps its order. The opponent's moves are sorted, with passes last.

    Attributes:
        game: The game.
        role: The role that is to move.
        step: The number of steps played.
        deviation: (games, n_nodes) the values less their mean, `y = x - mean(x0)`.
        cost: (games,) J so far.
        last_cuts: (games, budget) the last step's cuts, as edge indices where `n_edges` passes.
        last_boosts: (games, defender_budget) the last step's boosts.
        pending: (games, budget) the leader's move, for a follower; else None.
        lot: (games,) each episode's private random number, from [0, 1). It is drawn when the
            episode begins, and hidden from the other role. With it a policy can choose at random
            once per episode.
        readings: (games, nodes seen) the latest readings; None if the role knows the state.
    """

    role: Role
    lot: Floats
    readings: Floats | None

    @property
    def budget(self) -> int:
        """The most edges that the role may pick."""
        return self.game.budget_of(self.role)

    @property
    def charge(self) -> Floats:
        """The (games,) charge of the role's battery, which is infinite if it has no battery."""
        return np.asarray(rules.charge_of(self.game, self, self.role))

    @property
    def opponent_charge(self) -> Floats:
        """The (games,) charge of the opponent.

        It is infinite without a battery, and NaN if hidden.
        """
        if OTHER[self.role] in self.game.meters and not self.game.knows(self.role, "moves"):
            return np.full(len(self), np.nan)
        return np.asarray(rules.charge_of(self.game, self, OTHER[self.role]))

    @property
    def affordable(self) -> Ints:
        """The (games,) number of edges that the role can pay for now, within its budget."""
        return np.asarray(rules.affordable(self.game, self, self.role))

    @property
    def known_missing(self) -> Bools:
        """(games, n_edges) flags on the edges that the role knows to be missing."""
        if self.known is None:
            return np.zeros((len(self), self.game.network.n_edges), bool)
        return np.asarray(self.known[self.role])

    @property
    def last_move(self) -> Moves:
        """(games, budget) the role's own move in the last step."""
        return self.last_move_of(self.role)

    @property
    def gaps(self) -> Floats:
        """(games, n_edges) squared potential differences `g = (x_i - x_j)²`, the paper's -ν."""
        return as_array(Gaps(self.deviation, self.game.network.edges))

    @property
    def covariance(self) -> Floats:
        """The (games, n_nodes, n_nodes) covariance of the error in `deviation`."""
        spread = np.zeros_like(self.deviation[:, None]) if self.spread is None else self.spread
        return spread.mT @ spread

    def readings_of(self, role: Role) -> Floats | None:
        """Return the latest (games, nodes seen) readings of `role`, or None if it sees all."""
        return self.readings if role == self.role else _imagined(self).readings_of(role)

    def part(self, rows: Ints) -> View:
        """Select the games in `rows`, as a view of their own."""
        return self._of(self._rows(rows))

    def earlier(self) -> list[View]:
        """Return the role's views on its earlier turns, as far as they were kept."""
        past = self.past or ()
        return [
            turn.part(rows)._with(lot=self.lot, past=past[:index])
            for index, (turn, rows) in enumerate(past)
            if self.role in turn.movers
        ]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Methods such as `play` and `repeat` act on the position that the view suggests."""
            if name.startswith("_") or "game" not in vars(self):
                raise AttributeError(name)
            try:
                return getattr(_imagined(self), name)
            except AttributeError:
                raise AttributeError(f"A View has no attribute {name!r}.") from None


def _imagined(view: View) -> Any:
    return load_entry_point("dynamics.position:imagined")(view)
