"""The named games. Within `-v0` none of them changes."""

import os
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

from consensus_game_env.formats.game_files import load_game
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import Order

GameLike: TypeAlias = Game | str | os.PathLike[str]
Games: TypeAlias = GameLike | Sequence[GameLike]


def _networkx(generator: str, *arguments: int) -> Network:
    import networkx as nx

    return Network.from_networkx(getattr(nx, generator)(*arguments), weight=False)


def _topohub(key: str) -> Network:
    from consensus_game_env.formats.networks.read import read_network  # It imports NetworkX.

    return read_network(f"topohub:{key}")


_SCENARIOS: dict[str, tuple[Callable[[], Network], dict[str, Any]]] = {
    "triangle": (
        partial(Network, [(0, 1), (1, 2), (0, 2)], [3, 2, 1]),
        {"horizon": 0.01, "dwell": 0.01, "x0": [1, 2, 3]},
    ),
    "paw": (partial(Network, [(0, 1), (1, 2), (0, 2), (2, 3)]), {"dwell": 0.8}),
    "house": (partial(_networkx, "house_graph"), {"dwell": 0.8}),
    "abilene": (partial(_topohub, "topozoo/Abilene"), {"budget": 2}),
    "florentine": (partial(_networkx, "florentine_families_graph"), {"budget": 2}),
    "geant": (partial(_topohub, "sndlib/geant"), {"budget": 2}),
    "karate": (partial(_networkx, "karate_club_graph"), {"budget": 2}),
    "germany50": (partial(_topohub, "sndlib/germany50"), {"budget": 4}),
    "emea": (partial(_topohub, "backbone/emea_nosc"), {"budget": 8, "horizon": 10.0}),
}

_CONTESTED: dict[str, tuple[Callable[[], Network], dict[str, Any]]] = {
    "house-contested": (_SCENARIOS["house"][0], {"boost": 8.0, "horizon": 1.2, "dwell": 0.4}),
    "abilene-contested": (_SCENARIOS["abilene"][0], {"defender_budget": 2, "boost": 8.0}),
    "petersen": (
        partial(_networkx, "petersen_graph"),
        {"budget": 2, "boost": 4.0, "horizon": 2.0, "dwell": 0.1},
    ),
    "ladder": (partial(_networkx, "circular_ladder_graph", 8), {"budget": 2, "boost": 8.0}),
    "pioro40": (partial(_topohub, "sndlib/pioro40"), {"budget": 2, "boost": 8.0}),
}
_TRANSFER: dict[str, tuple[Callable[[], Network], dict[str, Any]]] = {
    "polska-contested": (partial(_topohub, "sndlib/polska"), {"defender_budget": 2, "boost": 8.0}),
    "atlanta-contested": (
        partial(_topohub, "sndlib/atlanta"),
        {"defender_budget": 2, "boost": 8.0},
    ),
    "frucht": (partial(_networkx, "frucht_graph"), {"budget": 2, "boost": 8.0}),
}
_BATTERY: dict[str, tuple[Callable[[], Network], dict[str, Any]]] = {
    "house-battery": (
        _SCENARIOS["house"][0],
        {"budget": 2, "defender_budget": 1, "boost": 8.0, "horizon": 1.2, "dwell": 0.4}
        | {"order": "attacker_first", "attacker_battery": (1, 1, 3)},
    ),
    "abilene-timing": (
        _SCENARIOS["abilene"][0],
        {"budget": 2, "horizon": 2.4, "order": "attacker_first", "attacker_battery": (2, 0.5, 6)},
    ),
    "abilene-recovery": (
        _SCENARIOS["abilene"][0],
        {"budget": 2, "defender_budget": 1, "boost": 2.0, "horizon": 3.2, "dwell": 0.4}
        | {"attacker_battery": (2, 1, 4), "defender_battery": (1, 0.5, 3), "recovery": 1.0},
    ),
}
_IN_THE_DARK: dict[str, Any] = {"boost": 8.0, "horizon": 0.9, "dwell": 0.3, "missing": 1}
_IN_THE_DARK |= dict.fromkeys(("attacker_sees", "defender_sees", "attacker_knows"), ())
_HIDDEN: dict[str, tuple[Callable[[], Network], dict[str, Any]]] = {
    "diamond-hidden": (
        partial(_networkx, "diamond_graph"),
        _IN_THE_DARK | {"horizon": 0.6, "defender_knows": ()},
    ),
    "house-hidden": (_SCENARIOS["house"][0], _IN_THE_DARK | {"defender_knows": ()}),
    "wheel-hidden": (
        partial(_networkx, "wheel_graph", 5),
        _IN_THE_DARK | {"defender_knows": ("topology",)},
    ),
    "abilene-hidden": (
        _SCENARIOS["abilene"][0],
        _IN_THE_DARK | {"horizon": 3.0, "missing": 2, "defender_knows": ("topology",)},
    ),
}
HELD_OUT_KEYS = {"polska": "sndlib/polska", "atlanta": "sndlib/atlanta", "nsfnet": "topozoo/Nsfnet"}
# The attacker reads every k-th node, and the defender all nodes, both with this noise.
_LIMITED = {"abilene-noisy": ("abilene", 1, 1.0), "geant-sparse": ("geant", 3, 0.01)}

