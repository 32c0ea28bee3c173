"""A step of simultaneous play in which a side picks three edges or more.

With a budget of 4, the 200 sets of the best edges hold only 9 edges in all. An opponent who knew
that would cut or boost just those. So here the candidates grow, as in the double oracle method.
"""

from dataclasses import dataclass, replace

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.types import OTHER, ROLES, SIGN, MixedMoves, Moves, Role
from consensus_game_env.solvers.approximate.action_values import (
    action_values,
    promising_answers,
    thinned,
)
from consensus_game_env.solvers.approximate.general.values import quick_form
from consensus_game_env.solvers.approximate.step_game import StepGame, StepSolution

LEAST_BUDGET = 3
_ROUNDS, _CAREFUL_ROUNDS, _ROUGH_TOLERANCE = 8, 2, 5e-3
"""Only the last rounds use the network. The others use its first estimate, which is far quicker."""
_TRIED, _ANSWERS, _SAMPLES = 130, 10, 16
"""Of the moves that are tried against samples of the opponent's, the best few are added."""


@dataclass(frozen=True)
class GrowingStepGame(StepGame):
    """In each round, both roles add their best answers to the other's equilibrium strategy."""

    def _solve(self, start: Position) -> StepSolution:
        rough = replace(self, value=quick_form(self.value), tolerance=_ROUGH_TOLERANCE)
        solution = super()._solve(start)
        moves = {role: solution.strategies[role][0] for role in ROLES}
        for number in range(_ROUNDS):
            solver = self if number >= _ROUNDS - _CAREFUL_ROUNDS else rough
            for role in ROLES:
                answers = solver._answers_to(start, role, solution.strategies[OTHER[role]])
                moves[role] = np.hstack([moves[role], answers])
            solution = solver._solve_simultaneous(start, moves)
        return solution

    def _answers_to(self, start: Position, role: Role, other: MixedMoves) -> Moves:
        few = thinned(other, _SAMPLES)
        moves = promising_answers(self.value, start, role, few, _TRIED)
        worths = SIGN[role] * action_values(self.value, start, role, moves, few)
        best = np.argsort(-worths, axis=1, kind="stable")[:, :_ANSWERS]
        return np.take_along_axis(moves, best[..., None], axis=1)
