"""`consensus-game demo`."""

import math
from pathlib import Path
from typing import Annotated

import typer

import consensus_game_env as cg
from consensus_game_env.cli.game_options import GameOptions, with_game_options
from consensus_game_env.cli.output import Json, Seed, new_folder, print_json, say, suggest


@with_game_options
def demo(
    options: GameOptions,
    out: Annotated[Path | None, typer.Option(help="By default a new folder in runs/.")] = None,
    steps: Annotated[int, typer.Option(help="Of PPO.")] = 102_400,
    episodes: Annotated[int, typer.Option(help="Initial states to score on.")] = 256,
    proved: Annotated[
        bool | None, typer.Option(help="Give proved shares. By default, where the bounds ship.")
    ] = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Train an attacker, score it on fresh initial states, and write a report."""
    import consensus_game_env.learning  # noqa: F401  # Says what to install, before any other work.

    game = options.build()
    game.starts(episodes, seed)  # Refuses bad numbers before the training rather than after it.
    out = out or new_folder("demo")
    proved = _are_bounds_at_hand(game, episodes, seed) if proved is None else proved
    say(f"Training an attacker on {game.name}, for {steps:,} steps")
    agent = cg.train(game, out / "learned", steps=steps, seed=seed, checkpoint_every=10_240)

    say(f"Scoring it beside the baselines, on {episodes} initial states that it never met")
    attackers: list[cg.Policy | str] = ["idle", "random", "potential", "myopic", "planner", agent]
    results = cg.evaluate(
        game, attackers, episodes=episodes, seed=seed, proved=proved, save=out / "results.json"
    )
    cg.write_report(results, out / "report.html")
    if json:
        print_json(results.to_dict())
    else:
        print(f"\n{results}\n")
        if share := results.scores[-1].attacker_proved_share:
            percent = math.floor(1000 * share) / 10
            print("Against a defender with a proved guarantee, the trained attacker earns")
            print(f"at least {percent}% of what a perfect attacker could earn in these episodes.\n")
    say(f"See how it plays: open {out / 'report.html'}")
    entrant = "--attacker", out / "learned"
    if own_game := options.as_arguments():
        suggest("Try it on another defender", "evaluate", *entrant, "--defender", "idle", *own_game)
    else:
        suggest(
            "Score it on the contested track",
            "benchmark",
            "--track",
            "contested",
            "--quick",
            *entrant,
        )


def _are_bounds_at_hand(game: "cg.Game", episodes: int, seed: int) -> bool:
    from consensus_game_env.dynamics.position import Position
    from consensus_game_env.policies.builtin.stored_bounds import known_bounds

    initial_states = Position.start(game, game.starts(episodes, seed)).deviation
    return all(known_bounds(game, y) is not None for y in initial_states)