SCENARIOS = tuple(_SCENARIOS)
"""The classic scenarios, in which the attacker leads and both roles know the state."""
CONTESTED_SCENARIOS = tuple(_CONTESTED)
"""The contested scenarios: play is simultaneous, the boost is large, and no cut splits the network.
"""
LIMITED_SCENARIOS = tuple(_LIMITED)
"""The partially observable scenarios, in which the roles have only readings of the state."""
HELD_OUT_SCENARIOS = tuple(HELD_OUT_KEYS)
"""Classic games on networks that the benchmark asks agents not to train on."""
TRANSFER_SCENARIOS = tuple(_TRANSFER)
"""Contested games on networks that the transfer track asks agents not to train on."""
BATTERY_SCENARIOS = tuple(_BATTERY)
"""The scenarios in which a side pays for its moves from a battery."""
HIDDEN_SCENARIOS = tuple(_HIDDEN)
"""The scenarios in which an edge is missing, moves are hidden, and neither side reads a node."""
ALL_SCENARIOS = SCENARIOS + CONTESTED_SCENARIOS + LIMITED_SCENARIOS + HELD_OUT_SCENARIOS
ALL_SCENARIOS += TRANSFER_SCENARIOS + BATTERY_SCENARIOS + HIDDEN_SCENARIOS
_NETWORK_SUFFIXES = {".csv", ".tsv", ".xlsx", ".gexf", ".gml", ".graphml", ".net", ".zip"}
_NETWORK_SUFFIXES |= {".mtx", ".npy", ".npz", ".mat"}


def scenario(name: str, /, **fields: Any) -> Game:
    """Return a scenario, which is one of the named games that come with the package.

    Args:
        name: A name from `SCENARIOS`, `CONTESTED_SCENARIOS` or another such tuple. The command
            `consensus-game list` shows them all.
        **fields: Overrides of the game's fields.

    Returns:
        The game.

    Raises:
        ValueError: If the name or a field is unknown, or a value is out of range.

    Examples:
        >>> cg.scenario("geant", budget=3).network
        <Network of 22 nodes and 36 edges>
    """
    game = _build(one_of("scenario", name, ALL_SCENARIOS))
    return game.replace(**fields) if fields else game


def as_game(game: GameLike) -> Game:
    """Resolve a `Game`, a scenario's name or a game file to a game."""
    if isinstance(game, Game):
        return game
    if not isinstance(game, str | os.PathLike):
        raise ValueError(f"game is {show(game)}; give a Game, a scenario's name or a game file.")
    if Path(game).suffix.lower() in _NETWORK_SUFFIXES:
        raise ValueError(
            f"{game} is a network, not a game; read it with --network or read_network."
        )
    if game not in ALL_SCENARIOS and (Path(game).suffix or Path(game).is_file()):
        return load_game(game)
    return scenario(str(game))


def as_games(games: Games) -> tuple[Game, ...]:
    """Resolve one game, or a list of them, to a list of games."""
    if not isinstance(games, list | tuple):
        return (as_game(games),)  # type: ignore[arg-type]
    if not games:
        raise ValueError("There is no game in the list; give at least one.")
    return tuple(map(as_game, games))


@cache
def _build(name: str) -> Game:
    if name in HELD_OUT_KEYS:
        return Game(_topohub(HELD_OUT_KEYS[name]), budget=2, name=name)
    if name in _LIMITED:
        base, stride, noise = _LIMITED[name]
        game = _build(base)
        return game.replace(name=name, attacker_sees=game.network.nodes[::stride], noise=noise)
    network, fields = (_SCENARIOS | _CONTESTED | _TRANSFER | _BATTERY | _HIDDEN)[name]
    order: Order = "attacker_first" if name in _SCENARIOS else "simultaneous"
    settings: dict[str, Any] = {"name": name, "order": order} | fields
    return Game(network(), **settings)
