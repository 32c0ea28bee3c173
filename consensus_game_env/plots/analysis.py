"""The figures of an analysis: maps of the edges by rank, and the sweep."""

from os import PathLike
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from consensus_game_env.evaluation.analysis.contests import Contest
from consensus_game_env.evaluation.analysis.results import PLAYED, Analysis
from consensus_game_env.evaluation.analysis.summary import MOVES, TITLES
from consensus_game_env.evaluation.play import play
from consensus_game_env.formats.documents import write_atomically
from consensus_game_env.formats.text import shortened
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.types import Floats, Role
from consensus_game_env.plots.charts import colours
from consensus_game_env.plots.files import as_bytes, format_of
from consensus_game_env.plots.layout import HEIGHT, LABEL_SIZE, WIDTH, Layout, lay_out
from consensus_game_env.plots.style import EDGE, INK, draw_labels, our_style
from consensus_game_env.plots.time_series import values_figure

Name: TypeAlias = Literal["cuts", "boosts", "values", "sweep"]
_NUMBERED, _BADGE, _FOOT, _PIXELS_AN_INCH = 10, 9, 46, 90
_SCALES = {"attacker": "Reds", "defender": "Greens"}
_MARKERS: dict[Contest, str] = {
    "undefended": "^",
    "value": "o",
    "untouched": "s",
    "unattacked": "v",
}


def save_figure(analysis: Analysis, path: str | PathLike[str], figure: Name = "cuts") -> None:
    """Draw one figure of an analysis.

    Args:
        analysis: What `analyze` or `load_analysis` returned.
        path: A file whose name ends in `.pdf`, `.svg` or `.png`.
        figure: "cuts" or "boosts" is a map of the network, with each edge drawn by its share.
            "values" is the first episode over time, and "sweep" is J against the swept field.

    Raises:
        ValueError: If the name ends otherwise, or if the analysis does not have that figure.

    Examples:
        >>> cg.save_figure(cg.analyze("paw", episodes=8), "cuts.pdf")
    """
    kind = format_of(path, "draw a figure")
    if one_of("figure", figure, get_args(Name)) not in figures_of(analysis):
        raise ValueError(
            "This analysis has no sweep to draw; give analyze a sweep."
            if figure == "sweep"
            else "This analysis holds no game to play. Draw an episode of that game with "
            "cg.save_episode(cg.play(...), path, view='values')."
        )
    write_atomically(path, picture(analysis, figure, kind))


def figures_of(analysis: Analysis) -> list[Name]:
    has = {"values": analysis.game is not None, "sweep": bool(analysis.sweep)}
    return [name for name in get_args(Name) if has.get(name, True)]


def picture(analysis: Analysis, name: Name, kind: str) -> bytes:
    with our_style():
        if name == "sweep":
            return as_bytes(_sweep(analysis), kind)
        if name == "values":
            assert analysis.game is not None
            (best,) = analysis.outcomes["value"].attacker
            return as_bytes(
                values_figure(play(analysis.game, best, best, seed=analysis.seed)), kind
            )
        return as_bytes(_map(analysis, "attacker" if name == "cuts" else "defender"), kind)


