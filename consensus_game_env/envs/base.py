"""What all the environments share: their game, their starts, and how they are drawn."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.checks import one_of, suggestion
from consensus_game_env.game.game import Game
from consensus_game_env.game.starts import Start, draw_starts
from consensus_game_env.game.types import Floats
from consensus_game_env.scenarios.named import GameLike, as_game

RENDER_MODES = ["human", "rgb_array", "ansi"]
METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 4}


def configured(game: GameLike, fields: dict[str, Any]) -> Game:
    return as_game(game).replace(**fields) if fields else as_game(game)


def requested_start(game: Game, options: dict[str, Any] | None) -> Start:
    """The x0 of `reset(options=...)`, or else the game's.

    Other options are left alone, as wrappers and conformance tests pass their own.
    """
    for key in options or ():
        if key != "x0" and suggestion(str(key).replace("_", ""), ["x0"]):
            one_of("option", key, ["x0"])
    x0 = (options or {}).get("x0")
    return game.x0 if x0 is None else x0


def first_position(
    game: Game, rng: np.random.Generator, options: dict[str, Any] | None
) -> tuple[Position, Floats]:
    x0 = draw_starts(game.network, requested_start(game, options), rng, 1)
    return Position.start(game, x0), x0[0]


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
