"""Measure `planner` against the exact best response."""

import numpy as np

import consensus_game_env as cg
from baselines.common.random_games import random_network
from baselines.common.records import store

GAMES = 200
ORDERS = ("attacker_first", "defender_first", "simultaneous")


def small_game(rng):
    nodes, budget = int(rng.integers(5, 7)), int(rng.integers(1, 3))
    horizon, steps = rng.choice([1.0, 2.0, 4.0]), 6 if budget == 1 else 3
    network = random_network(rng, nodes, nodes + int(rng.integers(1, 3)))
    boost, order = rng.choice([0.5, 1.0, 2.0]), ORDERS[rng.integers(3)]
    return cg.Game(network, budget, boost, horizon, horizon / steps, order=order)


def against_exact(role):
    rng, ratios = np.random.default_rng(0), {"planner": [], "costate": [], "potential": []}
    for seed in range(GAMES):
        game = small_game(rng)
        best = cg.best_response(game, role, "potential", seed=seed)
        assert best.exact
        for name, found in ratios.items():
            found.append(cg.play(game, **{role: name}, seed=seed).cost / best.value)
    worst = min if role == "attacker" else max
    return [
        {"role": role, "policy": name, "mean": float(np.mean(found)), "worst": worst(found)}
        for name, found in ratios.items()
    ]


if __name__ == "__main__":
    store("planner-exact", against_exact("attacker") + against_exact("defender"))
