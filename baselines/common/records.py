"""Keep what the programs measure in `results/`. A table is a list of rows."""

import json
import os
import platform
import re
from pathlib import Path

import consensus_game_env as cg

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "baselines" / "results"
FORMAT = {"format": "consensus-game-env/measurements", "format_version": 1}


def store(name, rows):
    """Print a table, and keep it with the release and the machine that measured it."""
    print(f"\n{name}\n{markdown(rows)}", flush=True)
    header = FORMAT | {"version": cg.__version__, "hardware": hardware()}
    lines = ",\n".join("  " + json.dumps(row, ensure_ascii=False) for row in rows)
    text = f'{json.dumps(header)[:-1]},\n "rows": [\n{lines}\n]}}\n'
    (RESULTS / f"{name}.json").write_text(text, "utf-8")


def store_row(name, row, keys=1):
    """Add a row to a table, in place of the one that has the same first `keys` cells."""
    rows = load(name)["rows"] if (RESULTS / f"{name}.json").exists() else []
    table = {repr(list(each.values())[:keys]): each for each in [*rows, row]}
    store(name, list(table.values()))


def load(name):
    return json.loads((RESULTS / f"{name}.json").read_text("utf-8"))


def markdown(rows):
    lines = [list(rows[0]), ["---"] * len(rows[0])]
    lines += [[cell(value) for value in row.values()] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def cell(value):
    """A list is one figure per seed."""
    if isinstance(value, list):
        return ", ".join(map(cell, value))
    if isinstance(value, float):
        if value and abs(value) < 1e-3:
            return f"{value:.1e}"
        return f"{value:,.{3 if abs(value) < 10 else 1 if abs(value) < 1000 else 0}f}"
    return "–" if value is None else f"{value:,}" if type(value) is int else str(value)


def with_margin(figure, style):
    """A value, and half the width of its interval unless it is exact."""
    margin = (figure.high - figure.low) / 2
    return f"{figure.value:z{style}}" + (f"±{margin:{style}}" if margin > 1e-9 else "")


def hardware():
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    name = (model[1] if model else platform.machine()) + (" with AVX-512" * ("avx512f" in text))
    return (
        f"{os.cpu_count()} cores of {name}, {platform.system()}, Python {platform.python_version()}"
    )
