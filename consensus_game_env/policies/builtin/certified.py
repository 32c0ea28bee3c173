"""The strategies that guarantee the proved bounds, as policies."""

from collections.abc import Mapping

import numpy as np

from consensus_game_env.dynamics.view import View
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import move_numbers
from consensus_game_env.game.types import Ints, Moves, Role
from consensus_game_env.policies.builtin.stored_bounds import stored_bounds_for
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.solvers.bounds.certificate import Certificate
from consensus_game_env.solvers.bounds.prove import check_provable


class Certified(BasePolicy):
    """Plays, from each initial state, the strategy that `certify` proves for it.

    As attacker it earns at least the lower bound against every defender, and as defender it
    concedes at most the upper bound to every attacker.
    """

    name = "certified"
    reads_past = True

    def check(self, game: Game, role: Role) -> None:
        check_provable(game)

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        first, rows = view.past[0] if view.past else (view, np.arange(len(view)))
        moves = np.empty((len(view), view.budget), np.int64)
        order = np.argsort(rows, kind="stable")
        for games in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            bounds = stored_bounds_for(view.game, first.deviation[rows[games[0]]])
            strategy = bounds.cuts if view.role == "attacker" else bounds.boosts
            moves[games] = _follow(strategy, view, games)
        return moves


class ProvedStrategy(BasePolicy):
    """Plays one certificate's strategy. It plays the same from any state, but is proved for one."""

    name = "proved strategy"

    def __init__(self, game: Game, certificate: Certificate) -> None:
        self._game, self._role, self._moves = game, certificate.role, certificate.moves

    def check(self, game: Game, role: Role) -> None:
        if role != self._role or game.without_x0 != self._game.without_x0:
            raise ValueError(
                f"This strategy was proved for the {self._role} of {show(self._game.name)}, "
                "not for this game and role; certify this one, or use the policy 'certified'."
            )

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return _follow(self._moves, view, np.arange(len(view)))


class ProvedStrategies(BasePolicy):
    """The two strategies of one proof, as a policy for either role."""

    def __init__(self, by_role: Mapping[Role, BasePolicy], name: str) -> None:
        self._by_role, self.name = by_role, name

    def check(self, game: Game, role: Role) -> None:
        self._by_role[role].check(game, role)

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return self._by_role[view.role].act(view, rng)


def _follow(strategy: Moves, view: View, games: Ints) -> Moves:
    """Look up a certificate's (steps, k, budget) strategy, for some of a view's games."""
    answers = strategy[view.step]
    if len(answers) == 1 or view.pending is None:
        return np.repeat(answers[:1], len(games), axis=0)
    return np.asarray(answers[move_numbers(view.pending[games], view.game.network.n_edges)])
