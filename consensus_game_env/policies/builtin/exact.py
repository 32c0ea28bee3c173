"""The policies that play an exact equilibrium: of one short step, or of the whole game."""

from consensus_game_env.dynamics.position import imagined
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import MixedMoves, Role
from consensus_game_env.policies.builtin.tabular import TabularPolicy
from consensus_game_env.policies.protocol import StochasticPolicy, certain
from consensus_game_env.solvers.exact.backward_induction import solver_for
from consensus_game_env.solvers.exact.sequence_form import applies, sequence_form
from consensus_game_env.solvers.one_step import dissipation
from consensus_game_env.solvers.one_step.simultaneous_dissipation import (
    as_lotteries,
    equilibrium_marginals,
)
from consensus_game_env.solvers.paper.rules import on_known_network, potential_move

_MOST_GAMES = 64


class Myopic(StochasticPolicy):
    """Plays the exact optimum of the one-step dissipation game that the paper's rules aim at.

    With batteries or recovery it is a heuristic, which plays as if there were none.
    """

    name, handled_rules = "myopic", READINGS + BATTERIES + HIDDEN

    def odds(self, view: View) -> MixedMoves:
        game, g = view.game, view.gaps
        if view.known is not None:
            g = on_known_network(g, view.known_missing)
        if view.pending is not None:
            return certain(potential_move(game, view.role, g, view.pending))
        if game.leader == "attacker":
            return certain(dissipation.best_leading_cuts(game, g))
        if game.leader == "defender":
            return certain(dissipation.best_leading_boosts(game, g))
        return as_lotteries(equilibrium_marginals(game, view.role, g), view.budget)


class Optimal(StochasticPolicy):
    """Plays a small game's exact equilibrium. Against a weak opponent a best response earns more.

    Where all is observed it solves each position anew. Where something is hidden it plays
    the equilibrium over information states, in which a game's own x0 is common knowledge.
    """

    name = "optimal"
    _checked: tuple[Game, ...] = ()
    """The games in sequence form that it may be playing, latest first. A view may hide x0."""

    def check(self, game: Game, role: Role) -> None:
        if not applies(game):
            solver_for(game)
            return
        sequence_form(game)
        others = (each for each in self._checked if each is not game)
        self._checked, self.reads_past = (game, *others)[:_MOST_GAMES], True

    def is_stochastic(self, game: Game) -> bool:
        return game.leader is None or applies(game)

    def odds(self, view: View) -> MixedMoves:
        if not (view.game.reads_no_node or view.game.hides_edges_or_moves):
            return solver_for(view.game).odds(imagined(view), view.role)
        hides_x0 = view.role in view.game.limited_roles
        alike = [g for g in self._checked if hides_x0 and g.without_x0 == view.game] or [view.game]
        form = sequence_form(next((g for g in alike if g.without_x0 is view.game), alike[0]))
        strategy = form.equilibrium.strategies[view.role]
        return TabularPolicy(form.states[view.role], strategy).odds(view)
