"""Values other than 0 that stand for "no edge" in a matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from consensus_game_env.formats.networks.options import Options

_WORDS = {"true": "1", "false": "0", "wahr": "1", "falsch": "0"}
_WORDS |= dict.fromkeys(("inf", "+inf", "infinity", "∞"), "inf") | {"-inf": "-inf"}
_WORDS |= dict.fromkeys(("nan", "na", "n/a", "#n/a", "null", "none", "-"), "nan")
_FAR_ABOVE = 10


def spelled_out(cell: str) -> str | None:
    """The number that a word in a matrix stands for, if any."""
    return _WORDS.get(cell.casefold())


def without_markers(table: Any, options: Options) -> Any:
    """A sparse matrix, less the one value that cannot be a weight, if no pair of nodes has a 0."""
    entries = table.tocoo()
    values, n = entries.data[entries.row != entries.col], table.shape[0]
    is_weight = np.isfinite(values) & (values > 0)
    others, is_full = np.unique(values[~is_weight]), len(values) == n * (n - 1)
    if is_full and is_weight.any() and len(others) == 1:
        options.notes.append(f"read {(~is_weight).sum():,} entries of {others[0]:g} as no edge")
        kept = np.isfinite(entries.data) & (entries.data > 0)
        places = entries.row[kept], entries.col[kept]
        return sparse.csr_array((entries.data[kept], places), table.shape)
    is_signed = is_weight.any() and len(others) and is_full
    if options.weight is False and (is_signed or not np.isfinite(others).all()):
        raise ValueError(
            f"The matrix holds {others[-1]:g}, which may or may not mark no edge. "
            "Put 0 wherever there is no edge, and a positive number elsewhere."
        )
    sizes = np.unique(values) if is_full and n > 3 else values[:0]
    if len(sizes) > 1 and sizes[-1] > _FAR_ABOVE * sizes[-2] > 0:
        options.notes.append(f"took {sizes[-1]:g} for a weight (if it marks no edge, put 0)")
    return table
