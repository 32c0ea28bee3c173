"""These functions check the fields of a game: each by itself, and then how they fit together."""

import math
import numbers
from collections.abc import Collection, Hashable, Mapping
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np

from consensus_game_env.game import limits, rates
from consensus_game_env.game.battery import as_battery
from consensus_game_env.game.checks import one_of, real, show, show_some, whole
from consensus_game_env.game.hidden import Fact, checked_facts, checked_missing
from consensus_game_env.game.initial_states import checked_values
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import ORDERS, ROLES, TIMES, Order


def checked_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check each field of a game by itself, and return them all in their standard forms."""
    network, x0, name = given["network"], given["x0"], given["name"]
    if not isinstance(network, Network):
        raise ValueError(
            f"network is {show(network)}; make one with Network(edges) or read_network."
        )
    budget, defender_budget = given["budget"], given["defender_budget"]
    defender_budget = budget if defender_budget is None else defender_budget
    fields = {
        "budget": checked_budget(network, "budget", budget),
        "defender_budget": checked_budget(network, "defender_budget", defender_budget),
        "order": one_of("order", given["order"], ORDERS),
        "time": one_of("time", given["time"], TIMES),
        "x0": x0 if x0 is None or callable(x0) else checked_values(network, x0),
        "name": "custom" if name is None else str(name),
        "recovery": checked_share("recovery", given["recovery"]),
        "missing": checked_missing(network, given["missing"]),
    }
    for field in ("boost", "discount", "noise", "horizon", "dwell"):
        fields[field] = value = real(field, given[field], positive=field in ("horizon", "dwell"))
        if value > limits.MAGNITUDE:
            raise ValueError(f"{field} is {value:g}; give at most {limits.MAGNITUDE:g}.")
    for role in ROLES:
        sees, battery, knows = f"{role}_sees", f"{role}_battery", f"{role}_knows"
        fields[sees] = checked_labels(network, sees, given[sees])
        fields[battery] = as_battery(battery, given[battery])
        fields[knows] = checked_facts(knows, given[knows])
    return fields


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


def too_stiff(dwell: float, fastest: float) -> ValueError:
    return ValueError(
        f"This game is too stiff to compute exactly: dwell {dwell:g} times the fastest rate "
        f"{fastest:.3g} is past {limits.SERIES_STIFFNESS:g}. Use a dwell of at most "
        f"{0.99 * limits.SERIES_STIFFNESS / fastest:.3g}, or smaller weights and boost."
    )


def check_hidden_moves(order: Order, *knowledge: Collection[Fact]) -> None:
    """Refuse hidden moves in a game with a leader. `knowledge` has what each role is told."""
    for role, facts in zip(ROLES, knowledge, strict=True):
        if order != "simultaneous" and "moves" not in facts:
            raise ValueError(
                f"{role}_knows lacks 'moves', and hidden moves need simultaneous play, not "
                f"the order {order!r}. Give order='simultaneous', or add 'moves'."
            )


def check_filter_size(network: Network) -> None:
    what = "Nodes under partial observability"
    fix = "Use a smaller network, or let both roles see all nodes without noise."
    limits.check_size(what, network.n_nodes, limits.FILTER_NODES, fix)


def check_weighting(weighting: object, discount: float) -> None:
    if not callable(weighting):
        raise ValueError(f"weighting is {show(weighting)}; give a function of time.")
    if discount:
        raise ValueError(
            f"discount {discount:g} and weighting both set k(t); "
            "give one, or fold the discount into the weighting."
        )
