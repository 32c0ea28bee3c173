"""Tables with one edge a row."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import chain, count

import numpy as np

from consensus_game_env.formats.networks.cells import SAMPLE, Cells, Row, split
from consensus_game_env.formats.networks.listing import Listing, typed_labels
from consensus_game_env.formats.networks.numbers import is_number, parse_numbers
from consensus_game_env.formats.networks.options import (
    NOT_WEIGHTS,
    WEIGHT_NAMES,
    Options,
    simplified,
)
from consensus_game_env.game.checks import show, show_some, suggestion

_END = re.compile(
    r"(?:node|vertex)?(source|src|from|start|tail|von|quelle|origin)(?:node|vertex)?(?:id|name)?"
    r"|(?:node|vertex)?(target|tgt|dst|dest|destination|to|end|head|nach|ziel)(?:node|vertex)?"
    r"(?:id|name)?"
)
# These are common labels too, so they name columns only if they are no nodes.
_WEAK_ENDS = [("u", "v"), ("i", "j")] + [
    (stem + one, stem + other) for stem in ("node", "id") for one, other in ("12", "ab")
]
_MOST_TITLE_ROWS = 20


@dataclass
class _Shape:
    """Where the edges begin, and which cells hold what."""

    first: int
    names: list[str]
    width: int
    source: int = 0
    target: int = 1
    weight: int | None = None


def names_the_nodes(row: list[str]) -> tuple[int, int] | None:
    """The source and target columns, if this row is a header with customary names for them."""
    kinds = [match and match.lastindex for match in (_END.fullmatch(simplified(c)) for c in row)]
    return (kinds.index(1), kinds.index(2)) if 1 in kinds and 2 in kinds else None


def read_edge_list(cells: Cells, options: Options) -> Listing:
    shape = _shape(cells, options)
    lines, sources, targets, weights = _columns(cells, shape)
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
    mend = "give a weight, name another column with --weight, or use --no-weights"
    values = parse_numbers(weights, where, options.decimal, cells.delimiter, mend)
    labels, pairs = typed_labels(list(index)), ends.reshape(-1, 2)
    if len(set(labels)) < len(labels):  # 1 and 1.0 are one node.
        distinct, renumbered = np.unique(np.array(labels), return_inverse=True)
        labels, pairs = distinct.tolist(), renumbered[pairs]
    return Listing(labels, pairs, values if weights else np.ones(len(pairs)), where)


def _columns(cells: Cells, shape: _Shape) -> tuple[list[int], list[str], list[str], list[str]]:
    """Each edge's line, source, target and weight. Without a column of them, no weights."""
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
    for number, row in cells.rows(shape.first):
        if len(row) <= max(source, target) or not (row[source] and row[target]):
            raise ValueError(
                f"Line {number}: {show(row)} lacks a node; give two on each line, "
                "or name the character between them with --delimiter."
            )
        if len(row) > shape.width:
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
    return lines, sources, targets, weights


def _shape(cells: Cells, options: Options) -> _Shape:
    sample = list(cells.rows(0, SAMPLE))
    first, names = _header(cells, sample, options)
    body = [row for _, row in sample[first:]]
    if not body:
        raise ValueError("There are no edges below the header; add some, or use --no-header.")
    widths = Counter(map(len, body))
    usual = max(widths, key=lambda width: (widths[width], width))
    if names and len(names) == usual - 1 and cells.delimiter == " " and names_the_nodes(names):
        names = ["", *names]  # R and pandas leave the row numbers unnamed.
    shape = _Shape(first, names, len(names) or (min(3, max(widths)) if usual == 2 else usual))

    if options.columns:
        shape.source, shape.target = (_column(shape, each, "--columns") for each in options.columns)
    elif named := names_the_nodes(names):
        shape.source, shape.target = named
    elif len(names) > 2 and simplified(names[0]) in NOT_WEIGHTS:
        shape.source, shape.target = 1, 2
    elif not names and usual > 4 and options.format != "edges" and all(map(is_number, body[0])):
        raise ValueError(
            f"{len(cells)} rows of {usual} numbers are no square matrix. Mend the matrix, "
            "or use --format edges if each row is an edge."
        )
    shape.weight = _weight_column(shape, body, options)
    return shape


def _header(cells: Cells, sample: list[Row], options: Options) -> tuple[int, list[str]]:
    """The first row of edges, and the names above it, if any."""
    rows = [row for _, row in sample]
    first = 0
    while first < min(_MOST_TITLE_ROWS, len(rows) - 1) and _is_title(rows[first], rows[-1]):
        first += 1
    if options.header is False:
        return first, []
    for place, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        is_named = options.columns and {simplified(c) for c in options.columns} <= {
            simplified(cell) for cell in row if not is_number(cell)
        }
        if not (is_named or names_the_nodes(row)) or any(map(is_number, row)):
            continue
        if options.header or not _recurs(cells, place, names_the_nodes(row) or (0, 1)):
            if any(len(above) == len(row) and is_number(above[-1]) for above in rows[:place]):
                options.notes.append(f"skipped {place} line(s) above the header")
            return place + 1, row
    if options.header or _is_header(cells, sample, first):
        return first + 1, rows[first]
    for number, comment in reversed(cells.comments[:SAMPLE]):
        if number < sample[first][0]:  # SNAP and NumPy write the header as a comment.
            names = split(comment.lstrip(options.comments + " "), cells.delimiter)
            if names_the_nodes(names) and len(names) == len(rows[first]):
                return first, names
    return first, []


