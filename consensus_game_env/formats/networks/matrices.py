"""Matrices and arrays: in memory, `.npy`, SciPy's `.npz` and Matrix Market."""

import io
import math
import re
import zipfile
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from consensus_game_env.formats.networks.archives import zip_members
from consensus_game_env.formats.networks.cells import SAMPLE
from consensus_game_env.formats.networks.listing import Listing
from consensus_game_env.formats.networks.markers import without_markers
from consensus_game_env.formats.networks.numbers import parse_numbers
from consensus_game_env.formats.networks.options import Options, parsing
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show, show_some
from consensus_game_env.game.network import components, index_nodes
from consensus_game_env.game.types import Floats

_WIDEST_EDGE_LIST = 4


def is_matrix(square: Floats, beside_labels: bool = False) -> bool:
    """Whether square numbers are a matrix, rather than a few edges that happen to be as wide."""
    symmetric = np.allclose(square, square.T, equal_nan=True)
    hollow = not np.nan_to_num(square.diagonal(), posinf=0).any() or _rows_sum_to_zero(square)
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
    table = without_markers(table, options)
    if options.weight is not False:
        _check_not_nearly_laplacian(table)
    if table.diagonal().any() and _rows_sum_to_zero(table):
        is_leader = (table.diagonal() == 0) & (abs(table).sum(axis=0) > 0)
        if leaders := [(labels or range(shape[0]))[i] for i in np.flatnonzero(is_leader).tolist()]:
            options.notes.append(
                f"made node(s) {show_some(leaders, 3)} average as all others do: a row of zeros "
                "marks a leader, and a leader is not modelled"
            )
        sign = -1.0 if (table.diagonal() >= 0).all() else 1.0
        table = sign * (table - sparse.diags_array(table.diagonal()))
    is_symmetric = (table != table.T).nnz == 0
    entries = sparse.csr_array(sparse.triu(table) if is_symmetric else table).tocoo()
    ends = np.stack([entries.row, entries.col], axis=1).astype(np.int64)
    weights = np.ones(len(ends)) if options.weight is False else entries.data
    options.taken.append("a matrix")
    return Listing(labels or range(shape[0]), ends, weights, directed=not is_symmetric)


def from_rows(source: Any, options: Options) -> Listing:
    """A dense matrix, an `edge_index`, or rows of (node, node) or (node, node, weight)."""
    rows = np.asarray(source) if isinstance(source, np.ndarray) else list(source)
    try:
        array = np.asarray(rows)
    except (ValueError, OverflowError):
        array = np.empty(0, object)
    has_tuples = len(rows) > 0 and isinstance(rows[0], tuple)
    if array.dtype.kind in "biufc" and array.size and (array.ndim != 3 or array is rows):
        if _is_edge_index(array, has_tuples, options):
            options.taken.append("an edge_index")
            return from_rows(array.T, replace(options, format="edges"))
        is_list = array.ndim == 2 and array.shape[1] in (2, 3) and array.dtype.kind in "iuf"
        if is_list and options.format not in ("edges", "matrix") and len(array) == array.shape[1]:
            # Tuples are the custom for edges, so only a plain case of a matrix counts as one.
            is_list = not is_matrix(array.astype(np.float64), beside_labels=has_tuples)
        if options.format == "matrix" or not is_list:
            return from_matrix(array, options)
        if array.dtype.kind == "f":
            if not (np.abs(array[:, :2]) < 2**53).all() or (array[:, :2] % 1).any():
                return from_matrix(array, options)
            rows = [(int(row[0]), int(row[1]), *row[2:]) for row in array.tolist()]
    for row in rows:
        if (
            isinstance(row, str | Mapping)
            or not hasattr(row, "__getitem__")
            or len(row) not in (2, 3)
        ):
            raise ValueError(f"Edge {show(row)} must be (node, node) or (node, node, weight).")
    cells = [str(row[2]) if len(row) > 2 else "" for row in rows]
    labels, ends = index_nodes([(row[0], row[1]) for row in rows])
    options.taken.append("rows of edges")
    if options.weight is False or not any(cells):
        return Listing(labels, ends, np.ones(len(ends)))
    return Listing(labels, ends, parse_numbers(cells, lambda row: f"Row {row}: ", ".", None))


