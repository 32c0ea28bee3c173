"""Measure how good the general values are, on games that they were not trained on."""

import argparse

import networkx as nx
import numpy as np

import consensus_game_env as cg
from baselines.common.random_games import random_network, sensor_network, weighted
from baselines.common.records import load, store, store_row
from baselines.tables.contested import SEED, found_against
from consensus_game_env.evaluation.benchmark.anchors import load_game_values
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.evaluation.best_responses.estimates import Estimator
from consensus_game_env.evaluation.best_responses.game_value import game_value
from consensus_game_env.game.types import ORDERS, ROLES

GENERAL = "nash@general"


def small_game(rng, order):
    """Some can be split, and some are stiff. Each is small enough for exact best responses."""
    nodes = int(rng.integers(4, 7))
    network = random_network(rng, nodes, min(7, nodes + int(rng.integers(3))))
    budget, defender_budget = [(1, 1), (1, 1), (1, 2), (2, 1)][rng.integers(4)]
    dwell, boost = rng.choice([0.1, 0.2, 0.4, 0.8, 4.0]), rng.choice([1.0, 2.0, 4.0, 8.0, 30.0])
    steps = 4 if budget == defender_budget else 3
    return cg.Game(
        network, budget, boost, steps * dwell, dwell, order=order, defender_budget=defender_budget
    )


def played_value(game, states):
    """The J of `nash@general` against itself, which is the denominator of a share."""
    nash = cg.policy(GENERAL)
    estimator = Estimator(game, SEED, True, nash.values_for(game))
    return estimator.mean_costs(dict.fromkeys(ROLES, nash), states)[0].mean()


def exact(seed=40):
    """Both sides' exact exploitability, summed, from one initial state of each of 100 games."""
    rng, found = np.random.default_rng(seed), []
    for index in range(100):
        game = small_game(rng, ORDERS[index % 3])
        gaps = [cg.exploitability(game, name, name, seed=index) for name in (GENERAL, "mixed")]
        assert all(each.exact and each.game_value for each in gaps)
        error = abs(played_value(game, game.starts(1, index)) / gaps[0].value - 1)
        found.append((gaps[0].share, gaps[1].share, error))
    rows = []
    for name, part in [*((o, found[k::3]) for k, o in enumerate(ORDERS)), ("all", found)]:
        general, mixed, errors = np.transpose(part)
        row = {"order": name, "games": len(part), "mean": f"{general.mean():.2%}"}
        row |= {"worst": f"{general.max():.1%}", "mean of `mixed`": f"{mixed.mean():.2%}"}
        rows.append(row | {"worst error of the denominator": f"{errors.max():.1%}"})
    return rows


def denominators():
    """The J of `nash@general` against itself, over the best value that we have without it."""
    rows, tracks = [], ("classic", "contested", "transfer")
    for suite in (Suite("v2", quick=False, track=track) for track in tracks):
        for name in suite.games:
            game = cg.scenario(name)
            value = game_value(game, states := game.starts(16, SEED), SEED)
            ratio = played_value(game, states) / value.costs.mean()
            rows.append({"scenario": name, "value": value.source, "ratio": ratio})
    return rows


def exploiter():
    """What the exploiter finds with other values, over what it finds with the game's own."""
    own = {(r["scenario"], r["policy"]): r for r in load("contested-exploiter")["rows"]}
    for name in cg.CONTESTED_SCENARIOS[1:]:
        suite, quick = Suite("v2", quick=False), cg.fit_nash(name, states=256, rounds=1)
        options = {"episodes": suite.episodes(name), "seed": SEED}
        most = load_game_values(suite)[name].mean()
        for policy in ("mixed", "contender"):
            row = {"scenario": name, "against": f"`{policy}`"}
            for column, values in (("general values", GENERAL), ("quick fit", quick)):
                high, low = found_against(name, policy, values=values, **options)
                share = (high.value - low.value) / most
                row[column] = f"{share / own[name, policy]['exploitability']:.0%}"
            store_row("general-exploiter", row, keys=2)


def far_ends():
    """Games at the ends of the tested range, where only an estimate can be had."""
    rng, cubic = np.random.default_rng(SEED), nx.random_regular_graph(3, 14, seed=SEED)
    large, dense = sensor_network(rng, 80, 220), weighted(rng, nx.random_regular_graph(5, 12, SEED))
    games = {
        "80 nodes and 220 edges, budgets of 2": cg.Game(large, 2, horizon=1.2),
        "12 nodes and 30 edges, budgets of 4": cg.Game(dense, 4, 8.0, horizon=2.0),
        "14 nodes and 21 edges, 60 steps": cg.Game(weighted(rng, cubic), 1, 8.0, 6.0, 0.1),
    }
    for name, game in games.items():
        row, game = {"game": name}, game.replace(order="simultaneous")
        for policy in (GENERAL, "mixed"):
            gaps = cg.exploitability(game, policy, policy, episodes=4, effort=0.1)
            row[f"`{policy}`"] = f"{gaps.share:z.1%} ± {gaps.share_margin:.1%}"
        store_row("general-far-ends", row)


if __name__ == "__main__":
    parts = {"exact": exact, "denominators": denominators, "exploiter": exploiter}
    parts |= {"far-ends": far_ends}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for part in parser.parse_args().parts:
        if (rows := parts[part]()) is not None:
            store(f"general-{part}", rows)
