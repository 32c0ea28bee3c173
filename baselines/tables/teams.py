"""Tune and train BenchMARL's algorithms on the cooperative tasks, and draw their curves.

It needs BenchMARL. A run that is already in the results is not repeated.
"""

import argparse
import importlib
import statistics
import sys
import time
from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from baselines.common.records import RESULTS, ROOT, load, store, store_row
from consensus_game_env.consensus_team_v0 import TASKS, baseline
from consensus_game_env.evaluation.team_tasks import EPISODES, anchors, mean_cost
from consensus_game_env.plots.style import our_style

ALGORITHMS, SEEDS = ("ippo", "mappo", "vdn", "qmix"), (0, 1, 2)
TUNED_ON, RATES, TUNING_STEPS = (
    ("house-defence", "florentine-attack"),
    (0.001, 0.003, 0.01),
    160_000,
)
TUNING_SEED = 7
"""It seeds both the tuning runs and the initial states that score them, and no reported run."""


def trainer():
    sys.path.append(str(ROOT / "train"))
    return importlib.import_module("team_benchmarl")


def rows_of(table, **cells):
    rows = load(table)["rows"] if (RESULTS / f"{table}.json").exists() else []
    return [row for row in rows if cells.items() <= row.items()]


def tune():
    for name, algorithm, rate in product(TUNED_ON, ALGORITHMS, RATES):
        row = {"task": name, "algorithm": algorithm, "rate": rate}
        if not rows_of("teams-tuning", **row):
            run = algorithm, TASKS[name], TUNING_STEPS, TUNING_SEED, rate, TUNING_SEED
            scores = list(trainer().train(*run).values())
            store_row("teams-tuning", row | {"score": statistics.mean(scores[-2:])}, keys=3)


def best_rate(algorithm, team):
    name = next(name for name in TUNED_ON if TASKS[name].team == team)
    tries = rows_of("teams-tuning", task=name, algorithm=algorithm)
    return max(tries, key=lambda row: row["score"])["rate"]


def train():
    for seed, name, algorithm in product(SEEDS, TASKS, ALGORITHMS):
        row = {"task": name, "algorithm": algorithm, "seed": seed}
        if not rows_of("teams-runs", **row):
            task, began = TASKS[name], time.process_time()
            curve = trainer().train(
                algorithm, task, seed=seed, rate=best_rate(algorithm, task.team)
            )
            row |= {"steps": list(curve), "scores": [round(each, 4) for each in curve.values()]}
            store_row("teams-runs", row | {"cpu_seconds": round(time.process_time() - began)}, 3)


def longer():
    """Train the best algorithm of the easiest task for three times as long."""
    name, algorithm, steps = "house-defence", "ippo", 3 * trainer().STEPS
    rate = best_rate(algorithm, TASKS[name].team)
    scores = [trainer().train(algorithm, TASKS[name], steps, seed, rate)[steps] for seed in SEEDS]
    row = {"task": name, "team": algorithm.upper(), "steps": steps, "seeds 0, 1, 2": scores}
    store("teams-longer", [row])


def with_one_pick_fewer(task):
    """Score a planner whose budget is smaller by one, which shows what the last member adds."""
    game, field = task.game, "budget" if task.team == "attacker" else "defender_budget"
    budgets = {"budget": game.budget, "defender_budget": game.defender_budget}
    smaller = replace(task, game=game.replace(**budgets | {field: budgets[field] - 1}))
    random, reference = anchors(task, EPISODES, 0)
    return (mean_cost(smaller, "planner", EPISODES, 0) - random) / (reference - random)


def baselines():
    rows = []
    for name, task in TASKS.items():
        row = {"task": name, "idle": task.score("idle")}
        row |= {kind: task.score(baseline(kind, task.zones)) for kind in ("potential", "central")}
        rows.append(row | {"fewer": with_one_pick_fewer(task)})
    store("teams-baselines", rows)


def table():
    """Make a row for each algorithm and baseline, with a column for each task."""
    rows = []
    for algorithm in ALGORITHMS:
        rows.append({"team": algorithm.upper()})
        for name in TASKS:
            last = [r["scores"][-1] for r in rows_of("teams-runs", task=name, algorithm=algorithm)]
            rows[-1][name] = f"{np.mean(last):z.2f} ({min(last):z.2f} to {max(last):z.2f})"
    titles = {"idle": "every member passes", "potential": "`potential`", "central": "`central`"}
    for key, title in (titles | {"fewer": "`planner` with one pick fewer"}).items():
        scores = {row["task"]: f"{row[key]:z.2f}" for row in rows_of("teams-baselines")}
        rows.append({"team": title} | scores)
    rows.insert(len(ALGORITHMS), {"team": "`random`"} | dict.fromkeys(TASKS, "0"))
    kinds = {True: "1 (exact best response)", False: "1 (`planner`)"}
    references = {name: kinds[task.has_exact_reference] for name, task in TASKS.items()}
    return [*rows, {"team": "the reference"} | references]


def draw():
    with our_style():
        figure = Figure((9, 5.6), layout="constrained")
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        for axes, name in zip(panels.flat, TASKS, strict=True):
            for algorithm in ALGORITHMS:
                runs = rows_of("teams-runs", task=name, algorithm=algorithm)
                steps, scores = runs[0]["steps"], np.array([run["scores"] for run in runs])
                axes.plot(steps, scores.mean(axis=0), label=algorithm.upper())
                axes.fill_between(steps, scores.min(axis=0), scores.max(axis=0), alpha=0.2)
            rule = rows_of("teams-baselines", task=name)[0]["potential"]
            for label, score in {"random": 0, "potential": rule, "reference": 1}.items():
                axes.axhline(score, c="#6e7781", lw=1, ls=":")
                axes.text(0.01, score, label, transform=axes.get_yaxis_transform(), va="bottom")
            axes.set_title(name, fontsize=10)
            axes.margins(y=0.1)
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.spines[["top", "right"]].set_visible(False)
        figure.supxlabel("environment steps", fontsize=10)
        figure.supylabel("score", fontsize=10)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
        figure.savefig(ROOT / "docs" / "pictures" / "teams.png", dpi=110)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tune, train, longer, baselines, draw)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for part in parser.parse_args().parts:
        parts[part]()
