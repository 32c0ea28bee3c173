"""Networks that are in memory already, in any library's form."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from consensus_game_env.formats.networks.column_names import (
    WEIGHT_NAMES,
    bare,
    customary_ends,
    twin_columns,
)
from consensus_game_env.formats.networks.graph_files.node_link import is_node_link, parse_node_link
from consensus_game_env.formats.networks.graphs import from_edges, from_graph, from_parsed
from consensus_game_env.formats.networks.listing import Listing
from consensus_game_env.formats.networks.matrices import from_matrix, from_rows
from consensus_game_env.formats.networks.options import Options
from consensus_game_env.formats.networks.tables.json_tables import from_json_table
from consensus_game_env.formats.networks.tables.read import read_table
from consensus_game_env.game.checks import show
from consensus_game_env.game.network import index_nodes


def from_object(source: Any, options: Options) -> Listing:
    if hasattr(source, "is_multigraph"):
        return from_graph(source, options)
    if hasattr(source, "get_edgelist"):
        return _from_igraph(source, options)
    if hasattr(source, "to_csv"):
        return _from_frame(source.to_frame() if source.ndim == 1 else source, options)
    if sparse.issparse(source):
        return from_matrix(source, options)
    if hasattr(source, "to_dense"):  # A PyTorch tensor.
        source = source.detach().cpu().to_dense().numpy()
    if isinstance(source, np.ndarray):
        return from_rows(source, options)
    if type(source).__module__.startswith("networkx.") and "Edge" in type(source).__name__:
        return _from_edge_view(source, options)
    if isinstance(source, Mapping):
        return _from_mapping(source, options)
    if isinstance(source, Iterable) and not isinstance(source, bytes | str):
        return _from_items(list(source), options)
    raise ValueError(f"{show(source)} is no network; give a file, a graph, a matrix or edges.")


def _from_items(rows: list[Any], options: Options) -> Listing:
    if rows and all(isinstance(row, str) for row in rows):
        return read_table("\n".join(row.rstrip("\r\n") for row in rows), options)
    if listing := from_json_table(rows, options):
        return listing
    if is_node_link(rows):
        return from_parsed(parse_node_link(rows), "", options)
    if rows and all(
        isinstance(r, tuple | list) and len(r) in (3, 4) and isinstance(r[-1], Mapping)
        for r in rows
    ):
        labels, _ = index_nodes([row[:2] for row in rows])
        return from_edges(labels, [(row[0], row[1], row[-1]) for row in rows], options)
    return from_rows(rows, options)


def _from_edge_view(view: Any, options: Options) -> Listing:
    """A multigraph's view yields keys, which must not pass for weights."""
    if isinstance(view, Mapping) and "Multi" in type(view).__name__:
        return _from_items([(*key[:2], data) for key, data in view.items()], options)
    if isinstance(view, Mapping) and options.weight and any("weight" in d for d in view.values()):
        options.notes.append("gave each edge weight 1; pass the graph itself for its weights")
    rows = list(view)
    if getattr(view, "keys", False) is True:
        rows = [row[:2] + row[3:] for row in rows]
    return _from_items(rows, replace(options, format="edges"))


def _from_mapping(source: Mapping[Any, Any], options: Options) -> Listing:
    """Weights or attributes by edge, or neighbours by node."""
    if is_node_link(source):
        return from_parsed(parse_node_link(source), "", options)
    if listing := from_json_table(source, options):
        return listing
    values = list(source.values())
    has_pairs = all(isinstance(key, tuple) and len(key) == 2 for key in source)
    if has_pairs and all(isinstance(v, Mapping) and all(type(k) is str for k in v) for v in values):
        return _from_items([(*key, data) for key, data in source.items()], options)
    if has_pairs and not any(isinstance(value, Iterable) for value in values):
        return from_rows([(*key, w) for key, w in source.items()], replace(options, format="edges"))
    edges = []
    for node, others in source.items():
        if isinstance(others, str) or not isinstance(others, Iterable):
            raise ValueError(
                f"The key {show(node)} holds {show(others)}; map each node to a list of its "
                "neighbours, or each pair of nodes to a weight."
            )
        for other in others:
            if not isinstance(other, Hashable):
                raise ValueError(f"The key {show(node)} lists {show(other)}; give a node's label.")
            data = others[other] if isinstance(others, Mapping) else {}
            edges.append((node, other, data if isinstance(data, Mapping) else {"weight": data}))
    labels, _ = index_nodes([edge[:2] for edge in edges], source)
    options.taken.append("neighbours by node")
    return from_edges(labels, edges, options)


def _from_igraph(graph: Any, options: Options) -> Listing:
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    labels = names if len(set(names)) == graph.vcount() else list(range(graph.vcount()))
    edges = [(labels[edge.source], labels[edge.target], edge.attributes()) for edge in graph.es]
    return replace(from_edges(labels, edges, options), directed=graph.is_directed())


def _from_frame(frame: Any, options: Options) -> Listing:
    """A pandas table. Its index is a column only where it holds nodes."""
    names, index = [str(name) for name in frame.columns], [str(n or "") for n in frame.index.names]
    is_numbered = names == [str(i) for i in range(len(names))]
    is_square = len(frame) == len(names) and sorted(map(str, frame.index)) == sorted(names)
    if is_square and is_numbered and frame.index.is_monotonic_increasing:
        return from_rows(frame.to_numpy(), options)

    def has_ends(row: list[str]) -> bool:
        return bool(customary_ends(row) or twin_columns(row))

    is_asked = any(name in index for name in options.columns or ())
    is_short = sum(bare(name) not in WEIGHT_NAMES for name in names) < 2 or len(index) == 2
    needs_index = (
        is_square or is_asked or (not has_ends(names) and (is_short or has_ends(index + names)))
    )
    is_numbered = is_numbered and len(names) > 1 and not is_asked and len(index) == 1
    text = frame.to_csv(index=needs_index and not is_numbered, header=not is_numbered)
    format = options.format or (None if len(frame) == len(names) else "edges")
    settings: dict[str, Any] = {"delimiter": ",", "comments": "", "header": not is_numbered}
    return read_table(text, replace(options, format=format, **settings))
