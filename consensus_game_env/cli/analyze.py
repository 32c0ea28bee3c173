"""`consensus-game analyze`."""

from pathlib import Path
from typing import Annotated

import typer

import consensus_game_env as cg
from consensus_game_env.cli.game_options import GameOptions, with_game_options
from consensus_game_env.cli.output import (
    Json,
    Ray,
    Seed,
    Workers,
    new_folder,
    print_json,
    resumable,
    say,
)


@with_game_options
def analyze(
    options: GameOptions,
    episodes: Annotated[int, typer.Option(help="The number of initial states.")] = 64,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            help="Also analyse the game at these values of one field.", metavar="budget=1,2,3"
        ),
    ] = None,
    figures: Annotated[
        str | None, typer.Option(help="Also save each figure as pdf, svg or png.", metavar="FORMAT")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="By default a new folder in runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep what --out holds.")] = False,
    seed: Seed = 0,
    workers: Workers = 1,
    ray: Ray = None,
    json: Json = False,
) -> None:
    """Find how much an attacker can slow a network, and which of its edges matter."""
    from consensus_game_env.evaluation.analysis.files import to_dict
    from consensus_game_env.game.checks import one_of
    from consensus_game_env.plots.analysis import figures_of
    from consensus_game_env.plots.files import STILL_FORMATS

    kind = (
        None if figures is None else one_of("--figures", figures.lower().lstrip("."), STILL_FORMATS)
    )
    swept = _parsed(sweep, options) if sweep else None
    game, folder = options.build(), out or new_folder("analysis")
    with resumable(folder):
        analysis = cg.analyze(
            game,
            episodes=episodes,
            seed=seed,
            sweep=swept,
            out=out if resume else folder,
            resume=resume,
            workers=workers,
            ray=ray,
        )
    for name in figures_of(analysis) if kind else ():
        cg.save_figure(analysis, folder / f"{name}.{kind}", name)
    if json:
        print_json(to_dict(analysis))
    else:
        print(analysis)
    say(f"Open {folder / 'report.html'} to see the maps. The JSON and CSV files stand beside it.")


def _parsed(sweeps: list[str], options: GameOptions) -> dict[str, list[float]]:
    from consensus_game_env.evaluation.analysis.sweeps import check_field

    if len(sweeps) > 1:
        raise ValueError("--sweep is given more than once; sweep one field at a time.")
    name, _, cells = sweeps[0].partition("=")
    check_field(field := name.strip().replace("-", "_"))
    try:
        values = [float(cell) for cell in cells.split(",")]
    except ValueError:
        raise ValueError(f"--sweep is {sweeps[0]!r}; give numbers, as in {field}=1,2,3.") from None
    if field == "budget" and options.defender_budget is not None:
        field = "attacker_budget"  # A budget that was given stays, even where the two are equal.
    return {field: [int(each) if each.is_integer() else each for each in values]}
