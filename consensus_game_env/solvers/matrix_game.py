"""The equilibrium of a zero-sum matrix game."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from consensus_game_env.game.types import Floats


class Equilibrium(NamedTuple):
    value: float
    rows: Floats
    """The maximiser's probabilities."""
    columns: Floats


def equilibrium(payoff: Floats) -> Equilibrium:
    """A saddle point where there is one, else the solution of a linear program."""
    rows, columns = payoff.shape
    row, column = payoff.min(axis=1).argmax(), payoff.max(axis=0).argmin()
    lower, upper = payoff[row].min(), payoff[:, column].max()
    if upper - lower <= 1e-13 * abs(upper):
        return Equilibrium(float(lower), np.eye(1, rows, row)[0], np.eye(1, columns, column)[0])
    # Payoffs may differ only in their last digits, and the solver's tolerances are absolute.
    scale = max(upper - lower, 1e-6 * np.ptp(payoff))
    program = optimize.linprog(
        np.append(np.zeros(rows), -1.0),
        A_ub=np.column_stack([(lower - payoff.T) / scale, np.ones(columns)]),
        b_ub=np.zeros(columns),
        A_eq=np.append(np.ones(rows), 0.0)[None],
        b_eq=[1.0],
        options={"presolve": False},
    )
    p, q = program.x[:-1].clip(0), (-program.ineqlin.marginals).clip(0)
    return Equilibrium(float(lower - scale * program.fun), p / p.sum(), q / q.sum())
