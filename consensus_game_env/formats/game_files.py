"""Game files: a whole game as versioned JSON. Results and agents embed the same record."""

from collections.abc import Hashable
from dataclasses import astuple
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env.formats.documents import (
    check_stamp,
    read_json,
    stamp,
    to_json,
    write_atomically,
)
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS, check_rules
from consensus_game_env.game.battery import Battery
from consensus_game_env.game.checks import one_of, real, show, show_some
from consensus_game_env.game.game import FIELDS, Game
from consensus_game_env.game.network import Network

VERSION = 2
_SINCE_VERSION_2 = BATTERIES + HIDDEN
"""Only a game with one of these rules is written as version 2."""
_SETTINGS = tuple(field for field in FIELDS if field != "network")
_KEYS = ("format", "format_version", *_SETTINGS, "nodes", "edges", "positions")
_FUNCTIONS = ("x0", "weighting")
OPTIONAL = {field: getattr(Game, field) for field in ("time", *READINGS, *_SINCE_VERSION_2)}
"""These fields are written only where they differ from the default, so other records stay the same.
"""


def save_game(game: Game, path: str | PathLike[str]) -> None:
    write_atomically(path, to_json(whole_record(game)))


def whole_record(game: Game) -> dict[str, Any]:
    """The game as JSON data from which it can be made again. One that holds code is refused."""
    for field in _FUNCTIONS:
        if callable(getattr(game, field)):
            raise ValueError(
                f"{field} is a function, and a game file holds no code. "
                f"Save game.replace({field}=None), and set it again after loading."
            )
    record = game_record(game)
    changed = [n for n in game.network.nodes if _to_label(_from_label(n)) != n]
    if changed:
        raise ValueError(f"A file cannot hold the labels {show_some(changed)}; use text for them.")
    return record


def load_game(path: str | PathLike[str]) -> Game:
    """Read a game file, which `Game.save` or a person wrote.

    Args:
        path: A JSON file.

    Returns:
        The game, named after the file unless the file names it.

    Raises:
        ValueError: If the file is no game file, is damaged, or is from a newer release.
    """
    record = read_json(path)
    check_stamp(record, "game", VERSION, path)
    try:
        name = Path(path).stem if record.get("name") is None else record["name"]
        return game_from_record(record | {"name": name})
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def game_record(game: Game) -> dict[str, Any]:
    """The game as JSON data. Of a function only the name is kept."""
    check_rules(game, "A game file", READINGS + BATTERIES + HIDDEN)
    network = game.network
    labels = [_from_label(node) for node in network.nodes]
    rows = zip(network.edges.tolist(), network.weights.tolist(), strict=True)
    version = 1 if game.optional_rules.keys().isdisjoint(_SINCE_VERSION_2) else VERSION
    record = stamp("game", version) | {field: _plain(getattr(game, field)) for field in _SETTINGS}
    for field, default in OPTIONAL.items():
        if getattr(game, field) == default:
            del record[field]
    record |= {"nodes": labels, "edges": [[labels[i], labels[j], w] for (i, j), w in rows]}
    if network.positions is not None:
        record["positions"] = network.positions.tolist()
    return record


def game_from_record(record: dict[str, Any]) -> Game:
    for key in record:
        one_of("key", key, _KEYS)
    network = network_from_record(record)
    settings = {field: record[field] for field in _SETTINGS if field in record}
    for field in _FUNCTIONS:
        if isinstance(settings.get(field), str):
            raise ValueError(
                f"{field} is the text {show(settings[field])}, and a file holds no code. "
                "Remove it, and set it with game.replace after loading."
            )
    if isinstance(settings.get("x0"), dict):  # JSON's keys are text, whatever the labels are.
        by_text = {str(node): node for node in network.nodes}
        settings["x0"] = {by_text.get(key, key): value for key, value in settings["x0"].items()}
    for field in ("attacker_sees", "defender_sees"):
        if isinstance(settings.get(field), list):
            settings[field] = [_to_label(label) for label in settings[field]]
    return Game(network, **settings)


def network_from_record(record: dict[str, Any]) -> Network:
    rows = _list(record, "edges")
    for row in rows:
        if not isinstance(row, list) or len(row) not in (2, 3):
            raise ValueError(f"Edge {show(row)} must be [node, node] or [node, node, weight].")
    edges = [(_to_label(row[0]), _to_label(row[1])) for row in rows]
    weights = [row[2] if len(row) == 3 else 1.0 for row in rows]
    for edge, weight in zip(edges, weights, strict=True):
        if type(weight) is not float:
            real(f"The weight of edge {show(edge)}", weight, positive=True)
    nodes = [_to_label(node) for node in _list(record, "nodes")]
    if nodes and (unknown := {node for edge in edges for node in edge} - set(nodes)):
        raise ValueError(
            f'Edges name {show_some(unknown)}, which "nodes" lacks; fix either, or remove "nodes".'
        )
    positions = dict(zip(nodes, _list(record, "positions"), strict=False))
    return Network(edges, weights, nodes=nodes, positions=positions or None)


def _list(record: dict[str, Any], key: str) -> list[Any]:
    value = record.get(key)
    if value is not None and not isinstance(value, list):
        raise ValueError(f"{key} is {show(value)}; give a list.")
    return value or []


def _plain(value: object) -> object:
    if callable(value):
        return f"function {getattr(value, '__qualname__', type(value).__name__)}"
    if isinstance(value, Battery):
        return list(astuple(value))
    if isinstance(value, tuple):
        return _from_label(value)
    return value.tolist() if isinstance(value, np.ndarray) else value


def _from_label(node: Hashable) -> Any:
    if isinstance(node, tuple):
        return [_from_label(part) for part in node]
    plain = node.item() if isinstance(node, np.generic) else node
    return plain if isinstance(plain, str | int | float) else str(plain)


def _to_label(value: Any) -> Hashable:
    if isinstance(value, list):
        return tuple(_to_label(part) for part in value)
    if not isinstance(value, str | int | float):
        raise ValueError(f"{show(value)} is no node label; give text or a number.")
    return value
