"""Frames of a game, for the render modes "rgb_array" and "human", and for pictures of episodes."""

import base64
import io
import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend
from matplotlib.patches import Rectangle
from numpy.typing import NDArray
from PIL import Image

from consensus_game_env._moved import forwarding
from consensus_game_env._progress import in_notebook
from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.base import METADATA
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.rules import charge_of
from consensus_game_env.game.types import ROLES, Bools, Floats, Role
from consensus_game_env.plots.layout import HEIGHT, LABEL_SIZE, WIDTH, Layout, lay_out
from consensus_game_env.plots.style import (
    BOOST,
    CUT,
    EDGE,
    INK,
    MISSING,
    SIGHT,
    VALUES,
    ZONES,
    draw_labels,
    our_style,
)
from consensus_game_env.plots.text import headline, what_each_side_is_told, who_knows

Frame = NDArray[np.uint8]
__getattr__ = forwarding(__name__)

DPI = 72  # So that a point is a pixel.
_HEAD, _FOOT, _GAUGES = 32, 40, 24


class Canvas:
    """Draws one game's frames. A cut is dotted and crossed; a boost is thick, with a diamond.

    It draws on a figure of its own, unless it is given a `panel` of a larger one.
    """

    def __init__(
        self,
        game: Game,
        window: bool = False,
        panel: SubFigure | None = None,
        layout: Layout | None = None,
    ) -> None:
        self.game, layout = game, layout or lay_out(game.network)
        self._ends = layout.points[game.network.edges]
        self._window = (_NotebookOutput if in_notebook() else _Window)() if window else None
        top = _top(game)
        with our_style():
            self._figure = figure_for(game) if panel is None else panel
            self._renderer: Any = self._figure.canvas
            axes = self._figure.add_axes((0, 0, 1, 1))
            axes.set(xlim=(0, WIDTH), ylim=(-_FOOT, top + _HEAD), axisbelow=True)
            axes.set_axis_off()
            thin = min(1.5, 0.3 * layout.radius)
            self._plain = LineCollection([], colors=EDGE, linewidths=thin, zorder=1)
            self._boosts = LineCollection([], colors=BOOST, linewidths=5, zorder=2)
            self._boosts.set_capstyle("round")
            self._cuts = LineCollection([], colors=CUT, linewidths=1.5, linestyles=":", zorder=3)
            self._gone = LineCollection(
                [], colors=MISSING, linewidths=1.5, linestyles="--", zorder=1
            )
            for lines in (self._plain, self._boosts, self._cuts, self._gone):
                axes.add_collection(lines)
            self._nodes = axes.scatter(
                layout.points[:, 0],
                layout.points[:, 1],
                s=(2 * layout.radius) ** 2,
                c=np.zeros(len(layout.points)),
                cmap=VALUES,
                edgecolors=INK,
                linewidths=min(0.8, 0.08 * layout.radius),
                zorder=4,
            )
            marks: dict[str, Any] = {"mec": "white", "zorder": 6}
            (self._knots,) = axes.plot([], [], "D", c=BOOST, ms=10, label="boosted", **marks)
            (self._crosses,) = axes.plot([], [], "X", c=CUT, ms=13, label="cut", **marks)
            draw_labels(axes, layout.labels, LABEL_SIZE - 1)
            self._missing, self._axes = np.zeros(game.network.n_edges, bool), axes
            self._tags: list[Any] = []
            if game.hides_edges_or_moves:
                axes.text(14, -8, what_each_side_is_told(game), size=11)
            if game.limited_roles and not game.reads_no_node:
                _mark_what_is_seen(axes, game, layout.points, layout.radius)
            self._gauges = {role: _Gauge(axes, role, row) for row, role in enumerate(game.meters)}
            self._title = axes.text(12, top + 8, "", size=15)
            axes.legend(
                handles=[self._crosses, self._knots],
                loc="lower left",
                ncols=2,
                frameon=False,
                fontsize=13,
            )
            bar = self._figure.add_axes((0.58, 0.047, 0.36, 0.018))
            self._figure.colorbar(self._nodes, bar, orientation="horizontal")
            bar.tick_params(labelsize=11, length=2, pad=2)
            self._figure.text(0.565, 0.044, "value", ha="right", size=13)

    def draw(self, position: Position, x0: Floats) -> Frame:
        """The values now, under the moves of the step that led to them."""
        m = self.game.network.n_edges
        moves = (to_mask(move[0], m) for move in (position.last_cuts, position.last_boosts))
        values = position.deviation[0] + x0.mean()
        self.set_charges([charge_of(self.game, position, role)[0] for role in ROLES])
        if position.known is not None:
            self.set_missing(position.missing[0], np.vstack([position.known[r] for r in ROLES]))
        self.set_state(x0, values, position.step, position.cost.item(), *moves)
        frame = self.pixels()
        if self._window:
            self._window.show(frame)
        return frame

    def set_zones(self, zones: Mapping[str, list[int]]) -> None:
        """Lay a band of each member's colour under its edges, with a key at the top right."""
        bands = []
        with our_style():
            for (name, edges), colour in zip(zones.items(), cycle(ZONES), strict=False):
                # The defenders' bands are narrower, so that they show within the attackers'.
                width = 7 if name.startswith("defender") and "attacker_0" in zones else 14
                look: dict[str, Any] = {"colors": colour, "linewidths": width, "zorder": 0.5}
                bands.append(LineCollection(list(self._ends[edges]), label=name, **look))
                self._axes.add_collection(bands[-1], autolim=False)
            if bands:
                keys = [Rectangle((0, 0), 1, 1, color=each.get_edgecolor()[0]) for each in bands]
                look = {"frameon": False, "fontsize": 10, "labelspacing": 0.1, "handlelength": 1}
                columns = 1 + len(bands) // 9
                self._axes.add_artist(
                    Legend(self._axes, keys, list(zones), loc="upper right", ncols=columns, **look)
                )

    def set_charges(self, charges: Iterable[float]) -> None:
        for role, charge in zip(ROLES, charges, strict=True):
            if role in self._gauges:
                self._gauges[role].show(charge, self.game.meters[role].most)

    def set_missing(self, missing: Bools, known: Bools) -> None:
        """Each missing edge is dashed, and tagged with who knows of it, from (2, n_edges) flags."""
        self._missing = missing
        self._gone.set_segments(list(self._ends[missing]))
        while self._tags:
            self._tags.pop().remove()
        look: dict[str, Any] = {"ha": "center", "va": "center", "size": 11, "color": MISSING}
        with our_style():
            for edge in np.flatnonzero(missing):
                x, y = self._ends[edge].mean(axis=0)
                text, box = (
                    f"missing; {who_knows(known[:, edge])}",
                    {"fc": "white", "ec": "none", "pad": 1},
                )
                self._tags.append(self._axes.text(x, y - 17, text, bbox=box, zorder=5, **look))

    def set_state(
        self, x0: Floats, values: Floats, step: int, cost: float, cuts: Bools, boosts: Bools
    ) -> None:
        reach = np.abs(x0 - x0.mean()).max() or 1.0
        is_helped = boosts if self.game.recovery else boosts & ~cuts
        with our_style():
            self._nodes.set_array(values)
            self._nodes.set_clim(x0.mean() - reach, x0.mean() + reach)
            self._plain.set_segments(list(self._ends[~cuts & ~self._missing]))
            self._boosts.set_segments(list(self._ends[is_helped & ~self._missing]))
            self._cuts.set_segments(list(self._ends[cuts & ~self._missing]))
            self._crosses.set_data(self._ends[cuts].mean(axis=1).T)
            self._knots.set_data(self._ends[is_helped].mean(axis=1).T)
            self._title.set_text(headline(self.game, step, cost))

    def pixels(self) -> Frame:
        with our_style():
            self._renderer.draw()
        return np.array(self._renderer.buffer_rgba())[..., :3].copy()

    def close(self) -> None:
        if self._window:
            self._window.close()