def _is_edge_index(array: NDArray[Any], has_tuples: bool, options: Options) -> bool:
    """Whether the array is a row of sources over a row of targets."""
    fits = array.ndim == 2 and len(array) == 2 and array.dtype.kind in "iu"
    if options.format == "edge_index" and not fits:
        raise ValueError(f"An edge_index is two rows of integers, not of shape {array.shape}.")
    if options.format or not fits or array.shape[1] > 3:
        return fits and options.format in (None, "edge_index")
    if has_tuples or np.array_equal(array, array.T) or (array[0] == array[1]).any():
        return False
    labels, ends = index_nodes(array.T)
    if components(len(labels), ends).any():
        return False
    raise ValueError(
        f"{show(array)} may be two edges, one a row, or an edge_index of {array.shape[1]}, one a "
        "column. Say which with --format edges or --format edge_index."
    )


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
    members = zip_members(data)
    unpacked = sum(member.file_size for member in members)
    limits.check_size("Unpacked bytes", unpacked, limits.FILE_BYTES, "Use a part.")
    names = [member.filename.removesuffix(".npy") for member in members]
    if not {"format", "shape", "data"} <= set(names):
        if not names:
            raise ValueError("The archive is empty; check that it was saved whole.")
        chosen = members[options.choose(names, "array")]
        with parsing("a zip archive"):
            member = zipfile.ZipFile(io.BytesIO(data)).read(chosen)
        return from_rows(load_npy(member), options)
    with parsing("a SciPy sparse matrix"):
        matrix = sparse.load_npz(io.BytesIO(data))
    return from_matrix(checked_sparse(matrix), options)


def checked_sparse(matrix: Any) -> Any:
    """Compiled routines trust a sparse matrix's indices, and a file's cannot be trusted."""
    if hasattr(matrix, "check_format"):
        with parsing("a sparse matrix"):
            matrix.check_format(full_check=True)
    return matrix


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
            raise ValueError(f"Line {number}: {show(cell)} does not fit the header; fix either.")
    options.taken.append("Matrix Market")
    if size := _missing_size_line(lines, [row for _, row in content]):
        options.notes.append("found no size line, so took the size from the entries")
        content.insert(0, (0, size))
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


def _missing_size_line(lines: list[str], rows: list[list[str]]) -> list[str] | None:
    """The size line of a coordinate file that lacks one, or has it as a comment."""
    if "coordinate" not in lines[0].lower() or not rows:
        return None
    if not all(
        len(row) > 1 and (row[0] + row[1]).isdecimal() and len(row[0] + row[1]) < 30 for row in rows
    ):
        return None
    first, largest = rows[0], max(int(cell) for row in rows for cell in row[:2])
    if len(first) == 3 and (first[2] == str(len(rows) - 1) or first[0] == first[1] == str(largest)):
        return None
    stated = (re.fullmatch(r"%\s*(\d+)\s+\1\s+(\d+)\s*", line) for line in lines[:SAMPLE])
    sizes = [[match[1], match[1], match[2]] for match in stated if match]
    return sizes[-1] if sizes else [str(largest), str(largest), str(len(rows))]


def _rows_sum_to_zero(matrix: Any) -> bool:
    """Tell whether each row sums to 0, to the few digits that a matrix may have been typed with."""
    entries = matrix.data if sparse.issparse(matrix) else matrix
    with np.errstate(invalid="ignore", over="ignore"):
        places = next((k for k in range(7) if np.allclose(entries.round(k), entries, 1e-12, 0)), 0)
        diagonal = np.abs(matrix.diagonal())
        rounding = (matrix != 0).sum(axis=1) * 0.5 * 10.0**-places if places else 0.0
        allowed = np.maximum(1e-3 * diagonal, np.minimum(rounding, 0.2 * diagonal))
        return bool((np.abs(matrix.sum(axis=1)) <= allowed).all())


def _check_not_nearly_laplacian(table: Any) -> None:
    diagonal = table.diagonal()
    if not diagonal.all() or not np.isfinite(table.data).all() or _rows_sum_to_zero(table):
        return
    if (np.sign(table.data) == np.sign(diagonal[0])).sum() == len(diagonal) < table.nnz:
        sums = table.sum(axis=1)
        row = int(np.abs(sums).argmax())
        raise ValueError(
            "The matrix has the signs of a Laplacian or of the paper's A, but its rows do not sum "
            f"to zero: row {row + 1} sums to {sums[row]:g}. Fix it, or give the weights alone, "
            "positive and with zeros on the diagonal."
        )
