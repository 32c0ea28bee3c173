"""Reading a network, however it was saved."""

import json
import os
import re
import warnings
from pathlib import Path
from typing import Any

from consensus_game_env._progress import progress_bar
from consensus_game_env.formats.networks import archives, graphs, matrices, unread
from consensus_game_env.formats.networks.graph_files.gml import parse_gml
from consensus_game_env.formats.networks.graph_files.node_link import is_node_link, parse_node_link
from consensus_game_env.formats.networks.graph_files.pajek import parse_pajek
from consensus_game_env.formats.networks.graph_files.xml_graphs import parse_gexf, parse_graphml
from consensus_game_env.formats.networks.listing import Listing, tidy
from consensus_game_env.formats.networks.matlab import read_mat, read_matpower
from consensus_game_env.formats.networks.neighbour_lists import (
    read_adjacency_list,
    read_lgl,
    read_sif,
)
from consensus_game_env.formats.networks.objects import from_object
from consensus_game_env.formats.networks.options import Options, parsing
from consensus_game_env.formats.networks.tables.json_tables import from_json_table
from consensus_game_env.formats.networks.tables.read import read_table
from consensus_game_env.formats.networks.tables.workbooks import read_workbook
from consensus_game_env.formats.text import decode, printable, read_bytes, unpacked
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show_some
from consensus_game_env.game.network import Network

_COMMENTS = r"\s*+(?:[#%][^\n]*+\s*+)*+"
_SIGNATURES = {
    "mtx": r"\s*%%?MatrixMarket",
    "graphml": r"\s*<(?s:.*?)(?<=[<:])graphml\b",
    "gexf": r"\s*<(?s:.*?)(?<=[<:])gexf\b",
    "pajek": _COMMENTS + r"\*(network|vertices)\b|(?:[^\n]*+\n){1,20}?\*vertices +\d",
    "json": r'\s*(\{\s*"|\[\s*[\[{])',
    "gml": _COMMENTS + r"((creator|version)\b[^\n]*+\s*+)*graph\s*\[",
    "matpower": _COMMENTS + r"function\b[^\n]*\b(mpc|branch)\b|(?s:.*?)\bmpc\.(bus|branch)\s*=",
    "lgl": r"# \S+\n(?:[^\s#]++(?: [\d.e+-]++)?\n)*?([^\s#]++)[^\n]*+\n(?:[^#\n]++\n){0,99}+# \1\n",
    "adjlist": r"#[^\n]*\n# GMT [^\n]*\n#",  # As NetworkX begins one.
}
_SUFFIXES = {
    f".{name}": name for name in ("graphml", "gexf", "gml", "json", "adjlist", "sif", "lgl")
}
_SUFFIXES |= {".cyjs": "json", ".paj": "pajek"}
_TREES = {"graphml": parse_graphml, "gexf": parse_gexf, "gml": parse_gml, "pajek": parse_pajek}
_TITLES = {"graphml": "GraphML", "gexf": "GEXF", "gml": "GML", "pajek": "Pajek", "json": "JSON"}
_LINES = {
    "mtx": matrices.read_matrix_market,
    "matpower": read_matpower,
    "adjlist": read_adjacency_list,
    "sif": read_sif,
    "lgl": read_lgl,
}
_MOST_ARCHIVES = 3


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
    member: str | None = None,
) -> Network:
    """Read a network, however it was saved.

    Self-loops and zero weights are dropped, parallel edges add up, an edge listed both ways
    counts once, and a one-way edge loses its direction. A warning reports each. The options
    are needed only where an error asks for them.

    Args:
        source: A file, which may be compressed or in an archive; `"topohub:KEY"`; a NetworkX or
            igraph graph; a pandas table; edges, as rows, a mapping or an `edge_index`; or a dense
            or sparse matrix. A matrix may be an adjacency matrix, the paper's A, or a Laplacian.
        weight: The column or attribute that holds the weights. Give a column by its name, or by its
            number from 1. False gives every edge the weight 1.
        columns: The two columns that hold an edge's nodes.
        format: The format, if it cannot be detected: "edges", "matrix", "adjlist", "edge_index",
            "npy", "npz", "mtx", "mat", "xlsx", "matpower", "graphml", "gml", "gexf", "pajek",
            "json", "sif" or "lgl".
        header: Whether a table's first row names its columns.
        delimiter: The character between cells; " " for any white space.
        decimal: The decimal mark, "." or ",".
        comments: The characters that begin a comment line.
        encoding: The text's encoding, where the file does not mark it.
        asymmetric: How to join two directions of an edge whose weights differ: "mean", "sum", "max"
            or "min".
        largest_component: Keep the largest part of a disconnected network.
        member: Which file of an archive, sheet, variable or network to read, if there are several.

    Returns:
        The network.

    Raises:
        ValueError: If the source is damaged, too large, or can be read in two ways. The message
            then shows both, and names the option that settles it.
        FileNotFoundError: If there is no such file.

    Examples:
        >>> cg.read_network({("a", "b"): 2.5, ("b", "c"): 1}).weights.tolist()
        [2.5, 1.0]
        >>> cg.read_network("topohub:sndlib/polska")
        <Network of 12 nodes and 18 edges>
    """
    options = Options(
        weight=weight,
        columns=columns,
        format=format,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        comments=comments,
        encoding=encoding,
        asymmetric=asymmetric,
        largest_component=largest_component,
        member=member,
    )
    return read_with(source, options)


