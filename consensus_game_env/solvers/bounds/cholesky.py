"""Many small symmetric matrices at once: which are positive definite, and their inverses.

LAPACK's call costs more than the arithmetic of a matrix this small. So these kernels run
Cholesky's method on a tile of matrices, one in each SIMD lane.
"""

from typing import Any

import numpy as np

from consensus_game_env.dynamics import lanes
from consensus_game_env.dynamics.compiled import TILE, inline, kernel
from consensus_game_env.dynamics.lanes import if_above, load, multiply_add, splat, store
from consensus_game_env.game.types import Bools, Floats

_TILING = (0,) * TILE


def are_definite(matrices: Floats) -> Bools:
    """Tell which of (count, d, d) matrices are positive definite."""
    pivots = np.empty(len(matrices))
    _factorise(_TILING, matrices, pivots, matrices[:0])
    return pivots > 0


def inverses(matrices: Floats) -> Floats:
    """Invert (count, d, d) positive definite matrices."""
    result = np.empty(matrices.shape)
    _factorise(_TILING, matrices, np.empty(len(matrices)), result)
    return result


def longest_step(matrices: Floats, change: Floats, most: float) -> float:
    """Within a tenth, the largest `a ≤ most` that keeps all `matrices + a·change` definite."""
    while most > 1e-8:
        failing = ~are_definite(matrices + most * change)
        if not failing.any():
            return most
        # What is definite at both ends is definite between them.
        matrices, change, most = matrices[failing], change[failing], 0.9 * most
    return 0.0


@inline
def _decompose(zero: Any, rows: Floats, d: int) -> Any:
    """`L D Lᵀ` in place, L below the diagonal and 1/D on it. Returns 1 where D > 0, else 0."""
    one = splat(zero, 1.0)
    is_definite = one
    for i in range(d):
        for j in range(i):  # Row i of L·D, kept above the diagonal.
            total = zero
            for k in range(j):
                total = multiply_add(
                    load(zero, rows, k * d + i), load(zero, rows, j * d + k), total
                )
            store(load(zero, rows, i * d + j) - total, rows, j * d + i)
        pivot = load(zero, rows, i * d + i)
        for j in range(i):
            scaled = load(zero, rows, j * d + i)
            entry = scaled * load(zero, rows, j * d + j)
            store(entry, rows, i * d + j)
            pivot = pivot - entry * scaled
        is_definite = if_above(pivot, zero, is_definite, zero)
        store(if_above(pivot, zero, one / pivot, zero), rows, i * d + i)
    return is_definite


@inline
def _invert(zero: Any, rows: Floats, d: int) -> None:
    """Turn the result of `_decompose` into the inverse, on and above the diagonal."""
    for j in range(d):  # L⁻¹, a column at a time.
        for i in range(j + 1, d):
            total = load(zero, rows, i * d + j)
            for k in range(j + 1, i):
                total = multiply_add(
                    load(zero, rows, i * d + k), load(zero, rows, k * d + j), total
                )
            store(zero - total, rows, i * d + j)
    for i in range(d):
        for j in range(i, d):
            total = load(zero, rows, j * d + j)
            if j > i:
                total = total * load(zero, rows, j * d + i)
            for k in range(j + 1, d):
                scaled = load(zero, rows, k * d + i) * load(zero, rows, k * d + k)
                total = multiply_add(scaled, load(zero, rows, k * d + j), total)
            store(total, rows, i * d + j)


@kernel
def _factorise(tiling: lanes.Tiling, matrices: Floats, flags: Floats, inverted: Floats) -> None:
    """Fill in `flags`, and `inverted` unless that is empty."""
    zero, width, d = lanes.zeros(tiling), len(tiling), matrices.shape[1]
    rows = lanes.buffer(zero, d * d + 1)
    for tile in range(0, len(matrices), width):
        count = min(width, len(matrices) - tile)
        for i in range(d):
            for lane in range(width):
                source = np.uint64(tile + min(lane, count - 1))
                for j in range(i + 1):
                    rows[np.uint64((i * d + j) * width + lane)] = matrices[source, i, j]
        store(_decompose(zero, rows, d), rows, d * d)
        for lane in range(count):
            flags[tile + lane] = rows[d * d * width + lane]
        if len(inverted):
            _invert(zero, rows, d)
            for lane in range(count):
                target = inverted[tile + lane]
                for i in range(d):
                    for j in range(i, d):
                        target[i, j] = target[j, i] = rows[np.uint64((i * d + j) * width + lane)]
