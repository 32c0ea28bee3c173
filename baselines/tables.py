"""Write the stored results into the docs, between `<!-- table NAME -->` and `<!-- end -->`."""

import argparse
import math
import re
import sys
from pathlib import Path

import leaderboard
from records import load, markdown
from scoreboard import POLICIES

import consensus_game_env as cg

DOCS = Path(__file__).parents[1] / "docs"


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
    if found := stored("contested-exploiter"):
        best = max((r for r in found if r["policy"] == "nash"), key=lambda r: r["train_steps"])
        return f"`nash`: {best['exploitability']:.1%} ± {best['margin']:.1%} found"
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


def table(match):
    name, *arguments = match[1].split()
    if name == "leaderboard":
        rows = leaderboard.ranking(*arguments) if arguments else leaderboard.commands()
        return f"<!-- table {match[1]} -->\n{markdown(rows)}\n<!-- end -->"
    stored, shape = load(name), {"scoreboard": scoreboard, "gap": gap}.get(name, list)
    text = (
        stored["hardware"]
        if arguments == ["hardware"]
        else markdown(shape(stored["rows"], *arguments))
    )
    return f"<!-- table {match[1]} -->\n{text}\n<!-- end -->"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing, and fail if stale")
    check = parser.parse_args().check
    for page in DOCS.glob("*.md"):
        old = page.read_text("utf-8")
        new = re.sub(r"<!-- table (.*?) -->.*?<!-- end -->", table, old, flags=re.S)
        if check and new != old:
            sys.exit(f"{page} differs from the stored results; run baselines/tables.py.")
        if new != old:
            page.write_text(new, "utf-8")
