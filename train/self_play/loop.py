"""The loop that all the algorithms share: its command line, checkpoints and learning curve.

An algorithm is a generator, `train(env, settings, budget, key)`. After each update it yields the
number of environment steps so far, and by role the `Strategy` to be scored.
"""

import argparse
import inspect
import json
import time
from pathlib import Path

import jax
from checkpoints import FORMAT, as_policies, load, save
from envs import ROLES, make_env
from rich.console import Console
from rich.progress import Progress

import consensus_game_env as cg

SHARES_OF_THE_BUDGET = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
LEAST_BUDGET = 2**15
"""So that the first checkpoint has had an update."""


def annealed(first, last, progress):
    return first * (last / first) ** progress


def by_role(key, make):
    """`make(role, key)` for each role, with a key of its own."""
    return {role: make(role, jax.random.fold_in(key, 100 + k)) for k, role in enumerate(ROLES)}


def points(budget):
    return sorted({max(1, round(share * budget)) for share in SHARES_OF_THE_BUDGET})


def checkpoints_of(train, env, settings, budget, seed):
    """Each of `points`, with the last strategies that took no more steps than that."""
    if budget < LEAST_BUDGET:
        raise ValueError(f"The budget is {budget:,} steps; give at least {LEAST_BUDGET:,}.")
    waiting, latest = points(budget), None
    for steps, strategies in train(env, settings, budget, jax.random.key(seed)):
        while waiting and steps > waiting[0]:
            yield waiting.pop(0), latest
        latest = strategies
        if steps >= budget:
            break
    yield from ((point, latest) for point in waiting)


def run(train, env, settings, budget, seed, folder):
    """Train into `folder`, unless it holds this run already, and return the run's record."""
    record = {"game": env.marl.game.name, "steps": budget, "seed": seed} | settings._asdict()
    record |= {"algorithm": name_of(train)}
    if (path := folder / "run.json").exists():
        stored = json.loads(path.read_text())
        if stored | record != stored:
            raise ValueError(f"{folder} holds a run with other settings; give another --out.")
        return stored
    folder.mkdir(parents=True, exist_ok=True)
    began, console = time.process_time(), Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(f"Seed {seed}", total=budget)
        for point, strategies in checkpoints_of(train, env, settings, budget, seed):
            save(strategies, folder / f"{point}.safetensors")
            bar.update(task, completed=point)
    record["cpu_seconds"] = time.process_time() - began
    record |= FORMAT | {"format": "consensus-game-env/run"}
    path.write_text(json.dumps(record, indent=2))
    return record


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
    parser = argparse.ArgumentParser(description=inspect.getmodule(train).__doc__.splitlines()[0])
    parser.add_argument("--game", default="abilene-contested", help="a game of simultaneous play")
    parser.add_argument("--steps", type=int, default=10_000_000, help="for each seed")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--episodes", type=int, default=32, help="initial states to score on")
    parser.add_argument("--out", type=Path, help=f"by default runs/{name}-GAME")
    parser.add_argument("--values", help="what `train --nash` wrote, for a large game of your own")
    for field, default in defaults.items():
        flag = f"--{field.replace('_', '-')}"
        parser.add_argument(flag, type=type(default), default=default, help=f"by default {default}")
    args = parser.parse_args(arguments)

    env, settings = make_env(args.game), settings_class(*(getattr(args, f) for f in defaults))
    out = args.out or Path("runs", f"{name}-{env.marl.game.name}")
    folders = {seed: out / f"seed-{seed}" for seed in args.seeds}
    for seed, folder in folders.items():
        seconds = run(train, env, settings, args.steps, seed, folder)["cpu_seconds"]
        print(f"Seed {seed}: trained in {seconds:.0f} CPU seconds, compilation included")
    pairs = pairs_of(env, folders.values(), args.steps, name)
    options = {"episodes": args.episodes, "name": name, "out": out / "curve", "resume": True}
    print(cg.exploitability_curve(env.marl.game, pairs, values=args.values, **options))
