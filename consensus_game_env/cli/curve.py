"""`consensus-game curve`."""

import glob
import re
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
from consensus_game_env.cli.user_modules import function_named
from consensus_game_env.evaluation.curve.results import shipped_curves


@with_game_options
def curve(
    options: GameOptions,
    checkpoints: Annotated[
        str | None,
        typer.Argument(help="Paths with {steps} for the number, and * for each training seed."),
    ] = None,
    load: Annotated[
        str | None,
        typer.Option(
            help="A function from a path to (attacker, defender). By default a path is a folder "
            "that holds those two.",
            metavar="MODULE:NAME",
        ),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The algorithm's.")] = None,
    beside: Annotated[
        list[Path] | None, typer.Option(help="Another stored curve, for the picture.")
    ] = None,
    standard: Annotated[
        bool, typer.Option("--standard", help="Draw the standard algorithms too.")
    ] = False,
    episodes: Annotated[int, typer.Option(help="Initial states.")] = 32,
    values: Annotated[Path | None, typer.Option(help="What `train --nash` wrote.")] = None,
    out: Annotated[Path | None, typer.Option(help="By default a new folder in runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep what --out holds.")] = False,
    seed: Seed = 0,
    workers: Workers = 1,
    ray: Ray = None,
    json: Json = False,
) -> None:
    """Measure and draw exploitability against environment steps. By default, on house-contested."""
    game, others = options.build("house-contested"), [cg.load_curve(each) for each in beside or ()]
    folder = out or new_folder("curve")
    if checkpoints is None:
        if not (others or standard):
            raise ValueError(
                "Give checkpoints, such as 'runs/seed-*/{steps}', or --beside or --standard."
            )
        if (folder / "curve.png").exists():
            raise FileExistsError(f"{folder} holds a picture; give another --out.")
        drawn = others or cg.standard_curves(game.name)
        cg.save_curves(drawn, folder / "curve.png", standard=standard and bool(others))
        say(f"Wrote curve.png to {folder}")
        return
    if standard:  # A game without any is refused before the work.
        shipped_curves(game.name)
    with resumable(folder):
        found = cg.exploitability_curve(
            game,
            _paths(checkpoints),
            load=_pair_in if load is None else function_named(load, "--load", "load"),
            name=name,
            episodes=episodes,
            seed=seed,
            values=values,
            out=out if resume else folder,
            resume=resume,
            workers=workers,
            ray=ray,
        )
    if others or standard:
        cg.save_curves([found, *others], folder / "curve.png", standard=standard)
    if json:
        print_json(found.to_dict())
    else:
        print(found)
    say(f"Wrote curve.png, curve.json and curve.csv to {folder}")


def _paths(pattern: str) -> dict[int, list[str]]:
    """By number of steps, the paths of the runs, which stand in one order at every point."""
    if pattern.count("{steps}") != 1:
        raise ValueError(f"{pattern} must hold {{steps}} once, as in 'runs/seed-*/{{steps}}.zip'.")
    wild, found = pattern.replace("{steps}", "*"), dict[int, dict[str, str]]()
    before, after = (
        re.escape(part).replace(r"\*", ".*?")
        for part in pattern.replace("\\", "/").split("{steps}")
    )
    for path in glob.glob(wild):  # noqa: PTH207  # The pattern may be absolute.
        if match := re.fullmatch(rf"({before})(\d+)({after})", path.replace("\\", "/")):
            found.setdefault(int(match[2]), {})[match[1] + match[3]] = path
    if not found:
        raise ValueError(f"No path matches {pattern}, with a whole number for {{steps}}.")
    runs = sorted({run for each in found.values() for run in each})
    for steps, each in found.items():
        if len(each) < len(runs):
            raise ValueError(
                f"{steps:,} steps has {len(each)} of the {len(runs)} runs that match {pattern}; "
                "give every seed at every point."
            )
    return {steps: [each[run] for run in runs] for steps, each in found.items()}


def _pair_in(folder: str) -> tuple[Path, Path]:
    if not Path(folder, "attacker").is_dir():
        raise ValueError(f"{folder} holds no folder 'attacker'; say how to read it with --load.")
    return Path(folder, "attacker"), Path(folder, "defender")
