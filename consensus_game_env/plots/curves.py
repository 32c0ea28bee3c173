"""Learning curves as a picture: a panel for each game, and a line for each algorithm."""

import textwrap
import warnings
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from consensus_game_env.evaluation.curve.results import (
    ExploitabilityCurve,
    by_an_earlier_exploiter,
    load_curve,
    shipped_curves,
)
from consensus_game_env.formats.documents import write_atomically
from consensus_game_env.formats.text import shortened
from consensus_game_env.game.checks import show
from consensus_game_env.plots.charts import colours
from consensus_game_env.plots.files import as_bytes, format_of
from consensus_game_env.plots.style import our_style

_LEAST_SHARE = 0.002
"""A log axis has no 0, so anything less is drawn here."""
_EARLIER = "\N{DAGGER}"
"""This marks a curve that an earlier exploiter measured."""


def save_curves(
    curves: ExploitabilityCurve | Sequence[ExploitabilityCurve | str | PathLike[str]],
    path: str | PathLike[str],
    *,
    standard: bool = False,
) -> None:
    """Draw learning curves on log axes.

    Each has a line for the mean over its runs, and a band from the least to the most. Dotted lines
    show where `random` and `nash` stand. A curve that was measured by an earlier exploiter than
    the others of its game is marked with a dagger.

    Args:
        curves: What `exploitability_curve` returned, or the folders that it wrote.
        path: A file whose name ends in `.png`, `.svg` or `.pdf`.
        standard: Draw the standard algorithms' curves of the same budget beside them. If there
            are none of that budget, the picture and a warning say so.

    Raises:
        ValueError: If the name ends otherwise, or if `standard` is asked of a game without any.
    """
    kind = format_of(path, "draw curves")
    given = curves if isinstance(curves, list | tuple) else [curves]
    loaded = [c if isinstance(c, ExploitabilityCurve) else load_curve(c) for c in given]  # type: ignore[arg-type]
    if not loaded:
        raise ValueError("There is no curve to draw; give at least one.")
    panels, notes = _by_game(loaded, standard)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    looks = colours(list(dict.fromkeys(name for panel in panels for name in panel)))
    with our_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((2.2 + 3.3 * len(panels) + (len(panels) == 1), 3.9), layout="constrained")
        lines: dict[str, Any] = {}
        for axes, panel in zip(
            figure.subplots(1, len(panels), squeeze=False, sharey=True)[0], panels, strict=True
        ):
            lines |= _draw(axes, panel, looks)
        figure.axes[0].set_ylabel("exploitability, over the game's value")
        if any(by_an_earlier_exploiter(list(panel.values())) for panel in panels):
            notes.append(f"{_EARLIER} Measured by an earlier, weaker exploiter.")
        if notes:
            figure.supxlabel("\n".join(textwrap.fill(note, 90) for note in notes), fontsize=8)
        legend = figure.legend(
            lines.values(), ["-"] * len(lines), loc="outside right center", frameon=False
        )
        for text, name in zip(legend.get_texts(), lines, strict=True):
            text.set_text(shortened(name, 24))  # A label that begins with _ would be hidden.
        write_atomically(path, as_bytes(figure, kind, dpi=130))


def _by_game(
    curves: list[ExploitabilityCurve], standard: bool
) -> tuple[list[dict[str, ExploitabilityCurve]], list[str]]:
    """For each game, its curves under distinct names; and notes on missing standard curves."""
    games = [
        c.record for k, c in enumerate(curves) if c.record not in [e.record for e in curves[:k]]
    ]
    panels, notes = [], []
    for record in games:
        own = [each for each in curves if each.record == record]
        named: dict[str, ExploitabilityCurve] = {}
        ours = shipped_curves(record["name"]) if standard else []
        if ours and ours[0].record != record:
            raise ValueError(
                f"This {show(record['name'])} is not the scenario; leave out standard."
            )
        budgets = {int(each.steps[-1]) for each in own}
        for budget in sorted(budgets - {each.steps[-1] for each in ours}) if ours else ():
            shipped = ", ".join(f"{n:,}" for n in sorted({int(each.steps[-1]) for each in ours}))
            notes.append(
                f"No standard curve on {record['name']} has the budget of {budget:,} steps; they "
                f"have {shipped}."
            )
        ours = [each for each in ours if each.steps[-1] in budgets]
        earlier = by_an_earlier_exploiter(own + ours)
        for curve in own + ours:
            name = f"{_EARLIER} " * (curve in earlier) + curve.name
            name += f", {curve.steps[-1] / 1e6:g}M" * (curve in ours and len(budgets) > 1)
            name += " (standard)" * (curve in ours and name in named)
            named[name if name not in named else f"{name} ({len(named) + 1})"] = curve
        if len({repr((c.measured_by, c.seed, len(c.values))) for c in named.values()}) > 1:
            warnings.warn(
                f"The curves on {show(record['name'])} were measured differently: by other "
                "exploiters or values, or on other initial states.",
                stacklevel=3,
            )
        panels.append(named)
    return panels, notes


def _draw(
    axes: Axes, curves: dict[str, ExploitabilityCurve], looks: dict[str, tuple[str, str]]
) -> dict[str, Any]:
    lines, first = {}, next(iter(curves.values()))
    # A log axis has no step 0, so a curve that has no other point needs a linear one.
    is_linear = any(curve.steps[-1] == 0 for curve in curves.values())
    for name, curve in curves.items():
        (colour, dashes), shown = looks[name], (curve.steps > 0) | is_linear
        steps, shares = curve.steps[shown], np.maximum(curve.shares[shown], _LEAST_SHARE)
        (lines[name],) = axes.plot(
            steps, shares.mean(axis=1), c=colour, ls=dashes, marker="o", ms=3
        )
        axes.fill_between(
            steps, shares.min(axis=1), shares.max(axis=1), color=colour, alpha=0.2, lw=0
        )
    for name, point in first.levels.items():
        share, least = first.share_of(point), max(_LEAST_SHARE, point.margin / first.values.mean())
        label = name if share >= least else f"{name}: about this, or less"
        axes.axhline(max(share, least), c="#6e7781", lw=1, ls=(0, (1, 2)))
        place = 0.01, max(share, least)
        text = axes.text(*place, label, transform=axes.get_yaxis_transform(), va="bottom", size=9)
        text.set_bbox({"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0})  # Curves may cross it.
    kind = "exact" if all(each.exact for each in curves.values()) else "lower estimate"
    axes.set(xscale="linear" if is_linear else "log", yscale="log", xlabel="environment steps")
    axes.set_title(f"{shortened(first.record['name'], 22)} ({kind})", fontsize=10)
    axes.margins(y=0.08)
    for axis, ticks in ((axes.xaxis, (1, 3)), (axes.yaxis, (1, 2, 5)))[is_linear:]:
        axis.set_major_locator(LogLocator(subs=ticks))
        axis.set_minor_formatter(NullFormatter())
    if is_linear:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    axes.spines[["top", "right"]].set_visible(False)
    return lines
