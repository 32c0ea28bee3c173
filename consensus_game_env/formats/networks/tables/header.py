"""Where a table's edges begin: below any title, header or line of counts."""

from itertools import chain, zip_longest
from typing import NamedTuple

from consensus_game_env.formats.networks.cells import SAMPLE, Cells, Row, split
from consensus_game_env.formats.networks.column_names import (
    TIME_NAMES,
    Pair,
    bare,
    customary_ends,
    is_no_label,
    names_ends,
    twin_columns,
)
from consensus_game_env.formats.networks.listing import as_integer
from consensus_game_env.formats.networks.numbers import is_number
from consensus_game_env.formats.networks.options import Options, simplified
from consensus_game_env.formats.networks.service import SERVICE_NAMES
from consensus_game_env.game.checks import show

_MOST_TITLE_ROWS = 20
_MOST_ROWS_SEARCHED = 20_000


class Header(NamedTuple):
    first: int
    """The place of the first edge among the rows."""
    names: list[str]


def find_header(cells: Cells, options: Options) -> Header:
    first, names = _first_header(cells, options)
    rows = list(cells.rows(first, first + 6))
    if names and len(rows) > 1 and not any(map(is_number, rows[0][1])):
        (number, second), below = rows[0], [row for _, row in rows[1:]]
        is_over_numbers = any(
            cell and all(is_number("".join(row[i : i + 1])) for row in below)
            for i, cell in enumerate(second)
        )
        ends = (customary_ends(names) or twin_columns(names) or [(0, 1)])[0]
        if is_over_numbers and second != names and not _recurs(cells, first, ends):
            options.notes.append(f"took line {number} for a second row of the header, or for units")
            rows_of_names = (second, names) if names_ends(second) else (names, second)
            return Header(first + 1, [a or b for a, b in zip_longest(*rows_of_names, fillvalue="")])
    return Header(first, names)


def _first_header(cells: Cells, options: Options) -> Header:
    sample = list(cells.rows(0, SAMPLE))
    rows, first = [row for _, row in sample], 0
    if _leaves_row_names_unnamed(cells, rows) and options.header is not False:
        return Header(1, ["", *rows[0]])
    while first < min(_MOST_TITLE_ROWS, len(rows) - 1) and _is_title(rows[first], rows[-1]):
        first += 1
    if options.header is False:
        return Header(first, [])
    for place, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        wanted = {simplified(name) for name in options.columns or [None]}
        is_named = wanted <= {simplified(cell) for cell in row if not is_number(cell)}
        if not ((options.columns and is_named) or customary_ends(row)) or any(map(is_number, row)):
            continue
        if options.header or not _recurs(cells, place, (customary_ends(row) or [(0, 1)])[0]):
            if any(len(above) == len(row) and is_number(above[-1]) for above in rows[:place]):
                options.notes.append(f"skipped {place} line(s) above the header")
            if place + 1 < len(rows) and len(rows[-1]) == len(row) + 1 and cells.delimiter == " ":
                return Header(place + 1, ["", *row])
            return Header(place + 1, row)
    if options.header:
        return Header(first + 1, [] if all(map(is_number, rows[first])) else rows[first])
    if counts := _count_lines(cells, sample, first):
        options.notes.append(f"skipped line {sample[first][0]}, which counts the nodes or edges")
        return Header(first + counts, [])
    if _is_header(cells, sample, first, options):
        return Header(first + 1, rows[first])
    for number, comment in reversed(cells.comments[:SAMPLE]):
        if number < sample[first][0]:  # SNAP and NumPy write the header as a comment.
            for delimiter in (cells.delimiter, " "):
                names = split(comment.lstrip(options.comments + " "), delimiter)
                if len(names) == len(rows[first]) and _tells_the_columns(names):
                    return Header(first, names)
    return Header(first, [])


def _tells_the_columns(names: list[str]) -> bool:
    """Whether a comment names the ends, or a column that must not pass for weights."""
    others = {*TIME_NAMES, *SERVICE_NAMES, "t", "ts", "day", "step", "frame"}
    return bool(customary_ends(names)) or (len(names) > 2 and bool(others & set(map(bare, names))))


def _leaves_row_names_unnamed(cells: Cells, rows: list[list[str]]) -> bool:
    """Tell whether the header skips the row names, as R's `write.table` and pandas' printing do."""
    top, below = rows[0], rows[1:]
    if len(top) < 2 or not top[0] or any(map(is_number, top)):
        return False
    if {len(row) for row in below} != {len(top) + 1}:
        return False
    looks_written = cells.line(0).startswith('"') or customary_ends(top) or twin_columns(top)
    return bool(looks_written) and len({row[0] for row in below}) == len(below)


