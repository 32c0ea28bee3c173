"""Tables with one edge a row."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import chain, compress, count, islice
from typing import TypeAlias, cast

import numpy as np

from consensus_game_env.formats.networks.cells import Cells, split
from consensus_game_env.formats.networks.column_names import names_ends, note_unused
from consensus_game_env.formats.networks.listing import Listing, as_integer, typed_labels
from consensus_game_env.formats.networks.numbers import is_number, parse_numbers
from consensus_game_env.formats.networks.options import Options, simplified
from consensus_game_env.formats.networks.service import in_service, is_service_name
from consensus_game_env.formats.networks.tables.columns import (
    FirstRows,
    node_columns,
    weight_column,
)
from consensus_game_env.formats.networks.tables.header import find_header
from consensus_game_env.game.checks import show, show_some
from consensus_game_env.game.network import pair_keys

_Columns: TypeAlias = tuple[list[int], list[str], list[str], list[str]]
"""Each edge's line, source, target and weight. Without a column of them, no weights."""
_ID_NAMES = {
    f"{thing}{tag}"
    for thing in ("", "line", "link", "edge", "branch", "circuit", "pipe")
    for tag in ("", "id", "name")
} - {""}
_MOST_TAGS = 8
_ATTRIBUTE = r"""['"]{}['"]: *(?:np\.\w+\()?['"]?([^,}})'"]*)"""
"""A value in one of NetworkX's dictionaries. They are matched, as evaluating could run code."""


@dataclass
class _Shape:
    """Where the edges begin, and which cells hold what."""

    first: int
    names: list[str]
    width: int
    source: int
    target: int
    weight: int | None


def read_edge_list(cells: Cells, options: Options) -> Listing:
    shape = _shape(cells, options)
    lines, sources, targets, weights = _in_service(cells, shape, options)
    if any(line.startswith("% bip ") for _, line in cells.comments[:1]):
        # KONECT numbers the two sides of a bipartite network apart.
        sources, targets = [f"left {s}" for s in sources], [f"right {t}" for t in targets]
    index: dict[str, int] = defaultdict(count().__next__)
    in_turn = chain.from_iterable(zip(sources, targets, strict=True))
    ends = np.fromiter(map(index.__getitem__, in_turn), np.int64, 2 * len(lines))
    _check_comments(cells, shape, index, options)

    def where(row: int) -> str:
        return f"Line {lines[row]}: "

    if weights and weights[0].startswith("{"):
        weights = _from_attributes(weights, options)
    fix = "give a weight, name another column with --weight, or use --no-weights"
    values = parse_numbers(weights, where, options.decimal, cells.delimiter, fix)
    labels, pairs = typed_labels(list(index)), ends.reshape(-1, 2)
    if len(set(labels)) < len(labels):  # 1 and 1.0 are one node.
        distinct, renumbered = np.unique(np.array(labels), return_inverse=True)
        labels, pairs = distinct.tolist(), renumbered[pairs]
    if labels and isinstance(labels[0], str):
        words = list(islice((label for label in index if as_integer(label) is None), 3))
        if 0 < len(words) < 3 and len(labels) > 4 * len(words):
            options.notes.append(f"took {show_some(words)} for node(s), where the rest are numbers")
    if not weights and shape.width > 2 and len(pairs) >= math.comb(len(labels), 2) > 3:
        distinct_pairs = np.unique(pair_keys(pairs[pairs[:, 0] != pairs[:, 1]], len(labels)))
        if len(distinct_pairs) == math.comb(len(labels), 2):
            options.notes.append("joined every pair of nodes (delete any row that marks no edge)")
    is_named = options.columns or names_ends(shape.names)
    is_guess = not is_named and (shape.width > 2 or len(labels) == 2 * len(pairs))
    values = values if weights else np.ones(len(pairs))
    listing = Listing(labels, pairs, values, where, is_guess=is_guess)
    listing.undirected = _has_own_ids(cells, shape, lines, listing, options)
    return listing


