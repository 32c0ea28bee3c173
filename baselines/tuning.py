"""Tune the standard algorithms: equally often, on a seed and initial states that are never scored.

It needs the `jax` extra. Run it again after an interruption, and it keeps its finished runs.
"""

import argparse
import importlib
import sys
from pathlib import Path

from records import load, store_row

import consensus_game_env as cg

sys.path.append(str(Path(__file__).parents[1] / "train" / "self_play"))

RUNS = Path("runs/algorithms")
SEED = 100
ENTROPY = ("rate", "first_entropy", "last_entropy")
TRIED = {
    "ppo": [
        ENTROPY,
        *((2e-3, 0.4, 0.1), (2e-3, 0.4, 0.2), (2e-3, 0.6, 0.3)),
        *((1e-3, 0.4, 0.15), (5e-4, 0.3, 0.1), (1e-3, 0.2, 0.05)),
    ],
    "mmd": [
        (*ENTROPY, "kl_weight"),
        *((2e-3, 0.4, 0.1, 0.2), (2e-3, 0.4, 0.2, 1.0), (2e-3, 0.3, 0.1, 4.0)),
        *((1e-3, 0.4, 0.15, 0.2), (1e-3, 0.3, 0.1, 1.0), (1e-3, 0.2, 0.05, 4.0)),
    ],
    "nashpg": [
        ("rate", "entropy", "kl_weight", "rounds"),
        *((1e-3, 0.05, 0.2, 10), (2e-3, 0.1, 0.5, 10), (2e-3, 0.15, 0.3, 20)),
        *((1e-3, 0.05, 1.0, 40), (2e-3, 0.12, 0.6, 40), (2e-3, 0.03, 0.6, 12)),
    ],
    "nfsp": [
        ("rate", "average_rate", "anticipation", "last_exploration"),
        *((2e-3, 2e-3, 0.1, 0.01), (2e-3, 2e-3, 0.3, 0.01), (2e-3, 2e-3, 0.6, 0.01)),
        *((5e-3, 2e-3, 0.3, 0.01), (2e-3, 5e-3, 0.3, 0.002), (7e-4, 2e-3, 0.5, 0.03)),
    ],
    "psro": [
        ("rate", "entropy", "shrink", "iterations"),
        *((4e-3, 0.02, 0.3, 16), (4e-3, 0.1, 0.3, 16), (4e-3, 0.1, 1.0, 16)),
        *((2e-3, 0.03, 0.6, 16), (4e-3, 0.03, 0.6, 32), (2e-3, 0.1, 0.6, 32)),
    ],
    "pair_critic": [
        (*ENTROPY, "kl_weight", "magnet_step"),
        *((1e-3, 0.03, 0.015, 0.05, 0.03), (1e-3, 0.02, 0.01, 0.04, 0.015)),
        *((2e-3, 0.02, 0.012, 0.03, 0.02), (2e-3, 0.02, 0.003, 0.05, 0.03)),
        *((1e-3, 0.01, 0.002, 0.03, 0.02), (2e-3, 0.015, 0.006, 0.05, 0.01)),
    ],
}
"""By algorithm, the settings' names and then six tries. All others keep their defaults."""
TRIED_IF_HIDDEN = {
    "ppo": [
        (*ENTROPY, "gae_lambda"),
        *((2e-3, 0.05, 0.02, 1.0), (5e-4, 0.02, 0.01, 1.0)),
        *((1e-3, 0.04, 0.005, 0.5), (3e-4, 0.005, 0.002, 0.7)),
    ],
    "mmd": [
        (*ENTROPY, "gae_lambda", "kl_weight"),
        *((2e-3, 0.05, 0.02, 1.0, 1.0), (5e-4, 0.02, 0.01, 1.0, 0.2)),
        *((1e-3, 0.04, 0.005, 0.5, 1.0), (1e-3, 0.01, 0.005, 0.7, 4.0)),
    ],
    "nashpg": [
        ("rate", "entropy", "kl_weight", "rounds", "gae_lambda"),
        *((2e-3, 0.02, 0.3, 20, 1.0), (5e-4, 0.005, 0.1, 15, 1.0)),
        *((1e-3, 0.005, 0.3, 20, 0.5), (1e-3, 0.01, 0.05, 8, 0.7)),
    ],
    "nfsp": [
        TRIED["nfsp"][0],
        *((2e-3, 2e-3, 0.6, 0.01), (7e-4, 2e-3, 0.6, 0.01)),
        *((2e-3, 2e-3, 0.3, 0.002), (1e-3, 5e-3, 0.9, 0.01)),
    ],
    "psro": [
        (*TRIED["psro"][0], "gae_lambda", "table_share"),
        *((4e-3, 0.01, 0.3, 16, 1.0, 0.4), (2e-3, 0.02, 0.6, 8, 0.7, 0.4)),
        *((4e-3, 0.03, 0.3, 8, 1.0, 0.6), (2e-3, 0.02, 1.0, 4, 0.5, 0.3)),
    ],
    "pair_critic": [
        TRIED["pair_critic"][0],
        *((1e-3, 0.004, 0.002, 0.01, 0.02), (5e-4, 0.002, 0.001, 0.02, 0.03)),
        *((2e-3, 0.006, 0.003, 0.03, 0.05), (3e-4, 0.005, 0.001, 0.005, 0.05)),
    ],
}
"""Four tries. Hidden values make the rewards noisy, so that a bonus for entropy weighs far more."""
TRIED_IF_LARGE = {
    "ppo": [ENTROPY, (2e-3, 0.1, 0.05), (2e-3, 0.03, 0.015), (4e-3, 0.06, 0.03)],
    "nashpg": [
        TRIED["nashpg"][0],
        *((2e-3, 0.04, 0.1, 20), (2e-3, 0.01, 0.05, 20), (4e-3, 0.03, 0.03, 20)),
    ],
    "pair_critic": [
        TRIED["pair_critic"][0],
        *((1e-3, 0.01, 0.005, 0.015, 0.03), (1e-3, 0.003, 0.0015, 0.005, 0.03)),
        (2e-3, 0.006, 0.003, 0.02, 0.03),
    ],
}
"""Three tries. One edge of many matters little, so that the usual entropy keeps play uniform."""
PLANS = {
    "abilene-contested": (2_000_000, TRIED),
    "house-contested": (1_000_000, TRIED),
    "pioro40": (2_000_000, TRIED_IF_LARGE),
    "diamond-hidden": (500_000, TRIED_IF_HIDDEN),
}
"""By game, the steps of a run, and the tries."""


