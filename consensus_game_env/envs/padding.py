"""The sizes that hold every game of a list, and the padding of one game's arrays up to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consensus_game_env.game.game import Game


def largest_network(games: Sequence[Game]) -> tuple[int, int]:
    """The most nodes, and the most edges."""
    return max(g.network.n_nodes for g in games), max(g.network.n_edges for g in games)


def padded(batch: NDArray[Any], length: int) -> NDArray[Any]:
    """A fresh copy of a (games, some, ...) array, with zeros up to (games, length, ...)."""
    whole = np.zeros((len(batch), length, *batch.shape[2:]), batch.dtype)
    whole[:, : batch.shape[1]] = batch
    return whole
