"""Run programs of train/ in full, for three seeds, and keep their scores.

Each needs its own library, so run this with the interpreter that has it. Rows of other programs
are left as they are.
"""

import argparse
import runpy
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
from records import load, store_row

import consensus_game_env as cg

SEEDS, STARTS, TOLERANCE = (0, 1, 2), 2048, 5e-5
SINGLE = {"ppo": [], "dqn": [], "sac": [], "dqn-geant": ["--game", "geant", "--steps", "600000"]}
PAIRS = {"torchrl": "torchrl", "benchmarl": "benchmarl", "rllib": "ray"}


def run(program, seed, *arguments):
    """The program's variables, and the seconds that it took. Some take several seeds at once."""
    sys.argv = [program, *arguments, *([] if seed is None else ["--seed", str(seed)])]
    began = time.perf_counter()
    names = runpy.run_path(str(Path(__file__).parents[1] / "train" / program))
    return names, round(time.perf_counter() - began)


def single(key):
    runs = [run("single_agent.py", seed, key[:3], *SINGLE[key]) for seed in SEEDS]
    game = runs[0][0]["args"].game
    lineup = [*(names["agent"] for names, _ in runs), "planner"]
    *ratios, planner = (score.ratio for score in cg.evaluate(game, lineup, episodes=STARTS).scores)
    row = {"learner": f"{key[:3].upper()} on {game}", "seconds": [each for _, each in runs]}
    row |= {"over potential": ratios, "over planner": [ratio / planner for ratio in ratios]}
    store_row("libraries-single", row)


def gap(attacker, defender, tolerance):
    """A sure interval for the pair's exploitability, both sides summed, in J."""
    game = cg.scenario("house", order="simultaneous")
    high, low = (
        cg.best_response(game, role, policy, episodes=STARTS, tolerance=tolerance)
        for role, policy in (("attacker", defender), ("defender", attacker))
    )
    assert {high.kind, low.kind} <= {"exact", "bound"} and not (high.by_search or low.by_search)
    return np.subtract(high.interval, low.interval[::-1])


def potential():
    game = cg.scenario("house", order="simultaneous")
    found = cg.exploitability(game, episodes=STARTS)
    assert found.exact and found.game_value
    store_row(
        "libraries-yardstick",
        {"value": found.reference, "potential": found.share},
        0,
    )


def pair(key, ray):
    (yardstick,) = load("libraries-yardstick")["rows"]
    row = {
        "library": key,
        "version": version(PAIRS[key]),
        "seconds": [],
        "at least": [],
        "at most": [],
    }
    for seed in SEEDS:
        cluster = ["--ray", ray] if ray else []
        names, seconds = run(f"two_agents_{key}.py", seed, "--episodes", "0", *cluster)
        least, most = gap(names["attacker"], names["defender"], TOLERANCE) / yardstick["value"]
        for column, figure in zip(list(row)[2:], (seconds, least, most), strict=True):
            row[column].append(figure)
        store_row("libraries-pairs", row | {"`potential`, exact": yardstick["potential"]})


def graph():
    runs = [run("graph_network.py", seed, "--episodes", str(STARTS)) for seed in SEEDS]
    means = [float(np.exp(np.log(list(names["ratios"].values())).mean())) for names, _ in runs]
    worst = [min(names["ratios"].values()) for names, _ in runs]
    row = {"seconds": [each for _, each in runs], "geometric mean": means, "worst network": worst}
    store_row("libraries-graph", row, 0)


def recurrent():
    runs = [run("recurrent.py", seed) for seed in SEEDS]
    tables, row = [names["results"] for names, _ in runs], {"seconds": [s for _, s in runs]}
    row |= {n: [t[n, "potential"].ratio for t in tables] for n in ("memoryless", "recurrent")}
    gains = [t.compare(("recurrent", "potential"), ("memoryless", "potential")) for t in tables]
    row["recurrent over memoryless"] = [f"{g.ratio:.3f} ± {g.ratio_margin:.3f}" for g in gains]
    store_row("libraries-recurrent", row, 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    others = {"potential": potential, "graph": graph, "recurrent": recurrent}
    parser.add_argument("parts", nargs="+", choices=[*SINGLE, *PAIRS, *others])
    parser.add_argument("--ray", metavar="ADDRESS", help="a cluster for the RLlib program")
    args = parser.parse_args()
    for part in args.parts:
        if part in SINGLE:
            single(part)
        elif part in PAIRS:
            pair(part, args.ray)
        else:
            others[part]()
