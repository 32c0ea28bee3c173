"""The game's step as one would write it with other tools, each as fast as we could make it.

Each takes a game and its (games, n_nodes) deviations and (games, n_edges) weights, and returns a
function that computes the next deviations and the costs. None pays for observations, resets or
an opponent, and all work in double precision.
"""

import numpy as np
from scipy import linalg, special


def incidence(game):
    matrix = np.zeros((game.network.n_edges, game.network.n_nodes))
    matrix[np.arange(len(matrix))[:, None], game.network.edges] = [1, -1]
    return matrix


def by_modes(xp, rates, modes, y, dwell):
    amplitudes, decay = (y[..., None, :] @ modes)[..., 0, :], 2 * dwell * abs(rates) + 1e-300
    after = (modes @ (amplitudes * xp.exp(-decay / 2))[..., None])[..., 0]
    return after, (amplitudes**2 * -xp.expm1(-decay) / decay).sum(-1) * dwell / 2


def numpy_eigh(game, y, weights):
    b = incidence(game)

    def one(y, w):
        return by_modes(np, *np.linalg.eigh((b.T * w) @ b), y, game.dwell)

    return lambda: tuple(zip(*map(one, y, weights), strict=True))


def numpy_batched_eigh(game, y, weights):
    b = incidence(game)
    return lambda: by_modes(np, *np.linalg.eigh((b.T * weights[:, None]) @ b), y, game.dwell)


def scipy_expm(game, y, weights):
    """With y as one more column, the exponential holds the integral of exp(-2Ls) y too."""
    b, n = incidence(game), y.shape[1]

    def step():
        blocks = np.zeros((len(y), n + 1, n + 1))
        blocks[:, :n, :n], blocks[:, :n, n] = -(b.T * weights[:, None]) @ b, y / 2
        flows = linalg.expm(game.dwell * blocks)
        integrals = flows[:, :n, :n] @ flows[:, :n, n:] + flows[:, :n, n:]
        return (flows[:, :n, :n] @ y[..., None])[..., 0], (y * integrals[..., 0]).sum(1) / 2

    return step


def torch_eigh(game, y, weights):
    import torch

    b, y, weights = map(torch.tensor, (incidence(game), y, weights))
    return lambda: by_modes(torch, *torch.linalg.eigh((b.T * weights[:, None]) @ b), y, game.dwell)


def jax_eigh(game, y, weights):
    jax, b = _jax(), incidence(game)

    def one(y, w):
        return by_modes(jax.numpy, *jax.numpy.linalg.eigh((b.T * w) @ b), y, game.dwell)

    step, arrays = jax.jit(jax.vmap(one)), jax.device_put((y, weights))
    return lambda: jax.block_until_ready(step(*arrays))


def series(game, weights):
    """Our own recurrence, for any array library: games are the last axis."""
    b = incidence(game)
    bound = np.linalg.eigvalsh((b.T * weights[:, None]) @ b).max()  # Tighter than ours, and free.
    decay = 2 * special.ive(np.arange(60), game.dwell * bound / 2)
    decay = (decay[decay > 1e-15] * np.append(0.5, np.ones((decay > 1e-15).sum() - 1))).tolist()
    costing = np.polynomial.chebyshev.chebinterpolate(
        lambda x: game.dwell / 2 * special.exprel(-game.dwell * bound * (1 - x)), 2 * len(decay) - 2
    ).tolist()

    def step(y, w, laplacian):
        before, now = y, y - laplacian(y, w) * (2 / bound)
        first, second = (y * y).sum(0), (y * now).sum(0)
        after, cost = decay[0] * y, costing[0] * first
        for k in range(1, len(decay)):
            if k > 1:
                before, now = now, 2 * now - laplacian(now, w) * (4 / bound) - before
            after = after + decay[k] * now
            cost = cost + costing[2 * k - 1] * (2 * (now * before).sum(0) - second)
            cost = cost + costing[2 * k] * (2 * (now * now).sum(0) - first)
        return after, cost

    return step


def torch_series(game, y, weights):
    import torch

    step, (b, y, w) = (
        series(game, weights),
        (torch.tensor(a.T.copy()) for a in (incidence(game), y, weights)),
    )

    def run():
        after, cost = step(y, w, lambda v, w: b @ (w * (b.T @ v)))
        return after.T, cost

    return run


def jax_series(game, y, weights, by_matrix=True):
    jax, step, b, (i, j) = _jax(), series(game, weights), incidence(game), game.network.edges.T

    def laplacian(v, w):
        if by_matrix:
            return b.T @ (w * (b @ v))
        flow = w * (v[i] - v[j])
        return jax.numpy.zeros_like(v).at[i].add(flow).at[j].add(-flow)

    compiled = jax.jit(jax.vmap(lambda y, w: step(y, w, laplacian), in_axes=1))
    arrays = jax.device_put((y.T.copy(), weights.T.copy()))
    return lambda: jax.block_until_ready(compiled(*arrays))


def _jax():
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


RIVALS = {
    "NumPy `eigh`, game by game": numpy_eigh,
    "NumPy `eigh`, batched": numpy_batched_eigh,
    "SciPy `expm`, batched": scipy_expm,
    "PyTorch `eigh`, batched": torch_eigh,
    "PyTorch, our recurrence": torch_series,
    "JAX `eigh`, `jit` and `vmap`": jax_eigh,
    "JAX, our recurrence by matrix products": jax_series,
    "JAX, our recurrence by gather and scatter": lambda *given: jax_series(*given, by_matrix=False),
}
