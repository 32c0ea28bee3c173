"""Measure how exploitable the baselines are in contested games, and how good the exploiter is."""

import argparse

import networkx as nx
import numpy as np
from random_games import random_network
from records import store, store_row

import consensus_game_env as cg

ROLES = ("attacker", "defender")
STARTS = {"abilene-contested": 64, "petersen": 64, "ladder": 128, "pioro40": 16}
TRAIN_STEPS, SEED = 20_480, 2026


def small_game(rng):
    """No single cut splits it."""
    nodes = int(rng.integers(4, 6))
    while nx.has_bridges(
        nx.Graph((network := random_network(rng, nodes, nodes + 1)).edges.tolist())
    ):
        pass
    dwell, boost = rng.choice([0.2, 0.4]), rng.choice([4.0, 8.0])
    return cg.Game(network, 1, boost, 3 * dwell, dwell, order="simultaneous")


def exact():
    """Both sides summed, as a share of the value."""
    rng, rows = np.random.default_rng(0), []
    games = [small_game(rng) for _ in range(100)]
    for policy in ("potential", "myopic", "pretrained", "contender", "mixed"):
        house = cg.exploitability("house-contested", policy, policy, episodes=64, seed=SEED)
        others = [cg.exploitability(g, policy, policy, seed=seed) for seed, g in enumerate(games)]
        assert all(each.exact and each.game_value for each in [house, *others])
        shares = [each.total / each.reference for each in others]
        row = {"policy": policy, "house-contested": house.total / house.reference}
        rows.append(row | {"random games, mean": np.mean(shares), "worst": max(shares)})
    store("contested-exact", rows)


def calibration():
    """The share of the exact exploitability that the exploiter finds, summed over games."""
    rng, rows = np.random.default_rng(1), []
    games = [small_game(rng) for _ in range(30)]
    for policy in ("potential", "pretrained", "myopic", "contender", "mixed"):
        exact_total, found = 0.0, {"as it is": 0.0, "one step deep": 0.0}
        for seed, game in enumerate(games):
            truth = cg.exploitability(game, policy, policy, seed=seed)
            exact_total += truth.total / truth.reference
            for name, effort in zip(found, (1, 0.001), strict=True):
                options = {"seed": seed, "effort": effort, "train_steps": 0, "search": True}
                high, low = (cg.best_response(game, role, policy, **options) for role in ROLES)
                found[name] += (high.value - low.value) / truth.reference
        row = {"policy": policy, "plays": "alike" if policy[0] == "p" else "at random"}
        rows.append(row | {name: total / exact_total for name, total in found.items()})
    store("contested-calibration", rows)


def against_the_exploiter(name, policies):
    """What the best attacker found gets, less what the best defender found leaves."""
    options = {"episodes": STARTS[name], "seed": SEED}
    value = cg.evaluate(name, ["mixed"], ["mixed"], **options).scores[0].cost
    for policy in policies:
        high, low = (
            cg.best_response(name, r, policy, train_steps=TRAIN_STEPS, **options) for r in ROLES
        )
        margin = np.hypot(high.value - high.interval[0], low.interval[1] - low.value)
        row = {"scenario": name, "policy": policy, "starts": STARTS[name]}
        row |= {"gives away": (high.value - low.value) / value, "margin": margin / value}
        row |= {"best attacker found": high.responder, "best defender found": low.responder}
        store_row("contested-exploiter", row, keys=2)


if __name__ == "__main__":
    parts = {"exact": exact, "calibration": calibration}
    choices = [*parts, *cg.CONTESTED_SCENARIOS[1:]]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=choices, default=choices)
    parser.add_argument("--policies", nargs="+", default=["pretrained", "mixed", "contender"])
    args = parser.parse_args()
    for part in args.parts:
        parts[part]() if part in parts else against_the_exploiter(part, args.policies)
