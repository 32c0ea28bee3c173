"""Write the stored results into the docs, between `<!-- table NAME -->` and `<!-- end -->`."""

import argparse
import math
import re
import sys

import consensus_game_env as cg
from baselines.common.records import ROOT, load, markdown
from baselines.shipped import algorithms
from baselines.tables import leaderboard, teams
from baselines.tables.pictures import gallery
from consensus_game_env.solvers.approximate.general.files import shipped_general

BEST_OF_EACH = ("`gym.make_vec`", "SciPy `expm`, batched", "PyTorch, our recurrence")
BEST_OF_EACH += ("JAX, our recurrence by matrix products",)


def against_potential(rows):
    """One row per scenario, in its own order of play."""
    by_scenario, shown = {}, cg.SCENARIOS[2:] + cg.CONTESTED_SCENARIOS
    for row in rows:
        if row["scenario"] in shown and row["order"] == cg.scenario(row["scenario"]).order:
            by_scenario.setdefault(row["scenario"], []).append(row)
    return [summary(name, own) for name, own in by_scenario.items()]


def summary(name, rows):
    attackers, defenders = (
        {row["policy"]: row["ratio"] for row in rows if row["role"] == role}
        for role in ("attacker", "defender")
    )
    controls = {policy: f"{attackers[policy]:.2f}" for policy in ("held", "blind")}
    # Of those that tie to rounding, the simplest is named.
    attacker = max(attackers, key=lambda policy: round(attackers[policy], 9))
    defender = min(defenders, key=lambda policy: round(defenders[policy], 9))
    return {
        "scenario": name,
        "best attacker": f"`{attacker}` ({attackers[attacker]:.2f})",
        **controls,
        "best defender": f"`{defender}` ({defenders[defender]:.2f})",
    }


def renamed(rows):
    """Stored results keep the keys that they were written with."""
    headings = {"starts": "initial states", "median state": "median", "worst state": "worst"}
    return [{headings.get(key, key): cell for key, cell in row.items()} for row in rows]


def without(*keys):
    """A ratio to `potential` on a scenario stands in the leaderboard alone."""
    return lambda rows: [{k: cell for k, cell in row.items() if k not in keys} for row in rows]


def over_planner(rows):
    shares = ([each / row["planner"] for each in row["seeds 0, 1, 2"]] for row in rows)
    rest = without("seeds 0, 1, 2", "planner", "exact best response")(rows)
    return [row | {"over planner, seeds 0, 1, 2": s} for row, s in zip(rest, shares, strict=True)]


def found(row):
    return f"{row['exploitability']:z.1%} ± {row['margin']:.1%}"


def by_scenario(rows):
    columns = dict.fromkeys(("contender", "mixed", "nash", "nash, refitted"))
    table = {row["scenario"]: {"scenario": row["scenario"]} | columns for row in rows}
    for row in rows:
        table[row["scenario"]][row["policy"] + ", refitted" * bool(row["train_steps"])] = found(row)
    return list(table.values())


def headlines():
    def row(table, *cells):
        return next(r for r in load(table)["rows"] if tuple(r.values())[: len(cells)] == cells)

    rate = row("speed-versions", "`gym.make_vec`")["steps a second"] / 1e6
    mpe = row("speed-pettingzoo", "MPE2 `simple_adversary`")["ours over it"]
    paper, nash = (
        row("contested-exact", name)["house-contested"] for name in ("potential", "nash")
    )
    bounds = [row("bounds", name) for name in ("abilene", "florentine", "geant")]
    width = math.ceil(1000 * max(each["mean upper over mean lower"] - 1 for each in bounds)) / 1000
    figures = {
        "a batch of games on a network of 22 nodes, on one core": (
            f"[{rate:.1f} million exact steps a second](docs/performance.md)"
        ),
        "one PettingZoo environment": (
            f"[{mpe:.0f} times the speed of MPE2's `simple_adversary`](docs/performance.md)"
        ),
        "the optimum, on three real networks of 11 to 22 nodes": (
            f"[proved to within {width:.1%}, on average](docs/optimum.md)"
        ),
        "exact exploitability, in the smallest game that needs mixed strategies": (
            f"[{nash:.1%} of the value for `nash`, and {paper:.0%} for the paper's strategies]"
            "(docs/exploitability.md)"
        ),
    }
    return [{"what": what, "figure": figure} for what, figure in figures.items()]


def tightness(rows):
    """Mean upper over mean lower, and in brackets the worst initial state's, for both orders."""
    table = {}
    for row in rows:
        own = table.setdefault(row["scenario"], {"scenario": row["scenario"]})
        own["initial states"] = row["starts"]
        own[row["order"]] = f"{row['mean upper over mean lower']:.3f} ({row['worst state']:.2f})"
    return list(table.values())


def general_training():
    training = shipped_general().training
    real = {name: count for name, count in training["games"].items() if "/" in name}
    minutes, games = training["cpu_seconds"] / 60, sum(training["games"].values())
    return (
        f"The network was trained for {minutes:.0f} minutes on one core, on {training['states']:,} "
        f"solved states of {games:,} random games of 4 to 64 nodes. Of those, "
        f"{sum(real.values()):,} were on {len(real)} networks from the Topology Zoo and SNDlib, "
        "and the others on generated networks."
    )


def with_exploitability(rows):
    """Beside each scenario's ratio, the exploitability that the leaderboard's runs found there."""
    found = {}
    for track in ("classic", "contested", "transfer"):
        results = leaderboard.of_track(track)["nash@general"]
        costs = {(trial.game, trial.role): trial.costs.mean() for trial in results.trials}
        for game in {game for game, _ in costs}:
            gap = costs[game, "defender"] - costs[game, "attacker"]
            found[game] = f"{gap / results.game_values[game].mean():z.1%}"
    return [
        {"scenario": row["scenario"], "exploitability": found[row["scenario"]]}
        | {"J over the value": row["ratio"], "that value is from": row["value"]}
        for row in rows
    ]


SHAPES = {
    "general-denominators": with_exploitability,
    "bounds": tightness,
    "speed-versions": lambda rows: [row for row in rows if row["version"] in BEST_OF_EACH],
    "scoreboard": against_potential,
    "contested-exploiter": by_scenario,
    "learning-reinforcement": over_planner,
}


PROGRAMS = {
    "leaderboard": leaderboard.ranking,
    "gallery": gallery,
    "teams": teams.table,
    "headlines": headlines,
    "algorithms": algorithms.on_the_track,
    "algorithms-curves": algorithms.last_points,
    "algorithms-hidden": lambda: algorithms.last_points(0, *algorithms.HIDDEN),
    "algorithms-epochs": algorithms.epochs,
    "algorithms-tuning": algorithms.tuning_summary,
}


def contents(name, *arguments):
    if name == "leaderboard-instruments":
        return leaderboard.mismatches()
    if name == "general-training":
        return general_training()
    if name in PROGRAMS:
        return markdown(PROGRAMS[name](*arguments))
    if arguments == ("hardware",):
        return "{hardware}; release {version}".format(**load(name))
    return markdown(SHAPES.get(name, renamed)(load(name)["rows"], *arguments))


def table(match):
    return f"<!-- table {match[1]} -->\n{contents(*match[1].split())}\n<!-- end -->"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing, and fail if stale")
    check = parser.parse_args().check
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        old = page.read_text("utf-8")
        new = re.sub(r"<!-- table (.*?) -->.*?<!-- end -->", table, old, flags=re.S)
        if check and new != old:
            sys.exit(f"{page} differs from the stored results; run python -m baselines.tables.")
        if new != old:
            page.write_text(new, "utf-8")
