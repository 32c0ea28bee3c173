"""Tables held in mappings and lists, as pandas and others write them to JSON."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from consensus_game_env.formats.networks.column_names import WEIGHT_NAMES, bare, names_ends
from consensus_game_env.formats.networks.graph_files.node_link import has_ends, is_node_link
from consensus_game_env.formats.networks.listing import Listing
from consensus_game_env.formats.networks.options import Options
from consensus_game_env.formats.networks.tables.read import read_table
from consensus_game_env.game.checks import show, show_some


def from_json_table(data: Any, options: Options) -> Listing | None:
    """The edges of a table in any orientation, or None if the data is no table."""
    if _is_split_matrix(data) and options.format != "edges" and not options.columns:
        rows = [[name, *row] for name, row in zip(data["index"], data["data"], strict=True)]
        settings = replace(options, format="matrix", delimiter=",", comments="")
        return read_table(_as_csv([["", *data["columns"]], *rows]), settings)
    if options.format == "adjlist" or not (records := _records(data, options)):
        return None
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = [names, *([record.get(name) for name in names] for record in records)]
    settings = replace(options, format="edges", delimiter=",", comments="", header=True)
    return read_table(_as_csv(rows), settings)


def _as_csv(rows: list[list[Any]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()


def _is_split_matrix(data: Any) -> bool:
    """Tell whether this is a matrix as pandas writes one with `orient="split"`."""
    if not (isinstance(data, Mapping) and set(data) == {"columns", "index", "data"}):
        return False
    if not all(isinstance(part, list) for part in data.values()):
        return False
    labels = [sorted(map(str, data[side])) for side in ("columns", "index")]
    is_square = all(isinstance(row, list) and len(row) == len(data["data"]) for row in data["data"])
    return labels[0] == labels[1] and len(labels[0]) == len(data["data"]) and is_square


def _records(data: Any, options: Options) -> Sequence[Mapping[Any, Any]]:
    if _is_records(data):
        return [] if has_ends(data[0]) or "data" in data[0] else data
    if not isinstance(data, Mapping) or is_node_link(data) or not data:
        return []
    if {"columns", "data"} <= set(data) <= {"columns", "data", "index"}:
        if not all(isinstance(row, list) for row in [data["columns"], data["data"], *data["data"]]):
            raise ValueError('The "columns" and the rows of "data" must be lists; fix them.')
        return [dict(zip(map(str, data["columns"]), row, strict=False)) for row in data["data"]]
    if tables := [name for name, each in data.items() if _is_records(each)]:
        return _table_of_edges(data, tables, options)
    values = list(data.values())
    if _is_records(values) and _are_headings(list(values[0]), data):
        return values
    return _by_columns(data, options)


def _table_of_edges(data: Any, tables: list[Any], options: Options) -> list[Any]:
    names = [n for n in tables if n in options.members or names_ends([*map(str, data[n][0])])]
    if not names:
        raise ValueError(
            f"The records under {show_some(tables)} do not name an edge's ends. "
            "Name the table of edges with --member, and its nodes' keys with --columns."
        )
    name = names[options.choose([*map(str, names)], "table")]
    if len(tables) > 1 and name not in options.members:
        options.notes.append(f"read the table {show(name)}, and no other")
    return list(data[name])


def _by_columns(data: Mapping[Any, Any], options: Options) -> list[dict[Any, Any]]:
    """A mapping to equally long columns may also be one from nodes to their neighbours."""
    values = list(data.values())
    if len(values) < 2 or not all(isinstance(name, str) for name in data):
        return []
    is_indexed = _is_records(values) and all(each.keys() == values[0].keys() for each in values)
    if is_indexed:
        columns = [[each[row] for row in values[0]] for each in values]
    elif all(isinstance(each, list | tuple) and len(each) == len(values[0]) for each in values):
        columns = values
    else:
        return []
    neighbours = {str(cell) for each in values for cell in each}
    is_asked = options.columns or options.format == "edges"
    if not is_asked and not _are_headings(list(data), neighbours):
        if neighbours.isdisjoint(data):
            options.notes.append("took the keys for nodes (--format edges, if they name columns)")
        return []
    return [dict(zip(data, row, strict=True)) for row in zip(*columns, strict=True)]


def _are_headings(keys: list[Any], nodes: Any) -> bool:
    """Whether these keys name columns. Nodes' names would recur among `nodes`."""
    names = [str(key) for key in keys]
    if any(name in nodes for name in names):
        return False
    has_weights = len(names) > 2 and any(bare(name) in WEIGHT_NAMES for name in names)
    return names_ends(names) or has_weights


def _is_records(data: Any) -> bool:
    return isinstance(data, list) and bool(data) and all(isinstance(r, Mapping) for r in data)
