"""MATLAB's `.mat` files, and MATPOWER's cases, whose text is searched and never run."""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from consensus_game_env.formats.networks.listing import Listing
from consensus_game_env.formats.networks.matrices import checked_sparse, from_matrix, from_rows
from consensus_game_env.formats.networks.options import Options, parsing, simplified
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show, show_some
from consensus_game_env.game.network import index_nodes
from consensus_game_env.game.types import Floats

_COLUMNS = {"r": 2, "x": 3, "b": 4, "ratea": 5, "rateb": 6, "ratec": 7}
_STATUS, _COMPRESSED = 10, 15


def read_mat(data: bytes, options: Options) -> Listing:
    from scipy.io import loadmat, whosmat

    _check_unpacked_size(data)
    with parsing("a MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        listed = whosmat(io.BytesIO(data))
    entries = sum(
        math.prod(shape) for _, shape, kind in listed if kind not in ("sparse", "logical")
    )
    limits.check_size("Entries", entries, limits.FILE_BYTES // 8, "Save the matrix as sparse.")
    with parsing("a MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        arrays = dict(_arrays(loadmat(io.BytesIO(data), simplify_cells=True), ""))
    options.taken.append("a MATLAB file")
    square = [name for name, each in arrays.items() if each.shape[0] == each.shape[1]]
    rows = [
        name for name, each in arrays.items() if name not in square and _may_be_edges(name, each)
    ]
    names = [name for name in arrays if name in options.members] or square + rows
    if not names:
        raise ValueError(
            f"The file holds no square matrix and no list of edges, only "
            f"{show_some(arrays) or 'other data'}; save the network's matrix in it."
        )
    name = names[options.choose(names, "variable")]
    if len(arrays) > 1 and name not in options.members:
        options.notes.append(f"read the variable {show(name)}, and no other")
    if sparse.issparse(array := arrays[name]):
        return from_matrix(checked_sparse(array), options)
    return _from_branches(array, options) if name.endswith("branch") else from_rows(array, options)


def read_matpower(text: str, options: Options) -> Listing:
    code = re.sub(
        r"\.\.\..*\n", " ", re.sub(r"%.*", "", re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}", "", text))
    )
    branches = _matrix(code, "branch")
    if branches is None:
        raise ValueError("There is no `mpc.branch = [...]`; give a MATPOWER case.")
    if re.search(r"(?m)^\s*\w+\.branch\s*\([^=\n]*\)\s*=", code):
        options.notes.append("did not run the code that changes the branches after their table")
    buses = _matrix(code, "bus")
    if buses is not None and (alone := len(set(buses[:, 0]) - set(branches[:, :2].ravel()))):
        options.notes.append(f"dropped {alone:,} bus(es) that no branch reaches")
    return _from_branches(branches, options)


def _matrix(code: str, name: str) -> Floats | None:
    if not (match := re.search(rf"\b{name}\s*=\s*\[([^\]]*)\]", code)):
        return None
    rows = [row for line in re.split(r"[;\n]", match[1]) if (row := line.replace(",", " ").split())]
    try:
        return np.array(rows, np.float64).reshape(len(rows), -1)
    except ValueError:
        if name == "bus":
            return None
        raise ValueError(
            f"The {name} table holds formulas or rows of unequal length. Have MATPOWER write it "
            "out with savecase."
        ) from None


def _from_branches(branches: Floats, options: Options) -> Listing:
    if (
        branches.shape[1] < 4
        or not np.isfinite(branches[:, :2]).all()
        or (branches[:, :2] % 1).any()
    ):
        raise ValueError("A branch must begin with two whole bus numbers, r and x; fix the table.")
    in_service = (
        branches[:, _STATUS] != 0 if branches.shape[1] > _STATUS else np.ones(len(branches), bool)
    )
    if out := int((~in_service).sum()):
        options.notes.append(f"dropped {out:,} branch(es) that are out of service")
    branches, name = branches[in_service], simplified(options.weight)
    if options.weight is False:
        weights = np.ones(len(branches))
    elif name == "susceptance":
        with np.errstate(divide="ignore"):
            weights = 1 / branches[:, _COLUMNS["x"]]
    elif _COLUMNS.get(name, math.inf) < branches.shape[1]:
        weights = branches[:, _COLUMNS[name]]
    else:
        raise ValueError(
            "A MATPOWER case has several numbers for each branch. Name the weights with --weight "
            "susceptance, which is 1/x, or r, x, b or rateA; or use --no-weights."
        )
    options.taken.append(
        "a MATPOWER case's branches" + f", weighted by {name}" * bool(options.weight)
    )
    labels, ends = index_nodes(branches[:, :2].astype(np.int64))
    return Listing(labels, ends, weights, undirected=True)


def _may_be_edges(name: str, array: Any) -> bool:
    if sparse.issparse(array):
        return False
    is_pairs = (
        array.shape[1] in (2, 3) and np.isfinite(array).all() and not (array[:, :2] % 1).any()
    )
    return bool(is_pairs or name.endswith("branch"))


def _arrays(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The real matrices in a variable, by dotted name, as in SuiteSparse's `Problem.A`."""
    if isinstance(value, dict):
        for key, part in value.items():
            yield from (
                _arrays(part, f"{name}.{key}".lstrip(".")) if not key.startswith("__") else ()
            )
    elif getattr(value, "ndim", 0) == 2 and value.dtype.kind in "biuf" and min(value.shape) > 1:
        yield name, value


def _check_unpacked_size(data: bytes) -> None:
    """SciPy would inflate each variable with no limit."""
    order, at, size = "<" if data[126:128] == b"IM" else ">", 128, 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind == _COMPRESSED:
            with parsing("a MATLAB file"):
                room = limits.FILE_BYTES + 1 - size
                size += len(zlib.decompressobj().decompress(data[at + 8 : at + 8 + length], room))
            limits.check_size("Unpacked bytes", size, limits.FILE_BYTES, "Use a part.")
        at += 8 + length
