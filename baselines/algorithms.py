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
from records import RESULTS, hardware, with_margin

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
LOOKAHEAD = {"lookahead": 30.0, "actor_width": 256, "critic_layers": 3, "rank": 128}
LOOKAHEAD |= {"critic_rate": 1e-3, "minibatches": 16, "exploration": 0.08, "magnet_step": 0.01}
LOOKAHEAD |= {"first_entropy": 0.012, "last_entropy": 0.004, "kl_weight": 0.02}
"""The pair critic's best settings for `abilene-contested`, after more tuning than others had."""
TRANSFER_STEPS = 600_000
TRANSFER_FILE = RESULTS / "benchmarks" / "transfer" / "graph-self-play.json"


def steps_of(game):
    fewer = {"house-contested": 2_000_000, "diamond-hidden": 500_000, "house-hidden": 1_000_000}
    return fewer.get(game, 10_000_000)


def seeds_of(game):
    return [0, 1, 2] if game in FOR_ALL + HIDDEN else [0]


def command(algorithm, game, settings):
    options = {"game": game, "steps": steps_of(game), "seeds": " ".join(map(str, seeds_of(game)))}
    flags = (f"--{name.replace('_', '-')} {value}" for name, value in (options | settings).items())
    return f"python train/self_play/{algorithm}.py {' '.join(flags)}"


def measure(algorithm, game, chosen, variant=""):
    """Train with the `chosen` settings, and store the curve. A variant has a row of its own."""
    envs, loop, module = map(importlib.import_module, ("envs", "loop", algorithm))
    env, steps, settings = envs.make_env(game), steps_of(game), module.Settings(**chosen)
    name, title = algorithm, TITLES[algorithm]
    if variant:
        name, title = f"{name}_{variant}", f"{title}, {variant}"
    folders = {seed: tuning.RUNS / game / name / f"seed-{seed}" for seed in seeds_of(game)}
    records = [loop.run(module.train, env, settings, steps, *each) for each in folders.items()]
    curve = cg.exploitability_curve(game, loop.pairs_of(env, folders.values(), steps, title))
    print(curve, flush=True)
    curve.about = {
        "settings": settings._asdict(),
        "cpu_seconds": statistics.mean(record["cpu_seconds"] for record in records),
        "hardware": hardware(),
        "command": command(algorithm, game, chosen),
    }
    curve.save(STANDARD / game / f"{name}.json")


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
            row = rows.setdefault(curve.name, {"algorithm": curve.name} | dict.fromkeys(games))
            row[game] = cell
    return list(rows.values())


def tuning_summary():
    rows = []
    for algorithm, title in TITLES.items():
        row = {"algorithm": title, "tuned": ", ".join(f"`{n}`" for n in tuning.TRIED[algorithm][0])}
        for game, (steps, tried) in tuning.PLANS.items():
            column = f"{game}<br>{len(tried['ppo']) - 1} runs of {steps / 1e6:g}M"
            shares = [each["exploitability"] for each in tuning.runs_of(algorithm, game)]
            row[column] = f"{min(shares):.0%}\N{EN DASH}{max(shares):.0%}" if shares else None
        rows.append(row)
    return rows


def draw():
    for name, games in PICTURES.items():
        curves = [curve for game in games for curve in cg.standard_curves(game)]
        curves.sort(key=lambda curve: curve.name not in TITLES.values())  # The six keep colours.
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
                measure(algorithm, game, tuning.best(algorithm, game))
            if (algorithm, game) == ("pair_critic", "abilene-contested"):
                measure(algorithm, game, LOOKAHEAD, "lookahead")
        draw()
