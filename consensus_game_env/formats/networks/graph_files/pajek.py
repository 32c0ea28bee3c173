"""Pajek's networks and projects."""

import re
from collections.abc import Iterator
from itertools import chain, product
from typing import Any, NamedTuple

import networkx as nx

from consensus_game_env.formats.networks.graph_files.parsed import UNDIRECTED, Parsed
from consensus_game_env.formats.networks.options import Options, distinct
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show, show_some

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_OTHER_OBJECTS = ("*partition", "*vector", "*cluster", "*permutation", "*hierarchy")
_DRAWING = re.compile(r"[cpwlsa]|ap|l[pcr]|lphi|la|fos|font|[hak][12]|\[.*", re.I)
"""What may follow an edge's ends in place of a weight: how to draw it, or when it exists."""


class _Section(NamedTuple):
    line: int
    kind: str
    words: list[str]
    rows: list[list[str]]


def parse_pajek(text: str, options: Options) -> Parsed:
    networks = _networks(text, options)
    names = [" ".join(each[0].words) if each[0].kind == "*network" else None for each in networks]
    sections = networks[options.choose(distinct(names), "network")]
    graph, directed, first_mode = nx.MultiDiGraph(), False, 0
    for section in sections:
        if section.kind == "*vertices":
            first_mode = _add_vertices(graph, section, len(text))
        elif section.kind in _LINKS:
            is_arc = not section.kind.startswith("*edges")
            directed |= section.kind.startswith("*arcs") and bool(section.rows)
            for source, target, weight in _links(section, list(graph), first_mode):
                data: dict[Any, Any] = {
                    UNDIRECTED: not is_arc or (section.kind == "*matrix" and first_mode > 0)
                }
                graph.add_edges_from(
                    [(source, target, data | ({"weight": weight} if weight else {}))]
                )
    if len({s.words[0] for s in sections if s.words and s.words[0].startswith(":")}) > 1:
        options.notes.append("took the edges of all relations together")
    if any(
        cell.startswith("[") for s in sections if s.kind in _LINKS for r in s.rows for cell in r
    ):
        options.notes.append("took every edge, whenever it exists")
    return Parsed(graph, directed, default_weight="1")


def _networks(text: str, options: Options) -> list[list[_Section]]:
    """Each network's sections. A project's other objects have `*Vertices` of their own."""
    networks: list[list[_Section]] = []
    rows: list[list[str]] = []
    is_network, skipped, unknown = True, [], []
    for number, line in enumerate(text.split("\n"), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(line)]
        if not words or line.lstrip().startswith(("%", "#", "/*")):
            continue
        if not line.lstrip().startswith("*"):
            rows.append(words)
            continue
        kind, rows = words[0].lower().partition(":")[0], []
        if kind in _OTHER_OBJECTS:
            is_network = False
            skipped.append(words[0])
        elif kind not in ("*network", "*vertices", "*description", *_LINKS):
            unknown.append(_Section(number, words[0], words[1:], rows))
            continue
        is_second = (
            is_network
            and networks
            and kind == "*vertices"
            and any(s.kind == kind for s in networks[-1])
        )
        if kind == "*network" or is_second or (is_network and not networks):
            networks.append([])
            is_network = True
        if is_network:
            networks[-1].append(_Section(number, kind, words[1:], rows))
    if section := next((each for each in unknown if each.rows), None):  # Else it is a mere remark.
        raise ValueError(
            f"Line {section.line}: the section {show(section.kind)} is not read; "
            "have Pajek save the network alone, as .net."
        )
    if not networks:
        raise ValueError("The file holds no *Vertices of a network; check that it was saved whole.")
    if skipped:
        options.notes.append(f"skipped the sections {show_some(skipped, 4)}")
    return networks


def _add_vertices(graph: Any, section: _Section, most: int) -> int:
    """Add them, and return the size of a two-mode network's first mode, or 0."""
    if not section.words or not all(
        re.fullmatch("[0-9]{1,18}", word) for word in section.words[:2]
    ):
        raise ValueError(f"Line {section.line}: give the number of vertices after *Vertices.")
    count = int(section.words[0])
    limits.check_size("Nodes", count, limits.NODES, "Fix the *Vertices line.")
    if count > most:
        raise ValueError(
            f"Line {section.line}: *Vertices counts {count:,} nodes, more than so short a file "
            "can connect. Fix that line."
        )
    listed = {row[0]: row for row in section.rows if len(row) > 1}
    for number in listed if len(listed) == count else map(str, range(1, count + 1)):
        row = listed.get(number, [number, number])
        graph.add_node(number, label=row[1], **dict(zip("xy", row[2:4], strict=False)))
    return int(section.words[1]) if section.words[1:] else 0


def _links(section: _Section, nodes: list[str], first_mode: int) -> Iterator[tuple[str, str, str]]:
    if section.kind == "*matrix":
        sources, targets = (
            (nodes[:first_mode], nodes[first_mode:]) if first_mode else (nodes, nodes)
        )
        cells = list(chain(*section.rows))
        if len(cells) != len(sources) * len(targets):
            raise ValueError(
                f"Line {section.line}: the *Matrix has {len(cells):,} entries; "
                f"give {len(sources):,} rows of {len(targets):,}."
            )
        entries = zip(product(sources, targets), cells, strict=True)
        yield from ((*ends, cell) for ends, cell in entries if not re.fullmatch(r"0+\.?0*", cell))
        return
    for row in section.rows:
        if section.kind.endswith("list"):
            yield from ((row[0], other.removeprefix("-"), "") for other in row[1:])
            continue
        row = row[1:] if row[0].endswith(":") else row  # The number of its relation.
        if len(row) < 2:
            raise ValueError(f"Below line {section.line}, {show(row)} lacks a node; give two.")
        yield row[0], row[1], row[2] if row[2:] and not _DRAWING.fullmatch(row[2]) else ""
