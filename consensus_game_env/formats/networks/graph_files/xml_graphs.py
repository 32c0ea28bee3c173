"""GraphML and GEXF."""

import re
import warnings
from collections import defaultdict
from typing import Any

import networkx as nx
from defusedxml import ElementTree

from consensus_game_env.formats.networks.graph_files.parsed import UNDIRECTED, Changing, Parsed
from consensus_game_env.formats.networks.options import Options, distinct, parsing
from consensus_game_env.game.checks import show

_GRAPHML = "http://graphml.graphdrawing.org/xmlns"


def parse_graphml(text: str, options: Options) -> Parsed:
    """NetworkX reads it, once it is flat, directed, and free of types that NetworkX lacks."""
    root = _parse(re.sub(r"<graphml\s*>", f'<graphml xmlns="{_GRAPHML}">', text), "GraphML")
    graphs = _graphs(root)
    graph = graphs[options.choose(distinct([each.get("id") for each in graphs]), "graph")]
    if _below(graph, "hyperedge"):
        raise ValueError("The graph has hyperedges; replace each by edges between pairs of nodes.")
    parts, nodes = _below(graph, "graph"), _below(graph, "node")
    edges = [(e, part.get("edgedefault")) for part in parts for e in _children(part, "edge")]
    ends = {edge.get(end) for edge, _ in edges for end in ("source", "target")}
    groups = {node for node in nodes if _children(node, "graph") and node.get("id") not in ends}
    if len(parts) > 1:
        options.notes.append(
            f"flattened {len(parts) - 1:,} nested graph(s), "
            f"less {len(groups):,} node(s) that only group others"
        )
    keys = {key.get("id"): key for key in _children(root, "key")}
    for key in keys.values():
        key.set("attr.name", key.get("attr.name") or key.get("id") or "")
        if key.get("attr.type") != "boolean":
            key.set("attr.type", "string")
    flags = {name: key for name, key in keys.items() if key.get("attr.type") == "boolean"}
    defaults = [each for key in flags.values() for each in _children(key, "default")]
    for each in defaults + [data for data in _below(graph, "data") if data.get("key") in flags]:
        each.text = each.text and each.text.strip()
    directed = [
        e.get("directed", str(default == "directed")).lower() in ("true", "1")
        for e, default in edges
    ]
    for number, (edge, _) in enumerate(edges):
        edge.attrib = {end: _required(edge, end) for end in ("source", "target")} | {
            "id": str(number)
        }
    graph[:] = [node for node in nodes if node not in groups] + [edge for edge, _ in edges]
    for element in graph:
        element[:] = [each for each in _children(element, "data") if each.get("key") in keys]
        element.attrib.pop("yfiles.foldertype", None)
    graph.set("edgedefault", "directed")
    root[:] = [*keys.values(), graph]
    with parsing("GraphML"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = nx.parse_graphml(
            ElementTree.tostring(root, encoding="unicode"), force_multigraph=True
        )
    usual = parsed.graph.get("edge_default", {})
    for *_, number, data in parsed.edges(keys=True, data=True):
        data.update(usual | data | {UNDIRECTED: not directed[number]})
    return Parsed(parsed, any(directed))


def parse_gexf(text: str, options: Options) -> Parsed:
    """Parse GEXF of any version. NetworkX refuses newer ones, and types that we do not need."""
    root, graph, directed = _parse(text, "GEXF"), nx.MultiDiGraph(), False
    tops = _graphs(root)
    declared: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    for group in _children(tops[0], "attributes"):
        declared.get(group.get("class"), {}).update(
            {a.get("id"): a for a in _children(group, "attribute")}
        )
    for node in _below(tops[0], "node"):
        data = _attributes(node, declared["node"]) | {"label": node.get("label")}
        for position in _children(node, "position"):
            data["viz"] = {"position": position.attrib}
        graph.add_nodes_from([(_required(node, "id"), data)])
    for edge in _below(tops[0], "edge"):
        data = _attributes(edge, declared["edge"])
        if "weight" in edge.attrib and not any(
            isinstance(data[n], Changing) for n in data if str(n).lower() == "weight"
        ):
            data["weight"] = edge.get("weight")
        kind = edge.get("type", tops[0].get("defaultedgetype"))
        directed |= kind == "directed"
        ends = _required(edge, "source"), _required(edge, "target")
        graph.add_edges_from([(*ends, data | {UNDIRECTED: kind != "directed"})])
    if tops[0].get("mode") == "dynamic":
        options.notes.append("took every node and edge of this dynamic graph, whenever it exists")
    return Parsed(graph, directed, default_weight="1")


def _attributes(element: Any, declared: dict[str, Any]) -> dict[Any, Any]:
    def title(key: str) -> str:
        return str(declared[key].get("title", key) if key in declared else key)

    values = defaultdict(list)
    for group in _children(element, "attvalues"):
        for each in group:
            values[title(each.get("for", each.get("id")))].append(each.get("value"))
    defaults = {
        title(key): d.text for key, each in declared.items() for d in _children(each, "default")
    }
    return defaults | {n: v[0] if len(set(v)) == 1 else Changing(v) for n, v in values.items()}


def _parse(text: str, kind: str) -> Any:
    with parsing(kind):
        return ElementTree.fromstring(text.lstrip())  # It refuses entities.


def _graphs(root: Any) -> list[Any]:
    if not (graphs := _children(root, "graph")):
        raise ValueError("The file holds no <graph>; check that it was saved whole.")
    return graphs


def _tag(element: Any) -> str:
    """Return an element's tag without its namespace, which differs between versions of a format."""
    return str(element.tag.rpartition("}")[2])


def _children(element: Any, tag: str) -> list[Any]:
    return [each for each in element if _tag(each) == tag]


def _below(element: Any, tag: str) -> list[Any]:
    return [each for each in element.iter() if _tag(each) == tag]


def _required(element: Any, name: str) -> str:
    if name not in element.attrib:
        tag = _tag(element)
        raise ValueError(f"The <{tag}> with {show(element.attrib)} has no {name}; give it one.")
    return str(element.get(name))
