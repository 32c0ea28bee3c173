"""Reading an initial state x0 from a file."""

import json
import re
import warnings
from collections.abc import Hashable
from os import PathLike
from typing import Any
from unicodedata import normalize

from consensus_game_env.formats.networks.cells import Cells, Row
from consensus_game_env.formats.networks.listing import as_integer
from consensus_game_env.formats.networks.matrices import load_npy
from consensus_game_env.formats.networks.numbers import is_number, parse_numbers
from consensus_game_env.formats.networks.options import Options, parsing, simplified
from consensus_game_env.formats.text import decode, printable, read_bytes
from consensus_game_env.game.checks import show
from consensus_game_env.game.initial_states import checked_values
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import Floats

_NODE_NAMES = ("node", "label", "name", "id")
_VALUE_NAMES = ("x0", "value", "x")


def read_x0(
    path: str | PathLike[str],
    network: Network,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str = "#%",
    encoding: str | None = None,
) -> Floats:
    """Read an initial state.

    Args:
        path: A file with rows of label and value, or one value a line in node order; or JSON or
            `.npy`.
        network: The network whose nodes the values belong to.
        delimiter: As in `read_network`.
        decimal: As in `read_network`.
        comments: As in `read_network`.
        encoding: As in `read_network`.

    Returns:
        (n_nodes,) values, in node order.

    Raises:
        ValueError: If a node is missing, unknown or repeated, or a value is no number.
    """
    options = Options(delimiter=delimiter, decimal=decimal, comments=comments, encoding=encoding)
    try:
        values = checked_values(network, _values(read_bytes(path), _Labels(network), options))
    except ValueError as error:
        raise ValueError(f"{printable(path)}: {error}") from None
    if options.notes:
        warnings.warn(f"{printable(path)}: {'; '.join(options.notes)}.", stacklevel=2)
    return values


class _Labels:
    """A network's nodes, by the text that a file has for them."""

    def __init__(self, network: Network) -> None:
        self.nodes = {normalize("NFC", str(node)): node for node in network.nodes}

    def find(self, text: str) -> Hashable:
        text = normalize("NFC", text)
        return self.nodes.get(text, self.nodes.get(str(as_integer(text)), text))

    def __contains__(self, text: str) -> bool:
        return normalize("NFC", str(self.find(text))) in self.nodes


def _values(data: bytes, labels: _Labels, options: Options) -> Any:
    if data.startswith(b"\x93NUMPY"):
        return load_npy(data)
    text = decode(data, options.encoding, options.notes)
    if re.match(r'\s*(\{\s*"|\[\s*[-\d])', text):
        with parsing("JSON"):
            values = json.loads(text)
        return {labels.find(k): v for k, v in values.items()} if type(values) is dict else values

    cells = Cells(text, options)
    rows, header = _below_header(list(cells.rows()), labels)
    if cells.delimiter == "," and not options.delimiter and _has_decimal_commas(rows, labels):
        rows = [(number, [",".join(row)]) for number, row in rows]
        cells.delimiter = ";"
    if len(rows) == 1 and len(rows[0][1]) == len(labels.nodes):
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
    width = max(len(row) for _, row in rows)
    node, value = _columns(header, width)
    numbers = parse_numbers(
        [row[value] if value < len(row) else "" for _, row in rows],
        lambda row: f"Line {rows[row][0]}: ",
        options.decimal,
        cells.delimiter,
    )
    if width == 1:
        return numbers
    by_node: dict[Hashable, float] = {}
    for (line, row), number in zip(rows, numbers, strict=True):
        label = labels.find(row[node] if node < len(row) else "")
        if label in by_node:
            raise ValueError(f"Line {line}: node {show(label)} has a value already; keep one.")
        by_node[label] = number
    return by_node


def _below_header(rows: list[Row], labels: _Labels) -> tuple[list[Row], list[str]]:
    """The rows from the first that has a label or a number, and the one above them."""
    for place, (_, row) in enumerate(rows):
        is_data = any(cell in labels for cell in row[:2]) or any(map(is_number, row[:2]))
        if is_data and row[0]:
            return rows[place:], rows[place - 1][1] if place else []
    raise ValueError("There are no values; give a line of label and value for each node.")


def _has_decimal_commas(rows: list[Row], labels: _Labels) -> bool:
    """Whether lines such as `1,5` are single values, since they cannot be labels and values."""
    if len(rows) != len(labels.nodes):
        return False
    if not all(re.fullmatch(r"-?\d+(,\d+([eE][-+]?\d+)?)?", ",".join(row)) for _, row in rows):
        return False
    return 2 * len({row[0] for _, row in rows if row[0] in labels}) <= len(rows)


def _columns(header: list[str], width: int) -> tuple[int, int]:
    names = [simplified(name) for name in header]
    node, value = (
        next((names.index(name) for name in known if name in names), None)
        for known in (_NODE_NAMES, _VALUE_NAMES)
    )
    if width > 1 and node is not None and value is not None:
        return node, value
    if width > 2:
        raise ValueError(
            f"There are {width} columns; keep two, or name them 'node' and 'x0' in a header."
        )
    return 0, width - 1
