"""The equilibria of zero-sum matrix games: one large game, or a compiled batch of small ones."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from consensus_game_env.dynamics.compiled import inline, kernel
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


def equilibria(payoffs: Floats) -> tuple[Floats, Floats]:
    """The maximiser's and the minimiser's probabilities, for (games, rows, columns) payoffs."""
    count, rows, columns = payoffs.shape
    p, q = np.empty((count, rows)), np.empty((count, columns))
    _solve_each(np.ascontiguousarray(payoffs), p, q)
    # Rounding can mislead the simplex method in a degenerate game, so each answer is checked.
    upper, lower = np.einsum("grc,gc->gr", payoffs, q), np.einsum("gr,grc->gc", p, payoffs)
    allowed = 1e-9 * np.ptp(payoffs, axis=(1, 2)) + 1e-14 * np.abs(upper[:, 0])
    for game in np.flatnonzero(~(upper.max(axis=1) - lower.min(axis=1) <= allowed)):
        _, p[game], q[game] = equilibrium(payoffs[game])
    return p, q


@kernel
def _solve_each(payoffs: Floats, p: Floats, q: Floats) -> None:
    """The simplex method on `max Σ q` with `M q ≤ 1`, for the payoffs M scaled into [1, 2].

    The table holds only the variables outside the basis, and a pivot swaps one of them in.
    """
    count, rows, columns = payoffs.shape
    table = np.empty((rows + 1, columns + 1))
    for game in range(count):
        low, width = payoffs[game].min(), payoffs[game].max() - payoffs[game].min()
        for i in range(rows):
            for j in range(columns):
                table[i, j] = 1 + ((payoffs[game, i, j] - low) / width if width else 0.0)
        table[:, columns], table[rows], table[rows, columns] = 1.0, -1.0, 0.0
        basic, free = np.arange(columns, columns + rows), np.arange(columns)
        for _ in range(10 * (rows + columns)):
            column, row, least = table[rows, :columns].argmin(), -1, np.inf
            for i in range(rows):
                if table[i, column] > 1e-11 and table[i, columns] < least * table[i, column]:
                    row, least = i, table[i, columns] / table[i, column]
            if table[rows, column] > -1e-13 or row < 0:
                break
            _pivot(table, row, int(column))
            basic[row], free[column] = free[column], basic[row]
        p[game], q[game] = 0.0, 0.0
        for i in range(rows):
            if basic[i] < columns and table[i, columns] > 1e-13:
                q[game, basic[i]] = table[i, columns]
        for j in range(columns):
            if free[j] >= columns and table[rows, j] > 1e-13:
                p[game, free[j] - columns] = table[rows, j]
        p[game] /= p[game].sum()
        q[game] /= q[game].sum()


@inline
def _pivot(table: Floats, row: int, column: int) -> None:
    inverse = 1 / table[row, column]
    table[row, column] = 1.0
    for j in range(table.shape[1]):
        table[row, j] *= inverse
    for i in range(len(table)):
        if i != row:
            factor, table[i, column] = table[i, column], 0.0
            for j in range(table.shape[1]):
                table[i, j] -= factor * table[row, j]
