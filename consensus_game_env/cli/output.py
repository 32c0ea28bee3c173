"""Results go to standard output, and everything else to standard error."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from consensus_game_env._version import __version__
from consensus_game_env.formats.text import printable, text_table

if TYPE_CHECKING:
    from consensus_game_env.game.game import Game
    from consensus_game_env.game.types import Bools

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, typer.Option(help="Fixes the initial states and every random draw.")]
Workers = Annotated[int, typer.Option(help="Local processes.")]
Ray = Annotated[str | None, typer.Option(help="A Ray cluster.", metavar="ADDRESS")]


def new_folder(stem: str) -> Path:
    folders = (Path("runs", f"{stem}-{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists())


def folder_name(text: str) -> str:
    """A game's name as one part of a path, which can lead nowhere else."""
    return re.sub(r"[^\w-]+", "-", text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


@contextmanager
def resumable(folder: Path | None) -> Iterator[None]:
    """On Ctrl-C, say how to go on from `folder`, and exit as a shell expects."""
    try:
        yield
    except KeyboardInterrupt:
        say(f"Interrupted. Repeat the command with --out {folder} --resume to go on.")
        raise typer.Exit(130) from None


def suggest(purpose: str, *arguments: object) -> None:
    """Print a command that will run as it is shown, in this shell and folder."""
    program = shutil.which("consensus-game")
    is_on_path = program is not None and Path(program).parent == Path(sys.executable).parent
    words = ["consensus-game"] if is_on_path else [sys.executable, "-m", "consensus_game_env"]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    say(f"{purpose}: {join([*words, *map(str, arguments)])}")


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


def provenance(game: "Game", seed: int | None) -> dict[str, Any]:
    """Describe the game, the seed and the release, which are needed to get a result again."""
    from consensus_game_env.formats.game_files import game_record

    return {"version": __version__, "seed": seed, "game": game_record(game)}


def edge_lists(moves: "Bools") -> list[list[int]]:
    return [row.nonzero()[0].tolist() for row in moves]


def print_moves(game: "Game", cuts: "Bools", boosts: "Bools", **columns: Iterable[float]) -> None:
    """Print one row for each step, with the edges named by their labels."""
    from consensus_game_env.plots.text import edge_names

    rows = [["step", "cuts", "boosts", *columns]]
    steps = zip(edge_lists(cuts), edge_lists(boosts), *columns.values(), strict=True)
    for step, (cut, boost, *numbers) in enumerate(steps, 1):
        names = (edge_names(game.network, edges) for edges in (cut, boost))
        rows.append([str(step), *names, *(f"{number:.6g}" for number in numbers)])
    print(text_table(rows, left=3))
