"""Draw the optimal defender's switches on a path of three nodes, as the dwell time shrinks."""

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize

import consensus_game_env as cg
from baselines.common.records import ROOT, store

X0, STEPS, COLOURS = [1, 0.2, -1.2], (2, 3, 4, 6, 8, 12, 16, 20), ("#00875a", "#b36b00")
PATH = [(0, 1), (1, 2)]


def held(weights, x0, time):
    return cg.play(cg.Game(cg.Network(PATH, weights), 0, 0, time, time, x0=x0))


def limit():
    """J if the wider gap is boosted until both are equal, and the boost is shared from then on."""
    meeting = optimize.brentq(lambda time: held([1, 3], X0, time).states[-1, 1], 1e-6, 1)
    first = held([1, 3], X0, meeting)
    return meeting, first.cost + held([2, 2], first.states[-1], 1 - meeting).cost


def draw(solutions, meeting, least):
    figure = Figure((9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    for row, (steps, solution) in enumerate(solutions.items()):
        for edge, colour in enumerate(COLOURS):
            spans = [(k / steps, 1 / steps) for k in np.flatnonzero(solution.boosts[:, edge])]
            label = None if row else f"boosts edge {edge}"
            left.broken_barh(spans, (row - 0.4, 0.8), fc=colour, ec="white", label=label)
    left.axvline(meeting, c="black", ls=":", label="the gaps meet")
    left.set(xlim=(0, 1), xlabel="time", ylabel="dwell")
    left.set_yticks(range(len(STEPS)), [f"1/{steps}" for steps in STEPS])
    left.invert_yaxis()
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    right.plot([1 / steps for steps in STEPS], [each.value for each in solutions.values()], "ko-")
    right.axhline(least, c="grey", ls="--", label=f"the limit, {least:.4f}")
    right.set(xlabel="dwell", ylabel="optimal J", xlim=(0, None))
    right.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "pictures" / "zeno.png", dpi=110)


if __name__ == "__main__":
    game = cg.Game(cg.Network(PATH), 0, 2, 1, 1, x0=X0, defender_budget=1)
    solutions, (meeting, least) = {n: cg.solve(game.replace(dwell=1 / n)) for n in STEPS}, limit()
    draw(solutions, meeting, least)
    shown = {str(steps): solutions[steps] for steps in (2, 4, 8, 12, 20)}
    switches = {k: int(np.diff(each.boosts, axis=0).any(axis=1).sum()) for k, each in shown.items()}
    values = {k: f"{each.value:.4f}" for k, each in shown.items()}
    store(
        "paper-zeno",
        [
            {"steps": "switches"} | switches | {"limit": "∞"},
            {"steps": "J"} | values | {"limit": f"{least:.4f}"},
        ],
    )
