"""Map how far `potential` falls from the optimum, over horizon, boost and kind of network."""

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import consensus_game_env as cg
from baselines.common.random_games import random_network, weighted
from baselines.common.records import ROOT, store

GAMES, STEPS = 100, 5
HORIZONS, BOOSTS = (0.05, 0.25, 1.0, 2.0, 4.0), (0.0, 1.0, 3.0)
KINDS = {
    "path": lambda rng: weighted(rng, nx.path_graph(5)),
    "ring": lambda rng: weighted(rng, nx.cycle_graph(5)),
    "random": lambda rng: random_network(rng, 5, 6),
    "complete": lambda rng: weighted(rng, nx.complete_graph(4)),
}


def measure(kind, boost, horizon):
    """Each side's rule against its exact best response, over the value of the game it leads."""
    rng, shares = np.random.default_rng(0), {"attacker": [], "defender": []}
    for seed in range(GAMES):
        game = cg.Game(KINDS[kind](rng), boost=boost, horizon=horizon, dwell=horizon / STEPS)
        for role, other in (("attacker", "defender"), ("defender", "attacker")):
            led = game.replace(order=f"{role}_first")
            response = cg.best_response(led, other, "potential", seed=seed)
            assert response.exact
            shares[role].append(response.value / cg.solve(led, seed=seed).value)
    attacker = np.array(shares["attacker"])
    return {"network": kind, "boost": boost, "horizon": horizon} | {
        "attacker": float(attacker.mean()),
        "attacker's worst": float(attacker.min()),
        "attacker optimal": float(np.mean(attacker > 1 - 1e-9)),
        "defender": float(np.mean(shares["defender"])),
    }


def plot(rows, path):
    figure = Figure((10, 5), layout="constrained")
    grid = figure.subplots(2, len(KINDS), sharex=True, sharey="row")
    for role, panels in zip(("attacker", "defender"), grid, strict=True):
        for kind, axes in zip(KINDS, panels, strict=True):
            axes.axhline(1, color="0.8", linewidth=1)
            for boost, look in zip(BOOSTS, ("o-", "s--", "^:"), strict=True):
                line = [
                    row[role] for row in rows if (row["network"], row["boost"]) == (kind, boost)
                ]
                axes.plot(HORIZONS, line, look, markersize=4, label=f"boost {boost:g}")
            axes.spines[["top", "right"]].set_visible(False)
            axes.set(**{"title": kind} if role == "attacker" else {"xlabel": "horizon"})
        panels[0].set_ylabel(f"potential {role}:\nJ over the game's value")
    grid[0, 0].legend(frameon=False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    rows = [measure(kind, b, horizon) for kind in KINDS for b in BOOSTS for horizon in HORIZONS]
    store("gap", rows)
    plot(rows, ROOT / "docs" / "gap.png")
