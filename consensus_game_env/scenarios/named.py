"""The named games. Within `-v0` none of them changes."""

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

from consensus_game_env.formats.game_files import load_game
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.network import Network

GameLike: TypeAlias = Game | str | os.PathLike[str]


def _networkx(generator: str) -> Network:
    import networkx as nx

    return Network.from_networkx(getattr(nx, generator)(), weight=False)


def _topohub(key: str) -> Network:
    from consensus_game_env.formats.networks.read import read_network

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

SCENARIOS = tuple(_SCENARIOS)
_NETWORK_SUFFIXES = (".csv", ".tsv", ".gexf", ".gml", ".graphml", ".mtx", ".net", ".npy", ".npz")


def scenario(name: str, /, **fields: Any) -> Game:
    """The game of that name, with any of its fields overridden."""
    game = _build(one_of("scenario", name, SCENARIOS))
    return game.replace(**fields) if fields else game


def as_game(game: GameLike) -> Game:
    """A game from itself, a scenario's name or a game file."""
    if isinstance(game, Game):
        return game
    if not isinstance(game, str | os.PathLike):
        raise ValueError(f"game is {show(game)}; give a Game, a scenario's name or a game file.")
    if Path(game).suffix.lower() in _NETWORK_SUFFIXES:
        raise ValueError(
            f"{game} is a network, not a game; read it with --network or read_network."
        )
    if game not in SCENARIOS and (Path(game).suffix or Path(game).is_file()):
        return load_game(game)
    return scenario(str(game))


@cache
def _build(name: str) -> Game:
    network, fields = _SCENARIOS[name]
    return Game(network(), name=name, **fields)
