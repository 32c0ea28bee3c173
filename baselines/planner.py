"""Measure `planner` against the exact best response, and against the best held cut."""

from itertools import combinations

import numpy as np
from random_games import random_network
from records import store

import consensus_game_env as cg

GAMES, STARTS = 200, 256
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


def against_held_cuts(name):
    game = cg.scenario(name)
    edges = range(game.network.n_edges)
    cuts = [cut for size in range(game.budget + 1) for cut in combinations(edges, size)]
    held = {str(cut): [cut] * game.steps for cut in cuts}
    results = cg.evaluate(game, held | {"planner": "planner"}, episodes=STARTS)
    best = np.max([results.costs[cut, "potential"] for cut in held], axis=0).mean()
    return {
        "scenario": name,
        "best held cut over potential": float(best / results["potential", "potential"].cost),
        "planner over best held cut": float(results["planner", "potential"].cost / best),
    }


if __name__ == "__main__":
    store("planner-exact", against_exact("attacker") + against_exact("defender"))
    store("planner-held", [against_held_cuts(name) for name in ("abilene", "florentine", "geant")])
