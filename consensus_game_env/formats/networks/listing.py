"""Edges as a source lists them, and the one set of rules that makes a network of them."""

import re
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from consensus_game_env.formats.networks.options import Options
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show, show_some
from consensus_game_env.game.network import (
    Network,
    check_connected,
    components,
    network_of,
    pair_keys,
)
from consensus_game_env.game.types import Bools, Floats, Ints

_INTEGER = re.compile(r"(0|-?[1-9][0-9]{0,17})(?:\.0*)?")
_SCIENTIFIC = re.compile(r"-?[0-9](\.[0-9]+)?[eE]\+(0[0-9]|1[0-4])")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９", "0123456789")


@dataclass
class Listing:
    """Labels, (k, 2) indices into them and (k,) weights, with repeats and loops still in."""

    labels: Sequence[Hashable]
    ends: Ints
    weights: Floats
    where: Callable[[int], str] = lambda row: ""
    """The place of a row in its file, as the beginning of a message."""
    positions: Sequence[Any] | None = None
    directed: bool = False
    undirected: Bools | bool = False
    """Where the source says so. `b a` is then a second edge beside `a b`, not its way back."""
    is_guess: bool = False
    """Whether nothing in the source says which columns hold the nodes."""

    def name(self, row: int) -> str:
        return show(tuple(self.labels[i] for i in self.ends[row]))


def as_integer(label: object) -> int | None:
    """The integer that a label spells plainly, or as NumPy and pandas write one. Not `007`."""
    if not isinstance(label, str):
        return label if type(label) is int else None
    label = label.translate(_FULL_WIDTH)
    if plain := _INTEGER.fullmatch(label):
        return int(plain[1])
    return int(float(label)) if _SCIENTIFIC.fullmatch(label) and float(label) % 1 == 0 else None


def typed_labels(labels: Sequence[Hashable]) -> Sequence[Hashable]:
    """Integers if all labels spell one, else the labels as they are."""
    with suppress(
        TypeError, ValueError, OverflowError
    ):  # The usual case, without a pattern for each.
        plain = list(map(int, labels))  # type: ignore[arg-type]
        if list(map(str, plain)) == labels and max(map(abs, plain)) < 10**18:
            return plain
    numbers = []
    for label in labels:
        if (number := as_integer(label)) is None:
            return labels
        numbers.append(number)
    return numbers


def tidy(listing: Listing, options: Options) -> Network:
    limits.check_size("Nodes", len(listing.labels), limits.NODES, "Use a part of the network.")
    limits.check_size("Edges", len(listing.ends), limits.EDGES, "Use a part of the network.")
    bad = np.flatnonzero(~(np.isfinite(listing.weights) & (listing.weights >= 0)))
    if len(bad):
        raise ValueError(
            f"{listing.where(bad[0])}Edge {listing.name(bad[0])} has weight "
            f"{listing.weights[bad[0]]:g}; give a positive number, or use --no-weights. "
            "But if that value marks no edge, delete the entry."
        )
    loops = listing.ends[:, 0] == listing.ends[:, 1]
    zeros = (listing.weights == 0) & ~loops
    _report(listing, options, np.flatnonzero(loops), "dropped {} self-loop(s)")
    _report(listing, options, np.flatnonzero(zeros), "dropped {} edge(s) of weight 0")
    rows = np.flatnonzero(~(loops | zeros))
    if not len(rows):
        raise ValueError("There are no edges; list at least one pair of different nodes.")
    rows, weights = _merge(listing, options, rows)
    if options.weight is False:
        weights = np.ones(len(rows))

    kept = _connected_nodes(listing, options, listing.ends[rows])
    inside = kept[listing.ends[rows, 0]]
    ends, weights, labels = listing.ends[rows[inside]], weights[inside], listing.labels
    positions = None if listing.positions is None else dict(zip(labels, listing.positions))  # noqa: B905
    nodes = [labels[i] for i in np.flatnonzero(kept).tolist()]
    return network_of(nodes, (np.cumsum(kept) - 1)[ends], weights, positions)


def _merge(listing: Listing, options: Options, rows: Ints) -> tuple[Ints, Floats]:
    """The first row of each distinct edge, in the order listed, and its merged weight."""
    ends, weights = listing.ends[rows], listing.weights[rows]
    keys = pair_keys(ends, len(listing.labels))
    _, first, edge = np.unique(keys, return_index=True, return_inverse=True)
    is_arc = ~np.broadcast_to(listing.undirected, len(listing.ends))[rows]
    slot = 3 * edge + np.where(is_arc, ends[:, 0] > ends[:, 1], 2)  # One way, the other, or both.
    sums = np.bincount(slot, weights, 3 * len(first)).reshape(-1, 3)
    counts = np.bincount(slot, minlength=3 * len(first)).reshape(-1, 3)
    sums, arcs = sums[:, :2] + sums[:, 2:], counts[:, :2] > 0
    first, both = rows[first], arcs.all(axis=1)
    verb = "merged" if options.weight is False else "added up"
    is_parallel = np.maximum(counts[:, 0], counts[:, 1]) + counts[:, 2] > 1
    _report(listing, options, first[is_parallel], verb + " {} parallel edge(s)")
    if listing.directed or both.any():
        _report(
            listing, options, first[arcs[:, 0] != arcs[:, 1]], "made {} one-way edge(s) undirected"
        )

    merged = sums.max(axis=1)
    differ = both & (np.ptp(sums, axis=1) > 1e-12 * merged) & (options.weight is not False)
    if options.asymmetric:
        merged[both] = getattr(np, options.asymmetric)(sums[both], axis=1)
    elif differ.any():
        row, (one, other) = first[differ][0], sums[differ][0]
        raise ValueError(
            f"{listing.where(row)}Edge {listing.name(row)} weighs {one:g} one way and {other:g} "
            "the other. Combine them with --asymmetric mean, sum, max or min."
        )
    how = f" by their {options.asymmetric}" if options.asymmetric else ""
    _report(listing, options, first[both], "merged the two directions of {} edge(s)" + how)
    order = np.argsort(first)
    return first[order], merged[order]


def _connected_nodes(listing: Listing, options: Options, ends: Ints) -> Bools:
    component = components(len(listing.labels), ends)
    kept: Bools = component == np.bincount(component).argmax()
    if not options.largest_component:
        if listing.is_guess and 2 * kept.sum() < len(kept):
            raise ValueError(
                f"Read as {', '.join(options.taken)}, the network is disconnected: its "
                f"{len(kept):,} nodes fall into {component.max() + 1:,} components, of at most "
                f"{kept.sum():,}. That is likely a wrong reading; see --format and --delimiter, "
                "or name the nodes' columns with --columns."
            )
        check_connected(component)
    if not kept.all():
        dropped = [listing.labels[i] for i in np.flatnonzero(~kept).tolist()]
        options.notes.append(
            f"kept the largest component, and dropped {len(dropped):,} node(s) "
            f"({show_some(dropped, 3)}) and {(~kept[ends[:, 0]]).sum():,} edge(s)"
        )
    return kept


def _report(listing: Listing, options: Options, rows: Ints, action: str) -> None:
    if len(rows):
        options.notes.append(f"{action.format(f'{len(rows):,}')}, first {listing.name(rows.min())}")
