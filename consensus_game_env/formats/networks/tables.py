"""Text tables: a matrix where the table has the shape of one, else a list of edges."""

import numpy as np

from consensus_game_env.formats.networks.cells import Cells, Row
from consensus_game_env.formats.networks.column_names import customary_ends
from consensus_game_env.formats.networks.edge_lists import read_edge_list
from consensus_game_env.formats.networks.listing import Listing, typed_labels
from consensus_game_env.formats.networks.matrices import from_matrix, is_matrix
from consensus_game_env.formats.networks.neighbour_lists import check_not_neighbours
from consensus_game_env.formats.networks.numbers import is_number, parse_numbers
from consensus_game_env.formats.networks.options import Options
from consensus_game_env.game import limits

_MOST_TITLE_ROWS = 5
_MOST_MATRIX_ROWS = 3000


def read_table(text: str, options: Options) -> Listing:
    cells = Cells(text, options)
    if options.format is None and not options.columns:
        check_not_neighbours(cells)
    width = max(len(row) for _, row in [*cells.rows(0, 8), *cells.rows(-1)])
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
    return read_edge_list(cells, options)


def _as_matrix(rows: list[Row], delimiter: str | None, options: Options) -> Listing | None:
    """The matrix that these rows are, with labels on both sides, above, beside or nowhere."""
    top, n = rows[0][1], len(rows) - 1
    side = [row[0] if row else "" for _, row in rows]
    labels: list[str] | None
    is_labelled = n > 1 and len(top) - n in (0, 1) and sorted(top[-n:]) == sorted(side[1:])
    is_labelled = is_labelled and len(set(side[1:])) == n
    widths = {len(row) for _, row in rows}
    if is_labelled and (len(widths) > 1 or not is_number(top[0]) or len(top) == n):
        by_label = {row[0]: (number, row[1:]) for number, row in rows[1:]}
        labels, body = top[-n:], [by_label[label] for label in top[-n:]]
        if any(len(row) > n for _, row in body) or (n < 4 and widths == {n}):
            return None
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
    if size < 2 or not (is_asked or sum(map(is_number, flat)) >= len(flat) - (size > 4) * size):
        return None
    words = [cell % size for cell, text in enumerate(flat) if not is_number(text)]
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