def _map(analysis: Analysis, role: Role) -> Figure:
    """Draw the map.

    An edge is wider and darker the larger its share, and the first few are numbered.
    """
    layout, ranking = lay_out(analysis.network), [e for e in analysis.ranking(role) if e.share]
    ends, point = layout.points[analysis.network.edges], 72 / _PIXELS_AN_INCH
    figure = Figure((WIDTH / _PIXELS_AN_INCH, (HEIGHT + _FOOT) / _PIXELS_AN_INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(-_FOOT, HEIGHT))
    axes.set_axis_off()
    thin = point * min(1.2, 0.3 * layout.radius)
    axes.add_collection(LineCollection(list(ends), colors=EDGE, linewidths=thin, zorder=1))
    shares = np.array([each.share for each in ranking[::-1]])
    scale = Normalize(0, shares.max(initial=0) or 1)
    shades = LinearSegmentedColormap.from_list("", colormaps[_SCALES[role]](np.linspace(0.25, 1)))
    used = LineCollection(
        list(ends[[each.edge for each in ranking[::-1]]]), cmap=shades, norm=scale
    )
    used.set(array=shares, linewidth=thin + 6 * scale(shares), capstyle="round", zorder=2)
    axes.add_collection(used)
    # In a crowded map the nodes would hide the short edges, so there they go underneath.
    size, level = point * min(2 * layout.radius, 11), 3 if layout.radius > 5 else 1.5
    look: dict[str, Any] = {"c": "white", "edgecolors": INK, "linewidths": 0.07 * size}
    axes.scatter(layout.points[:, 0], layout.points[:, 1], s=size**2, zorder=level, **look)
    draw_labels(axes, layout.labels, point * (LABEL_SIZE - 1))
    _number(axes, layout, ends[[each.edge for each in ranking[:_NUMBERED]]].mean(axis=1))

    bar = figure.add_axes((0.6, 0.055, 0.34, 0.02))
    figure.colorbar(used, bar, orientation="horizontal", format=PercentFormatter(1))
    bar.tick_params(labelsize=8, length=2, pad=2)
    bar.locator_params(nbins=5)
    name = shortened(analysis.record["name"], 20)
    figure.text(
        0.58, 0.053, f"{name}: share of J while the edge is {MOVES[role]}", ha="right", size=9
    )
    return figure


def _number(axes: Axes, layout: Layout, middles: Floats) -> None:
    """Put each rank on its edge if there is room, and else nearby, with a line to the edge."""
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    offsets = np.vstack([[0, 0], *(_BADGE * reach * ring for reach in (2, 3, 4.5, 6))])
    letters = [
        (x + 0.6 * LABEL_SIZE * (k - (len(text) - 1) / 2), y)
        for text, x, y in layout.labels
        for k in range(len(text))
    ]
    taken, badges = np.array([*layout.points, *letters]), np.empty((0, 2))
    for rank, middle in enumerate(middles, 1):
        spots = (middle + offsets).clip(_BADGE, [WIDTH - _BADGE, HEIGHT - _BADGE])
        costs = 99 * _within(2.1 * _BADGE, spots, badges) + _within(
            1.7 * _BADGE, spots, taken
        ).clip(max=4)
        costs += 9 * _within(1.4 * _BADGE, spots, np.delete(middles, rank - 1, axis=0))
        x, y = spots[(costs + np.linalg.norm(offsets, axis=1) / (5 * _BADGE)).argmin()]
        badges = np.vstack([badges, (x, y)])
        axes.plot([middle[0], x], [middle[1], y], c=INK, lw=0.5, zorder=5)
        axes.plot(x, y, "s", ms=11, mfc="#fff6d6", mec=INK, mew=0.6, zorder=6)
        axes.text(
            x, y, str(rank), size=7, weight="bold", ha="center", va="center_baseline", zorder=7
        )


def _within(room: float, spots: Floats, others: Floats) -> Floats:
    """(spots,) how many of the `others` are nearer to each spot than `room`."""
    return np.asarray((np.linalg.norm(spots[:, None] - others, axis=2) < room).sum(axis=1))


def _sweep(analysis: Analysis) -> Figure:
    figure = Figure((6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel=str(analysis.swept_field), ylabel="mean cost J")
    axes.spines[["top", "right"]].set_visible(False)
    values, looks = list(analysis.sweep), colours(PLAYED)
    for contest, marker in _MARKERS.items():
        mean, low, high = np.transpose([getattr(each, contest) for each in analysis.sweep.values()])
        colour, dashes = looks[contest]
        axes.fill_between(values, low, high, color=colour, alpha=0.12, linewidth=0)
        axes.plot(values, mean, c=colour, ls=dashes, marker=marker, ms=4.5, label=TITLES[contest])
    if (np.diff(values) > np.ptp(values) / 14).all():
        axes.set_xticks(values, [f"{each:g}" for each in values])
    axes.set_ylim(bottom=0)
    axes.set_title(shortened(analysis.record["name"], 40), size=10)
    look: dict[str, Any] = {"frameon": False, "fontsize": 9, "title_fontsize": 8}
    figure.legend(loc="outside right center", title="with 95% intervals", **look)
    return figure
