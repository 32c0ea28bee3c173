"""Train the standard algorithms with their tuned settings, and keep their curves in the package.

It needs the `jax` extra, and hours. Run it again after an interruption, and it goes on.
"""

import argparse
import importlib
import shutil
import statistics
from itertools import product
from pathlib import Path

import tuning
from records import RESULTS, hardware, load, with_margin

import consensus_game_env as cg

STANDARD = Path(__file__).parents[1] / "consensus_game_env" / "evaluation" / "curve" / "standard"
TITLES = {
    "ppo": "PPO",
    "mmd": "MMD",
    "nashpg": "NashPG",
    "nfsp": "NFSP",
    "psro": "PSRO",
    "pair_critic": "pair critic",
}
FOR_ALL = ("house-contested", "abilene-contested", "petersen")
"""Every algorithm runs on these, with three seeds. On the others, PPO and the best two have one."""
HIDDEN = cg.HIDDEN_SCENARIOS[:2]
"""And on these, with the settings that were tuned on the first."""
PICTURES = {"algorithms": FOR_ALL, "algorithms-hidden": HIDDEN, "algorithms-abilene": FOR_ALL[1:2]}
ON_THE_REST = ("ppo", "nashpg", "pair_critic")
TRANSFER_STEPS, TRANSFER_FILE = (
    600_000,
    RESULTS / "benchmarks" / "transfer" / "graph-self-play.json",
)


def steps_of(game):
    fewer = {"house-contested": 2_000_000, "diamond-hidden": 500_000, "house-hidden": 1_000_000}
    return fewer.get(game, 10_000_000 if game in FOR_ALL else 2_500_000)


def seeds_of(game):
    return [0, 1, 2] if game in FOR_ALL + HIDDEN else [0]


def command(algorithm, game, settings):
    options = {"game": game, "steps": steps_of(game), "seeds": " ".join(map(str, seeds_of(game)))}
    flags = (f"--{name.replace('_', '-')} {value}" for name, value in (options | settings).items())
    return f"python train/self_play/{algorithm}.py {' '.join(flags)}"


def trained(algorithm, game):
    """The runs' records, and their pairs by number of steps."""
    envs, loop, module = map(importlib.import_module, ("envs", "loop", algorithm))
    env, steps = envs.make_env(game), steps_of(game)
    settings = module.Settings(**tuning.best(algorithm, game))
    folders = {seed: tuning.RUNS / game / algorithm / f"seed-{seed}" for seed in seeds_of(game)}
    records = [loop.run(module.train, env, settings, steps, *each) for each in folders.items()]
    return records, loop.pairs_of(env, folders.values(), steps, TITLES[algorithm])


def measure(algorithm, game):
    records, pairs = trained(algorithm, game)
    print(curve := cg.exploitability_curve(game, pairs), flush=True)
    settings = tuning.best(algorithm, game)
    curve.about = {
        "settings": {
            name: records[0][name] for name in importlib.import_module(algorithm).Settings._fields
        },
        "cpu_seconds": statistics.mean(record["cpu_seconds"] for record in records),
        "hardware": hardware(),
        "command": command(algorithm, game, settings),
    }
    curve.save(STANDARD / game / f"{algorithm}.json")


def transfer():
    """One pair of graph policies for all three games, by our PyTorch self-play."""
    out, games = tuning.RUNS / "transfer", cg.training_games(24, most_nodes=20, contested=True)
    options = {"rounds": 6, "steps": TRANSFER_STEPS // 6, "episodes": 0, "resume": True}
    cg.self_play(games, out, method="together", **options)
    about = {
        "name": "graph self-play",
        "steps": TRANSFER_STEPS,
        "out": out / "scores",
        "resume": True,
    }
    print(cg.benchmark(out / "attacker", out / "defender", track="transfer", **about))
    shutil.copy(out / "scores" / "benchmark.json", TRANSFER_FILE)


def results(*games):
    """A row for each algorithm that ran on these games, best first."""
    rows = {}
    for game in games:
        for curve in sorted(cg.standard_curves(game), key=lambda each: each.mean().value):
            cell = f"{with_margin(curve.mean(), '.1%')}<br>{curve.about['cpu_seconds']:.0f} s"
            rows.setdefault(curve.name, {"algorithm": curve.name} | dict.fromkeys(games))[game] = (
                cell
            )
    return list(rows.values())


def tuning_summary():
    rows = []
    for algorithm, title in TITLES.items():
        row = {"algorithm": title, "tuned": ", ".join(f"`{n}`" for n in tuning.TRIED[algorithm][0])}
        for game in tuning.STEPS:
            own = [
                r
                for r in load("tuning")["rows"]
                if (r["algorithm"], r["game"]) == (algorithm, game)
            ]
            shares = [each["exploitability"] for each in own]
            row[game] = f"{min(shares):.0%} to {max(shares):.0%}"
        rows.append(row)
    return rows


def draw():
    for name, games in PICTURES.items():
        curves = [
            c for game in games if (STANDARD / game).exists() for c in cg.standard_curves(game)
        ]
        cg.save_curves(curves, Path(__file__).parents[1] / "docs" / "pictures" / f"{name}.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--algorithms", nargs="+", choices=TITLES, default=list(TITLES))
    parser.add_argument("--games", nargs="*", default=cg.CONTESTED_SCENARIOS + HIDDEN)
    parser.add_argument("--transfer", action="store_true", help="that track instead; needs PyTorch")
    args = parser.parse_args()
    if args.transfer:
        transfer()
    else:
        for game, algorithm in product(args.games, args.algorithms):
            if game in FOR_ALL + HIDDEN or algorithm in ON_THE_REST:
                measure(algorithm, game)
        draw()
