"""Input is refused past these sizes, before it can exhaust the machine."""

FILE_BYTES = 256 * 2**20
MARKUP_BYTES = 64 * 2**20
"""This limits formats that are parsed into a tree, which takes many times the file's size."""
NODES = 4_000_000
EDGES = 8_000_000
STEPS = 1_000_000
BATCH_BYTES = 4 * 2**30
MAGNITUDE = 1e100
"""This limits values, weights and times, so that their squares and products stay finite."""

SERIES_STIFFNESS = 1e8
"""The most `dwell * rate_bound` for which the Chebyshev series keeps its accuracy."""
DENSE_ENTRIES = 4_000_000
"""The most `n_nodes * n_edges` that the spectral step will factorise."""
DENSE_STIFFNESS = 1e12
"""The spectral step needs the stiffness, or else the spread of the weights, below this."""
FILTER_NODES = 200
"""This limits partially observable games, whose beliefs hold a matrix over pairs of nodes."""


def check_size(what: str, size: int, limit: int, fix: str) -> None:
    if size > limit:
        raise ValueError(f"{what}: {size:,} is past the limit of {limit:,}. {fix}")


def check_batch(what: str, size: int) -> None:
    check_size(f"Bytes needed for {what}", size, BATCH_BYTES, "Use fewer games or steps at once.")
