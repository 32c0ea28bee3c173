"""NetworkX graphs: in memory, parsed from a file, or from TopoHub."""

import dataclasses
import math
import re
from collections.abc import Hashable, Sequence
from functools import cache
from importlib import resources
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np

from consensus_game_env.formats.networks.column_names import WEIGHT_NAMES, bare, note_unused
from consensus_game_env.formats.networks.graph_files.parsed import UNDIRECTED, Changing, Parsed
from consensus_game_env.formats.networks.listing import Listing, typed_labels
from consensus_game_env.formats.networks.numbers import is_number, parse_numbers
from consensus_game_env.formats.networks.options import Options
from consensus_game_env.formats.networks.service import in_service, is_service_name
from consensus_game_env.game.checks import show, show_some, suggestion

_COORDINATES = (("Longitude", "Latitude"), ("lon", "lat"), ("x", "y"))


def from_graph(graph: Any, options: Options, text: str = "", default: str = "") -> Listing:
    """The edges of a NetworkX graph. `default` is the format's weight for an edge without one."""
    listing = from_edges(list(graph), list(graph.edges(data=True)), options, text, default)
    listing.positions = _positions([data for _, data in graph.nodes(data=True)])
    listing.directed = graph.is_directed()
    return listing


def from_edges(
    labels: Sequence[Hashable],
    edges: list[Any],
    options: Options,
    text: str = "",
    default: str = "",
) -> Listing:
    """From rows of (node, node, attributes). `text` is the file that they were parsed from."""
    for mark in filter(is_service_name, {name for *_, data in edges for name in data}):
        kept = in_service(mark, [data.get(mark) for *_, data in edges], options)
        edges = list(compress(edges, kept))
    index = {label: i for i, label in enumerate(labels)}
    ends = np.array([(index[u], index[v]) for u, v, _ in edges], np.int64).reshape(-1, 2)
    undirected = np.array([data.get(UNDIRECTED, False) for *_, data in edges], bool)
    listing = Listing(labels, ends, np.ones(len(ends)), undirected=undirected)
    if (name := _weight_attribute(edges, options, bool(text))) is None:
        return listing
    options.taken.append(f"weights in {show(name)}")
    for row, (*_, data) in enumerate(edges):
        if any(
            isinstance(v, Changing) and str(k).casefold() == str(name).casefold()
            for k, v in data.items()
        ):
            raise ValueError(
                f"The weights change over time, first on edge {listing.name(row)}. "
                "Export the graph at one moment, or use --no-weights."
            )

    def plain(value: Any) -> str:
        return "" if value is None else str(int(value) if isinstance(value, bool) else value)

    def value(data: Any) -> Any:
        """Gephi may write a weight as `weight` on one edge and as `Weight` on another."""
        twins = (each for key, each in data.items() if str(key).casefold() == str(name).casefold())
        return data[name] if name in data else next(twins, default)

    cells = [plain(value(data)).strip() for *_, data in edges]
    listing.where = lambda row: _line_of(cells[row], text)
    listing.weights = parse_numbers(
        cells,
        lambda row: f"{listing.where(row)}Edge {listing.name(row)}: ",
        options.decimal,
        None,
        f"give each edge a {show(name)}, or use --no-weights",
    )
    return listing


def from_parsed(parsed: Parsed, text: str, options: Options) -> Listing:
    listing = from_graph(parsed.graph, options, text, parsed.default_weight)
    listing.directed = parsed.directed
    return _with_display_labels(listing, parsed.graph, options)


@cache
def topohub_keys() -> list[str]:
    def keys(folder: Any, prefix: str) -> list[str]:
        if folder.is_file():
            return [prefix.removesuffix(".json")[1:]] if prefix.endswith(".json") else []
        return [key for each in folder.iterdir() for key in keys(each, f"{prefix}/{each.name}")]

    return sorted(keys(resources.files("topohub") / "data", ""))


def from_topohub(key: str, options: Options) -> Listing:
    import topohub

    try:
        if not re.fullmatch(r"\w+(/[\w-]+)+", key):
            raise KeyError(key)
        graph = nx.node_link_graph(topohub.get(key), edges="edges")
    except KeyError:
        raise ValueError(
            f"TopoHub has no network {show(key)}.{suggestion(key, topohub_keys())} "
            "Give a key such as topozoo/Abilene or sndlib/geant."
        ) from None
    options.taken.append("TopoHub")
    # Repeated names are TopoHub's doing, and nothing for the user to act on.
    return _with_display_labels(from_graph(graph, options), graph, Options())


def _with_display_labels(listing: Listing, graph: Any, options: Options) -> Listing:
    """Where the ids are mere counters, the nodes' names take their place, if they are distinct."""
    labels: Sequence[Hashable] = typed_labels(listing.labels)
    if len(set(labels)) < len(labels):
        labels = listing.labels
    if all(re.fullmatch(r"n?[0-9]+", str(label)) for label in labels):
        for attribute in ("label", "name"):
            names = [data.get(attribute) for _, data in graph.nodes(data=True)]
            if all(isinstance(name, str | int) and name != "" for name in names):
                if len(set(typed_labels(names))) == len(names):
                    return dataclasses.replace(listing, labels=typed_labels(names))
                options.notes.append(f"some nodes share a {attribute}, so all go by their ids")
    return dataclasses.replace(listing, labels=labels)


def _weight_attribute(edges: list[Any], options: Options, in_file: bool) -> Any:
    if options.weight is False:
        return None
    names = list(dict.fromkeys(name for *_, data in edges for name in data if name != UNDIRECTED))
    usual = ("weight", "value") if in_file else ("weight",)
    for wanted in usual if options.weight is True else (options.weight,):
        matches = [name for name in names if str(name).casefold() == str(wanted).casefold()]
        if matches:
            return wanted if wanted in matches else matches[0]
    if options.weight not in (True, "weight"):
        raise ValueError(
            f"No edge has an attribute {show(options.weight)}; "
            + (f"give --weight one of {show_some(names)}." if names else "use --no-weights.")
        )
    sample = edges[:: 1 + len(edges) // 1000]
    numeric = {name for *_, data in sample for name in data if is_number(str(data[name]))}
    note_unused((n for n in numeric if in_file or bare(str(n)) in WEIGHT_NAMES), options)
    return None


def _line_of(cell: str, text: str) -> str:
    """The line of a bad weight, which the parsers forget, if it stands only once in the file."""
    pattern = rf"(?<![\w.-]){re.escape(cell.removesuffix('.0'))}(\.0*)?(?![\w.])"
    places = [match.start() for match in re.finditer(pattern, text, re.I)] if cell else []
    return f"Line {text.count(chr(10), 0, places[0]) + 1}: " if len(places) == 1 else ""


def _positions(nodes: list[dict[str, Any]]) -> list[tuple[float, float]] | None:
    def position(data: Any) -> tuple[float, float]:
        for source in (data, data.get("graphics", {}), data.get("viz", {}).get("position", {})):
            for x, y in _COORDINATES:
                if x in source and y in source:
                    return float(source[x]), float(source[y])
        return float(data["pos"][0]), float(data["pos"][1])

    try:
        positions = [position(data) for data in nodes]
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return None
    is_finite = all(math.isfinite(x + y) for x, y in positions)
    return positions if is_finite and len(set(positions)) > 1 else None
