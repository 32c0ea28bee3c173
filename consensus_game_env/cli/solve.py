"""`consensus-game solve`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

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
from consensus_game_env.cli.policy_options import named_policy


@with_game_options
def solve(
    options: GameOptions,
    commitment: Annotated[
        str, typer.Option(help="step, or schedule: the leader announces all its moves first.")
    ] = "step",
    saddle: Annotated[
        bool, typer.Option("--saddle", help="The lower and upper value, and Theorem 6.")
    ] = False,
    bounds: Annotated[
        bool, typer.Option("--bounds", help="Prove bounds on the value, of a larger game too.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option(help="With --bounds, when to stop.", metavar="SECONDS")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(help="With --bounds, keep the proof.", metavar="FILE.npz")
    ] = None,
    check: Annotated[
        Path | None, typer.Option(help="Check a saved proof again.", metavar="FILE.npz")
    ] = None,
    against: Annotated[
        str | None, typer.Option(help="Find the best response to this policy.", metavar="POLICY")
    ] = None,
    role: Annotated[str, typer.Option(help="Who responds, with --against.")] = "attacker",
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Solve a small game exactly, or bound a larger one, from one state. By default, house."""
    if check is not None:
        asked = bounds, saddle, against, save, time_limit, seed, options.as_arguments()
        if any(asked) or commitment != "step" or role != "attacker":
            raise ValueError("--check takes its game from the proof; leave out the other options.")
        _show_proof(cg.load_proof(check), None, json)
        return
    game = options.build(default="house")
    if against is not None and (saddle or commitment != "step"):
        raise ValueError("--against finds a best response; leave out --saddle and --commitment.")
    if against is None and role != "attacker":
        raise ValueError("--role says who responds to a policy; name that with --against.")
    if bounds and (saddle or against is not None or commitment != "step"):
        raise ValueError("--bounds stands alone; leave out --saddle, --against and --commitment.")
    for flag, given in (("--time-limit", time_limit), ("--save", save)):
        if given is not None and not bounds:
            raise ValueError(f"{flag} is for proving bounds; give --bounds too.")
    if bounds:
        _prove(game, seed, time_limit, save, json)
        return
    result: dict[str, Any]
    if against is not None:
        response = cg.best_response(game, role, named_policy(against), seed=seed)  # type: ignore[arg-type]
        result = {"role": role, "value": response.value, "exact": response.exact}
        result |= {"kind": response.kind, "interval": response.interval}
        result |= {"margin": response.margin, "opponent": response.opponent}
        result |= {"values": response.values}
        if not json:
            print(response)
    else:
        result = (_saddle if saddle else _solution)(game, commitment, seed, not json)
    if json:
        print_json(result | provenance(game, seed))


def _prove(
    game: "cg.Game", seed: int, time_limit: float | None, save: Path | None, json: bool
) -> None:
    from consensus_game_env.evaluation.certify import check_proof_name

    if save is not None:
        check_proof_name(save)
        if save.exists():
            raise FileExistsError(f"{save} exists; give --save a new name.")
    _show_proof(proof := cg.certify(game, seed=seed, time_limit=time_limit), seed, json)
    if save is not None:
        proof.save(save)
        say(f"Saved the proof as {save}. That name now serves as a policy for this game.")


def _show_proof(proof: "cg.Proof", seed: int | None, json: bool) -> None:
    if json:
        result = {"lower": proof.lower, "upper": proof.upper, "finished": proof.finished}
        print_json(result | {"x0": proof.x0.tolist()} | provenance(proof.game, seed))
    else:
        print(proof)


def _solution(game: "cg.Game", commitment: Any, seed: int, show: bool) -> dict[str, Any]:
    solution = cg.solve(game, commitment=commitment, seed=seed)
    if show:
        print_moves(game, solution.cuts, solution.boosts)
        if (solution.cut_chances % 1).any() or (solution.boost_chances % 1).any():
            print(
                "Play is mixed; these are the likeliest moves. --json has each edge's probability."
            )
        margin = f" ± {solution.gap / 2:.1g}" if solution.gap else ""
        print(
            f"Value: J = {solution.value:.10g}{margin} ({game.order}, commitment by {commitment})"
        )
    return {
        "value": solution.value,
        "gap": solution.gap,
        "commitment": commitment,
        "x0": solution.x0.tolist(),
        "cuts": edge_lists(solution.cuts),
        "boosts": edge_lists(solution.boosts),
        "cut_chances": solution.cut_chances.tolist(),
        "boost_chances": solution.boost_chances.tolist(),
    }


def _saddle(game: "cg.Game", commitment: Any, seed: int, show: bool) -> dict[str, Any]:
    values = cg.saddle_point(game, commitment=commitment, seed=seed)
    condition = cg.saddle_condition(game, seed=seed)
    if show:
        holds = {True: "holds", False: "is not shown to hold"}
        print(f"Lower value {values.lower:.10g}, upper value {values.upper:.10g}")
        print(f"Saddle point, with commitment by {commitment}: {'yes' if values.exists else 'no'}")
        print(f"Theorem 6's condition as stated {holds[condition.as_stated]}.")
        print(f"Theorem 6's condition as its proof derives it {holds[condition.as_proved]}.")
    finite = {k: v if abs(v) < float("inf") else None for k, v in asdict(condition).items()}
    return asdict(values) | {"exists": values.exists, "commitment": commitment, "condition": finite}
