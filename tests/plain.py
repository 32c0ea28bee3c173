"""The game in plain NumPy and by brute force. It shares no code with the package."""

from itertools import combinations, product

import numpy as np
from scipy import optimize


def weights(game, cuts, boosts):
    w = game.network.weights.copy()
    w[list(boosts)] += game.boost
    w[list(cuts)] = 0
    return w


def laplacian(game, w):
    matrix = np.zeros((game.network.n_nodes,) * 2)
    for (i, j), weight in zip(game.network.edges, w, strict=True):
        matrix[[i, j, i, j], [i, j, j, i]] += [weight, weight, -weight, -weight]
    return matrix


def step(game, y, w, index=0):
    """The deviation after one step under the weights w, and that step's cost."""
    rates, modes = np.linalg.eigh(laplacian(game, w))
    amplitudes, decay = modes.T @ y, np.maximum(2 * rates + game.discount, 1e-300)
    integrals = -np.expm1(-decay * game.dwell) / decay * np.exp(-game.discount * game.dwell * index)
    return modes @ (amplitudes * np.exp(-rates * game.dwell)), amplitudes**2 @ integrals / 2


def cost(game, x0, schedule):
    """J under one vector of weights per step."""
    y, total = x0 - np.mean(x0), 0.0
    for index, w in enumerate(schedule):
        y, paid = step(game, y, w, index)
        total += paid
    return total


def moves(game, role):
    edges = range(game.network.n_edges)
    return [move for size in range(game.budget_of(role) + 1) for move in combinations(edges, size)]


def schedules(game, role):
    return list(product(moves(game, role), repeat=game.steps))


def matrix_value(table, order):
    """The value of a (cuts, boosts) table of costs."""
    if order != "simultaneous":
        return table.min(axis=1).max() if order == "attacker_first" else table.max(axis=0).min()
    low, spread = table.min(), np.ptp(table) or 1.0
    shifted = (table - low) / spread + 1
    program = optimize.linprog(np.ones(len(table)), -shifted.T, -np.ones(table.shape[1]))
    return (1 / program.fun - 1) * spread + low


def value(game, y, index=0):
    """The value when the roles decide step by step."""
    if index == game.steps:
        return 0.0

    def total(cuts, boosts):
        after, paid = step(game, y, weights(game, cuts, boosts), index)
        return paid + value(game, after, index + 1)

    table = [[total(u, v) for v in moves(game, "defender")] for u in moves(game, "attacker")]
    return matrix_value(np.array(table), game.order)


def gaps(game, x):
    i, j = game.network.edges.T
    return (x[i] - x[j]) ** 2


def best_response(game, role, cases, step_index=0, y=None, history=()):
    """The expected J of the best response, times the chance of this history.

    `cases` are pairs of a chance and `odds(y, history, pending)`, which maps moves to chances.
    """
    y = game.x0 - game.x0.mean() if y is None else y
    if step_index == game.steps:
        return 0.0
    best = max if role == "attacker" else min

    def branches(pending):
        found = {}
        for chance, odds in cases:
            for move, share in odds(y, history, pending).items():
                found.setdefault(move, []).append((chance * share, odds))
        return found.items()

    def worth(own, other, alive):
        pair = (own, other) if role == "attacker" else (other, own)
        after, paid = step(game, y, weights(game, *pair), step_index)
        later = best_response(game, role, alive, step_index + 1, after, (*history, y))
        return paid * sum(chance for chance, _ in alive) + later

    if game.follower == role:
        return sum(best(worth(m, *each) for m in moves(game, role)) for each in branches(None))
    return best(sum(worth(m, *each) for each in branches(m)) for m in moves(game, role))
