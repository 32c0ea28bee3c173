"""Reading a network, however it was saved."""

import dataclasses
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from consensus_game_env.formats.networks import graphs, matrices
from consensus_game_env.formats.networks.listing import Listing, tidy
from consensus_game_env.formats.networks.markup import PARSERS
from consensus_game_env.formats.networks.options import Options
from consensus_game_env.formats.networks.tables import read_table
from consensus_game_env.formats.text import decode, printable, read_bytes
from consensus_game_env.game.checks import show
from consensus_game_env.game.network import Network

_COMMENTS = r"\s*+(?:[#%][^\n]*+\s*+)*+"
_SIGNATURES = {
    "mtx": r"\s*%%?MatrixMarket",
    "graphml": r"\s*<(?s:.*?)(?<=[<:])graphml\b",
    "gexf": r"\s*<(?s:.*?)(?<=[<:])gexf\b",
    "pajek": _COMMENTS + r"\*(network|vertices)\b",
    "json": r'\s*\{\s*"',
    "gml": _COMMENTS + r"((creator|version)\b[^\n]*+\s*+)*graph\s*\[",
}
_SUFFIXES = {"." + name: name for name in ("graphml", "gexf", "gml", "json", "npy", "npz")}


def read_network(
    source: Any,
    *,
    weight: str | int | bool = True,
    columns: tuple[str | int, str | int] | None = None,
    format: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str = "#%",
    encoding: str | None = None,
    asymmetric: str | None = None,
    largest_component: bool = False,
) -> Network:
    """The network in a file, `"topohub:KEY"`, a NetworkX graph, a matrix or a list of edges.

    Self-loops and zero weights are dropped, parallel edges add up, an edge listed both ways
    counts once, and a one-way edge loses its direction. A warning reports each. The options
    are needed only where an error asks for them.

    Args:
        source: A matrix may be dense or sparse: adjacency, the paper's A, or a Laplacian.
        weight: The column (by name, or counted from 1) or attribute; False for unit weights.
        columns: The two columns that hold an edge's nodes.
        format: "edges", "matrix", "npy", "npz", "mtx", "graphml", "gml", "gexf", "pajek", "json".
        header: Whether a table's first row names its columns.
        delimiter: The character between cells; " " for any white space.
        decimal: "." or ",".
        comments: The characters that begin a comment line.
        encoding: The text's encoding, where the file does not mark it.
        asymmetric: "mean", "sum", "max" or "min", for edges whose two directions differ.
        largest_component: Keep the largest part of a disconnected network.
    """
    options = Options(
        *(weight, columns, format, header, delimiter, decimal, comments, encoding),
        *(asymmetric, largest_component),
    )
    where = f"{printable(source)}: " if isinstance(source, str | os.PathLike) else ""
    try:
        network = tidy(_listing(source, options), options)
    except ValueError as error:
        raise ValueError(f"{where}{error}") from None
    if options.notes:
        warnings.warn(f"{where}{'; '.join(options.notes)}.", stacklevel=2)
    return network


def _listing(source: Any, options: Options) -> Listing:
    if isinstance(source, str) and source.startswith("topohub:"):
        return graphs.from_topohub(source.removeprefix("topohub:"), options)
    if isinstance(source, str | os.PathLike):
        return _from_bytes(read_bytes(source), Path(source).name.lower(), options)
    if hasattr(source, "is_multigraph"):
        return graphs.from_graph(source, options)
    if hasattr(source, "to_csv"):
        return read_table(source.to_csv(), dataclasses.replace(options, delimiter=","))
    if sparse.issparse(source):
        return matrices.from_matrix(source, options)
    if isinstance(source, np.ndarray) or (
        isinstance(source, Iterable) and not isinstance(source, bytes)
    ):
        return matrices.from_rows(source, options)
    raise ValueError(f"{show(source)} is no network; give a file, a graph, a matrix or edges.")


def _from_bytes(data: bytes, name: str, options: Options) -> Listing:
    by_suffix = _SUFFIXES.get(Path(name.removesuffix(".gz")).suffix)
    if data.startswith(b"\x93NUMPY") or options.format == "npy":
        return matrices.from_rows(matrices.load_npy(data), options)
    if data.startswith(b"PK\x03\x04") or options.format == "npz":
        return matrices.read_npz(data, options)
    text = decode(data, options.encoding, options.notes)
    marked = (f for f, start in _SIGNATURES.items() if re.match(start, text[:20_000], re.I))
    format = options.format or next(marked, by_suffix)
    if format == "mtx":
        return matrices.read_matrix_market(text, options)
    if format in PARSERS:
        return graphs.read_graph(text, format, options)
    return read_table(text, options)
