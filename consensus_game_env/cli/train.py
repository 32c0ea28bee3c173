"""`consensus-game train`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import consensus_game_env as cg
from consensus_game_env.cli.algorithm import train_algorithm
from consensus_game_env.cli.game_options import GameOptions, with_game_options
from consensus_game_env.cli.output import Json, Seed, folder_name, print_json, say, suggest
from consensus_game_env.cli.policy_options import POLICY_HELP, named_policy
from consensus_game_env.formats.text import text_table

_STEPS = 200_000


@with_game_options
def train(
    options: GameOptions,
    out: Annotated[Path | None, typer.Option(help="The run's folder; runs/GAME-ROLE.")] = None,
    role: Annotated[str | None, typer.Option(help="attacker (default) or defender.")] = None,
    policy: Annotated[str, typer.Option(help="graph fits any network; mlp only one.")] = "graph",
    opponent: Annotated[
        list[str] | None,
        typer.Option(help=f"{POLICY_HELP} Repeat for a mix. Default: potential.", metavar="POLICY"),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(help="For each agent or seed. Default: 200000; with --algorithm, 2000000."),
    ] = None,
    imitate: Annotated[int, typer.Option(help="Steps of imitating planner first.")] = 0,
    start_from: Annotated[Path | None, typer.Option(help="An agent to begin with.")] = None,
    many: Annotated[
        int | None, typer.Option(help="Train on this many varied networks, in place of one game.")
    ] = None,
    self_play: Annotated[
        int | None, typer.Option(help="Train both roles, for this many rounds.", metavar="ROUNDS")
    ] = None,
    together: Annotated[
        bool, typer.Option("--together", help="In self-play, train two sampling agents at once.")
    ] = False,
    nash: Annotated[
        bool, typer.Option("--nash", help="Fit an approximate Nash equilibrium, without PyTorch.")
    ] = False,
    algorithm: Annotated[
        str | None,
        typer.Option(
            help="Train both roles with a standard algorithm, and measure its curve: ppo, mmd, "
            "nashpg, nfsp, psro, pair_critic or lookahead; or your own, as mine.py:train."
        ),
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(help="With --algorithm. Default: 0,1,2.", metavar="SEED,SEED")
    ] = None,
    setting: Annotated[
        list[str] | None,
        typer.Option(help="With --algorithm, a change of a setting.", metavar="NAME=VALUE"),
    ] = None,
    architecture: Annotated[
        str | None, typer.Option(help="With --algorithm, the network: flat or edges.")
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(help="With --algorithm, initial states to score on. Default: 32.")
    ] = None,
    values: Annotated[
        Path | None, typer.Option(help="With --algorithm, what `train --nash` wrote.")
    ] = None,
    hold: Annotated[int, typer.Option(help="The action repeat, in steps.")] = 1,
    sample: Annotated[
        bool, typer.Option("--sample", help="Draw moves, after training too.")
    ] = False,
    seed: Seed = 0,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run.")] = False,
    json: Json = False,
) -> None:
    """Train an agent, or a pair. Its folder then serves wherever a policy is asked for."""
    others = role, opponent, imitate, start_from, many, self_play, together, sample, hold != 1
    if algorithm is not None:
        if any(others) or nash or overwrite or policy != "graph" or (seed and seeds):
            raise ValueError(
                "--algorithm trains both roles on one game; of the other options it takes only "
                "--steps, --seeds, --setting, --architecture, --episodes, --values, --out and "
                "--resume."
            )
        given = {
            "steps": steps,
            "architecture": architecture,
            "episodes": episodes,
            "values": values,
        }
        chosen = {name: each for name, each in given.items() if each is not None}
        seeds = seeds or (str(seed) if seed else "0,1,2")
        train_algorithm(algorithm, options, seeds, setting or [], out, resume, json, **chosen)
        return
    if any(each is not None for each in (seeds, setting or None, architecture, episodes, values)):
        raise ValueError(
            "--seeds, --setting, --architecture, --episodes and --values belong to --algorithm; "
            "give that too."
        )
    steps = _STEPS if steps is None else steps
    if nash:
        if any(others) or policy != "graph" or steps != _STEPS:
            raise ValueError("--nash fits both roles on one game; leave out the options of PPO.")
        _fit_nash(options, out, seed, overwrite, json)
        return
    if many is not None and options != GameOptions():
        raise ValueError("--many makes its own games; leave out the options that name one.")
    if self_play is not None and (role or opponent or imitate or start_from or many is not None):
        raise ValueError(
            "--self-play trains both roles on one game, against each other; "
            "leave out --role, --opponent, --imitate, --start-from and --many."
        )
    if (hold != 1 or sample) if self_play is not None else together:
        raise ValueError("--together needs --self-play, and --hold and --sample are for one role.")
    import consensus_game_env.learning  # noqa: F401  # Says what to install, before any other work.

    games = [options.build()] if many is None else []
    name = folder_name(games[0].name) if games else "many"
    out = (
        out or Path("runs") / f"{name}-{role or ('attacker' if self_play is None else 'self-play')}"
    )
    if many is not None:
        games = _many_games(many, seed, out if resume else None)
    run: dict[str, Any] = {"policy": policy, "steps": steps, "seed": seed}
    run |= {"resume": resume, "overwrite": overwrite}
    try:
        if self_play is not None:
            run["method"] = "together" if together else "population"
            _show_rounds(cg.self_play(games[0], out, rounds=self_play, **run), out, json)
            _suggest_pair(out / "attacker", out / "defender", options)
            return
        rivals = [named_policy(each) for each in opponent or ["potential"]]
        run |= {"role": role or "attacker", "imitate": imitate, "start_from": start_from}
        run |= {"hold": hold, "sample": sample}
        agent = cg.train(
            games, out, opponent=cg.Mixture(rivals) if rivals[1:] else rivals[0], **run
        )
    except KeyboardInterrupt:
        say(f"Interrupted. Repeat the command with --resume to go on from the checkpoint in {out}.")
        raise typer.Exit(130) from None
    history = agent.description["history"]
    if json:
        print_json({"out": str(out), "name": agent.name, "history": history})
    else:
        rows = [[row["phase"], f"{row['steps']:,}", f"{row['ratio']:.3f}"] for row in history]
        print(
            text_table(
                [["phase", "steps", "ratio to potential, on validation initial states"], *rows], 1
            )
        )
    say(f"Saved the best of these in {out}.")
    suggest("Score it with", "evaluate", f"--{run['role']}", out, *options.as_arguments())


def _fit_nash(
    options: GameOptions, out: Path | None, seed: int, overwrite: bool, json: bool
) -> None:
    game = options.build()
    out = out or Path("runs") / f"{folder_name(game.name)}-nash"
    try:
        cg.fit_nash(game, out, seed, overwrite=overwrite)
    except KeyboardInterrupt:
        say(f"Interrupted. Repeat the command to go on from the checkpoint in {out}.")
        raise typer.Exit(130) from None
    if json:
        print_json({"out": str(out)})
    say(f"Saved the values in {out}. The folder serves as a policy, in either role.")
    _suggest_pair(out, out, options)


def _suggest_pair(attacker: Path, defender: Path, options: GameOptions) -> None:
    pair = "--attacker", attacker, "--defender", defender
    suggest("Score the pair with", "evaluate", *pair, *options.as_arguments())


def _many_games(count: int, seed: int, resumed: Path | None) -> list["cg.Game"]:
    """Draw training games.

    None is held out by the benchmark, unless a resumed run began with one.
    """
    from consensus_game_env.formats.documents import read_json
    from consensus_game_env.scenarios.named import HELD_OUT_KEYS

    held_out = set(HELD_OUT_KEYS.values())
    if resumed is not None and (resumed / "agent.json").exists():
        held_out -= {game["name"] for game in read_json(resumed / "agent.json").get("games", ())}
    return cg.training_games(count, seed, exclude=held_out)


def _show_rounds(rounds: list[dict[str, Any]], out: Path, json: bool) -> None:
    if json:
        print_json({"out": str(out), "rounds": rounds})
    else:
        rows = [["round", "attacker's exploitability", "defender's", "of J"]]
        for row in rounds:
            kind = row.get("kind", "exact" if row["exact"] else "estimate")
            sign = {"exact": "", "bound": "≥ ", "estimate": "≈ "}[kind]
            gaps = (f"{sign}{row[role]:.4g}" for role in ("attacker", "defender"))
            rows.append([str(row["round"]), *gaps, f"{row['reference']:.4g}"])
        print(text_table(rows, left=1))
    say(f"Saved the two policies in {out / 'attacker'} and {out / 'defender'}.")
