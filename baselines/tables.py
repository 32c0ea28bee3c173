"""Write the stored results into the docs, between `<!-- table NAME -->` and `<!-- end -->`."""

import argparse
import re
import sys
from pathlib import Path

from records import load, markdown

DOCS = Path(__file__).parents[1] / "docs"


def scoreboard(rows, *wanted):
    """One row per scenario and one column per policy: a role's ratios in one order, or times."""
    table = {}
    for row in rows:
        is_time = wanted[0] == "seconds"
        if (row["role"], row["order"]) == wanted[-2:] and (is_time or row["policy"] != "potential"):
            ratio = f"{row['ratio']:.3f} ± {row['ratio_margin']:.3f}"
            table.setdefault(row["scenario"], {})[row["policy"]] = (
                milliseconds(row) if is_time else ratio
            )
    policies = max(table.values(), key=len)
    return [
        {"scenario": name} | {p: cells.get(p) for p in policies} for name, cells in table.items()
    ]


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
