"""Tune the standard algorithms: equally often, on a seed and initial states that are never scored.

It needs the `jax` extra. Run it again after an interruption, and it keeps its finished runs.
"""

import argparse
import json
import tempfile
from pathlib import Path

import consensus_game_env as cg
from baselines.common.records import load, store_row
from consensus_game_env.algorithms.settings import TUNED, algorithm_for
from consensus_game_env.evaluation.curve.measure import share_of_pair
from consensus_game_env.formats.documents import to_json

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
        *((2e-3, 0.05, 0.02, 1.0), (2e-3, 0.2, 0.1, 1.0)),
        *((1e-3, 0.1, 0.05, 0.5), (1e-3, 0.3, 0.2, 0.7)),
    ],
    "mmd": [
        (*ENTROPY, "gae_lambda", "kl_weight"),
        *((2e-3, 0.05, 0.02, 1.0, 1.0), (2e-3, 0.2, 0.1, 1.0, 1.0)),
        *((1e-3, 0.1, 0.05, 0.5, 1.0), (1e-3, 0.3, 0.2, 0.7, 0.2)),
    ],
    "nashpg": [
        ("rate", "entropy", "kl_weight", "rounds", "gae_lambda"),
        *((2e-3, 0.02, 0.3, 20, 1.0), (2e-3, 0.1, 0.3, 20, 1.0)),
        *((1e-3, 0.005, 0.3, 20, 0.5), (1e-3, 0.05, 0.5, 10, 0.7)),
    ],
    "nfsp": [
        TRIED["nfsp"][0],
        *((2e-3, 2e-3, 0.6, 0.01), (7e-4, 2e-3, 0.6, 0.01)),
        *((2e-3, 2e-3, 0.3, 0.002), (1e-3, 5e-3, 0.9, 0.01)),
    ],
    "psro": [
        (*TRIED["psro"][0], "gae_lambda", "table_share"),
        *((8e-3, 0.01, 0.3, 8, 1.0, 0.25), (8e-3, 0.05, 0.3, 8, 1.0, 0.25)),
        *((4e-3, 0.1, 0.3, 6, 1.0, 0.4), (8e-3, 0.05, 0.1, 12, 0.7, 0.4)),
    ],
    "pair_critic": [
        TRIED["pair_critic"][0],
        *((1e-3, 0.004, 0.002, 0.01, 0.02), (5e-4, 0.002, 0.001, 0.02, 0.03)),
        *((2e-3, 0.006, 0.003, 0.03, 0.05), (3e-4, 0.005, 0.001, 0.005, 0.05)),
    ],
}
"""Four tries. Hidden values make the rewards noisy, so these games need settings of their own."""
TRIED_FURTHER = {
    "ppo": [
        (*ENTROPY, "epochs", "separate_value"),
        *((1e-3, 0.4, 0.2, 4, False), (1e-3, 0.4, 0.2, 4, True)),
    ],
    "mmd": [
        (*ENTROPY, "kl_weight", "epochs", "separate_value"),
        *((1e-3, 0.4, 0.2, 1.0, 4, False), (1e-3, 0.4, 0.2, 1.0, 4, True)),
    ],
    "nashpg": [
        (*TRIED["nashpg"][0], "epochs", "separate_value"),
        *((1e-3, 0.15, 0.3, 20, 4, False), (1e-3, 0.15, 0.3, 20, 4, True)),
    ],
    "nfsp": [TRIED["nfsp"][0], (1.2e-3, 4e-3, 0.4, 0.003), (2e-3, 8e-3, 0.45, 0.01)],
    "psro": [TRIED["psro"][0], (4e-3, 0.2, 0.3, 8), (6e-3, 0.25, 0.6, 12)],
    "pair_critic": [
        TRIED["pair_critic"][0],
        *((2e-3, 0.03, 0.015, 0.05, 0.03), (1.5e-3, 0.04, 0.018, 0.03, 0.04)),
    ],
}
"""Two more tries. The first three take four epochs, as their authors' codes do, and then separate
networks for the policy and the value too."""
TRIED_IF_LARGE = {
    "ppo": [ENTROPY, (8e-3, 0.15, 0.07), (8e-3, 0.06, 0.025)],
    "mmd": [(*ENTROPY, "kl_weight"), (8e-3, 0.15, 0.07, 0.5), (8e-3, 0.06, 0.025, 0.5)],
    "nashpg": [TRIED["nashpg"][0], (8e-3, 0.06, 0.15, 20), (8e-3, 0.02, 0.08, 20)],
    "nfsp": [TRIED["nfsp"][0], (4e-3, 8e-3, 0.3, 0.01), (8e-3, 8e-3, 0.6, 0.01)],
    "psro": [TRIED["psro"][0], (1e-2, 0.05, 0.6, 8), (1e-2, 0.02, 1.0, 8)],
    "pair_critic": [
        (*ENTROPY, "kl_weight", "critic_rate"),
        *((4e-3, 0.003, 0.0015, 0.005, 8e-3), (8e-3, 0.001, 0.0005, 0.002, 8e-3)),
    ],
}
"""Two tries, with the edge network. It is small, so it takes a higher rate. One edge of many
matters little, so the usual entropy would keep play uniform."""
PLANS = {
    "abilene-contested": (2_000_000, 32, [TRIED, TRIED_FURTHER]),
    "house-contested": (1_000_000, 32, [TRIED]),
    "pioro40": (500_000, 8, [TRIED_IF_LARGE]),
    "diamond-hidden": (500_000, 1, [TRIED_IF_HIDDEN]),
}
"""By game: the steps of a run, the initial states that it is judged on, and the tries."""
LOOKAHEAD = {"lookahead": 30.0, "actor_width": 256, "critic_layers": 3, "rank": 128}
LOOKAHEAD |= {"critic_rate": 1e-3, "minibatches": 16, "exploration": 0.08, "magnet_step": 0.01}
LOOKAHEAD |= {"first_entropy": 0.012, "last_entropy": 0.004, "kl_weight": 0.02}
"""The pair critic's best settings for `abilene-contested`, after more tuning than others had."""


