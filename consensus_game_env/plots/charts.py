"""The reports' charts, as SVG."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from consensus_game_env.evaluation.play import Episode
from consensus_game_env.formats.text import shortened
from consensus_game_env.plots.style import our_style

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#7a4fa3")
_DASHES = ("-", "--", "-.", ":")


def colours(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """A colour and a dash pattern for each name, so that the charts agree."""
    return dict(zip(names, zip(cycle(_COLOURS), cycle(_DASHES)), strict=False))


def disagreement_chart(
    episodes: Mapping[str, Episode], looks: Mapping[str, tuple[str, str]]
) -> str:
    file = io.StringIO()
    with _chart(file, "time", "½ ‖x − mean‖²") as axes:
        for name, episode in episodes.items():
            times = episode.game.dwell * np.arange(len(episode.disagreement))
            colour, dashes = looks[name]
            axes.plot(times, episode.disagreement**2 / 2, c=colour, ls=dashes, gid=name)
        axes.set_ylim(bottom=0)
    return file.getvalue()


def learning_chart(
    name: str,
    curve: Mapping[int, float],
    levels: Mapping[str, float],
    looks: Mapping[str, tuple[str, str]],
) -> str:
    file = io.StringIO()
    with _chart(file, "training steps", "J, as a ratio to potential") as axes:
        colour, dashes = looks.get(name, ("black", "-"))
        axes.plot(
            list(curve), list(curve.values()), c=colour, ls=dashes, marker="o", ms=3, gid=name
        )
        for other, level in levels.items():
            colour, dashes = looks[other]
            axes.axhline(level, c=colour, ls=dashes, lw=1.2, gid=other)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return file.getvalue()


def difference_chart(
    rows: Sequence[tuple[str, str]], intervals: Sequence[tuple[float, float, float]]
) -> str:
    """For each (agent, task), a (value, low, high). An agent has a colour, and a task a line."""
    agents, tasks = (list(dict.fromkeys(column)) for column in zip(*rows, strict=True))
    file, height = io.StringIO(), 1.2 + len(tasks) * (0.14 + 0.08 * len(agents))
    with _chart(file, "difference in score", "", (6.4, height)) as axes:
        for place, (agent, (colour, _)) in enumerate(colours(agents).items()):
            own = [k for k, row in enumerate(rows) if row[0] == agent]
            value, low, high = np.transpose([intervals[k] for k in own])
            y = [tasks.index(rows[k][1]) + 0.7 * ((place + 0.5) / len(agents) - 0.5) for k in own]
            axes.hlines(y, low, high, colour)
            axes.plot(value, y, "o", c=colour, ms=4, gid=agent)
        axes.vlines(0, -0.6, len(tasks) - 0.4, "grey", linewidths=0.8)
        axes.set_yticks(range(len(tasks)), tasks)
        axes.set_ylim(len(tasks) - 0.4, -0.6)
    return file.getvalue()


@contextmanager
def _chart(
    file: io.StringIO, across: str, up: str, inches: tuple[float, float] = (4.8, 3.7)
) -> Iterator[Axes]:
    """Axes whose lines are named by their `gid`, since a `label` that begins with _ is hidden."""
    with our_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser draws the text, in its own fonts.
        figure = Figure(inches, layout="constrained")
        axes = figure.add_subplot(xlabel=across, ylabel=up)
        axes.spines[["top", "right"]].set_visible(False)
        yield axes
        names = [shortened(line.get_gid(), 26) for line in axes.lines]
        legend = figure.legend(
            axes.lines, ["-"] * len(names), loc="outside upper center", ncols=2, frameon=False
        )
        for line, text, name in zip(axes.lines, legend.get_texts(), names, strict=True):
            line.set_gid(None)
            text.set_text(name)
        figure.savefig(file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
