"""Pictures of a whole episode, for files."""

import io
from os import PathLike
from typing import Literal

import numpy as np
from PIL import Image

from consensus_game_env._progress import progress_bar
from consensus_game_env.envs.base import METADATA
from consensus_game_env.evaluation.play import Episode
from consensus_game_env.formats.documents import write_atomically
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.types import Ints
from consensus_game_env.plots.files import STILL_FORMATS, as_bytes, format_of
from consensus_game_env.plots.frames import DPI, Canvas, figure_for
from consensus_game_env.plots.layout import lay_out
from consensus_game_env.plots.style import our_style
from consensus_game_env.plots.time_series import values_figure

_MOST_GIF_FRAMES, _PANELS = 200, 4


def save_episode(
    episode: Episode, path: str | PathLike[str], view: Literal["network", "values"] = "network"
) -> None:
    """Draw an episode.

    Args:
        episode: What `play` returned.
        path: A file whose name ends in `.png`, `.svg` or `.pdf`; or in `.gif`, for an animation of
            the network.
        view: "network" draws the network at four moments. "values" draws each node's value over
            time, above the edges that were cut and boosted in each step.

    Raises:
        ValueError: If the name ends otherwise.

    Examples:
        >>> episode = cg.play("house", attacker="planner")
        >>> cg.save_episode(episode, "network.png")
        >>> cg.save_episode(episode, "values.pdf", view="values")
    """
    write_atomically(path, picture(episode, picture_format(path, view), view))


def picture_format(path: str | PathLike[str], view: str = "network") -> str:
    if one_of("view", view, ("network", "values")) == "values":
        return format_of(path, "save the values over time")
    return format_of(path, "save an episode", ("gif", *STILL_FORMATS))


@progress_bar("Drawing")
def picture(episode: Episode, kind: str, view: str = "network") -> bytes:
    if kind == "gif":
        return _animation(episode)
    with our_style():
        if view == "values":
            return as_bytes(values_figure(episode), kind)
        # Most happens early, so the few moments crowd there.
        game, steps = episode.game, _moments(episode, _PANELS, crowding=2)
        grid, layout = (2, 2) if len(steps) == _PANELS else (1, len(steps)), lay_out(game.network)
        figure = figure_for(game, *grid)
        panels = figure.subfigures(*grid, wspace=0, hspace=0, squeeze=False).ravel()
        for panel, step in zip(panels, steps, strict=True):
            _show(Canvas(game, panel=panel, layout=layout), episode, step)
        return as_bytes(figure, kind, DPI)


def _animation(episode: Episode) -> bytes:
    canvas, frames, file = Canvas(episode.game), [], io.BytesIO()
    for step in _moments(episode, _MOST_GIF_FRAMES, crowding=1):
        _show(canvas, episode, step)
        frames.append(Image.fromarray(canvas.pixels()))
    first, *rest = frames
    durations = [1000 // METADATA["render_fps"]] * len(rest) + [1500]
    first.save(file, "gif", save_all=True, append_images=rest, duration=durations, loop=0)
    return file.getvalue()


def _moments(episode: Episode, most: int, crowding: int) -> Ints:
    """The numbers of steps after which the episode is drawn, from none to all."""
    steps = episode.game.steps
    count = min(steps + 1, most)
    shares = np.linspace(0, 1, count) ** crowding
    return np.asarray((np.arange(count) + shares * (steps + 1 - count)).round().astype(int))


def _show(canvas: Canvas, episode: Episode, step: int) -> None:
    """The values after so many steps, under the moves of the last of those."""
    if episode.game.meters:
        canvas.set_charges(episode.charges[step])
    if episode.game.missing:
        canvas.set_missing(episode.missing, episode.known_missing[step])
    cuts, boosts = (moves[step - 1] & bool(step) for moves in (episode.cuts, episode.boosts))
    cost = float(episode.rewards[:step].sum())
    canvas.set_state(episode.states[0], episode.states[step], step, cost, cuts, boosts)
