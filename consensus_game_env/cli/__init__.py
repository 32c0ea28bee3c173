"""The `consensus-game` command. Each command imports what it needs, so that `--help` is quick."""

import os
import sys
import traceback
import warnings
from typing import Annotated, Any

import typer

from consensus_game_env._version import __version__
from consensus_game_env.cli import (
    analyze,
    benchmark,
    curve,
    demo,
    evaluate,
    listing,
    play,
    solve,
    train,
)
from consensus_game_env.cli.output import say
from consensus_game_env.formats.text import IN_ASCII

app = typer.Typer(
    help="An attacker cuts a network's edges to slow its averaging; a defender boosts them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Loading Rich would be a third of the time that --help takes.
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    demo.demo,
    train.train,
    evaluate.evaluate,
    benchmark.benchmark,
    benchmark.compare,
    curve.curve,
    analyze.analyze,
    solve.solve,
    play.play,
):
    app.command()(_command)
app.command("list")(listing.listing)

_DEBUG = "CONSENSUS_GAME_TRACEBACK"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A failure ends in a message and a status above 0, not in a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A label must not crash a terminal that lacks it.
            stream.reconfigure(errors=IN_ASCII)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="consensus-game")
    except Exception as error:
        if os.environ.get(_DEBUG):
            raise
        say(f"Error: {_explained(error)}")
        sys.exit(1)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Note: {message}")


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use a smaller network, or fewer episodes."
    place = traceback.extract_tb(error.__traceback__)[-1]
    is_ours = "consensus_game_env" in place.filename or error.__cause__ is not None
    if isinstance(error, OSError) or (is_ours and isinstance(error, ValueError | ImportError)):
        return str(error)
    return (
        f"{type(error).__name__} at {place.filename}, line {place.lineno}: {error}. "
        f"Set {_DEBUG}=1 to see the calls that led there."
    )
