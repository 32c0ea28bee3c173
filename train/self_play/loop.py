"""The command line of release 0.4.0, over the package's loop.

New work should use `cg.run_algorithm`, or `consensus-game train --algorithm`.
"""

import argparse
import inspect
import json
import sys
import warnings
from pathlib import Path

from checkpoints import as_policies, load, save
from envs import ROLES, make_env

import consensus_game_env as cg
from consensus_game_env.algorithms.agents import load_strategy
from consensus_game_env.algorithms.loop import *  # noqa: F403
from consensus_game_env.algorithms.loop import points
from consensus_game_env.algorithms.records import RECORD, record_of, stored_seconds
from consensus_game_env.algorithms.settings import Algorithm, checked_settings
from consensus_game_env.algorithms.training import train_seed
from consensus_game_env.cli.output import folder_name
from consensus_game_env.evaluation.curve.measure import check_measurable


def run(train, env, settings, budget, seed, folder, resume=True):
    """Train into `folder`, unless it holds this very run already, and return the run's record."""
    algorithm = Algorithm(name_of(train), name_of(train), train, settings, "flat")
    record = record_of(algorithm, env.marl.game, budget, seed)
    if not (resume and _holds_the_run_in_format_1(folder, record)):
        if stored_seconds(folder, record, resume) is None:
            train_seed(algorithm, env, record, folder)
        for point in points(budget):
            strategies = {role: load_strategy(folder / str(point) / role)[2] for role in ROLES}
            save(strategies, folder / f"{point}.safetensors")
    return record["settings"] | json.loads((folder / RECORD).read_text("utf-8"))


def _holds_the_run_in_format_1(folder, record):
    path = folder / RECORD
    stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
    now = record["settings"] | record | {"game": record["game"]["name"], "format_version": "1"}
    if stored.get("format_version") != "1":
        return False
    if any(stored[key] != now[key] for key in stored.keys() & now.keys()):
        raise ValueError(f"{folder} holds a run with other settings; give another --out.")
    warnings.warn(f"{folder} is kept, but it does not say which code made it.", stacklevel=2)
    return True


def pairs_of(env, folders, budget, name):
    """By number of steps, each run's attacker and defender."""
    return {
        point: [as_policies(env, load(each / f"{point}.safetensors"), name) for each in folders]
        for point in points(budget)
    }


def name_of(train):
    return Path(inspect.getfile(train)).stem


def main(train, settings_class, arguments=None):
    name, defaults = name_of(train), settings_class._field_defaults
    parser = argparse.ArgumentParser(
        description=(inspect.getmodule(train).__doc__ or "").partition("\n")[0]
    )
    parser.add_argument("--game", default="abilene-contested", help="a game of simultaneous play")
    parser.add_argument("--steps", type=int, default=10_000_000, help="for each seed")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--episodes", type=int, default=32, help="initial states to score on")
    parser.add_argument("--out", type=Path, help=f"by default runs/{name}-GAME")
    parser.add_argument(
        "--values", help="what `train --nash` wrote, in place of the general values"
    )
    parser.add_argument("--resume", action="store_true", help="keep the finished runs in --out")
    for field, default in defaults.items():
        kind = json.loads if isinstance(default, bool) else type(default)
        flag = f"--{field.replace('_', '-')}"
        parser.add_argument(flag, type=kind, default=default, help=f"by default {default}")
    args = parser.parse_args(arguments)
    try:
        _train_and_score(
            train, checked_settings(settings_class, {f: getattr(args, f) for f in defaults}), args
        )
    except (ValueError, FileExistsError) as error:
        sys.exit(f"Error: {error}")


def _train_and_score(train, settings, args):
    env, name = make_env(args.game), name_of(train)
    game = env.marl.game
    out = args.out or Path("runs", f"{name}-{folder_name(game.name)}")
    points(args.steps)
    check_measurable(game, args.episodes, args.values, out / "curve", args.resume)
    folders = {seed: out / f"seed-{seed}" for seed in args.seeds}
    for seed, folder in folders.items():
        seconds = run(train, env, settings, args.steps, seed, folder, args.resume)["cpu_seconds"]
        print(f"Seed {seed}: its training took {seconds:.0f} CPU seconds, compilation included")
    pairs = pairs_of(env, folders.values(), args.steps, name)
    options = {"episodes": args.episodes, "name": name, "values": args.values}
    # A curve of an earlier exploiter cannot be resumed, so it stays, and the new one is printed.
    is_older = (out / "curve").exists() and cg.load_curve(out / "curve").measured_by[
        "exploiter"
    ] < 3
    options |= {} if is_older else {"out": out / "curve", "resume": args.resume}
    print(cg.exploitability_curve(game, pairs, **options))
