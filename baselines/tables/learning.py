"""Measure what training reaches, over three seeds, on held-out initial states."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import consensus_game_env as cg
from baselines.common.records import store

SEEDS, STARTS, SCORING_SEED = (0, 1, 2), 256, 2026
UNSEEN = (
    *("sndlib/cost266", "sndlib/france", "sndlib/janos-us", "sndlib/nobel-eu", "sndlib/norway"),
    *("topozoo/Arnes", "topozoo/Bics"),
)


def ratios(game, role, policies, starts=STARTS):
    """Each policy's mean J against `potential`, over that of `potential` in its place."""
    results = cg.evaluate(game, **{f"{role}s": policies}, episodes=starts, seed=SCORING_SEED)
    return [score.ratio for score in results.scores]


def trained(scenario, role, order="attacker_first", **settings):
    game, agents, began = cg.scenario(scenario, order=order), [], time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in SEEDS:
            agents.append(cg.train(game, Path(folder, str(seed)), role=role, seed=seed, **settings))
    seconds = (time.perf_counter() - began) / len(SEEDS)
    *found, planner = ratios(game, role, [*agents, "planner"])
    best = None
    if scenario == "house":
        response = cg.best_response(game, role, episodes=STARTS, seed=SCORING_SEED)
        assert response.exact
        best = response.value / cg.evaluate(game, episodes=STARTS, seed=SCORING_SEED).scores[0].cost
    return {
        "game": f"{scenario}, {order}",
        "agent": f"{settings.get('policy', 'graph')} {role}",
        **({"imitation steps": settings["imitate"]} if "imitate" in settings else {}),
        "PPO steps": settings["steps"],
        "seconds a run": round(seconds),
        "seeds 0, 1, 2": found,
        "planner": planner,
        **({} if "imitate" in settings else {"exact best response": best}),
    }


def reinforcement():
    yield trained("abilene", "attacker", steps=204_800)
    yield trained("abilene", "attacker", policy="mlp", steps=1_024_000)
    yield trained("house", "attacker", steps=204_800)
    yield trained("abilene", "defender", steps=204_800)
    yield trained("abilene", "defender", "defender_first", steps=204_800)


def warm_start():
    yield trained("abilene", "attacker", imitate=10_240, steps=0)
    yield trained("abilene", "attacker", imitate=10_240, steps=51_200)


def self_play():
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            cg.self_play("house", Path(folder, str(seed)), rounds=3, episodes=STARTS, seed=seed)
            for seed in SEEDS
        ]
    for rounds in zip(*runs, strict=True):
        assert all(row["exact"] and row["game_value"] for row in rounds)
        shares = {
            r: [row[r] / row["reference"] for row in rounds] for r in ("attacker", "defender")
        }
        total = np.sum(list(shares.values()), axis=0).tolist()
        yield {"round": rounds[0]["round"], **shares, "sum": total}


def pretrained():
    """On networks that are no scenario's. The scoreboard has those that are."""
    for key in UNSEEN:
        game = cg.Game(cg.read_network(f"topohub:{key}"), budget=2, name=key)
        attacker, planner = ratios(game, "attacker", ["pretrained", "planner"])
        row = {"network": key, "nodes": game.network.n_nodes, "attacker": attacker}
        row["attacker over planner"] = attacker / planner
        yield row | {"defender": ratios(game, "defender", ["pretrained"])[0]}


if __name__ == "__main__":
    parts = {
        f.__name__.replace("_", "-"): f for f in (reinforcement, warm_start, self_play, pretrained)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for part in parser.parse_args().parts:
        store(f"learning-{part}", list(parts[part]()))