def read_with(source: Any, options: Options) -> Network:
    """`read_network`, for a caller that wants to know what `options.taken` then says."""
    where = f"{printable(source)}: " if isinstance(source, str | os.PathLike) else ""
    try:
        with progress_bar("Reading the network"):
            listing = _listing(source, options)
            if unused := set(options.members) - options.members_used:
                raise ValueError(f"There is no part {show_some(unused)}; leave out --member.")
            network = tidy(listing, options)
    except ValueError as error:
        raise ValueError(f"{where}{error}") from None
    if options.notes:
        warnings.warn(f"{where}{'; '.join(options.notes)}.", stacklevel=3)
    return network


def _listing(source: Any, options: Options) -> Listing:
    if isinstance(source, str) and source.startswith("topohub:"):
        return graphs.from_topohub(source.removeprefix("topohub:"), options)
    if not isinstance(source, str | os.PathLike):
        return from_object(source, options)
    data, name = read_bytes(source), Path(source).name
    for _ in range(_MOST_ARCHIVES + 1):
        suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix
        if options.format is None:
            unread.check_bytes(data, suffix)
        kind = _binary_format(data)
        if kind not in ("zip", "tar"):
            return _from_bytes(data, kind, suffix, options)
        data, name = (archives.from_zip if kind == "zip" else archives.from_tar)(data, options)
        data = unpacked(data)
    raise ValueError(f"Archives are nested past the limit of {_MOST_ARCHIVES}; unpack them.")


def _binary_format(data: bytes) -> str | None:
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        names = [member.filename for member in archives.zip_members(data)]
        if names and all(name.endswith(".npy") for name in names):
            return "npz"
        return "xlsx" if "xl/workbook.xml" in names else "zip"
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"MATLAB 5.0"):
        return "mat"
    return "tar" if archives.is_tar(data) else None


def _from_bytes(data: bytes, kind: str | None, suffix: str, options: Options) -> Listing:
    kind = kind or options.format
    if kind == "npy":
        return matrices.from_rows(matrices.load_npy(data), options)
    if read := {"npz": matrices.read_npz, "mat": read_mat, "xlsx": read_workbook}.get(kind or ""):
        return read(data, options)
    text = decode(data, options.encoding, options.notes)
    head = text[:20_000]
    marked = (name for name, start in _SIGNATURES.items() if re.match(start, head, re.I))
    format = options.format or next(marked, _SUFFIXES.get(suffix))
    if format in (None, "json"):
        unread.check_text(head)
    if format in _LINES:
        return _LINES[format](text, options)
    is_json = format == "json" or re.match(_SIGNATURES["json"], head)
    if not is_json and format not in _TREES:
        return read_table(text, options)
    limits.check_size("Characters", len(text), limits.MARKUP_BYTES, "Save it as an edge list.")
    options.taken.append(_TITLES.get(format or "", "JSON"))
    if format in _TREES:
        return graphs.from_parsed(_TREES[format](text, options), text, options)
    return _from_json(text, options)


def _from_json(text: str, options: Options) -> Listing:
    with parsing("JSON"):
        data = json.loads(text)
    if isinstance(data, dict) and str(data.get("format")).startswith("consensus-game-env/game"):
        raise ValueError("This is a whole game; give it to --game or load_game.")
    if isinstance(data, list) and (listing := from_json_table(data, options)):
        return listing
    if is_node_link(data):
        return graphs.from_parsed(parse_node_link(data), text, options)
    if isinstance(data, dict):  # JSON's keys are text, whatever the neighbours are.
        data = {key: _as_text(each) for key, each in data.items()}
    elif isinstance(data, list) and all(isinstance(row, list) for row in data):
        data = [tuple(row) for row in data]
    return from_object(data, options)


def _as_text(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    return [each if isinstance(each, dict | list) else str(each) for each in value]
