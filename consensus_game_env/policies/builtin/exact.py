"""The policies that play an exact equilibrium: of one short step, or of the whole game."""

from consensus_game_env.dynamics.position import imagined
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.allow_list import BATTERIES, READINGS
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import MixedMoves, Role
from consensus_game_env.policies.protocol import StochasticPolicy, certain
from consensus_game_env.solvers.exact.backward_induction import solver_for
from consensus_game_env.solvers.one_step import dissipation
from consensus_game_env.solvers.one_step.simultaneous_dissipation import (
    as_lotteries,
    equilibrium_marginals,
)
from consensus_game_env.solvers.paper.rules import potential_move


class Myopic(StochasticPolicy):
    """The exact optimum of the one-step dissipation game that the paper's rules aim at.

    With batteries or recovery it is a heuristic, which plays as if there were none.
    """

    name, handled_rules = "myopic", READINGS + BATTERIES

    def odds(self, view: View) -> MixedMoves:
        game, g = view.game, view.gaps
        if view.pending is not None:
            return certain(potential_move(game, view.role, g, view.pending))
        if game.leader == "attacker":
            return certain(dissipation.best_leading_cuts(game, g))
        if game.leader == "defender":
            return certain(dissipation.best_leading_boosts(game, g))
        return as_lotteries(equilibrium_marginals(game, view.role, g), view.budget)


class Optimal(StochasticPolicy):
    """Exact equilibrium play in a small game. It solves each position anew, so it answers any
    deviation; against a weak opponent it is safe, but a best response earns more."""

    name = "optimal"

    def check(self, game: Game, role: Role) -> None:
        solver_for(game)

    def odds(self, view: View) -> MixedMoves:
        return solver_for(view.game).odds(imagined(view), view.role)
