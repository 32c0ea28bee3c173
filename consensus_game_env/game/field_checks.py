"""These functions check the fields of a game that depend on each other, or on the network."""

import math
import numbers
from collections.abc import Hashable, Mapping
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np

from consensus_game_env.game import limits, rates
from consensus_game_env.game.checks import show, show_some, whole
from consensus_game_env.game.network import Network


def checked_labels(network: Network, field: str, labels: Any) -> tuple[Hashable, ...] | None:
    """Return the labels in node order, or None if they are all the nodes."""
    if labels is None:
        return None
    try:
        if isinstance(labels, str | Mapping):  # Only the keys of a mapping would count.
            raise TypeError
        wanted = dict.fromkeys(labels)
        if any(isinstance(label, bool | np.bool_) for label in wanted):
            raise TypeError
    except TypeError:
        raise ValueError(
            f"{field} is {show(labels)}; give a list of node labels, or None for all nodes."
        ) from None
    nodes = network.nodes
    known = set(nodes)
    if unknown := [label for label in wanted if label not in known]:
        raise ValueError(
            f"{field} names unknown nodes {show_some(unknown)}; "
            f"give labels of the network, such as {show_some(nodes, 3)}."
        )
    return None if len(wanted) == len(nodes) else tuple(n for n in nodes if n in wanted)


def checked_budget(network: Network, field: str, value: object) -> int:
    budget = whole(field, value)
    if budget > network.n_edges:
        raise ValueError(
            f"{field} is {budget}, more than the network's edges; give at most {network.n_edges}."
        )
    return budget


def checked_share(field: str, value: Any) -> float:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and 0 <= float(value) <= 1):
        raise ValueError(f"{field} is {show(value)}; give a number from 0 to 1.")
    return float(value)


def check_magnitudes(**fields: float) -> None:
    for field, value in fields.items():
        if value > limits.MAGNITUDE:
            raise ValueError(f"{field} is {value:g}; give at most {limits.MAGNITUDE:g}.")


def check_whole_steps(horizon: float, dwell: float) -> None:
    ratio = horizon / dwell
    if ratio > limits.STEPS + 0.5:
        raise ValueError(
            f"horizon {horizon:g} is {ratio:.3g} steps of dwell {dwell:g}, past the "
            f"limit of {limits.STEPS:,}. Use a longer dwell or a shorter horizon."
        )
    steps = round(ratio)
    if steps < 1 or abs(ratio - steps) > 1e-9 * ratio:
        counts = sorted({max(1, math.floor(ratio)), max(1, math.ceil(ratio))})
        horizons = " or ".join(f"{count * dwell:.12g}" for count in counts)
        raise ValueError(
            f"horizon {horizon:.12g} is no whole number of steps of dwell "
            f"{dwell:.12g}. Use horizon {horizons}, "
            f"or dwell {horizon / max(1, steps):.12g}."
        )


def check_stable_rounds(network: Network, boost: float, budget: int, dwell: float) -> None:
    """A round multiplies a mode of rate λ by `1 - dwell·λ`, which must not fall below -1."""
    rate, is_exact = rates.fastest_rate(network, boost, budget)
    if dwell * rate > 2 * (1 + 1e-14):
        longest = Context(6, ROUND_DOWN).create_decimal(2 / rate * (1 + 5e-15))
        which = "would do" if is_exact else "is proved to do"
        raise ValueError(
            f"dwell is {dwell:g}, at which a round of discrete time could make "
            f"disagreement grow. The longest that {which} is {float(longest):g}; "
            "use at most that, or smaller weights and boost."
        )
