"""`consensus-game train --algorithm`."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import consensus_game_env as cg
from consensus_game_env.cli.game_options import GameOptions
from consensus_game_env.cli.output import folder_name, print_json, resumable, say, suggest
from consensus_game_env.cli.user_modules import function_named


def train_algorithm(
    text: str,
    options: GameOptions,
    seeds: str,
    settings: list[str],
    out: Path | None,
    resume: bool,
    as_json: bool,
    **others: Any,
) -> None:
    game, source = options.build("abilene-contested"), text.rpartition(":")[0]
    is_users = bool(source) or text.endswith(".py")
    algorithm = function_named(text, "--algorithm", "train") if is_users else text
    out = out or Path("runs", folder_name(f"{Path(source or text).stem}-{game.name}"))
    numbers, changes = _numbers(seeds), dict(map(_setting, settings))
    with resumable(out):
        curve = cg.run_algorithm(
            algorithm, game, seeds=numbers, settings=changes, out=out, resume=resume, **others
        )
    if as_json:
        print_json(curve.to_dict())
    else:
        print(curve)
    say(f"Wrote the curve, the agents and TensorBoard's logs to {out}")
    run = out / f"seed-{numbers[0]}"
    pair = "--attacker", run / "attacker", "--defender", run / "defender"
    named = options.as_arguments() or ["--game", game.name]
    suggest("Score a pair with", "evaluate", *pair, *named)


def _numbers(seeds: str) -> list[int]:
    if not all(each.strip().isdecimal() for each in seeds.split(",")):
        raise ValueError(f"--seeds is {seeds}; give whole numbers, as in 0,1,2.")
    return [int(each) for each in seeds.split(",")]


def _setting(text: str) -> tuple[str, Any]:
    name, has_value, value = text.partition("=")
    if not has_value:
        raise ValueError(f"--setting is {text}; give a name and a value, as in rate=0.001.")
    for read in (int, float, lambda word: json.loads(word.lower())):
        with suppress(ValueError):
            return name.replace("-", "_"), read(value)
    return name.replace("-", "_"), value
