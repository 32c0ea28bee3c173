"""The general values on disk: NumPy's `.npz`, with a JSON header and no pickle."""

import zlib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env.formats.arrays import read_arrays, write_arrays
from consensus_game_env.formats.documents import check_stamp, stamp
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import Ints
from consensus_game_env.solvers.approximate.general.network import shapes
from consensus_game_env.solvers.approximate.general.values import GeneralValues

VERSION = 1
SHIPPED = Path(__file__).with_name("weights.npz")
_LONGEST_WALK = 8


class Trained(NamedTuple):
    """General values, and what they have seen.

    Attributes:
        training: The amount of training, and the number of games from each source of networks.
        seen: The `fingerprint` of every network that was trained on.
    """

    values: GeneralValues
    training: dict[str, Any]
    seen: Ints


def fingerprint(network: Network) -> int:
    """A number that is equal for networks of one shape, whatever their labels and weights.

    It is a checksum of the counts of closed walks of each length, from each node.
    """
    n, (i, j) = network.n_nodes, network.edges.T
    adjacency, walks, counts = np.zeros((n, n), np.int64), np.eye(n, dtype=np.int64), []
    adjacency[i, j] = adjacency[j, i] = 1
    for _ in range(_LONGEST_WALK):
        walks = walks @ adjacency
        counts.append(sorted(walks.diagonal().tolist()))
    return zlib.crc32(repr(counts).encode())


def save_trained(trained: Trained, path: Path) -> None:
    header = stamp("general-values", VERSION) | {"training": trained.training}
    write_arrays(path, header, {**trained.values.weights, "seen": trained.seen.astype(np.uint32)})


def load_trained(path: Path) -> Trained:
    damaged = f"{path} is damaged, or holds no general values; install the package again."
    header, arrays = read_arrays(path, damaged)
    check_stamp(header, "general-values", VERSION, path)
    try:
        seen, (rounds, width, _) = arrays.pop("seen"), arrays["message"].shape
        has_its_shapes = {name: each.shape for name, each in arrays.items()} == shapes(
            width, rounds
        )
        if has_its_shapes and all(np.isfinite(each).all() for each in arrays.values()):
            weights = {name: each.astype(np.float32) for name, each in arrays.items()}
            return Trained(GeneralValues(weights), header["training"], seen.astype(np.int64))
    except (ValueError, KeyError, TypeError):
        pass
    raise ValueError(damaged)


@cache
def shipped_general() -> Trained:
    return load_trained(SHIPPED)
