"""The semidefinite program that makes a certificate tight. Nothing here needs to be trusted.

    minimise yᵀ P_0 y   subject to   S = P_t - Q - A P_{t+1} A ⪰ 0   for each step and choice

It is solved by a primal-dual interior-point method, with the HKM direction and Mehrotra's
corrector. General solvers miss what makes it quick:

- Only neighbouring steps meet, so Newton's matrix is block tridiagonal, and each block is one
  matrix product.
- Few choices bind. Only those that have been in the way enter Newton's matrix, while every
  iterate stays feasible for all of them, and so proves a bound.

The objective has rank one, on which the plain method stalls. So `ε·Σ tr P_t` is added to it, with
an ε that shrinks with the duality gap.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from consensus_game_env.dynamics.compiled import kernel
from consensus_game_env.game.types import Floats, Ints
from consensus_game_env.solvers.bounds.cholesky import are_definite, inverses, longest_step
from consensus_game_env.solvers.bounds.deadline import check_time

_MOST_ITERATIONS = 150
_ADDED_PER_STEP = 6
_FIRST_EPSILON, _EPSILON_SHARE = 0.01, 0.1
_SHORT_OF_THE_EDGE = 0.9


class Iterate(NamedTuple):
    matrices: Floats
    """(steps, d, d) feasible `P_t`."""
    value: float
    gap: float
    """About how far `value` may still fall."""


def minimise(flows: Floats, costs: Floats, y: Floats) -> Iterator[Iterate]:
    """Ever better feasible matrices, for (steps, choices, d, d) A and Q and a unit vector y."""
    steps, count, d, _ = flows.shape
    identity = np.eye(d)
    largest = max(np.abs(each).sum(axis=2).max() for each in costs)
    p = 2 * largest * np.arange(steps, -1, -1)[:, None, None] * identity

    # The choices that have been in the way, as `step * count + choice`, and their multipliers.
    working = _Working(flows, costs, np.arange(steps) * count + (costs @ y @ y).argmax(axis=1))
    epsilon = _FIRST_EPSILON
    x = np.empty((steps, d, d))
    for step in range(steps):
        before = working.a[step - 1] @ x[step - 1] @ working.a[step - 1] if step else np.outer(y, y)
        x[step] = before + epsilon * identity

    for _ in range(_MOST_ITERATIONS):
        s = working.slack(p)
        gap = float(np.vdot(x, s))
        traces = np.abs(np.trace(p, axis1=1, axis2=2)).sum()
        epsilon = min(epsilon, _EPSILON_SHARE * gap / traces)
        objective = np.tile(epsilon * identity, (steps, 1, 1))
        objective[0] += np.outer(y, y)
        try:
            dp, dx, length = _direction(working, x, s, objective)
        except linalg.LinAlgError:
            return
        if not length:
            return

        outside = _violated(flows, costs, p + length * dp)
        outside = np.setdiff1d(outside, working.indices, assume_unique=True)
        if len(outside):
            outside, shorter = _first_in_the_way(_Working(flows, costs, outside), p, length * dp)
            length *= shorter
        p, x = p + length * dp, x + length * dx
        gap = float(np.vdot(x, working.slack(p)))
        if len(outside):
            centred = gap / (len(x) * d) * inverses(_Working(flows, costs, outside).slack(p))
            indices = np.concatenate([working.indices, outside])
            order = np.argsort(indices)
            working, x = _Working(flows, costs, indices[order]), np.concatenate([x, centred])[order]
        yield Iterate(p[:-1], float(y @ p[0] @ y), gap)


class _Working:
    """Some of the constraints, in the order of their steps."""

    def __init__(self, flows: Floats, costs: Floats, indices: Ints) -> None:
        steps, count, d, _ = flows.shape
        self.indices, self.step = indices, indices // count
        self.a, self.q = flows.reshape(-1, d, d)[indices], costs.reshape(-1, d, d)[indices]
        self.ends = np.searchsorted(self.step, np.arange(steps + 1))

    def change(self, p: Floats) -> Floats:
        """`P_t - A P_{t+1} A` for each."""
        return np.asarray(p[self.step] - self.a @ p[self.step + 1] @ self.a)

    def slack(self, p: Floats) -> Floats:
        return self.change(p) - self.q

    def adjoint(self, x: Floats) -> Floats:
        """(steps, d, d) the adjoint of `change`. Every step must have a constraint."""
        total = np.add.reduceat(x, self.ends[:-1])
        total[1:] -= np.add.reduceat(self.a @ x @ self.a, self.ends[:-1])[:-1]
        return np.asarray(total)


def _direction(
    working: _Working, x: Floats, s: Floats, objective: Floats
) -> tuple[Floats, Floats, float]:
    """The changes of P and of the multipliers X, and how far along them both stay definite."""
    inverse = inverses(s)
    newton = _Newton(working, x, inverse)

    def towards(target: Floats | None) -> tuple[Floats, Floats, Floats, float]:
        dp = newton.solve(-objective if target is None else working.adjoint(target) - objective)
        ds = working.change(dp)
        dx = -x @ ds @ inverse if target is None else target - x @ ds @ inverse
        dx = (dx + dx.mT) / 2 - x
        return dp, ds, dx, longest_step(x, dx, longest_step(s, ds, 1 / _SHORT_OF_THE_EDGE))

    _, ds, dx, length = towards(None)
    gap, length = np.vdot(x, s), min(1.0, length)
    shrink = np.clip((np.vdot(x + length * dx, s + length * ds) / gap) ** 2, 0.05, 1)
    dp, _, dx, length = towards(shrink * gap / x[..., 0].size * inverse - dx @ ds @ inverse)
    return dp, dx, _SHORT_OF_THE_EDGE * length


def _violated(flows: Floats, costs: Floats, p: Floats) -> Ints:
    flags = []
    for step, (a, q) in enumerate(zip(flows, costs, strict=True)):
        check_time()
        reached = (a.reshape(-1, len(p[0])) @ p[step + 1]).reshape(a.shape) @ a
        reached += q
        flags.append(are_definite(np.subtract(p[step], reached, out=reached)))
    return np.flatnonzero(~np.array(flags))


def _first_in_the_way(violated: _Working, p: Floats, dp: Floats) -> tuple[Ints, float]:
    """Of each step's violated choices those met first, and the share of `dp` that all allow."""
    s, ds = violated.slack(p), violated.change(dp)
    allowed, rows, share = np.empty(len(s)), np.arange(len(s)), 1.0
    while len(rows) and share > 1e-8:
        check_time()
        share *= 0.85
        allowed[rows] = share
        rows = rows[~are_definite(s[rows] + share * ds[rows])]
    order = np.lexsort((allowed, violated.step))
    rank = np.arange(len(order)) - violated.ends[violated.step]
    return np.sort(violated.indices[order[rank < _ADDED_PER_STEP]]), _SHORT_OF_THE_EDGE * share