def _is_title(row: list[str], last: list[str]) -> bool:
    """A lone cell of text, or words that do not fit the columns of numbers below them."""
    if len(row) < 2:
        return not any(map(is_number, row)) and len(last) > 1
    words = not any(map(is_number, row[:2])) and row[0] != ""
    return words and len(row) != len(last) and all(map(is_number, last))


def _count_lines(cells: Cells, sample: list[Row], place: int) -> int:
    """How many rows here give the numbers of nodes and edges, where they cannot be an edge."""
    rows = [row for _, row in sample[place:]]
    lines = 2 if [len(row) for row in rows[:2]] == [1, 1] else 1
    counts, left = list(chain(*rows[:lines])), len(cells) - place - lines
    if not left or len(counts) > 3 or not all(c.isdecimal() and len(c) < 10 for c in counts):
        return 0
    if not counts or (len(counts) > 1 and str(left) not in counts[1:]):
        return 0
    labels = {cell for _, row in cells.rows(place + lines) for cell in row[:2]}
    largest = max((as_integer(label) or 0 for label in labels), default=0)
    if int(counts[0]) not in (len(labels), largest, largest + 1, left if len(counts) == 1 else -1):
        return 0
    if len(rows[0]) != len(rows[-1]):
        return lines
    if len(counts) == 3 and counts[0] != counts[1] and counts[1] != str(left):
        return 0
    raise ValueError(
        f"Line {sample[place][0]}: {show(rows[0])} may count the nodes and the {left:,} edges "
        "below it, or be an edge itself. Skip it with --header, or keep it with --no-header."
    )


def _is_header(cells: Cells, sample: list[Row], place: int, options: Options) -> bool:
    """Whether a row of unknown names is a header. If it were an edge, its nodes would recur."""
    (number, row), below = sample[place], [row for _, row in sample[place + 1 :]]
    if not below:
        return False
    if row[:1] == [""]:
        return len(row) > 2
    numeric = [i for i in range(len(row)) if all(i < len(r) and is_number(r[i]) for r in below[:5])]
    is_counting = row == [str(i) for i in range(len(row))]
    if is_counting and cells.delimiter != " " and _may_be_column_numbers(row, below, numeric):
        raise _header_or_edge(number, row, "numbers of the columns, as pandas writes them")
    if is_counting and len(row) > 2 and cells.delimiter == ",":
        options.notes.append(
            f"took line {number} for an edge (--header, if it numbers the columns)"
        )
    is_text_over_numbers = any(not is_number(row[i]) for i in numeric)
    if _recurs(cells, place, (0, 1)):
        return False
    if is_text_over_numbers or any(is_no_label(row[i]) for i, _ in twin_columns(row)):
        return True
    if (is_counting and 0 not in numeric) or (len(row) > 1 and not any(map(is_number, row))):
        raise _header_or_edge(number, row, "a header")
    return False


def _may_be_column_numbers(row: list[str], below: list[list[str]], numeric: list[int]) -> bool:
    """Whether `0,1,2` is unlike the rows below it, or repeats one's edge."""
    is_repeat = any(sorted(other[:2]) == ["0", "1"] for other in below)
    lists_both_ways = {(r[1], r[0]) for r in below if len(r) > 1} & {tuple(r[:2]) for r in below}
    is_unlike = len(below) > 2 and any(
        all("." in r[i] for r in below if i < len(r)) for i in numeric
    )
    is_unlike |= len(numeric) < len(row) and len(row) > 2
    return is_unlike or (is_repeat and not lists_both_ways and ["1", "0", *row[2:]] not in below)


def _header_or_edge(number: int, row: list[str], header: str) -> ValueError:
    return ValueError(
        f"Line {number}: {show(row)} may be {header}, or an edge; "
        "say which with --header or --no-header."
    )


def _recurs(cells: Cells, place: int, columns: Pair) -> bool:
    """Whether either label of a row is a node in some other row."""
    _, row = next(cells.rows(place))
    labels = {row[i] for i in columns if i < len(row)}
    return any(
        other != row and any(i < len(other) and other[i] in labels for i in columns)
        for _, other in cells.rows(place + 1, place + _MOST_ROWS_SEARCHED)
    )
