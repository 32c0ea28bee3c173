"""The baselines that need no look-ahead."""

import numpy as np

from consensus_game_env.dynamics.ranking import Gaps
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import all_moves, count_moves, passes
from consensus_game_env.game.rules import IMPLEMENTED
from consensus_game_env.game.types import MixedMoves, Moves
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.solvers.approximate.value_function import random_moves
from consensus_game_env.solvers.paper.rules import on_known_network, potential_move

_MOST_LISTED_MOVES = 10_000


class Idle(BasePolicy):
    """Picks no edge."""

    name, handled_rules = "idle", IMPLEMENTED
    reads_values = reads_slots = False

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return passes(len(view), view.budget, view.game.network.n_edges)


class Random(BasePolicy):
    """Picks a uniformly random set of `budget` edges."""

    name, handled_rules = "random", READINGS + BATTERIES + HIDDEN
    reads_values = reads_slots = False

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return random_moves(view.game, view.role, len(view), rng)

    def is_stochastic(self, game: Game) -> bool:
        return True

    def odds(self, view: View) -> MixedMoves | None:
        m = view.game.network.n_edges
        if count_moves(m, view.budget) > _MOST_LISTED_MOVES:
            return None
        full = all_moves(m, view.budget)[count_moves(m, view.budget - 1) :]
        shape = (len(view), len(full))
        return np.broadcast_to(full, (*shape, view.budget)), np.broadcast_to(1 / len(full), shape)


class Potential(BasePolicy):
    """Plays the paper's strategies, which are not optimal over long horizons.

    With a battery they spend what they can afford, and they know nothing of recovery.
    """

    name, handled_rules = "potential", READINGS + BATTERIES + HIDDEN
    reads_slots = False

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        g = Gaps(view.deviation, view.game.network.edges)
        if view.known is not None:
            g = on_known_network(view.gaps, view.known_missing)
        return potential_move(view.game, view.role, g, view.pending)
