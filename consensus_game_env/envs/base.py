"""All the environments share these ways to set up their games, begin episodes and render."""

import warnings
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Space

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.dynamics.knowledge import draw_errors
from consensus_game_env.dynamics.missing import draw_missing
from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS, check_rules
from consensus_game_env.game.checks import one_of, show, suggestion, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState, draw_initial_states
from consensus_game_env.game.types import Floats, Ints
from consensus_game_env.scenarios.named import Games, as_games

RENDER_MODES = ["human", "rgb_array", "ansi"]
METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 4}


_SET_THE_LENGTH = "Set the number of steps with horizon and dwell: it is horizon / dwell."
_COUNTERPARTS = {
    "max_cycles": _SET_THE_LENGTH,
    "max_episode_steps": _SET_THE_LENGTH,
    "disable_env_checker": "A batch runs no checker, so leave it out.",
    "continuous_actions": "For continuous actions, use action_mode='scores'.",
    "hold": "Only the Gymnasium environments have action repeat; here, use a longer dwell.",
    "opponent": "Both agents are yours here; the Gymnasium environments take an opponent.",
}


def configured(game: Games, fields: dict[str, Any]) -> tuple[Game, ...]:
    """Resolve an environment's games, and apply its overrides of their fields."""
    for name in fields.keys() & _COUNTERPARTS:
        raise ValueError(f"This environment has no argument {name}. {_COUNTERPARTS[name]}")
    games = tuple(each.replace(**fields) if fields else each for each in as_games(game))
    for each in games:
        check_rules(each, "An environment", READINGS + BATTERIES + HIDDEN)
    return games


def is_list(game: Games) -> bool:
    return isinstance(game, list | tuple)


def reset_options(options: dict[str, Any] | None, indexed: bool, *others: str) -> dict[str, Any]:
    """Pick out the options of `reset`. Others only get a warning, as wrappers pass their own."""
    if not options:
        return {}
    known = ["x0", *["game_index"] * indexed, *others]
    for key in options.keys() - known:
        if suggestion(str(key).replace("_", ""), ["x0"]):
            one_of("option", key, known)
        hint = "" if indexed else " game_index needs a list of games."
        warnings.warn(
            f"reset ignores the option {show(key)}; it takes {', '.join(known)}.{hint}",
            stacklevel=3,
        )
    return {key: value for key, value in options.items() if key in known}


class Opening(NamedTuple):
    """Holds everything that chance decides when episodes of one game begin."""

    game: Game
    x0: Floats
    errors: Floats | None
    missing: Ints | None = None
    game_index: int = 0

    def position(self, keep_past: bool = False) -> Position:
        return Position.start(self.game, self.x0, self.errors, self.missing, keep_past=keep_past)


def draw_game_index(games: Sequence[Game], rng: np.random.Generator, wanted: Any = None) -> int:
    """Draw which game to play.

    It draws even if one is `wanted`, so that later draws stay the same.
    """
    if wanted is not None and whole("game_index", wanted) >= len(games):
        raise ValueError(f"game_index is {wanted}; give one from 0 to {len(games) - 1}.")
    drawn = int(rng.integers(len(games))) if len(games) > 1 else 0
    return drawn if wanted is None else int(wanted)


def draw_opening(
    games: Sequence[Game], rng: np.random.Generator, x0: InitialState = None, game_index: Any = None
) -> Opening:
    """Draw the opening of one episode of one of the games. An `x0` replaces the game's own."""
    game = games[index := draw_game_index(games, rng, game_index)]
    values = draw_initial_states(game, rng, 1, x0)
    return Opening(game, values, draw_errors(game, rng, 1), draw_missing(game, rng, 1), index)


Env = TypeVar("Env")


def shallow_clone(env: Env) -> Env:
    """Copy an environment. The copy shares what never changes, and opens no window."""
    twin: Any = object.__new__(type(env))
    twin.__dict__.update(vars(env))
    twin.render_mode = None if twin.render_mode == "human" else twin.render_mode
    twin.metadata, twin._screen = dict(twin.metadata), Screen(twin.render_mode)
    return cast(Env, twin)


def sampling_from(rng: np.random.Generator, space: Space[Any]) -> Space[Any]:
    """Copy a space, so that sampling from the copy leaves the original's generator alone."""
    twin = object.__new__(type(space))
    twin.__dict__.update(vars(space), _np_random=rng)
    return twin


def reset_needed(started: bool) -> ResetNeeded:
    state = "The episode has ended" if started else "No episode has begun"
    return ResetNeeded(f"{state}; call reset() first.")


class Screen:
    """Renders positions. The drawing code loads on first use, and is not copied or pickled."""

    zones: Mapping[str, list[int]] = MappingProxyType({})  # Older pickles lack them.

    def __init__(self, mode: str | None, zones: Mapping[str, list[int]] | None = None) -> None:
        if zones:
            self.zones = zones
        self.mode = None if mode is None else one_of("render_mode", mode, RENDER_MODES)
        self._canvas: Any = None

    def render(self, position: Position, x0: Floats) -> Any:
        if self.mode is None:
            from gymnasium import logger

            logger.warn(f"render() needs a render_mode; choose from: {', '.join(RENDER_MODES)}.")
            return None
        if self.mode == "ansi":
            return load_entry_point("plots.text:describe")(position, x0, self.zones)
        if self._canvas is not None and self._canvas.game is not position.game:
            self.close()
        if self._canvas is None:
            canvas = load_entry_point("plots.frames:Canvas")
            self._canvas = canvas(position.game, window=self.mode == "human")
            self._canvas.set_zones(self.zones)
        frame = self._canvas.draw(position, x0)
        return None if self.mode == "human" else frame

    def close(self) -> None:
        if self._canvas is not None:
            self._canvas.close()
        self._canvas = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_canvas": None}
