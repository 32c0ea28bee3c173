"""Measure each row of the leaderboard, and keep the results in `results/benchmarks/`.

Any of those files can be given to `consensus-game compare`.
"""

import argparse
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import consensus_game_env as cg
from baselines.common.records import RESULTS, with_margin
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.evaluation.benchmark.trials import instruments

FOLDER = RESULTS / "benchmarks"
CLASSIC = "house,abilene,florentine,geant,polska,atlanta,nsfnet"
ONLY = {"certified": CLASSIC, "nash": ",".join(cg.CONTESTED_SCENARIOS)}
ONLY |= {"optimal": "house,house-contested", "nash@general": f"{CLASSIC},{ONLY['nash']}"}
"""These policies cannot play the other games."""
POLICIES = ["idle", "random", "potential", "myopic", "costate", "held", "planner", "mixed"]
POLICIES += ["pretrained", "contender", *ONLY]
OUTSIDE_V2 = {
    "transfer": ["potential", "mixed", "nash@general"],
    "battery": ["idle", "potential", "mixed", "planner"],
    "hidden": ["idle", "random", "potential", "mixed", "planner", "optimal"],
}


def built_in(name):
    games = f" --games {ONLY[name]}" if name in ONLY else ""
    return f"consensus-game benchmark --suite v2 --attacker {name} --defender {name}{games}"


def stock_ppo():
    """Stable-Baselines3's PPO against `potential`, on one network, as attacker, for three seeds."""
    runs = [f"train --game abilene --steps 51200 --seed {k} --out runs/ppo-{k}" for k in range(3)]
    agents = " ".join(f"--attacker runs/ppo-{k}" for k in range(3))
    return [
        f"consensus-game {each}" for each in (*runs, f"benchmark --suite v2 {agents} --name ppo")
    ]


COMMANDS = {name: [built_in(name)] for name in POLICIES} | {"ppo": stock_ppo()}
COMMANDS |= {
    f"{track}/{name}": [
        f"consensus-game benchmark --track {track} --attacker {name} --defender {name}"
    ]
    for track, names in OUTSIDE_V2.items()
    for name in names
}


def measure(name):
    with tempfile.TemporaryDirectory() as folder:
        for command in COMMANDS[name]:
            arguments = ["-m", "consensus_game_env", *shlex.split(command)[1:]]
            subprocess.run([sys.executable, *arguments], check=True, cwd=folder)
        (FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(Path(folder, "runs/benchmark-1/benchmark.json"), FOLDER / f"{name}.json")


def stored(folder=""):
    return {file.stem: cg.load_benchmark(file) for file in sorted((FOLDER / folder).glob("*.json"))}


def of_track(name):
    """Each agent's results on a track. Those of suite v2 hold three tracks."""
    if name in OUTSIDE_V2:
        return stored(name)
    track, found = Suite("v2", quick=False, track=name), {}
    for agent, results in stored().items():
        trials = [trial for trial in results.trials if trial.game in track.games]
        found[agent] = replace(results, suite=track.label(track.games), trials=trials, planned=())
    return found


def ranking(track):
    """The agents that played every game, best first."""
    rows = []
    for name, results in of_track(track).items():
        if not results.complete or (name == "random" and track != "hidden"):
            continue
        row = {"agent": f"`{name}`"}
        if track in ("contested", *OUTSIDE_V2):
            has_both = len(results.roles) == 2
            row["exploitability"] = (
                with_margin(results.exploitability(), ".1%") if has_both else None
            )
        for role in ("attacker", "defender")[: 1 if track == "limited" else 2]:
            row[role] = with_margin(results.score(role), ".3f") if role in results.roles else None
        first = results.score("attacker" if track == "limited" else None).value
        rows.append((len(results.roles), first, row))
    return [row for *_, row in sorted(rows, key=lambda each: each[:2], reverse=True)]


def mismatches():
    """A sentence on the rows that were not measured as this release measures."""
    other = [
        f"`{name}`"
        for folder in ("", *OUTSIDE_V2)
        for name, results in stored(folder).items()
        if results.measured_by != instruments(Suite.games_of(results.suite))
    ]
    if not other:
        return f"All rows were measured alike, by exploiter {instruments([])['exploiter']}."
    return f"**Measured by an earlier exploiter**, so perhaps scored too high: {', '.join(other)}."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    for name in parser.parse_args().rows:
        measure(name)
