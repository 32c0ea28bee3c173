"""GML. NetworkX's parser refuses what igraph and others write, such as `Inf` and repeated edges."""

import html
import re
from collections import defaultdict
from contextlib import suppress
from typing import Any, TypeAlias

import networkx as nx

from consensus_game_env.formats.networks.graph_files.parsed import UNDIRECTED, Parsed
from consensus_game_env.formats.networks.options import Options, distinct
from consensus_game_env.game.checks import show

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]]|[^\s\[\]"]+|"')
_DEEPEST = 64

_Block: TypeAlias = list[tuple[str, Any]]


def parse_gml(text: str, options: Options) -> Parsed:
    blocks = [
        value for key, value in _blocks(text) if key.lower() == "graph" and isinstance(value, list)
    ]
    if not blocks:
        raise ValueError("The file holds no `graph [ ... ]`; check that it was saved whole.")
    names = distinct([dict(block).get("name") for block in blocks])
    block, graph = blocks[options.choose(names, "graph")], nx.MultiDiGraph()
    directed = ("directed", 1) in block
    for data in (_as_dict(value) for key, value in block if key == "node"):
        if not isinstance(data.get("id"), str | int | float) or data["id"] in graph:
            raise ValueError(f"The node {show(data)} needs an id of its own; give it one.")
        graph.add_nodes_from([(data.pop("id"), data)])
    for data in (_as_dict(value) for key, value in block if key == "edge"):
        ends = data.pop("source", None), data.pop("target", None)
        if not all(end in graph for end in ends):
            raise ValueError(f"The edge {show(ends)} names a node that is not listed; fix either.")
        graph.add_edges_from([(*ends, data | {UNDIRECTED: not directed})])
    return Parsed(graph, directed)


def _blocks(text: str) -> _Block:
    stack: list[_Block] = [[]]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if token == "]" and key is None and len(stack) > 1:
            stack.pop()
        elif (
            token in ("]", '"')
            or (key is None and not re.match(r"[^\W\d]", token))
            or len(stack) > _DEEPEST
        ):
            line = text.count("\n", 0, match.start()) + 1
            raise ValueError(f"Line {line}: {show(token)} is out of place in GML; fix it.")
        elif key is None:
            key = token
        else:
            value = [] if token == "[" else _value(token)
            stack[-1].append((key, value))
            stack += [value] if token == "[" else []
            key = None
    if len(stack) > 1:
        raise ValueError("A '[' is never closed; check that the file was saved whole.")
    return stack[0]


def _value(token: str) -> Any:
    if token.startswith('"'):
        return re.sub(r"&#?\w+;", lambda match: html.unescape(match[0]), token[1:-1])
    for kind in (int, float) if "_" not in token else ():
        with suppress(ValueError):
            return kind(token)
    return token


def _as_dict(block: Any) -> dict[Any, Any]:
    """A key that is repeated holds a list."""
    values = defaultdict(list)
    for key, value in block if isinstance(block, list) else ():
        values[key].append(_as_dict(value) if isinstance(value, list) else value)
    return {key: each[0] if len(each) == 1 else each for key, each in values.items()}
