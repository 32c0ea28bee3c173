"""Find the sizes that hold every game of a list, and pad one game's arrays up to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consensus_game_env.game.game import Game


def largest_network(games: Sequence[Game]) -> tuple[int, int]:
    """Return the largest number of nodes, and the largest number of edges."""
    return max(g.network.n_nodes for g in games), max(g.network.n_edges for g in games)


def padded(batch: NDArray[Any], length: int) -> NDArray[Any]:
    """Copy a (games, some, ...) array, and pad it with zeros up to (games, length, ...)."""
    whole = np.zeros((len(batch), length, *batch.shape[2:]), batch.dtype)
    whole[:, : batch.shape[1]] = batch
    return whole
