"""The policies that play an exact equilibrium: of one short step, or of the whole game."""

import numpy as np

from consensus_game_env.dynamics.position import View
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Moves, Role
from consensus_game_env.policies.protocol import BasePolicy, certain, draw
from consensus_game_env.solvers import dissipation
from consensus_game_env.solvers.rules import potential_move
from consensus_game_env.solvers.stepwise import solver_for


class Myopic(BasePolicy):
    """The exact optimum of the one-step dissipation game that the paper's rules aim at."""

    name = "myopic"

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return draw(*self.odds(view), rng)

    def odds(self, view: View) -> tuple[Moves, Floats]:
        game, g = view.game, view.gaps
        if view.pending is not None:
            return certain(potential_move(game, view.role, g, view.pending))
        if game.leader == "attacker":
            return certain(dissipation.best_leading_cuts(game, g))
        if game.leader == "defender":
            return certain(dissipation.best_leading_boosts(game, g))
        lotteries = [
            dissipation.as_lottery(dissipation.equilibrium_odds(game, row)[view.role], view.budget)
            for row in g
        ]
        chances = np.zeros((len(view), max(len(odds) for _, odds in lotteries)))
        moves = np.full((*chances.shape, view.budget), game.network.n_edges)
        for row, (options, odds) in enumerate(lotteries):
            moves[row, : len(odds)], chances[row, : len(odds)] = options, odds
        return moves, chances


class Optimal(BasePolicy):
    """Exact equilibrium play in a small game. It solves each position anew, so it answers any
    deviation; against a weak opponent it is safe, but a best response earns more."""

    name = "optimal"

    def check(self, game: Game, role: Role) -> None:
        solver_for(game)

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return draw(*self.odds(view), rng)

    def odds(self, view: View) -> tuple[Moves, Floats]:
        return solver_for(view.game).odds(view, view.role)
