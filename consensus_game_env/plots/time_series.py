"""An episode as the nodes' values over time, above the edges that were cut and boosted."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.play import Episode
from consensus_game_env.formats.text import shortened
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import from_mask
from consensus_game_env.game.types import Bools, Floats
from consensus_game_env.plots.style import BOOST, CUT, EDGE
from consensus_game_env.plots.text import edge_name

_MOST_ROWS, _MOST_LABELLED, _MOST_LINES = 12, 14, 2000
_POINTS, _MOST_POINTS_A_STEP = 240, 12


def values_figure(episode: Episode) -> Figure:
    game = episode.game
    # An edge counts by the cost that accrued while it was picked, and a cut more than a boost.
    uses = (episode.rewards + 1e-9 * episode.cost) @ (2.0 * episode.cuts + episode.boosts)
    rows = np.argsort(-uses, kind="stable")[: min(_MOST_ROWS, np.count_nonzero(uses))]
    lower = 0.25 + 0.16 * (len(rows) + (len(rows) < np.count_nonzero(uses)))
    figure = Figure((6.8, 3.7 + lower), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(2.9, lower))
    pairing = f"{shortened(episode.attacker, 20)} against {shortened(episode.defender, 20)}"
    above.set_title(f"{shortened(game.name, 24)}: {pairing}, J = {episode.cost:.4g}", size=10)
    _draw_values(figure, above, episode)
    _draw_moves(below, episode, rows.tolist())
    below.set(xlabel="time", xlim=(0, game.horizon))
    marks = [Patch(color=CUT, label="cut"), Patch(color=BOOST, label="boosted")]
    figure.legend(handles=marks, loc="outside lower right", ncols=2, frameon=False, fontsize=8)
    return figure


def trajectory(episode: Episode) -> tuple[Floats, Floats]:
    """Times, and the exact (times, n_nodes) values at them, within the steps too."""
    game = episode.game
    parts = 1 if game.time == "discrete" else min(_MOST_POINTS_A_STEP, _POINTS // game.steps)
    if parts < 2:
        return game.dwell * np.arange(game.steps + 1.0), episode.states
    fields = {name: getattr(game, name) for name in ("defender_budget", "recovery", "missing")}
    fine = Game(game.network, game.budget, game.boost, game.horizon, game.dwell / parts, **fields)
    position = Position.start(fine, episode.states[:1])
    if game.missing is not None:
        position = replace(position, missing=episode.missing[None])
    cuts = from_mask(episode.cuts[:, None], game.budget)
    boosts = from_mask(episode.boosts[:, None], game.defender_budget)
    deviations = [position.deviation[0]]
    for step in np.arange(game.steps).repeat(parts):
        position = position.advance(cuts[step], boosts[step])[0]
        deviations.append(position.deviation[0])
    return fine.dwell * np.arange(fine.steps + 1.0), deviations + episode.states[0].mean()


def _draw_values(figure: Figure, axes: Axes, episode: Episode) -> None:
    (times, values), nodes = trajectory(episode), episode.game.network.nodes
    order = np.argsort(-values[0], kind="stable")
    order = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_LINES)).round().astype(int)]
    colours = colormaps["turbo"](np.linspace(0.97, 0.03, len(order))) * [0.9, 0.9, 0.9, 1]
    lines = [np.column_stack([times, values[:, node]]) for node in order]
    width = float(np.clip(5 / len(order) ** 0.5, 0.25, 1.5))
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=width))
    axes.axhline(values[0].mean(), color="grey", linestyle=":", linewidth=0.8)
    axes.autoscale_view()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_ylabel("value" + f", at {len(order):,} of the nodes" * (len(order) < len(nodes)))
    if len(nodes) <= _MOST_LABELLED:
        keys = [Patch(color=colour) for colour in colours]
        look: dict[str, Any] = {"frameon": False, "handleheight": 0.1, "fontsize": 8}
        legend = figure.legend(keys, ["-"] * len(keys), loc="outside right upper", **look)
        for text, node in zip(legend.get_texts(), order, strict=True):
            text.set_text(shortened(nodes[node], 14))  # A label that begins with _ would be hidden.


def _draw_moves(axes: Axes, episode: Episode, edges: list[int]) -> None:
    """A row for each of `edges`, and one for all the others that were used."""
    game = episode.game
    names, rows = [edge_name(game.network, edge, 14) for edge in edges], [[edge] for edge in edges]
    used = np.flatnonzero((episode.cuts | episode.boosts).any(axis=0)).tolist()
    if others := sorted(set(used) - set(edges)):
        names.append(f"{len(others):,} more edge{'s' * (len(others) > 1)}")
        rows.append(others)
    for row, members in enumerate(rows):
        axes.axhline(row, color=EDGE, linewidth=0.4, zorder=0)
        cuts, boosts = (
            np.asarray(moves[:, members].any(axis=1)) for moves in (episode.cuts, episode.boosts)
        )
        # A cut is the wider bar, so that a boost of the same edge shows inside it.
        axes.broken_barh(_spans(cuts, game.dwell), (row - 0.38, 0.76), facecolors=CUT)
        axes.broken_barh(_spans(boosts, game.dwell), (row - 0.2, 0.4), facecolors=BOOST)
    axes.set_yticks(range(len(rows)), names, size=8)
    axes.set_ylim(max(1, len(rows)) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _spans(flags: Bools, dwell: float) -> list[tuple[float, float]]:
    """The beginning and the length of each run of flagged steps."""
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(dwell * first, dwell * (last - first)) for first, last in ends.tolist()]
