"""The graph formats that NetworkX parses.

Files are parsed as directed multigraphs, whatever they declare, so that every listed edge
reaches the same rules for repeats as a row of a table does. Each parser returns the graph, and
whether the file declared itself directed.
"""

import json
import re
from collections.abc import Callable
from io import StringIO
from typing import Any

import networkx as nx

from consensus_game_env.game import limits


def _gml(text: str) -> tuple[Any, bool]:
    flags = r"\b(?:directed|multigraph)\s+[01]\b"
    directed = re.search(r"\bdirected\s+1\b", text) is not None
    # Strings match first, so that they are left as they are.
    text = re.sub(rf'("[^"]*")|{flags}', lambda match: match[1] or "", text)
    opened = "graph [ directed 1 multigraph 1 "
    text = re.sub(r'("[^"]*")|\bgraph\s*\[', lambda match: match[1] or opened, text)
    # GML wants a point in a real: without one, NetworkX reads 1e-05 as 1 and a key "e".
    text = re.sub(r'("[^"]*")|(?<=[\s+-])(\d+)(?=[eE][-+]?\d)', lambda m: m[1] or m[2] + ".0", text)
    return nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None), directed


def _as_directed_xml(text: str, default: str, marks: tuple[str, ...]) -> tuple[str, bool]:
    from defusedxml import ElementTree

    root = ElementTree.fromstring(text.lstrip())  # Refuses entities, before NetworkX sees them.
    directed = False
    for element in root.iter():
        tag = element.tag.rpartition("}")[2]
        if tag == "graph":
            directed |= element.get(default) == "directed"
            element.set(default, "directed")
        elif tag == "edge":
            for mark in marks:
                element.attrib.pop(mark, None)
    return ElementTree.tostring(root, encoding="unicode"), directed


def _graphml(text: str) -> tuple[Any, bool]:
    text = re.sub(r"<graphml\s*>", '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">', text)
    text, directed = _as_directed_xml(text, "edgedefault", ("directed", "id"))
    return nx.parse_graphml(text, force_multigraph=True), directed


def _gexf(text: str) -> tuple[Any, bool]:
    text, directed = _as_directed_xml(text, "defaultedgetype", ("type", "id"))
    # Gephi's 1.3 differs from the last version that NetworkX knows in nothing that is read here.
    text = re.sub(r'http://(www\.)?gexf\.net/1\.[23](?=["/])', "http://www.gexf.net/1.2draft", text)
    return nx.read_gexf(StringIO(text)), directed


def _pajek(text: str) -> tuple[Any, bool]:
    lines = [line.strip() for line in text.split("\n") if line.strip()[:1] not in "%"]
    sections = [place for place, line in enumerate(lines) if line.startswith("*")]
    vertices, edges, directed = {}, [], False
    for start, end in zip(sections, [*sections[1:], len(lines)], strict=True):
        kind, *rest = lines[start].lower().split()
        body = lines[start + 1 : end]
        directed |= kind.startswith("*arcs") and bool(body)
        if kind == "*vertices":
            limits.check_size("Nodes", int(rest[0]), len(text), "Mend the *Vertices line.")
            listed = {line.split()[0]: line for line in body if len(line.split()) > 1}
            numbers = map(str, range(1, int(rest[0]) + 1))
            vertices = (
                listed
                if len(listed) == int(rest[0])
                else {number: listed.get(number, f"{number} {number}") for number in numbers}
            )
        elif kind in ("*edges", "*arcs"):
            edges += body
        elif kind in ("*edgeslist", "*arcslist"):
            edges += [f"{row[0]} {other}" for row in map(str.split, body) for other in row[1:]]
        elif kind != "*network":
            raise ValueError(f"the section {kind} is not supported")
    # NetworkX would merge vertices that share a name, and pass over a weight that is no number.
    parsed = nx.MultiDiGraph()
    for number, line in vertices.items():
        ((name, data),) = nx.parse_pajek(["*vertices 1", line]).nodes(data=True)
        parsed.add_node(number, **data | {"label": name})
    for source, target, *weight in map(str.split, edges):
        parsed.add_edge(source, target, **({"weight": weight[0]} if weight else {}))
    return parsed, directed


def _node_link(text: str) -> tuple[Any, bool]:
    data = json.loads(text)
    if str(data.get("format")).startswith("consensus-game-env/game"):
        raise ValueError("it is a whole game, for --game or load_game")
    links = data["edges" if "edges" in data else "links"]
    links = [{name: link[name] for name in link if name != "key"} for link in links]
    document = {"directed": True, "nodes": data.get("nodes", []), "edges": links}
    return nx.node_link_graph(document, multigraph=True, edges="edges"), bool(data.get("directed"))


PARSERS: dict[str, Callable[[str], tuple[Any, bool]]] = {
    "gml": _gml,
    "graphml": _graphml,
    "gexf": _gexf,
    "pajek": _pajek,
    "json": _node_link,
}
