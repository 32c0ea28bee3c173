"""A policy that is a table over information states."""

import numpy as np

from consensus_game_env.dynamics.view import View
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, MixedMoves
from consensus_game_env.policies.protocol import StochasticPolicy
from consensus_game_env.solvers.exact.information_states import InformationStates


class TabularPolicy(StochasticPolicy):
    """Plays by (states, moves) action probabilities."""

    name = "table"
    reads_past = True

    def __init__(self, states: InformationStates, strategy: Floats) -> None:
        self._states, self._strategy = states, strategy
        self.reads_values = states.reads_values

    def is_stochastic(self, game: Game) -> bool:
        return True

    def odds(self, view: View) -> MixedMoves:
        moves = self._states.moves
        listed = np.broadcast_to(moves, (len(view), *moves.shape))
        return listed, self._strategy[self._states.find(view)]
