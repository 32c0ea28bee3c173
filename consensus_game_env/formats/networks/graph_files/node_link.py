"""Graphs as lists of nodes and links: NetworkX's, D3's, Cytoscape's and their relatives."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import networkx as nx

from consensus_game_env.formats.networks.graph_files.parsed import UNDIRECTED, Parsed
from consensus_game_env.formats.networks.options import parsing
from consensus_game_env.game.checks import show, show_some

_ENDS = (("source", "target"), ("from", "to"))


def is_node_link(data: Any) -> bool:
    if isinstance(data, list):
        return bool(data) and all(isinstance(each, Mapping) for each in data)
    keys = ("links", "edges", "elements", "adjacency", "graph")
    return isinstance(data, Mapping) and any(
        isinstance(data.get(key), list | Mapping) for key in keys
    )


def has_ends(link: Mapping[Any, Any]) -> bool:
    return any(source in link and target in link for source, target in _ENDS)


def parse_node_link(data: Any) -> Parsed:
    nodes, links, about = _parts(data)
    ids = [_hashable(node.get("id", place)) for place, node in enumerate(nodes)]
    ends = [_ends(link) for link in links]
    flat = set(chain(*ends))
    names = [_hashable(node.get("name")) for node in nodes]
    if nodes and not flat <= set(ids):
        if all(
            type(end) is int and 0 <= end < len(ids) for end in flat
        ):  # D3's places in the list.
            ends = [(ids[source], ids[target]) for source, target in ends]
        elif flat <= set(names) and len(set(names)) == len(names):
            ids = names
        elif set(map(str, flat)) <= set(map(str, ids)):  # Cytoscape's ids are text, its ends not.
            by_text = {str(each): each for each in ids}
            ends = [(by_text[str(source)], by_text[str(target)]) for source, target in ends]
    if None in flat or None in ids:
        raise ValueError("A node's id is null; give text or a number.")
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((node, dict(each)) for node, each in zip(ids, nodes, strict=True))
    # Only a multigraph holds an edge twice; a simple one may list it from both ends.
    is_multigraph = (
        about.get("directed") is False
        and about.get("multigraph") is True
        and "adjacency" not in about
    )
    for pair, link in zip(ends, links, strict=True):
        attributes = {k: v for k, v in link.items() if k not in ("key", *chain(*_ENDS))}
        graph.add_edges_from([(*pair, attributes | {UNDIRECTED: is_multigraph})])
    return Parsed(graph, bool(about.get("directed")))


def _parts(data: Any) -> tuple[list[Any], list[Any], Mapping[str, Any]]:
    """The nodes and the links as lists of mappings, and the graph's own keys."""
    if isinstance(data, list):
        is_cytoscape = all("data" in each for each in data)
        data = {"elements" if is_cytoscape else "links": data}
    if not data.keys() & {"links", "edges", "elements", "adjacency"} and isinstance(
        data["graph"], Mapping
    ):
        data = data["graph"]
    nodes, links = data.get("nodes", []), data.get("edges", data.get("links"))
    with parsing("a graph of nodes and links"):
        if isinstance(elements := data.get("elements"), Mapping):
            elements = [*elements.get("nodes", []), *elements.get("edges", [])]
        if elements is not None:
            nodes = [each["data"] for each in elements if "source" not in each["data"]]
            links = [each["data"] for each in elements if "source" in each["data"]]
        elif "adjacency" in data:
            lists = zip(nodes, data["adjacency"], strict=True)
            links = [
                o | {"source": n["id"], "target": o["id"]} for n, others in lists for o in others
            ]
        if isinstance(nodes, Mapping):
            nodes = [{"id": key} | each for key, each in nodes.items()]
    if not isinstance(links, list) or not isinstance(nodes, list):
        raise ValueError(f'The keys are {show_some(data)}; give the lists "nodes" and "links".')
    nodes = [each if isinstance(each, Mapping) else {"id": each} for each in nodes]
    return nodes, [_as_link(each) for each in links], data


def _as_link(link: Any) -> Any:
    if isinstance(link, list | tuple) and len(link) in (2, 3):
        return dict(zip(("source", "target", "weight"), link, strict=False))
    return link


def _ends(link: Any) -> tuple[Any, Any]:
    for source, target in _ENDS:
        if isinstance(link, Mapping) and source in link and target in link:
            return _hashable(link[source]), _hashable(link[target])
    raise ValueError(f'The link {show(link)} lacks an end; give it a "source" and a "target".')


def _hashable(node: Any) -> Any:
    """A running D3 simulation puts the node itself in place of its id."""
    if isinstance(node, Mapping):
        return _hashable(node.get("id", node.get("index")))
    return tuple(map(_hashable, node)) if isinstance(node, list) else node
