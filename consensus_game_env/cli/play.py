"""`consensus-game play`."""

from pathlib import Path
from typing import Annotated

import typer

import consensus_game_env as cg
from consensus_game_env.cli.game_options import GameOptions, with_game_options
from consensus_game_env.cli.output import (
    Json,
    Seed,
    edge_lists,
    print_json,
    print_moves,
    provenance,
    say,
)
from consensus_game_env.cli.policy_options import POLICY_HELP, named_policy
from consensus_game_env.formats.text import printable
from consensus_game_env.game.types import ROLES

Policy = Annotated[str, typer.Option(help=POLICY_HELP, metavar="POLICY")]


@with_game_options
def play(
    options: GameOptions,
    attacker: Policy = "potential",
    defender: Policy = "potential",
    seed: Seed = 0,
    save: Annotated[
        Path | None, typer.Option(help="Draw it, as a .png, .svg, .pdf or .gif.")
    ] = None,
    view: Annotated[
        str, typer.Option(help="What --save draws: network, or values over time.")
    ] = "network",
    json: Json = False,
) -> None:
    """Play one episode, and show its moves."""
    game = options.build()
    if save is not None:
        from consensus_game_env.plots.episodes import picture_format

        picture_format(save, view)
    elif view != "network":
        raise ValueError("--view says what to draw; name the picture's file with --save.")
    episode = cg.play(game, named_policy(attacker), named_policy(defender), seed=seed)
    if json:
        names = {"attacker": episode.attacker, "defender": episode.defender}
        numbers = {"rewards": episode.rewards.tolist(), "states": episode.states.tolist()}
        moves = {"cuts": edge_lists(episode.cuts), "boosts": edge_lists(episode.boosts)}
        charges = {role: episode.charges[:, ROLES.index(role)].tolist() for role in game.meters}
        numbers |= {f"{role}_charges": each for role, each in charges.items()}
        numbers |= {"missing": episode.missing.nonzero()[0].tolist()} if game.missing else {}
        print_json({"cost": episode.cost} | names | numbers | moves | provenance(game, seed))
    else:
        after = {f"{r}'s charge": episode.charges[1:, ROLES.index(r)] for r in game.meters}
        print_moves(game, episode.cuts, episode.boosts, cost=episode.rewards, **after)
        if game.missing:
            from consensus_game_env.plots.text import edge_names

            print(f"Missing: {edge_names(game.network, episode.missing.nonzero()[0].tolist())}")
        pairing = f"{episode.attacker} against {episode.defender} on {game.name}"
        print(f"J = {episode.cost:.10g}: {printable(pairing)}")
    if save is not None:
        cg.save_episode(episode, save, view)  # type: ignore[arg-type]
        say(f"Saved the picture as {save}")