def tries(algorithm, game):
    tables = (each[algorithm] for each in PLANS[game][2])
    return [dict(zip(names, row, strict=True)) for names, *rows in tables for row in rows]


def runs_of(algorithm, game):
    rows = load("tuning")["rows"]
    return [row for row in rows if (row["algorithm"], row["game"]) == (algorithm, game)]


def write_the_best():
    """Keep each algorithm's best settings in the package. Lookahead was tuned on one game only."""
    tuned = json.loads(TUNED.read_text("utf-8"))
    for game, own in tuned.items():
        for algorithm in TRIED:
            runs = sorted(runs_of(algorithm, game), key=lambda run: run["exploitability"])
            own[algorithm] = runs[0]["settings"] if runs else own.get(algorithm, {})
        is_like_abilene = game == "abilene-contested"
        own["lookahead"] = (
            LOOKAHEAD if is_like_abilene else own["pair_critic"] | {"lookahead": 30.0}
        )
    TUNED.write_text(to_json(tuned), "utf-8")


def tune(name, game):
    from consensus_game_env.algorithms.envs import make_env
    from consensus_game_env.algorithms.records import record_of
    from consensus_game_env.algorithms.training import train_seed

    (steps, episodes, _), played = PLANS[game], cg.scenario(game)
    done = [run["settings"] for run in runs_of(name, game)]
    for settings in (each for each in tries(name, game) if each not in done):
        algorithm = algorithm_for(name, played, {}, None)
        algorithm = algorithm._replace(settings=type(algorithm.settings)(**settings))
        env, record = (
            make_env(played, algorithm.architecture),
            record_of(algorithm, played, steps, SEED),
        )
        with tempfile.TemporaryDirectory() as folder:
            train_seed(algorithm, env, record, Path(folder))
            pair = Path(folder, "attacker"), Path(folder, "defender")
            share = share_of_pair(played, *pair, episodes, SEED)
        row = {"algorithm": name, "game": game, "settings": settings, "steps": steps}
        store_row("tuning", row | {"exploitability": share}, keys=3)
        write_the_best()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--algorithms", nargs="+", choices=TRIED, default=list(TRIED))
    parser.add_argument("--games", nargs="+", choices=PLANS, default=list(PLANS))
    parser.add_argument("--only-train", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    write_the_best()
    for game in args.games:
        for algorithm in args.algorithms:
            tune(algorithm, game)