def tries(algorithm, game):
    names, *rows = PLANS[game][1][algorithm]
    return [dict(zip(names, row, strict=True)) for row in rows]


def runs_of(algorithm, game):
    rows = load("tuning")["rows"]
    return [row for row in rows if (row["algorithm"], row["game"]) == (algorithm, game)]


def best(algorithm, game):
    """The settings that did best in this game; or else in the tuned game of about its size."""
    alike = "diamond-hidden" if game.endswith("-hidden") else "abilene-contested"
    runs = runs_of(algorithm, game if game in PLANS else alike)
    return min(runs, key=lambda run: run["exploitability"])["settings"]


def tune(algorithm, game, only_train):
    checkpoints, envs, loop = map(importlib.import_module, ("checkpoints", "envs", "loop"))
    module, env, steps = importlib.import_module(algorithm), envs.make_env(game), PLANS[game][0]
    for number, settings in enumerate(tries(algorithm, game)):
        folder = RUNS / "tuning" / game / f"{algorithm}-{number}"
        loop.run(module.train, env, module.Settings(**settings), steps, SEED, folder)
        if not only_train:
            pair = checkpoints.as_policies(env, checkpoints.load(folder / f"{steps}.safetensors"))
            share = cg.exploitability_curve(game, {steps: [pair]}, seed=SEED).shares.item()
            row = {"algorithm": algorithm, "game": game, "settings": settings, "steps": steps}
            store_row("tuning", row | {"exploitability": share}, keys=3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--algorithms", nargs="+", choices=TRIED, default=list(TRIED))
    parser.add_argument("--games", nargs="+", choices=PLANS, default=list(PLANS))
    parser.add_argument("--only-train", action="store_true", help="leave the scoring for later")
    args = parser.parse_args()
    for game in args.games:
        for algorithm in args.algorithms:
            if algorithm in PLANS[game][1]:
                tune(algorithm, game, args.only_train)
