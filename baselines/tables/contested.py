"""Measure how exploitable the baselines are in contested games, and how good the exploiter is."""

import argparse

import networkx as nx
import numpy as np

import consensus_game_env as cg
from baselines.common.random_games import random_network
from baselines.common.records import store, store_row
from consensus_game_env.evaluation.benchmark.anchors import load_game_values
from consensus_game_env.evaluation.benchmark.suite import Suite

ROLES = ("attacker", "defender")
EPISODES, SEED, TRAIN_STEPS = 64, 0, 40_960
POLICIES = ["potential", "myopic", "pretrained", "contender", "mixed", "nash"]


def small_game(rng):
    """No single cut splits it."""
    nodes = int(rng.integers(4, 6))
    while nx.has_bridges(
        nx.Graph((network := random_network(rng, nodes, nodes + 1)).edges.tolist())
    ):
        pass
    dwell, boost = rng.choice([0.2, 0.4]), rng.choice([4.0, 8.0])
    return cg.Game(network, 1, boost, 3 * dwell, dwell, order="simultaneous")


def pair(policy, game):
    return [cg.fit_nash(game) if policy == "nash" else policy] * 2


def exact():
    """Both sides summed, as a share of the value."""
    rng, rows = np.random.default_rng(0), []
    games = [small_game(rng) for _ in range(100)]
    for policy in POLICIES:
        house = cg.exploitability("house-contested", policy, policy, episodes=EPISODES, seed=SEED)
        others = [cg.exploitability(g, *pair(policy, g), seed=seed) for seed, g in enumerate(games)]
        assert all(each.exact and each.game_value for each in [house, *others])
        shares = [each.share for each in others]
        row = {"policy": policy, "house-contested": house.share}
        rows.append(row | {"random games, mean": np.mean(shares), "worst": max(shares)})
    store("contested-exact", rows)


def calibration():
    """The share of the exact exploitability that the exploiter finds, one step deep."""
    rng, columns = np.random.default_rng(1), {"fitted values": 0, "refitted too": 6000}
    totals = {policy: np.zeros(1 + len(columns)) for policy in POLICIES}
    for seed in range(30):
        game = small_game(rng)
        nash = cg.fit_nash(game)
        options = {"seed": seed, "effort": 0.001, "search": True, "values": nash}
        for name in POLICIES:
            policy = nash if name == "nash" else name
            truth = cg.exploitability(game, policy, policy, seed=seed)
            found = [
                found_against(game, policy, train_steps=n, **options) for n in columns.values()
            ]
            gaps = [high.value - low.value for high, low in found]
            totals[name] += np.array([truth.total, *gaps]) / truth.reference
    rows = [
        {"policy": name} | dict(zip(columns, total[1:] / total[0], strict=True))
        for name, total in totals.items()
    ]
    store("contested-calibration", rows)


def transfer_mixing():
    """How exploitable the best deterministic attacker and defender are together, at least."""
    names, rows = ["potential", "costate", "held", "planner", "pretrained"], []
    for game in cg.TRANSFER_SCENARIOS:
        pairs = {place: (name, name) for place, name in enumerate(names)}
        curve = cg.exploitability_curve(game, pairs, episodes=8)
        points = dict(zip(names, (curve.points[place, 0] for place in pairs), strict=True))
        attacker = max(names, key=lambda name: points[name].attacker.mean())
        defender = min(names, key=lambda name: points[name].defender.mean())
        share = curve.share_of(points[attacker]._replace(defender=points[defender].defender))
        row = {"scenario": game, "attacker": f"`{attacker}`", "defender": f"`{defender}`"}
        rows.append(row | {"exploitability": f"{share:.0%}"})
    store("transfer-mixing", rows)


def found_against(game, policy, **options):
    return [cg.best_response(game, role, policy, **options) for role in ROLES]


def against_the_exploiter(name, policies):
    """What the best attacker found gets, less what the best defender found concedes."""
    options = {"episodes": Suite("v2", quick=False).episodes(name), "seed": SEED}
    value = load_game_values(Suite("v2", quick=False))[name].mean()
    for policy in policies:
        for steps in [0, TRAIN_STEPS] if policy == "nash" else [0]:
            high, low = found_against(name, policy, train_steps=steps, **options)
            row = {"scenario": name, "policy": policy, "train_steps": steps}
            row["exploitability"] = (high.value - low.value) / value
            row["margin"] = np.hypot(high.margin, low.margin) / value
            row |= {"best attacker found": high.responder, "best defender found": low.responder}
            store_row("contested-exploiter", row, keys=3)


if __name__ == "__main__":
    parts = {"exact": exact, "calibration": calibration, "transfer-mixing": transfer_mixing}
    choices = [*parts, *cg.CONTESTED_SCENARIOS[1:]]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=choices, default=choices)
    parser.add_argument("--policies", nargs="+", default=["contender", "mixed", "nash"])
    args = parser.parse_args()
    for part in args.parts:
        parts[part]() if part in parts else against_the_exploiter(part, args.policies)
