"""`consensus-game demo`."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

import consensus_game_env as cg
from consensus_game_env.cli.game_options import GameOptions, with_game_options
from consensus_game_env.cli.output import Json, Seed, print_json, say


@with_game_options
def demo(
    options: GameOptions,
    out: Annotated[Path | None, typer.Option(help="By default a new folder in runs/.")] = None,
    steps: Annotated[int, typer.Option(help="Of PPO.")] = 102_400,
    episodes: Annotated[int, typer.Option(help="Starts to score on.")] = 256,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Train an attacker, score it on fresh starts, and write a report."""
    game = options.build()
    game.starts(episodes, seed)  # Refuses bad numbers before the training rather than after it.
    folders = (Path("runs", f"demo-{number}") for number in count(1))
    out = out or next(folder for folder in folders if not folder.exists())
    say(f"Training an attacker on {game.name}, for {steps:,} steps")
    agent = cg.train(game, out / "learned", steps=steps, seed=seed, checkpoint_every=10_240)

    say(f"Scoring it beside the baselines, on {episodes} starts that it never met")
    attackers: list[cg.Policy | str] = ["idle", "random", "potential", "myopic", "planner", agent]
    results = cg.evaluate(game, attackers, episodes=episodes, seed=seed, save=out / "results.json")
    cg.write_report(results, out / "report.html")
    if json:
        print_json(results.to_dict())
    else:
        print(f"\n{results}\n")
    say(f"See how it plays: open {out / 'report.html'}")
