"""Missing edges are expressed as cuts, because the steppers know only cuts and boosts."""

import numpy as np

from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import from_mask
from consensus_game_env.game.types import Bools, Ints, Moves


def draw_missing(game: Game, rng: np.random.Generator, count: int) -> Ints | None:
    """Draw a row of `game.missing_sets` for each game, or return None if no edge can be missing."""
    return None if game.missing is None else rng.integers(len(game.missing_sets), size=count)


def on_network(
    game: Game, missing: Bools | None, cuts: Moves, boosts: Moves
) -> tuple[Moves, Moves]:
    """Rewrite the moves so that each missing edge is cut and never boosted.

    That gives the same weights as `rules.live_weights`, and games without missing edges pay nothing
    for this rule in the compiled step.
    """
    if missing is None:
        return cuts, boosts
    m = game.network.n_edges
    is_lost = missing[np.arange(len(missing))[:, None], np.minimum(boosts, m - 1)]
    gone = from_mask(missing, game.missing_sets.shape[1])
    return np.concatenate([cuts, gone], axis=1), np.where(is_lost, m, boosts)
