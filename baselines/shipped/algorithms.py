"""Train the standard algorithms with their tuned settings, and keep their figures in the package.

Training needs the `jax` extra, and hours. Its checkpoints are kept in `checkpoints/`, and a run
that is there is not trained again. A figure is measured again only for a new exploiter.
"""

import argparse
import json
import shutil
import statistics
import tempfile
from pathlib import Path

import consensus_game_env as cg
from baselines.common.records import RESULTS, ROOT, hardware, with_margin
from baselines.shipped import tuning
from consensus_game_env.algorithms import shipped
from consensus_game_env.algorithms.agents import load_strategy, save_agent
from consensus_game_env.algorithms.settings import TITLES, TUNED, algorithm_for, tuned_game_like
from consensus_game_env.evaluation.benchmark import standard
from consensus_game_env.evaluation.best_responses.exploiter.selection import VERSION as EXPLOITER
from consensus_game_env.evaluation.curve.results import STANDARD
from consensus_game_env.formats.documents import (
    check_same_settings,
    read_json,
    to_json,
    write_atomically,
)
from consensus_game_env.formats.game_files import game_record

CHECKPOINTS = ROOT / "baselines" / "checkpoints"
ROLES, SEEDS = ("attacker", "defender"), (0, 1, 2)
SHORT, LONG = 2_000_000, 10_000_000
BEST = "pair_critic"
"""The best of the six that were tuned alike. It and PPO also run for the long budget."""
WITH_CURVES = ("house-contested", "abilene-contested", "petersen")
"""A point takes too long on the track's other two games, so only their last pairs are kept."""
HIDDEN = {"diamond-hidden": 500_000, "house-hidden": 1_000_000}
PICTURES = {
    "algorithms": dict.fromkeys(WITH_CURVES, SHORT),
    "algorithms-hidden": HIDDEN,
    "algorithms-abilene": {"abilene-contested": SHORT},
}
TRANSFER_STEPS = 600_000
TRANSFER_FILE = RESULTS / "benchmarks" / "transfer" / "graph-self-play.json"


def folder_of(name, game, steps, seed):
    return CHECKPOINTS / game / str(steps) / name / f"seed-{seed}"


def train(name, game, steps, seed):
    """Keep a run's checkpoints with their weights rounded to bytes. Those are what is scored."""
    if ((kept := folder_of(name, game, steps, seed)) / "run.json").exists():
        stored, played = read_json(kept / "run.json"), cg.scenario(game)
        tuned = read_json(TUNED)[tuned_game_like(played)][name]
        now = tuned | {"game": game_record(played)}
        earlier = stored["settings"] | {"game": stored["game"]}
        check_same_settings(kept, {key: earlier.get(key) for key in now}, now)
        return
    from consensus_game_env.algorithms.envs import make_env
    from consensus_game_env.algorithms.loop import points
    from consensus_game_env.algorithms.records import record_of, save_record
    from consensus_game_env.algorithms.training import train_seed

    played = cg.scenario(game)
    algorithm = algorithm_for(name, played, {}, None)
    env, record = (
        make_env(played, algorithm.architecture),
        record_of(algorithm, played, steps, seed),
    )
    with tempfile.TemporaryDirectory() as folder:
        seconds = train_seed(algorithm, env, record, Path(folder))
        for point in points(steps) if game in (*WITH_CURVES, *HIDDEN) else [steps]:
            for role in ROLES:
                about, _, strategy = load_strategy(Path(folder, str(point), role))
                agent = strategy, played, role, algorithm.architecture, about["training"]
                save_agent(kept / str(point) / role, *agent, compact=True)
    save_record(kept, record | {"hardware": hardware()}, seconds)
    print(f"{name} on {game}, seed {seed}: {seconds:.0f} CPU seconds", flush=True)


def records(name, game, steps):
    paths = (folder_of(name, game, steps, seed) / "run.json" for seed in SEEDS)
    return [json.loads(path.read_text("utf-8")) for path in paths]


def is_current(file):
    stored = json.loads(file.read_text("utf-8")) if file.exists() else {}
    return stored.get("measured_by", {}).get("exploiter") == EXPLOITER


def measure_curve(name, game, steps):
    if is_current(file := STANDARD / game / str(steps) / f"{name}.json"):
        return
    runs = [folder_of(name, game, steps, seed) for seed in SEEDS]
    points = [int(each.name) for each in runs[0].iterdir() if each.is_dir()]
    pairs = {n: [tuple(run / str(n) / role for role in ROLES) for run in runs] for n in points}
    curve, made = (
        cg.exploitability_curve(game, pairs, name=TITLES[name]),
        records(name, game, steps),
    )
    curve.about = {key: made[0][key] for key in ("settings", "architecture", "hardware")} | {
        "cpu_seconds": statistics.mean(record["cpu_seconds"] for record in made),
        "command": f"consensus-game train --algorithm {name} --game {game} --steps {steps}",
    }
    curve.save(file)
    print(curve, flush=True)