def figure_for(game: Game, rows: int = 1, columns: int = 1) -> Figure:
    """An empty figure with room for a grid of this game's frames."""
    figure = Figure((columns * WIDTH / DPI, rows * (_HEAD + _top(game) + _FOOT) / DPI), DPI)
    FigureCanvasAgg(figure)
    return figure


def _top(game: Game) -> int:
    return HEIGHT + (_GAUGES if game.meters else 0)


class _Gauge:
    """A battery's charge, as a bar below the title."""

    _LENGTH = 90

    def __init__(self, axes: Axes, role: Role, row: int) -> None:
        corner, self._role = (14 + 270 * row, HEIGHT + _GAUGES - 14), role
        self._bar = Rectangle(corner, 0, 11, fc=CUT if role == "attacker" else BOOST)
        axes.add_patch(self._bar)
        axes.add_patch(Rectangle(corner, self._LENGTH, 11, fill=False, ec=INK, lw=0.8))
        self._label = axes.text(corner[0] + self._LENGTH + 6, corner[1] + 1, "", size=12)

    def show(self, charge: float, most: float) -> None:
        self._bar.set_width(self._LENGTH * charge / (most or 1))
        self._label.set_text(f"{self._role}'s charge {charge:.3g}")


def _mark_what_is_seen(axes: Axes, game: Game, points: Floats, radius: float) -> None:
    """A square round each node that the attacker reads, and a ring for the defender."""
    handles = []
    for role, shape, size in zip(ROLES, "so", (2 * radius + 11, 2 * radius + 6), strict=True):
        x, y = points[game.seen_by(role)].T
        look: dict[str, Any] = {"mfc": "none", "mec": SIGHT[role], "mew": 1.5, "zorder": 4}
        axes.plot(x, y, shape, ms=size, **look)
        handles += axes.plot([], [], shape, ms=9, label=f"{role} reads", **look)
    spacing: dict[str, Any] = {"handletextpad": 0.1, "labelspacing": 0.1, "borderaxespad": 0.1}
    axes.add_artist(
        axes.legend(handles=handles, loc="upper right", frameon=False, fontsize=12, **spacing)
    )


class _Window:
    def __init__(self) -> None:
        from matplotlib import pyplot

        self._pyplot, self._figure = pyplot, pyplot.figure("consensus-game")
        self._has_display = self._figure.canvas.required_interactive_framework is not None
        if not self._has_display:
            warnings.warn("There is no display; use render_mode 'rgb_array'.", stacklevel=2)

    def show(self, frame: Frame) -> None:
        self._figure.clear()
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.imshow(frame)
        axes.set_axis_off()
        if self._has_display:
            self._pyplot.pause(1 / METADATA["render_fps"])

    def close(self) -> None:
        self._pyplot.close(self._figure)


class _NotebookOutput:
    """One picture below the cell, which each frame replaces."""

    def __init__(self) -> None:
        self._output: Any = None

    def show(self, frame: Frame) -> None:
        Image.fromarray(frame).save(file := io.BytesIO(), "png")
        bundle = {"image/png": base64.b64encode(file.getvalue()).decode()}
        if self._output is None:
            self._output = sys.modules["IPython"].display.display(bundle, raw=True, display_id=True)
        else:
            self._output.update(bundle, raw=True)
        time.sleep(1 / METADATA["render_fps"])

    def close(self) -> None:
        self._output = None
