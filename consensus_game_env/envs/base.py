"""What all the environments share: their game, their starts, and how they are drawn."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.dynamics.knowledge import draw_errors
from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.checks import one_of, suggestion
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState, draw_initial_states
from consensus_game_env.game.types import Floats
from consensus_game_env.scenarios.named import Games, as_games

RENDER_MODES = ["human", "rgb_array", "ansi"]
METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 4}


_COUNTERPARTS = {
    "max_cycles": "Set the number of steps with horizon and dwell: it is horizon / dwell.",
    "continuous_actions": "For continuous actions, use action_mode='scores'.",
    "hold": "Only the Gymnasium environments hold a move; here, use a longer dwell.",
    "opponent": "Both agents are yours here; the Gymnasium environments take an opponent.",
}


def configured(game: Games, fields: dict[str, Any]) -> tuple[Game, ...]:
    """The environment's games, with its overrides of their fields."""
    for name in fields.keys() & _COUNTERPARTS:
        raise ValueError(f"This environment has no argument {name}. {_COUNTERPARTS[name]}")
    return tuple(each.replace(**fields) if fields else each for each in as_games(game))


def requested_x0(options: dict[str, Any] | None) -> InitialState:
    """The x0 of `reset(options=...)`, if any.

    Other options are left alone, as wrappers and conformance tests pass their own.
    """
    for key in options or ():
        if key != "x0" and suggestion(str(key).replace("_", ""), ["x0"]):
            one_of("option", key, ["x0"])
    return (options or {}).get("x0")


class Opening(NamedTuple):
    """All that chance decides as episodes of one game begin."""

    game: Game
    x0: Floats
    errors: Floats | None


def draw_opening(
    games: Sequence[Game], rng: np.random.Generator, x0: InitialState = None, count: int = 1
) -> Opening:
    """For `count` episodes of one of the games. An `x0` takes the place of the game's own."""
    game = games[int(rng.integers(len(games))) if len(games) > 1 else 0]
    return Opening(game, draw_initial_states(game, rng, count, x0), draw_errors(game, rng, count))


def reset_needed(started: bool) -> ResetNeeded:
    state = "The episode has ended" if started else "No episode has begun"
    return ResetNeeded(f"{state}; call reset() first.")


class Screen:
    """Renders positions. The drawing code loads on first use, and is not copied or pickled."""

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else one_of("render_mode", mode, RENDER_MODES)
        self._canvas: Any = None

    def render(self, position: Position, x0: Floats) -> Any:
        if self.mode is None:
            from gymnasium import logger

            logger.warn(f"render() needs a render_mode; choose from: {', '.join(RENDER_MODES)}.")
            return None
        if self.mode == "ansi":
            return load_entry_point("plots.text:describe")(position, x0)
        if self._canvas is not None and self._canvas.game is not position.game:
            self.close()
        if self._canvas is None:
            canvas = load_entry_point("plots.frames:Canvas")
            self._canvas = canvas(position.game, window=self.mode == "human")
        frame = self._canvas.draw(position, x0)
        return None if self.mode == "human" else frame

    def close(self) -> None:
        if self._canvas is not None:
            self._canvas.close()
        self._canvas = None

    def __getstate__(self) -> dict[str, Any]:
        return {"mode": self.mode, "_canvas": None}