def measure_track(name, steps):
    if is_current(file := standard.FOLDER / "contested" / str(steps) / f"{name}.json"):
        return
    paths = (str(folder_of(name, "{game}", steps, "*") / str(steps) / role) for role in ROLES)
    found = cg.benchmark(*paths, track="contested", steps=steps, name=TITLES[name])
    write_atomically(file, to_json(found.to_dict()))
    print(found, flush=True)


def ship(name):
    """The first seed's last pair of the longest finished runs. No seed is picked by its score."""
    rows = standard.FOLDER.glob(f"contested/*/{name}.json")
    steps = max(int(file.parent.name) for file in rows)
    for game in cg.CONTESTED_SCENARIOS:
        last = folder_of(name, game, steps, SEEDS[0]) / str(steps)
        shutil.copytree(last, shipped.FOLDER / name / game, dirs_exist_ok=True)


def make(name, budgets):
    """Train and measure one algorithm, with a budget for each game."""
    for game, steps in budgets.items():
        for seed in SEEDS:
            train(name, game, steps, seed)
        if game in (*WITH_CURVES, *HIDDEN):
            measure_curve(name, game, steps)
    if budgets.keys() >= set(cg.CONTESTED_SCENARIOS):
        measure_track(name, budgets["petersen"])
        if name in ("ppo", BEST):
            ship(name)


def transfer():
    """One pair of graph policies for all three games, by our PyTorch self-play."""
    out, games = (
        Path("runs", "algorithms") / "transfer",
        cg.training_games(24, most_nodes=20, contested=True),
    )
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


def on_the_track(steps):
    """A row for each algorithm, best first: its exploitability on the track, and in each game."""
    steps, rows = int(steps), []
    for name, results in cg.standard_results("contested", steps).items():
        row = {"algorithm": TITLES[name], "track": with_margin(results.exploitability(), ".1%")}
        for game in cg.CONTESTED_SCENARIOS:
            costs = {
                r: [t.costs for t in results.trials if (t.game, t.role) == (game, r)] for r in ROLES
            }
            gap = statistics.mean(map(statistics.mean, costs["defender"])) - statistics.mean(
                map(statistics.mean, costs["attacker"])
            )
            seconds = statistics.mean(each["cpu_seconds"] for each in records(name, game, steps))
            row[game] = f"{gap / results.game_values[game].mean():.1%}<br>{seconds:.0f} s"
        rows.append((results.exploitability().value, row))
    return [row for _, row in sorted(rows, key=lambda each: each[0])]


def last_points(steps, *games):
    """A row for each algorithm that has a curve on these games, best first."""
    rows = {}
    for game in games:
        curves = cg.standard_curves(game, HIDDEN.get(game, int(steps)))
        for curve in sorted(curves, key=lambda each: each.mean().value):
            row = rows.setdefault(curve.name, {"algorithm": curve.name} | dict.fromkeys(games))
            is_earlier = curve.measured_by["exploiter"] != EXPLOITER
            row[game] = with_margin(curve.mean(), ".1%") + "†" * is_earlier
    return list(rows.values())


def tuning_summary():
    rows = []
    for name in tuning.TRIED:
        row = {"algorithm": TITLES[name]}
        for game, (steps, *_) in tuning.PLANS.items():
            shares = [each["exploitability"] for each in tuning.runs_of(name, game)]
            column = f"{game}<br>{len(shares)} runs of {steps / 1e6:g}M"
            row[column] = f"{min(shares):.0%}\N{EN DASH}{max(shares):.0%}"
        rows.append(row)
    return rows


def epochs():
    """The best try of each kind on `abilene-contested`."""
    kinds = {
        "1 epoch": (1, False),
        "4 epochs": (4, False),
        "4 epochs, separate networks": (4, True),
    }
    rows = []
    for name in ("ppo", "mmd", "nashpg"):
        best = dict.fromkeys(kinds.values(), 1.0)
        for run in tuning.runs_of(name, "abilene-contested"):
            kind = run["settings"].get("epochs", 1), run["settings"].get("separate_value", False)
            best[kind] = min(best[kind], run["exploitability"])
        rows.append(
            {"algorithm": TITLES[name]} | {k: f"{best[each]:.1%}" for k, each in kinds.items()}
        )
    return rows


def draw():
    for name, budgets in PICTURES.items():
        curves = [curve for each in budgets.items() for curve in cg.standard_curves(*each)]
        curves.sort(key=lambda curve: list(TITLES.values()).index(curve.name))  # For the colours.
        cg.save_curves(curves, ROOT / "docs" / "pictures" / f"{name}.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--algorithms", nargs="*", choices=TITLES, default=list(TITLES))
    parser.add_argument("--games", nargs="*", default=[*cg.CONTESTED_SCENARIOS, *HIDDEN])
    parser.add_argument("--steps", nargs="+", type=int, default=[SHORT, LONG], help="on the track")
    parser.add_argument("--transfer", action="store_true", help="that track instead; needs PyTorch")
    args = parser.parse_args()
    if args.transfer:
        transfer()
    else:
        for steps in args.steps:
            for name in (
                each for each in args.algorithms if steps != LONG or each in ("ppo", BEST)
            ):
                games = [game for game in args.games if game not in HIDDEN or name != "lookahead"]
                make(name, {game: HIDDEN.get(game, steps) for game in games})
        draw()
