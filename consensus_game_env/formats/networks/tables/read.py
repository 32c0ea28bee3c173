"""Text tables: a matrix where the table has the shape of one, else a list of edges."""

import numpy as np

from consensus_game_env.formats.networks.cells import SAMPLE, Cells, Row
from consensus_game_env.formats.networks.column_names import customary_ends, names_ends
from consensus_game_env.formats.networks.listing import Listing, as_integer, typed_labels
from consensus_game_env.formats.networks.markers import spelled_out
from consensus_game_env.formats.networks.matrices import from_matrix, from_rows, is_matrix
from consensus_game_env.formats.networks.neighbour_lists import check_not_neighbours
from consensus_game_env.formats.networks.numbers import is_number, parse_numbers
from consensus_game_env.formats.networks.options import Options
from consensus_game_env.formats.networks.tables.edge_lists import read_edge_list
from consensus_game_env.game import limits

_MOST_TITLE_ROWS = 5
_MOST_MATRIX_ROWS = 3000


def read_table(text: str, options: Options) -> Listing:
    cells = Cells(text, options)
    if options.format == "edge_index":
        return _as_edge_index(cells, options)
    if options.format is None and not options.columns:
        check_not_neighbours(cells)
    sample = [row for _, row in [*cells.rows(0, 8), *cells.rows(-1)]]
    # A cell far outside the table makes a row long, and nearly empty.
    width = max(len(row) if len(row) <= len(cells) + 1 else sum(map(bool, row)) for row in sample)
    is_near_square = len(cells) <= width + _MOST_TITLE_ROWS + 1
    if options.format != "edges" and not options.columns and is_near_square:
        fix = "Save so large a matrix as .npz or Matrix Market."
        limits.check_size("Columns in a text matrix", width, _MOST_MATRIX_ROWS + 1, fix)
        rows = list(cells.rows())
        for title in range(min(_MOST_TITLE_ROWS, len(rows) - 1)):
            if listing := _as_matrix(rows[title:], cells.delimiter, options):
                return listing
            row = rows[title][1]
            if customary_ends(row) or (len(row) > 1 and all(map(is_number, row[-2:]))):
                break
    if options.format == "matrix":
        raise ValueError(
            f"The {len(cells)} rows and {width} columns are no square matrix; give as many rows "
            "as columns, and the same labels on both if any."
        )
    if options.format is None and not options.columns:
        _check_not_two_mode([row for _, row in cells.rows(0, SAMPLE)])
    return read_edge_list(cells, options)


def _as_edge_index(cells: Cells, options: Options) -> Listing:
    rows = [[as_integer(cell) for cell in row] for _, row in cells.rows(0, 3)]
    if len(rows) != 2 or len(rows[0]) != len(rows[1]) or None in rows[0] + rows[1]:
        raise ValueError("An edge_index is two equally long rows of integers; see --format.")
    return from_rows(np.array(rows), options)


def _check_not_two_mode(rows: list[list[str]]) -> None:
    """Labels above and beside numbers, many of them 0, are a matrix and no list of edges."""
    top, body = rows[0], [cell for row in rows[1:] for cell in row[1:]]
    if len(top) < 4 or top[0] or names_ends(top) or not body or is_number("".join(rows[1][:1])):
        return
    if all(map(is_number, body)) and 4 * sum(as_integer(cell) == 0 for cell in body) > len(body):
        raise ValueError(
            "This is a matrix, but not square with the same labels on both sides, as for a "
            "two-mode network. List its edges instead: with pandas, pass "
            "read_csv(path, index_col=0).stack().rename('weight') to read_network."
        )


def _as_matrix(rows: list[Row], delimiter: str | None, options: Options) -> Listing | None:
    """The matrix that these rows are, with labels on both sides, above, beside or nowhere."""
    top, n = rows[0][1], len(rows) - 1
    side = [row[0] if row else "" for _, row in rows]
    labels: list[str] | None
    if n > 1 and any(top[-n:] == [prefix + label for label in side[1:]] for prefix in "VX"):
        top = top[:-n] + side[1:]  # R puts a letter before a column's name that is a number.
    is_labelled = n > 1 and len(top) - n in (0, 1) and sorted(top[-n:]) == sorted(side[1:])
    is_labelled = is_labelled and len(set(side[1:])) == n
    widths = {len(row) for _, row in rows}
    if is_labelled and (len(widths) > 1 or not is_number(top[0]) or len(top) == n):
        by_label = {row[0]: (number, row[1:]) for number, row in rows[1:]}
        labels, body = top[-n:], [by_label[label] for label in top[-n:]]
        if any(len(row) > n for _, row in body) or (n < 4 and widths == {n}):
            return None
    elif widths == {n + 1} and not top[0] and len(set(top)) == n + 1:
        is_labelled, labels, body = False, top[1:], [(number, row[1:]) for number, row in rows[1:]]
    elif widths == {n + 1}:
        is_labelled, labels, body = False, None, rows
    elif widths == {n} and len(set(top)) == n and not customary_ends(top):
        is_labelled, labels, body = False, top, rows[1:]
    elif widths == {n + 2} and len(set(side)) == n + 1:
        is_labelled, labels, body = False, side, [(number, row[1:]) for number, row in rows]
    else:
        return None

    size = len(body)
    flat = [cell for _, row in body for cell in row + [""] * (size - len(row))]
    is_asked = is_labelled or options.format == "matrix"
    unread = {cell for cell, text in enumerate(flat) if not is_number(text)}
    spelled = {cell: number for cell in unread if (number := spelled_out(flat[cell]))}
    if is_asked or all(cell % size * size + cell // size in spelled for cell in spelled):
        flat, unread = [spelled.get(i, text) for i, text in enumerate(flat)], unread - set(spelled)
    if size < 2 or not (is_asked or len(unread) <= (size > 4) * size):
        return None
    words = [cell % size for cell in unread]
    if not is_asked and len(words) > 1 and len(set(words)) == 1:
        return None  # A column of text, as an edge list may have, rather than a slip in a matrix.
    if is_labelled and "" in flat:
        options.notes.append(f"read {flat.count(''):,} empty cell(s) as no edge")
        flat = [cell or "0" for cell in flat]
    lines = [number for number, _ in body]
    fix = "give a number; or if each row is an edge, name its nodes' columns with --columns"
    matrix = parse_numbers(
        flat, lambda cell: f"Line {lines[cell // size]}: ", options.decimal, delimiter, fix
    ).reshape(size, size)
    if not is_asked and not is_matrix(matrix, beside_labels=labels is not None):
        return None
    listing = from_matrix(matrix, options, None if labels is None else typed_labels(labels))
    row_of = np.asarray(listing.ends[:, 0])
    listing.where = lambda row: f"Line {lines[row_of[row]]}: "
    return listing