class _Newton:
    """The Cholesky factor of Newton's block tridiagonal matrix, over the upper triangles of P."""

    def __init__(self, working: _Working, x: Floats, inverse: Floats) -> None:
        a, ends = working.a, working.ends
        self._triangle = np.triu_indices(x.shape[1])
        xa, ia = x @ a, inverse @ a
        axa, aia = a @ xa, a @ ia
        self._factors: list[Floats] = []
        self._links: list[Floats] = []
        for step in range(len(ends) - 1):
            check_time()
            own, earlier = slice(*ends[step : step + 2]), slice(ends[max(0, step - 1)], ends[step])
            block = _block(
                np.vstack([x[own], axa[earlier]]), np.vstack([inverse[own], aia[earlier]])
            )
            if step:
                link = -_block(xa[earlier], ia[earlier])
                link = linalg.blas.dtrsm(1.0, self._factors[-1], link.T, side=1, lower=1, trans_a=1)
                self._links.append(link)
                block = linalg.blas.dsyrk(-1.0, link, 1.0, block.T, lower=1, overwrite_c=1)
            factor, failed = linalg.lapack.dpotrf(block, lower=1, overwrite_a=1, clean=0)
            if failed:
                raise linalg.LinAlgError
            self._factors.append(factor)

    def solve(self, right: Floats) -> Floats:
        """(steps + 1, d, d) the change of P, of which the last is 0."""
        i, j = self._triangle
        z = 2 * (right[:, i, j] + right[:, j, i])
        for step, factor in enumerate(self._factors):
            if step:
                z[step] -= self._links[step - 1] @ z[step - 1]
            z[step] = linalg.blas.dtrsv(factor, z[step], lower=1)
        for step in reversed(range(len(z))):
            if step + 1 < len(z):
                z[step] -= z[step + 1] @ self._links[step]
            z[step] = linalg.blas.dtrsv(self._factors[step], z[step], lower=1, trans=1)
        change = np.zeros((len(z) + 1, *right.shape[1:]))
        change[:-1, i, j] = z / 2
        return change + change.mT


def _block(left: Floats, right: Floats) -> Floats:
    """The matrix of `E → Σ left·E·rightᵀ`, between symmetric matrices `e_i e_jᵀ + e_j e_iᵀ`."""
    count, d, _ = left.shape
    products = left.reshape(count, -1).T @ right.reshape(count, -1)
    block = np.empty((d * (d + 1) // 2,) * 2)
    _fold(products.reshape(d, d, d, d), block)
    return block


@kernel
def _fold(products: Floats, block: Floats) -> None:
    d, row = len(products), 0
    both = np.empty((d, d))
    for i in range(d):
        for j in range(i, d):
            for a in range(d):
                for b in range(d):
                    both[a, b] = products[i, a, j, b] + products[j, a, i, b]
            column = 0
            for a in range(d):
                for b in range(a, d):
                    block[row, np.uint64(column)] = both[a, b] + both[b, a]
                    column += 1
            row += 1
