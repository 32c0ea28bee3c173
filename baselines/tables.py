"""Write the stored results into the docs, between `<!-- table NAME -->` and `<!-- end -->`."""

import argparse
import math
import re
import sys
from pathlib import Path

import algorithms
import leaderboard
from pictures import gallery
from records import load, markdown
from scoreboard import POLICIES

import consensus_game_env as cg

ROOT = Path(__file__).parents[1]


def scoreboard(rows, wanted):
    """One row per scenario, in its own order: the summary, a role's ratios, or the times."""
    by_scenario = {}
    for row in rows:
        if row["order"] == cg.scenario(row["scenario"]).order:
            by_scenario.setdefault(row["scenario"], []).append(row)
    if wanted == "summary":
        return [summary(name, own) for name, own in by_scenario.items()]
    role, cell = ("attacker", milliseconds) if wanted == "seconds" else (wanted, ratio)
    policies = {row["policy"] for row in rows if row["role"] == role} - {"potential"}
    columns = dict.fromkeys(policy for policy in POLICIES if policy in policies)
    return [
        {"scenario": name}
        | columns
        | {r["policy"]: cell(r) for r in own if r["role"] == role and r["policy"] in columns}
        for name, own in by_scenario.items()
    ]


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
        "least exploitability": least_exploitability(name, is_solved="optimal" in attackers),
    }


def least_exploitability(name, is_solved):
    def stored(table):
        return [row for row in load(table)["rows"] if row.get("scenario", name) == name]

    if name == "house-contested":
        best = min(stored("contested-exact"), key=lambda row: row[name])
        return f"`{best['policy']}`: {best[name]:.1%}, exact; `optimal`: none"
    if is_solved:
        return "`optimal`: none"
    if attempts := stored("contested-exploiter"):
        best = max((r for r in attempts if r["policy"] == "nash"), key=lambda r: r["train_steps"])
        return f"`nash`: {found(best)} found"
    if proved := stored("bounds"):
        most = math.ceil(1000 * (proved[0]["mean upper over mean lower"] - 1)) / 1000
        return f"`certified`: at most {most:.1%}"
    return "unknown"


def ratio(row):
    return f"{row['ratio']:.3f} ± {row['ratio_margin']:.3f}"


def milliseconds(row):
    return format(float(format(1000 * row["seconds"], ".2g")), ",g")


def gap(rows):
    """The random networks without a boost; the plot has the rest."""
    return [
        {"horizon": f"{row['horizon']:g}", "optimal in": f"{row['attacker optimal']:.0%}"}
        | {"mean share of the value": row["attacker"], "worst": row["attacker's worst"]}
        for row in rows
        if (row["network"], row["boost"]) == ("random", 0)
    ]


def renamed(rows):
    """Stored results keep the keys that they were written with."""
    headings = {"starts": "initial states", "median start": "median", "worst start": "worst"}
    return [{headings.get(key, key): cell for key, cell in row.items()} for row in rows]


def without(*keys):
    """A ratio to `potential` on a scenario stands in the scoreboard alone."""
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


SHAPES = {
    "scoreboard": scoreboard,
    "gap": gap,
    "contested-exploiter": by_scenario,
    "libraries-single": without("over potential"),
    "learning-reinforcement": over_planner,
    "learning-warm-start": over_planner,
}


PROGRAMS = {
    "leaderboard-contested": leaderboard.contested,
    "algorithms": algorithms.results,
    "algorithms-commands": algorithms.commands,
    "algorithms-transfer": algorithms.transfer_results,
    "algorithms-tuning": algorithms.tuning_summary,
}


def contents(name, *arguments):
    if name == "leaderboard-instruments":
        return leaderboard.mismatches()
    if name in PROGRAMS:
        return markdown(PROGRAMS[name](*arguments))
    if name == "leaderboard":
        return markdown(leaderboard.ranking(*arguments) if arguments else leaderboard.commands())
    if name in ("gallery", "headlines"):
        return markdown({"gallery": gallery, "headlines": headlines}[name](*arguments))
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
            sys.exit(f"{page} differs from the stored results; run baselines/tables.py.")
        if new != old:
            page.write_text(new, "utf-8")