def _has_own_ids(
    cells: Cells, shape: _Shape, lines: list[int], listing: Listing, options: Options
) -> bool:
    """Whether each row is a link of its own, so that `b a` is a second one beside `a b`.

    A table that lists every link from both ends may number its rows too.
    """
    places = [k for k, name in enumerate(shape.names) if simplified(name) in _ID_NAMES]
    places = [k for k in places if k not in (shape.source, shape.target, shape.weight)]
    if not places or options.asymmetric:
        return False
    arcs = listing.ends[listing.ends[:, 0] != listing.ends[:, 1]] @ [
        [len(listing.labels), 1],
        [1, len(listing.labels)],
    ]
    has_way_back = np.isin(arcs[:, 0], arcs[:, 1])
    if not has_way_back.any() or has_way_back.all():
        return False
    ids = {
        number: "".join(row[places[0] : places[0] + 1]) for number, row in cells.rows(shape.first)
    }
    if len({ids[number] for number in lines}) < len(lines):
        return False
    options.notes.append(
        f"took each {show(shape.names[places[0]])} for a link of its own (if two rows are the two "
        "directions of one, settle that with --asymmetric)"
    )
    return True


def _in_service(cells: Cells, shape: _Shape, options: Options) -> _Columns:
    columns = _columns(cells, shape, options)
    for place, name in enumerate(shape.names):
        if is_service_name(name) and place not in (shape.source, shape.target, shape.weight):
            marks = {n: "".join(row[place : place + 1]) for n, row in cells.rows(shape.first)}
            kept = in_service(name, [marks[number] for number in columns[0]], options)
            columns = cast(_Columns, tuple(list(compress(each, kept)) for each in columns))
    if shape.width > 2 and any(
        row[-1].startswith("{") for _, row in cells.rows(shape.first, shape.first + 1)
    ):
        attributes = {number: row[-1] for number, row in cells.rows(shape.first)}
        names = set(re.findall(r"""['"]([\w -]+)['"]:""", "".join(attributes.values())))
        for name in sorted(filter(is_service_name, names)):
            kept = in_service(name, _values_of(name, [attributes[n] for n in columns[0]]), options)
            columns = cast(_Columns, tuple(list(compress(each, kept)) for each in columns))
    return columns


def _columns(cells: Cells, shape: _Shape, options: Options) -> _Columns:
    source, target, weight = shape.source, shape.target, shape.weight
    if max(source, target, weight or 0) < shape.width and (
        whole := cells.columns(shape.first, shape.width)
    ):
        lines, columns = whole
        if not shape.names or shape.names[source] not in columns[source]:
            return (
                lines,
                columns[source],
                columns[target],
                [] if weight is None else columns[weight],
            )
    lines, sources, targets, weights = [], [], [], []
    may_be_longer, longer, shorter = options.columns and options.weight is False, [], []
    for number, row in cells.rows(shape.first):
        if len(row) > shape.width + 1 and not row[-2] and not may_be_longer:
            raise ValueError(
                f"Line {number}: {show(row[-1])} stands alone in column {len(row):,}, "
                "outside the table; delete it. But if that cell belongs to the table, name the "
                "character between the cells with --delimiter."
            )
        if len(row) <= max(source, target) or not (row[source] and row[target]):
            fix = (
                ". If it is a note, delete it"
                if lines and len(row) == 1
                else ", or name the character between them with --delimiter"
            )
            raise ValueError(
                f"Line {number}: {show(row)} lacks a node; give two on each line{fix}."
            )
        if len(row) < shape.width and options.columns and not shape.names:
            shorter.append(number)
        if len(row) > shape.width and may_be_longer:
            longer.append(number)
        elif len(row) > shape.width:
            raise ValueError(
                f"Line {number}: {show(row)} has {len(row)} cells where others have {shape.width}; "
                "fill in what is missing, or quote what holds the delimiter."
            )
        if row != shape.names:  # Files that were joined end to end repeat their header.
            lines.append(number)
            sources.append(row[source])
            targets.append(row[target])
            if weight is not None:
                weights.append(row[weight] if weight < len(row) else "")
    if longer:
        options.notes.append(f"ignored further cells in line(s) {show_some(longer, 3)}")
    if shorter:
        options.notes.append(
            f"took line(s) {show_some(shorter, 3)} for edges, though they have fewer cells than "
            "the rest (delete any that count or list the nodes)"
        )
    return lines, sources, targets, weights


