"""Reading and writing versioned JSON documents, so that nothing is lost or half written."""

import json
import os
import secrets
import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env.formats.text import decode, printable, read_bytes
from consensus_game_env.game.checks import show
from consensus_game_env.game.types import Floats


def save_json_or_csv(
    path: str | PathLike[str], what: str, data: Callable[[], Any], csv: Callable[[], str]
) -> None:
    """Write `data()` as JSON, or `csv()`, whichever the name's suffix asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise ValueError(f"Cannot save {what} as {path}; end the name in .json or .csv.")
    write_atomically(path, to_json(data()) if suffix == ".json" else csv())


def write_atomically(path: str | PathLike[str], data: str | bytes) -> None:
    """After any interruption, `path` holds either what it held or all of `data`."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a file; give a file's name.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data.encode(errors="backslashreplace") if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def stamp(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"consensus-game-env/{kind}", "format_version": version}


def check_stamp(document: Any, kind: str, newest: int, source: object) -> None:
    expected = stamp(kind, newest)
    if not isinstance(document, dict) or document.get("format") != expected["format"]:
        raise ValueError(f"{source} is no {kind} file: one starts with {json.dumps(expected)}.")
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{source} has format_version {show(version)}; give {newest}.")
    if version > newest:
        raise ValueError(
            f"{source} has format version {version}, and this release reads up to {newest}. "
            "Upgrade consensus-game-env."
        )


def checked_costs(values: Any, count: int) -> Floats:
    """Check (count,) stored values of J. JSON's null would otherwise pass as NaN."""
    costs = np.array(values, np.float64)
    if costs.shape != (count,):
        raise ValueError(f"it has {costs.size} costs where {count} belong")
    if len(bad := costs[~(np.isfinite(costs) & (costs >= 0))]):
        raise ValueError(f"it has a cost of {bad[0]}")
    return costs


def damaged(source: object, error: Exception, fix: str) -> ValueError:
    cause = printable(error) if type(error) is ValueError else repr(error)
    return ValueError(f"{source} is damaged ({cause}); {fix}.")


def read_json(path: str | PathLike[str]) -> Any:
    notes: list[str] = []
    try:
        text = decode(read_bytes(path), notes=notes)
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON ({error}); fix it, or save it again.") from None
    if notes:
        guess = "not Unicode, so read as Windows-1252; if its labels look wrong, save it as UTF-8"
        warnings.warn(f"{printable(path)}: {guess}.", stacklevel=3)
    return document


def to_json(document: dict[str, Any]) -> str:
    """JSON that a person can edit: one key a line, and one row of a table a line."""

    def layout(value: Any, indent: str) -> str:
        inner = indent + "  "
        if isinstance(value, dict) and value:
            lines = [f"{flat(key)}: {layout(item, inner)}" for key, item in value.items()]
            return "{\n" + ",\n".join(inner + line for line in lines) + f"\n{indent}}}"
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            return "[\n" + ",\n".join(inner + flat(row) for row in value) + f"\n{indent}]"
        return flat(value)

    flat = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    return layout(document, "") + "\n"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise ValueError(f"the key {show(key)} stands twice")
        document[key] = value
    return document


def check_same_settings(source: object, earlier: dict[str, Any], now: dict[str, Any]) -> None:
    """Refuse to resume stored work whose settings are not these."""
    for key, value in (dict.fromkeys(earlier) | json.loads(json.dumps(now))).items():
        if earlier.get(key) != value:
            raise ValueError(
                f"{source} was made with another {key}: it has {key} {show(earlier.get(key))}, "
                f"not {show(value)}. Repeat its settings, or give another folder or file."
            )
