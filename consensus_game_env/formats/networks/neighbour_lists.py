"""Formats that list a node and then its neighbours: adjacency lists, SIF and LGL."""

import re
from dataclasses import replace
from itertools import chain

import numpy as np

from consensus_game_env.formats.networks.cells import SAMPLE, Cells
from consensus_game_env.formats.networks.column_names import names_ends
from consensus_game_env.formats.networks.listing import Listing, typed_labels
from consensus_game_env.formats.networks.numbers import is_number, parse_numbers
from consensus_game_env.formats.networks.options import Options
from consensus_game_env.formats.networks.unread import unread
from consensus_game_env.game.checks import show, show_some


def read_adjacency_list(text: str, options: Options) -> Listing:
    """A line is a node and its neighbours. An edge may be listed from one end or from both."""
    delimiter = options.delimiter or _delimiter(text)
    text = re.sub(r"(?m)^([^\s:#%,;]+) ?: ", lambda match: match[1] + delimiter, text)
    rows = [row for _, row in Cells(text, replace(options, delimiter=delimiter)).rows()]
    if any(cell.startswith("{") for row in rows for cell in row):
        raise ValueError(
            "This is NetworkX's multiline adjacency list. Read it with nx.read_multiline_adjlist, "
            "and pass the graph or save it with nx.write_graphml."
        )
    if options.header:
        rows = rows[1:]
    elif options.header is None and not options.largest_component and _has_header(rows):
        raise ValueError(
            f"The first row, {show(rows[0])}, shares no node with the others. If it is a header, "
            "skip it with --header."
        )
    options.taken.append("an adjacency list")
    lists = [
        (row[0].removesuffix(":"), [c for c in row[1:] if c not in (":", "")])
        for row in rows
        if row
    ]
    return _listing(
        [node for node, _ in lists],
        [(n, other, "") for n, others in lists for other in others],
        options,
    )


def read_sif(text: str, options: Options) -> Listing:
    """A line is a node, a kind of relation and any number of nodes; or a node alone."""
    delimiter = options.delimiter or ("\t" if "\t" in text else " ")
    nodes, edges, kinds = [], [], set()
    for number, row in Cells(text, replace(options, delimiter=delimiter)).rows():
        if len(row) == 2:
            raise ValueError(f"Line {number}: {show(row)} is no SIF; give node, relation and node.")
        nodes += row[:1] + row[2:]
        edges += [(row[0], other, "") for other in row[2:]]
        kinds.update(row[1:2])
    options.taken.append("SIF")
    if len(kinds) > 1:
        options.notes.append(f"took the relations {show_some(sorted(kinds), 4)} all for edges")
    return _listing(nodes, edges, options)


def read_lgl(text: str, options: Options) -> Listing:
    """`# node` begins a list of lines, each a neighbour and perhaps a weight."""
    nodes, edges, node = [], [], None
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("#"):
            nodes.append(node := line[1:].strip())
        elif row := line.split():
            if node is None or len(row) > 2:
                raise ValueError(f"Line {number} is no LGL; give '# node', or a node and a weight.")
            nodes.append(row[0])
            edges.append((node, row[0], row[1] if row[1:] else ""))
    options.taken.append("LGL")
    return _listing(nodes, edges, options)


def check_not_neighbours(cells: Cells) -> None:
    """Refuse a table that is as likely to list each node's neighbours as to list edges."""
    rows = [row for _, row in cells.rows(0, SAMPLE)]
    widths, is_whole = {len(row) for row in rows}, len(cells) <= SAMPLE
    if all(cell.isdecimal() for cell in rows[0]) and rows[0][:1] == [str(len(cells) - 1)]:
        body = enumerate((row for _, row in cells.rows(1)), 1)
        stride = 2 if rows[0][2:] and rows[0][2].endswith("1") else 1
        if len(rows[0]) > 1 and _is_mutual({str(node): row[::stride] for node, row in body}):
            raise unread("METIS")
    is_numbered, header = False, ""
    if _has_header(rows) and not names_ends(rows[0]):
        # Columns such as choice1, choice2 and choice3.
        stems = {re.sub(r"\d+$", "", name) for name in rows[0][1:]}
        if len(stems) == 1:
            is_numbered, header, rows = len(rows[0]) > 3, " --header", rows[1:]
    heads = [row[0].removesuffix(":") for row in rows if row]
    if max(widths) < 3 or len(set(heads)) < len(rows) or len(rows) < 3:
        return
    named = [cell for row in rows for cell in row[2:]]
    if not all(c in heads or c.isdecimal() for c in named) or any(
        c.isdecimal() != heads[0].isdecimal() for c in named
    ):
        return
    is_ragged = len({len(row) for row in rows[2:]}) > 1 or (
        len(widths) > 1
        and rows[0][0].isdecimal()
        and len(rows[0]) > len(rows[-1])
        and _are_nodes(rows)
    )
    if (
        is_ragged
        or is_numbered
        or (is_whole and _is_mutual(dict(zip(heads, (row[1:] for row in rows), strict=True))))
    ):
        raise ValueError(
            f"A row such as {show(max(rows, key=len))} may be a node and its neighbours, or an "
            f"edge and its weight. Say which with --format adjlist{header} or --format edges."
        )


def _has_header(rows: list[list[str]]) -> bool:
    """Whether the first row is several words that stand in no other row."""
    if len(rows) < 3 or len(rows[0]) < 2 or any(map(is_number, rows[0])):
        return False
    return {cell.removesuffix(":") for cell in rows[0]}.isdisjoint(
        cell.removesuffix(":") for row in rows[1:] for cell in row
    )


def _are_nodes(rows: list[list[str]]) -> bool:
    """Whether the first row's cells recur, which those of a line of counts need not."""
    return set(rows[0][1:]) <= {cell for row in rows[1:] for cell in row}


def _is_mutual(lists: dict[str, list[str]]) -> bool:
    arcs = {(node, other) for node, others in lists.items() for other in others}
    return all(node != other and (other, node) in arcs for node, other in arcs)


def _delimiter(text: str) -> str:
    content = re.sub(r"(?m)^\s*[#%].*", "", text[:20_000])
    return next((mark for mark in "\t;," if mark in content), " ")


def _listing(nodes: list[str], edges: list[tuple[str, str, str]], options: Options) -> Listing:
    labels = list(dict.fromkeys(chain(nodes, (other for _, other, _ in edges))))
    index = {label: i for i, label in enumerate(labels)}
    ends = np.array([(index[one], index[other]) for one, other, _ in edges], np.int64).reshape(
        -1, 2
    )
    cells = [weight for *_, weight in edges]
    weights = np.ones(len(edges))
    if any(cells) and options.weight is not False:
        weights = parse_numbers(
            cells, lambda row: f"Edge {show(edges[row][:2])}: ", options.decimal, None
        )
    elif not isinstance(options.weight, bool):
        raise ValueError(
            f"This format has no attribute {show(options.weight)}; leave out --weight."
        )
    typed = typed_labels(labels)
    # As in an edge list, 1 and 1.0 are one node.
    places = {label: place for place, label in enumerate(dict.fromkeys(typed))}
    renumbered = np.array([places[label] for label in typed], np.int64)
    return Listing(list(places), renumbered[ends], weights)
