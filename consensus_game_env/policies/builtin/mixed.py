"""Equilibrium play of each step, for contested games, in which a predictable player loses."""

import numpy as np

from consensus_game_env.dynamics.position import imagined
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS
from consensus_game_env.game.types import Array, MixedMoves, Role
from consensus_game_env.policies.protocol import StochasticPolicy
from consensus_game_env.solvers.approximate.mean_weights import cost_to_go, settling_steps
from consensus_game_env.solvers.approximate.step_game import StepGame

_MOST_HELD_STEPS = 3


class StepEquilibrium(StochasticPolicy):
    """Plays the equilibrium of the `StepGame` that a subclass gives."""

    is_slow = True
    _last: tuple[object, dict[Role, MixedMoves]] = None, {}

    def step_game(self, view: View) -> StepGame:
        raise NotImplementedError

    def odds(self, view: View) -> MixedMoves:
        # An exploiter, the play itself and its control variate all ask about the same position.
        key = view.game, view.step, [each.tobytes() for each in _what_matters(view)]
        last = self._last
        if last[0] != key:
            last = self._last = key, self._strategies(view)
        return last[1][view.role]

    def _strategies(self, view: View) -> dict[Role, MixedMoves]:
        """Copies of a position that stand side by side are solved once."""
        is_new = np.arange(len(view)) == 0
        for array in _what_matters(view):
            is_new[1:] |= (array[1:] != array[:-1]).any(axis=tuple(range(1, array.ndim)))
        solved = self.step_game(view).solve(imagined(view.part(np.flatnonzero(is_new)))).strategies
        rows = is_new.cumsum() - 1
        return {role: (moves[rows], p[rows]) for role, (moves, p) in solved.items()}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_last"}


def _what_matters(view: View) -> list[Array]:
    arrays = view.deviation, view.pending, view.spread, *(view.charges or {}).values()
    arrays += tuple((view.known or {}).values())
    return [each for each in arrays if each is not None]


class Mixed(StepEquilibrium):
    """Plays each step's equilibrium under a quadratic estimate of the cost to go.

    A pair of moves is valued by its exact cost if it were held for up to three steps, plus
    `cost_to_go` after those. A role's candidates are all its moves, up to 320. Past that they
    are the sets of its most promising edges.
    """

    name, handled_rules = "mixed", READINGS + BATTERIES + HIDDEN

    def step_game(self, view: View) -> StepGame:
        # Where values settle slowly, one step shows too little of what a lasting cut can do.
        held = min(settling_steps(view.game), _MOST_HELD_STEPS, view.game.steps - view.step)
        return StepGame(cost_to_go, held=max(1, round(held)))
