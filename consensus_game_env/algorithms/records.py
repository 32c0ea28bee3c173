"""The record of one seed's run, by which a folder is known to hold that very run."""

import ast
import hashlib
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from consensus_game_env._version import __version__
from consensus_game_env.algorithms.settings import Algorithm
from consensus_game_env.formats.documents import (
    check_same_settings,
    check_stamp,
    read_json,
    stamp,
    to_json,
    write_atomically,
)
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.game import Game
from consensus_game_env.policies.reachable import is_library

VERSION = 2
RECORD = "run.json"


def record_of(algorithm: Algorithm, game: Game, steps: int, seed: int) -> dict[str, Any]:
    """All that a run depends on: its code, its settings and its game."""
    return {
        "algorithm": algorithm.name,
        "code": digest_of_code(algorithm.train),
        "release": __version__,
        "steps": steps,
        "seed": seed,
        "architecture": algorithm.architecture,
        "settings": {} if algorithm.settings is None else algorithm.settings._asdict(),
        "game": game_record(game),
        # A game's record only names a function.
        "weighting": hashlib.sha256(game.frozen_costs.astype("float32").tobytes()).hexdigest()[:12],
    }


def save_record(folder: Path, record: dict[str, Any], cpu_seconds: float | None) -> None:
    """Without `cpu_seconds` the run is marked as unfinished."""
    document = stamp("run", VERSION) | record | {"cpu_seconds": cpu_seconds}
    write_atomically(folder / RECORD, to_json(document))


def stored_seconds(folder: Path, record: dict[str, Any], resume: bool) -> float | None:
    """The CPU time of this very run, if the folder holds it finished. Any other run is refused."""
    if not (folder.exists() and any(folder.iterdir())):
        return None
    if not resume or not (folder / RECORD).exists():
        keep = ", or keep its finished runs with resume=True, or --resume" * (not resume)
        raise FileExistsError(f"{folder} is not empty. Give another folder{keep}.")
    stored = read_json(folder / RECORD)
    check_stamp(stored, "run", VERSION, folder / RECORD)
    if record["code"] is None or stored["format_version"] < VERSION:
        raise ValueError(
            f"{folder} may hold a run of other code, as there is no source to compare; give "
            "another folder."
        )
    check_same_settings(folder, {key: stored.get(key) for key in record}, record)
    seconds = stored.get("cpu_seconds")
    return float(seconds) if isinstance(seconds, int | float) else None


def digest_of_code(train: Any) -> str | None:
    """A digest of the function's file and of the files that it uses; None if it has no file.

    Comments and layout do not count. Other libraries' files are left out.
    """
    waiting, trees = [getattr(train, "__globals__", {})], {}
    while waiting:
        names = waiting.pop()
        if not (file := Path(names.get("__file__") or "")).is_file():
            return None
        if file not in trees:
            trees[file] = ast.dump(ast.parse(file.read_bytes()))
            modules = filter(None, map(_module_of, names.values()))
            waiting += [vars(each) for each in modules if _is_part_of_an_algorithm(each)]
    return hashlib.sha256("".join(sorted(trees.values())).encode()).hexdigest()[:12]


def _module_of(thing: object) -> ModuleType | None:
    return thing if inspect.ismodule(thing) else sys.modules.get(getattr(thing, "__module__", ""))


def _is_part_of_an_algorithm(module: ModuleType) -> bool:
    is_ours = module.__name__.startswith(f"{__package__}.")
    return is_ours or (bool(getattr(module, "__file__", None)) and not is_library(module))
