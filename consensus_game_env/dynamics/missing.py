"""Missing edges, for the steppers, which know only cuts and boosts."""

import numpy as np

from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import from_mask
from consensus_game_env.game.types import Bools, Ints, Moves


def draw_missing(game: Game, rng: np.random.Generator, count: int) -> Ints | None:
    """(games,) rows of `game.missing_sets`; None if the game has none."""
    return None if game.missing is None else rng.integers(len(game.missing_sets), size=count)


def on_network(
    game: Game, missing: Bools | None, cuts: Moves, boosts: Moves
) -> tuple[Moves, Moves]:
    """Moves that give the same `rules.live_weights`: a missing edge is cut, and never boosted.

    So games without missing edges pay nothing for them in the compiled step.
    """
    if missing is None:
        return cuts, boosts
    m = game.network.n_edges
    is_lost = missing[np.arange(len(missing))[:, None], np.minimum(boosts, m - 1)]
    gone = from_mask(missing, game.missing_sets.shape[1])
    return np.concatenate([cuts, gone], axis=1), np.where(is_lost, m, boosts)
