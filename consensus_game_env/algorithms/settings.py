"""Which algorithm a name stands for, the settings that it runs with, and their checks."""

import importlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from consensus_game_env.algorithms.architectures import Architecture, interface_for
from consensus_game_env.formats.documents import read_json
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.game import Game

TITLES = {
    "ppo": "PPO",
    "mmd": "MMD",
    "nashpg": "NashPG",
    "nfsp": "NFSP",
    "psro": "PSRO",
    "pair_critic": "pair critic",
    "lookahead": "pair critic, lookahead",
}
TUNED = Path(__file__).parent / "tuned.json"
"""By tuned game and algorithm, the best settings. `baselines/shipped/tuning.py` writes it."""

_SHARES = ("first_exploration", "last_exploration", "anticipation", "magnet_step", "table_share")
_ABOVE_0 = (*_SHARES, "rate", "critic_rate", "average_rate", "first_entropy", "last_entropy")
_AT_MOST_1 = (*_SHARES, "gae_lambda", "exploration")
_FROM_0 = (*_ABOVE_0, *_AT_MOST_1, "entropy", "kl_weight", "shrink", "lookahead")
_COUNTS = ("epochs", "rounds", "iterations", "minibatches", "actor_width", "critic_layers", "rank")


class Algorithm(NamedTuple):
    """An algorithm, ready to run on one game.

    Attributes:
        name: For folders and files.
        title: For tables and pictures.
    """

    name: str
    title: str
    train: Any
    settings: Any
    architecture: Architecture


def algorithm_for(
    given: Any, game: Game, changes: Mapping[str, Any], architecture: Architecture | None
) -> Algorithm:
    """A standard algorithm has its tuned settings, and a user's own has its file's defaults."""
    if callable(given):
        file = getattr(given, "__globals__", {}).get("__file__")
        name = title = Path(file).stem if file else getattr(given, "__name__", "mine")
        train, tuned = given, {}
    else:
        name = one_of("algorithm", given, list(TITLES))
        module = "pair_critic" if name == "lookahead" else name
        train = importlib.import_module(f"{__package__}.{module}").train
        title, tuned = TITLES[name], read_json(TUNED)[tuned_game_like(game)][name]
    kind = getattr(train, "__globals__", {}).get("Settings")
    if kind is None and changes:
        raise ValueError(f"{show(name)} has no settings; define a NamedTuple `Settings` beside it.")
    settings = kind and checked_settings(kind, tuned | dict(changes))
    return Algorithm(name, title, train, settings, architecture or default_architecture(game))


def default_architecture(game: Game) -> Architecture:
    return "edges" if tuned_game_like(game) == "pioro40" else "flat"


def tuned_game_like(game: Game) -> str:
    """The game whose best settings this one takes, by what is hidden and by its size."""
    if not game.is_fully_observed:
        return "diamond-hidden"
    if interface_for(game).action_mode == "edges":
        return "pioro40"
    return "house-contested" if game.name == "house-contested" else "abilene-contested"


def checked_settings(kind: Any, values: Mapping[str, Any]) -> Any:
    """An instance of a `Settings` tuple. Each value takes the type of its default."""
    defaults = kind._field_defaults
    for name in values:
        one_of("setting", name, list(defaults))
    given = defaults | dict(values)
    return kind(**{name: _checked(name, value, defaults[name]) for name, value in given.items()})


def _checked(name: str, value: Any, default: Any) -> Any:
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise ValueError(f"{name} is {show(value)}; give true or false.")
    elif isinstance(default, int) and name in _COUNTS:
        value = whole(name, value, 1)
        if name == "minibatches" and value not in (1, 2, 4, 8, 16, 32):
            raise ValueError(f"minibatches is {value}; give 1, 2, 4, 8, 16 or 32.")
    elif isinstance(default, float):
        least, most = 0 if name in _FROM_0 else -math.inf, 1 if name in _AT_MOST_1 else math.inf
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        is_in_range = is_number and math.isfinite(value) and least <= value <= most
        if not is_in_range or (name in _ABOVE_0 and value == 0):
            start = " above 0" if name in _ABOVE_0 else " from 0" * (name in _FROM_0)
            raise ValueError(
                f"{name} is {show(value)}; give a number{start}{' up to 1' * (most == 1)}."
            )
        value = float(value)
    return value
