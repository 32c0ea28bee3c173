"""`consensus-game benchmark` and `consensus-game compare`."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer

import consensus_game_env as cg
from consensus_game_env.cli.output import Json, Ray, Workers, new_folder, print_json, resumable, say
from consensus_game_env.cli.policy_options import POLICY_HELP, named_policy

Entrants = Annotated[
    list[str] | None,
    typer.Option(
        help=f"{POLICY_HELP} Repeat for each training seed. For one agent a game: GAME=POLICY, "
        "a folder such as 'runs/{game}/seed-*', or module:name of a dict by game.",
        metavar="POLICY",
    ),
]


def benchmark(
    attacker: Entrants = None,
    defender: Entrants = None,
    track: Annotated[
        str | None, typer.Option(help="contested, transfer, classic, limited, battery or hidden.")
    ] = None,
    suite: Annotated[str | None, typer.Option(help="A whole suite instead: v2 or v1.")] = None,
    steps: Annotated[int | None, typer.Option(help="That each run was trained for.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A few games and initial states.")] = False,
    games: Annotated[
        list[str] | None, typer.Option(help="Only these.", metavar="NAME,NAME")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The agent's, for the files.")] = None,
    out: Annotated[Path | None, typer.Option(help="By default a new folder in runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep what --out holds.")] = False,
    workers: Workers = 1,
    ray: Ray = None,
    json: Json = False,
) -> None:
    """Score an agent on a track or a frozen suite of games, and write a report."""
    folder = out if out or resume else new_folder("benchmark")
    load = cache(named_policy)  # So that a policy that is named twice is one run.
    with resumable(folder):
        results = cg.benchmark(
            _entrant(attacker, load),
            _entrant(defender, load),
            suite=suite,
            track=track,
            steps=steps,
            quick=quick,
            games=None if games is None else [each.strip() for each in ",".join(games).split(",")],
            name=name,
            out=folder,
            resume=resume,
            workers=workers,
            ray=ray,
        )
    if json:
        print_json(results.to_dict())
    else:
        print(results)
    say(f"Wrote report.html, benchmark.json and marl-eval.json to {folder}")


def compare(
    results: Annotated[
        list[str],
        typer.Argument(
            help="Benchmarks' folders, or standard algorithms' names. The first is the baseline."
        ),
    ],
    report: Annotated[Path | None, typer.Option(help="Draw the differences, as .html.")] = None,
    json: Json = False,
) -> None:
    """Give the paired differences between stored benchmarks."""
    comparison = cg.compare_benchmarks(*results)
    if json:
        print_json(comparison.to_dict())
    else:
        print(comparison)
    if report is not None:
        cg.write_report(comparison, report)
        say(f"Wrote the report to {report}")


def _entrant(texts: list[str] | None, load: Callable[..., Any]) -> dict[str, Any] | None:
    runs: dict[str, Any] = {}
    for text in texts or ():
        game, policy = (
            text.split("=", 1) if "=" in text and not Path(text).exists() else ("default", text)
        )
        found = policy if re.search(r"\{game\}|\*", policy) else load(policy, by_game=True)
        for key, each in found.items() if isinstance(found, Mapping) else [(game, found)]:
            runs.setdefault(key, []).extend(each if isinstance(each, list | tuple) else [each])
    return runs or None
