"""Matrices and arrays: in memory, `.npy`, SciPy's `.npz` and Matrix Market."""

import io
import math
import zipfile
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from consensus_game_env.formats.networks.listing import Listing
from consensus_game_env.formats.networks.numbers import parse_numbers
from consensus_game_env.formats.networks.options import Options, parsing
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show
from consensus_game_env.game.network import index_nodes
from consensus_game_env.game.types import Floats

_WIDEST_EDGE_LIST = 4


def is_matrix(square: Floats, beside_labels: bool = False) -> bool:
    """Whether square numbers are a matrix, rather than a few edges that happen to be as wide."""
    symmetric = np.allclose(square, square.T)
    hollow = not square.diagonal().any() or _rows_sum_to_zero(square)
    if beside_labels or (symmetric and hollow):
        return bool(symmetric and hollow)
    if len(square) > _WIDEST_EDGE_LIST or (square[:, :2] != np.round(square[:, :2])).any():
        return True
    if len(square) > 2 and (symmetric or hollow):
        raise ValueError(
            f"These {len(square)} rows may be a matrix or a list of edges; "
            "say which with --format matrix or --format edges."
        )
    return False


def from_matrix(matrix: Any, options: Options, labels: Sequence[Hashable] | None = None) -> Listing:
    """The edges of an adjacency matrix, of the paper's A, or of a Laplacian."""
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"The array has shape {shape} and type {matrix.dtype}; "
            "give a square matrix of real numbers, or rows of (node, node, weight)."
        )
    limits.check_size("Nodes", shape[0], limits.NODES, "Use a part of the network.")
    stored = matrix.nnz if sparse.issparse(matrix) else int(np.count_nonzero(matrix))
    limits.check_size("Entries", stored, 2 * limits.EDGES + shape[0], "Use a part of the network.")
    table = sparse.csr_array(matrix.astype(np.float64))
    table.sum_duplicates()
    table.eliminate_zeros()
    if table.diagonal().any() and _rows_sum_to_zero(table):
        sign = -1.0 if (table.diagonal() >= 0).all() else 1.0
        table = sign * (table - sparse.diags_array(table.diagonal()))
    is_symmetric = (table != table.T).nnz == 0
    entries = sparse.csr_array(sparse.triu(table) if is_symmetric else table).tocoo()
    ends = np.stack([entries.row, entries.col], axis=1).astype(np.int64)
    weights = np.ones(len(ends)) if options.weight is False else entries.data
    return Listing(labels or range(shape[0]), ends, weights, directed=not is_symmetric)


def from_rows(source: Any, options: Options) -> Listing:
    """A dense matrix, or rows of (node, node) or (node, node, weight)."""
    rows = np.asarray(source) if isinstance(source, np.ndarray) else list(source)
    try:
        array = np.asarray(rows)
    except (ValueError, OverflowError):
        array = np.empty(0, object)
    if array.dtype.kind in "biufc" and array.size:
        is_list = array.ndim == 2 and array.shape[1] in (2, 3) and array.dtype.kind in "iuf"
        if is_list and options.format != "edges" and len(array) == array.shape[1]:
            is_list = isinstance(rows[0], tuple) or not is_matrix(array.astype(np.float64))
        if options.format == "matrix" or not is_list:
            return from_matrix(array, options)
        if array.dtype.kind == "f":
            if not (np.abs(array[:, :2]) < 2**53).all() or (array[:, :2] % 1).any():
                return from_matrix(array, options)
            rows = [(int(row[0]), int(row[1]), *row[2:]) for row in array.tolist()]
    with parsing("rows of (node, node, weight)"):
        pairs = [(row[0], row[1]) for row in rows]
        cells = [str(row[2]) if len(row) > 2 else "" for row in rows]
    labels, ends = index_nodes(pairs)
    if options.weight is False or not any(cells):
        return Listing(labels, ends, np.ones(len(ends)))
    return Listing(labels, ends, parse_numbers(cells, lambda row: f"Row {row}: ", ".", None))


def load_npy(data: bytes) -> NDArray[Any]:
    with parsing("a NumPy array of numbers"):
        header, npy = io.BytesIO(data), np.lib.format
        is_first = npy.read_magic(header) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            header
        )
    promised = math.prod(shape) * kind.itemsize
    limits.check_size("Bytes in the array", promised, limits.FILE_BYTES, "Save it as sparse.")
    with parsing("a NumPy array of numbers"):
        array = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
        if not array.itemsize or not array.size or not array.ndim:
            raise ValueError("the array is empty")
        return array


def read_npz(data: bytes, options: Options) -> Listing:
    with parsing("a zip archive"):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    unpacked = sum(member.file_size for member in members)
    limits.check_size("Unpacked bytes", unpacked, limits.FILE_BYTES, "Use a part.")
    if not all(member.filename.endswith(".npy") for member in members):
        raise ValueError("This is an archive or a workbook; unpack it, or save it as CSV.")
    if len(members) == 1:
        with parsing("a zip archive"):
            member = zipfile.ZipFile(io.BytesIO(data)).read(members[0])
        return from_rows(load_npy(member), options)
    with parsing("a SciPy sparse matrix"):
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # Compiled routines trust the indices.
            matrix.check_format(full_check=True)
    return from_matrix(matrix, options)


def read_matrix_market(text: str, options: Options) -> Listing:
    """Nodes keep the file's numbers, which start at 1."""
    from scipy.io import mminfo, mmread

    lines = ("%%" + text.lstrip().lstrip("%")).split("\n", limits.EDGES + 1000)
    limits.check_size("Lines", len(lines), limits.EDGES + 1000, "Use a part.")
    content = [
        (n, line.split()) for n, line in enumerate(lines, 1) if line.strip(" \t")[:1] not in "%"
    ]
    # SciPy reads as much of a cell as looks like a number, so "1,5" would pass as 1.
    cells = [(n, cell) for n, row in content for cell in row if not cell.isdecimal()]
    values = parse_numbers([c for _, c in cells], lambda i: f"Line {cells[i][0]}: ", ".", None)
    for (number, cell), value in zip(cells, values, strict=True):
        if "," in cell or not cell.isascii() or ("integer" in lines[0].lower() and value % 1):
            raise ValueError(f"Line {number}: {show(cell)} does not fit the header; mend either.")
    data = "\n".join([lines[0], *(" ".join(row) for _, row in content), ""]).encode()
    with parsing("Matrix Market"):
        rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    limits.check_size("Nodes", max(rows, columns), limits.NODES, "Use a part of the network.")
    if rows != columns or not rows or entries > 2 * len(content) + rows:
        raise ValueError(
            f"The header promises {entries:,} entries in {rows:,} rows and {columns:,} columns, "
            f"and {len(content) - 1:,} follow; give a whole, square matrix."
        )
    with parsing("Matrix Market"):
        matrix = mmread(io.BytesIO(data))
    listing = from_matrix(matrix, options, range(1, rows + 1))

    def where(row: int) -> str:
        wanted = sorted(str(end + 1) for end in listing.ends[row])
        return next((f"Line {n}: " for n, cells in content[1:] if sorted(cells[:2]) == wanted), "")

    listing.where = where
    return listing


def _rows_sum_to_zero(matrix: Any) -> bool:
    """To the few digits that a matrix may have been typed with."""
    with np.errstate(invalid="ignore", over="ignore"):
        return bool((np.abs(matrix.sum(axis=1)) <= 1e-3 * np.abs(matrix.diagonal())).all())