def _is_title(row: list[str], last: list[str]) -> bool:
    """A lone cell of text, or words that do not fit the columns of numbers below them."""
    if len(row) < 2:
        return not any(map(is_number, row)) and len(last) > 1
    words = not any(map(is_number, row[:2])) and row[0] != ""
    return words and len(row) != len(last) and all(map(is_number, last))


def _is_header(cells: Cells, sample: list[Row], place: int) -> bool:
    """Whether a row of unknown names is a header. If it were an edge, its nodes would recur."""
    (number, row), below = sample[place], [row for _, row in sample[place + 1 :]]
    if not below:
        return False
    if row[:1] == [""]:
        return len(row) > 2
    if _recurs(cells, place, (0, 1)):
        return False
    numeric = [i for i in range(len(row)) if all(i < len(r) and is_number(r[i]) for r in below[:5])]
    if any(not is_number(row[i]) for i in numeric) or tuple(map(simplified, row[:2])) in _WEAK_ENDS:
        return True
    is_counting = row == [str(i) for i in range(len(row))] and 0 not in numeric
    if is_counting or (len(row) > 1 and not any(map(is_number, row))):
        raise ValueError(
            f"Line {number}: {show(row)} may be a header, or an edge that is disconnected from "
            "all others; say which with --header or --no-header."
        )
    return False


def _recurs(cells: Cells, place: int, columns: tuple[int, int]) -> bool:
    """Whether either label of a row is a node in some other row."""
    _, row = next(cells.rows(place))
    labels = {row[i] for i in columns if i < len(row)}
    return any(
        other != row and any(i < len(other) and other[i] in labels for i in columns)
        for _, other in cells.rows(place + 1, place + 100 * SAMPLE)
    )


def _weight_column(shape: _Shape, body: list[list[str]], options: Options) -> int | None:
    spare = [i for i in range(shape.width) if i not in (shape.source, shape.target)]
    if options.weight is False:
        return None
    if body[0][-1:] and body[0][-1].startswith("{"):
        return len(body[0]) - 1
    if options.weight is not True:
        return _column(shape, options.weight, "--weight")
    if not shape.names:
        if len(spare) > 1:
            options.notes.append(f"took the weights from column {spare[0] + 1} (see --weight)")
        return spare[0] if spare else None
    names = {i: simplified(re.sub(r"[(\[].*", "", shape.names[i])) for i in spare}
    for known in (["weight"], WEIGHT_NAMES):
        if len(matches := [i for i in spare if names[i] in known]) == 1:
            return matches[0]
    numeric = [
        shape.names[i]
        for i in spare
        if names[i] not in NOT_WEIGHTS and any(i < len(row) and is_number(row[i]) for row in body)
    ]
    if set(numeric) & {cell for row in body for cell in row if not is_number(cell)}:
        raise ValueError(
            "The header names nodes, but this is no square matrix; put the same labels in the "
            "first row and the first column, and numbers everywhere else."
        )
    if numeric:
        raise ValueError(
            f"The numbers under {show_some(numeric)} may or may not be weights; "
            "name the weights with --weight NAME, or use --no-weights."
        )
    return None


def _column(shape: _Shape, wanted: str | int, option: str) -> int:
    names = [simplified(name) for name in shape.names]
    if isinstance(wanted, str) and simplified(wanted) in names:
        return names.index(simplified(wanted))
    if str(wanted).isdecimal() and 1 <= int(wanted) <= shape.width:
        return int(wanted) - 1
    listed = f"one of {show_some(shape.names)}, or " if names else ""
    raise ValueError(
        f"There is no column {show(wanted)}.{suggestion(wanted, shape.names)} "
        f"Give {option} {listed}a number from 1 to {shape.width}."
    )


def _from_attributes(cells: list[str], options: Options) -> list[str]:
    """The weights in NetworkX's dictionaries, by a pattern, as evaluating them could run code."""
    name = "weight" if options.weight is True else str(options.weight)
    pattern = re.compile(rf"""['"]{re.escape(name)}['"]: *(?:np\.\w+\()?['"]?([^,}})'"]*)""", re.I)
    weights = [match[1] if (match := pattern.search(cell)) else "" for cell in cells]
    return weights if any(weights) or options.weight is not True else []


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
