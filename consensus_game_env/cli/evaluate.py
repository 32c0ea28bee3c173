"""`consensus-game evaluate`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

import consensus_game_env as cg
from consensus_game_env.cli.game_options import GameOptions, with_game_options
from consensus_game_env.cli.output import Json, Ray, Seed, Workers, print_json, say
from consensus_game_env.cli.policy_options import POLICY_HELP, named_policy

Policies = Annotated[
    list[str] | None, typer.Option(help=f"{POLICY_HELP} Repeat for more.", metavar="POLICY")
]

_BASELINES = ["idle", "random", "potential", "myopic"]


@with_game_options
def evaluate(
    options: GameOptions,
    attacker: Policies = None,
    defender: Policies = None,
    episodes: Annotated[int, typer.Option(help="Initial states per pairing.")] = 256,
    seed: Seed = 0,
    regret: Annotated[
        bool | None,
        typer.Option(help="Solve each initial state too. By default, where that is quick."),
    ] = None,
    proved: Annotated[
        bool, typer.Option("--proved", help="Give each policy's proved share of the best possible.")
    ] = False,
    workers: Workers = 1,
    ray: Ray = None,
    save: Annotated[
        Path | None, typer.Option(help="A .json or .csv file. JSON grows as pairings finish.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep what --save holds.")] = False,
    report: Annotated[Path | None, typer.Option(help="Write an .html page.")] = None,
    json: Json = False,
) -> None:
    """Score attackers against defenders, all from the same initial states."""
    from consensus_game_env.evaluation.evaluate import Interrupted

    game = options.build()
    if report is not None:
        from consensus_game_env.plots.report import check_report_name

        check_report_name(report)
    attackers = [named_policy(a) for a in attacker or (["potential"] if defender else _BASELINES)]
    defenders = [named_policy(d) for d in defender or ["potential"]]
    try:
        with tempfile.TemporaryDirectory() as folder:
            # Only saving takes fingerprints, and the printed JSON must be that of a saved file.
            scratch = Path(folder, "results.json") if json and not resume else None
            results = cg.evaluate(
                game,
                attackers,
                defenders,
                episodes=episodes,
                seed=seed,
                proved=proved,
                regret=regret,
                workers=workers,
                ray=ray,
                save=save or scratch,
                resume=resume,
            )
    except Interrupted as interrupted:
        if not interrupted.results.scores:
            say("Interrupted before any pairing was finished.")
            raise typer.Exit(130) from None
        _show(interrupted.results, json)
        fix = "--resume goes on" if save else "with --save FILE.json a run can be resumed"
        say(f"Interrupted. These pairings were finished; {fix}.")
        raise typer.Exit(130) from None
    _show(results, json)
    if report is not None:
        cg.write_report(results, report)
        say(f"Wrote the report to {report}")


def _show(results: "cg.Results", json: bool) -> None:
    if json:
        print_json(results.to_dict())
    else:
        print(results)
