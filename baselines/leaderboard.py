"""Run suite v2 for each row of the leaderboard, and keep the results in `results/benchmarks/`.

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

from records import RESULTS, percentages

import consensus_game_env as cg
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.evaluation.benchmark.trials import instruments

FOLDER = RESULTS / "benchmarks"
CLASSIC = "house,abilene,florentine,geant,polska,atlanta,nsfnet"
ONLY = {"certified": CLASSIC, "nash": ",".join(cg.CONTESTED_SCENARIOS)}
ONLY |= {"optimal": "house,house-contested"}
"""These policies cannot play the other games."""
POLICIES = ["idle", "random", "potential", "myopic", "costate", "held", "planner", "mixed"]
POLICIES += ["pretrained", "contender", *ONLY]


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


def measure(name):
    with tempfile.TemporaryDirectory() as folder:
        for command in COMMANDS[name]:
            arguments = ["-m", "consensus_game_env", *shlex.split(command)[1:]]
            subprocess.run([sys.executable, *arguments], check=True, cwd=folder)
        FOLDER.mkdir(exist_ok=True)
        shutil.copy(Path(folder, "runs/benchmark-1/benchmark.json"), FOLDER / f"{name}.json")


def stored():
    files = {name: FOLDER / f"{name}.json" for name in COMMANDS}
    return {name: cg.load_benchmark(file) for name, file in files.items() if file.exists()}


def ranking(role):
    """The headline and its two groups, best first. A policy that missed games has no headline."""
    rows = []
    for name, results in stored().items():
        if not (scores := results.scores(role)):
            continue
        row = {"agent": f"`{name}`", "runs": max(map(len, scores.values()))}
        row["score"] = str(results.score(role)) if results.complete else None
        for group, games in (("classic", CLASSIC), ("contested", ONLY["nash"])):
            own = [sum(scores[g]) / len(scores[g]) for g in games.split(",") if g in scores]
            note = "" if len(own) == len(games.split(",")) else f" ({len(own)} of the games)"
            row[group] = f"{sum(own) / len(own):z.3f}{note}" if own else None
        rows.append((results.score(role).value if results.complete else -float("inf"), row))
    return [row for _, row in sorted(rows, key=lambda pair: -pair[0])]


def contested():
    """Both roles on the contested track, least exploitable first."""
    track, rows = Suite("v2", quick=False, track="contested"), []
    for name, results in stored().items():
        trials = [trial for trial in results.trials if trial.game in track.games]
        own = replace(results, suite=track.label(track.games), trials=trials, planned=())
        if own.complete and len(own.roles) == 2:
            row = {"agent": f"`{name}`", "exploitability": own.exploitability()}
            rows.append(row | {role: str(own.score(role)) for role in own.roles})
    rows.sort(key=lambda row: row["exploitability"].value)
    return [row | {"exploitability": percentages(row["exploitability"])} for row in rows]


def mismatches():
    """A sentence on the rows that were not measured as this release measures."""
    other = [
        f"`{name}`"
        for name, results in stored().items()
        if results.measured_by != instruments(Suite.games_of(results.suite))
    ]
    if not other:
        return f"All rows were measured alike, by exploiter {instruments([])['exploiter']}."
    return f"**Measured differently**, by another exploiter or other values: {', '.join(other)}."


def commands():
    lines = {name: "<br>".join(f"`{line}`" for line in COMMANDS[name]) for name in stored()}
    return [{"agent": f"`{name}`", "command": text} for name, text in lines.items()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    for name in parser.parse_args().rows:
        measure(name)