def _shape(cells: Cells, options: Options) -> _Shape:
    header = find_header(cells, options)
    table = FirstRows(cells, header)
    is_open = options.format != "edges" and not options.columns and not header.names
    is_two_rows = len(cells) == 2 and table.width > 3 and not table.is_konect
    if is_open and is_two_rows and "".join(chain(*table.rows)).isdecimal():
        raise ValueError(
            f"Two rows of {table.width} integers may be an edge_index, with one edge a column, or "
            "two edges. Say which with --format edge_index or --format edges."
        )
    if is_open and table.usual_width > 4 and all(map(is_number, table.rows[0])):
        raise ValueError(
            f"{len(cells)} rows of {table.usual_width} numbers are no square matrix. Fix the "
            "matrix; or if each row is an edge, name its nodes' columns with --columns, or use "
            "--format edges."
        )
    source, target = node_columns(table, options)
    weight = weight_column(table, (source, target), options)
    if options.columns and not header.names and 0 not in (source, target):
        _note_kinds_of_row(table, options)
    options.taken.append("an edge list")
    options.taken.append(f"nodes in columns {table.title(source)} and {table.title(target)}")
    if weight is not None:
        options.taken.append(f"weights in column {table.title(weight)}")
    return _Shape(
        first=header.first,
        names=header.names,
        width=table.width,
        source=source,
        target=target,
        weight=weight,
    )


def _note_kinds_of_row(table: FirstRows, options: Options) -> None:
    """Some formats list nodes and edges in one table, and begin each row with a tag."""
    tags = table.column(0, table.many_rows)
    kinds = list(dict.fromkeys(tags))
    if 1 < len(kinds) <= min(_MOST_TAGS, len(tags) // 2) and not any(map(is_number, kinds)):
        options.notes.append(
            f"took all kinds of row, {show_some(kinds, 4)}, for edges (delete any that are not)"
        )


def _from_attributes(cells: list[str], options: Options) -> list[str]:
    """The weights in NetworkX's dictionaries."""
    weights = _values_of("weight" if options.weight is True else str(options.weight), cells)
    if any(weights) or options.weight is not True:
        return weights
    note_unused(re.findall(r"""['"](\w+)['"]: *(?:np\.\w+\()?[-\d]""", cells[0]), options)
    return []


def _values_of(name: str, dictionaries: list[str]) -> list[str]:
    pattern = re.compile(_ATTRIBUTE.format(re.escape(name)), re.I)
    return [
        re.sub(r"^np\.(True|False)_", r"\1", match[1]) if (match := pattern.search(each)) else ""
        for each in dictionaries
    ]


def _check_comments(cells: Cells, shape: _Shape, nodes: dict[str, int], options: Options) -> None:
    """A label such as `#python` makes its line look like a comment."""
    suspects = []
    for number, line in cells.comments:
        if line[1:2].isalnum() and '"' not in line:
            row = split(line, cells.delimiter)
            if row[0] in nodes:
                raise ValueError(
                    f"Line {number} looks like a comment, but {show(row[0])} is also a node; "
                    "quote such labels, or use --comments ''."
                )
            if len(row) == shape.width and row[1] in nodes:
                suspects.append(number)
    if suspects:
        options.notes.append(f"skipped line(s) {show_some(suspects)} as comments (see --comments)")
