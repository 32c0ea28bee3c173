"""These figures are worked out from the costs of an evaluation."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from consensus_game_env.evaluation.results.statistics import is_too_skewed, margin, paired_ratio
from consensus_game_env.game.types import ROLES, Floats, Role

Names: TypeAlias = tuple[str, str]
"""A pairing is identified by the attacker's name and the defender's."""


@dataclass(frozen=True)
class Score:
    """The mean results of one attacker against one defender.

    Each margin is half the width of a 95% interval. A figure is None where it does not apply, or
    was not measured.

    Attributes:
        attacker: The attacker's name.
        defender: The defender's name.
        cost: The mean J.
        cost_margin: The margin of `cost`.
        ratio: `cost` divided by the cost of `potential` against `potential`.
        ratio_margin: The margin of `ratio`, paired by initial state.
        regret: The game's value less `cost`. It is negative where the defender played
            suboptimally, which does not mean that the attacker did the best that it could.
        regret_margin: The margin of `regret`.
        attacker_gap: How much more J the best attacker of the table gets from this defender.
        attacker_gap_margin: The margin of `attacker_gap`, paired by initial state.
        defender_gap: How much less J the best defender of the table leaves this attacker.
        defender_gap_margin: The margin of `defender_gap`, paired by initial state.
        attacker_response_share: `cost` over that of the exact best response to this defender.
        defender_response_share: The J of the exact best response to this attacker, over `cost`.
        attacker_proved_share: This attacker's J against `certified`, over the proved upper bound.
            No attacker gets more than that bound, so this one gets at least this share of the
            best possible against `certified`.
        attacker_proved_share_margin: The margin of the attacker's proved share.
        defender_proved_share: The proved lower bound, over this defender's J against `certified`.
        defender_proved_share_margin: The margin of the defender's proved share.
        rough: The names of the figures whose intervals cover less than 95%, because a few episodes
            dominate their mean. Tables leave those margins out.
        time_to_consensus: The median of `Episode.time_to_consensus()`; None if most episodes end
            before that.
        consensus_share: The share of episodes that reach consensus.
    """

    attacker: str
    defender: str
    cost: float
    cost_margin: float | None
    ratio: float | None
    ratio_margin: float | None
    regret: float | None
    regret_margin: float | None
    attacker_gap: float | None = None
    attacker_gap_margin: float | None = None
    defender_gap: float | None = None
    defender_gap_margin: float | None = None
    attacker_response_share: float | None = None
    defender_response_share: float | None = None
    attacker_proved_share: float | None = None
    attacker_proved_share_margin: float | None = None
    defender_proved_share: float | None = None
    defender_proved_share_margin: float | None = None
    rough: str = ""
    time_to_consensus: float | None = None
    consensus_share: float | None = None


@dataclass(frozen=True)
class Comparison:
    """Two pairings on the same initial states. A margin is half a paired 95% interval.

    Attributes:
        difference: The mean J of the first pairing, less that of the second.
        difference_margin: The margin of `difference`; None for a single initial state.
        ratio: The mean J of the first pairing, divided by that of the second; None if that is 0.
        ratio_margin: The margin of `ratio`.
        rough: Whether a few initial states dominate the difference, so that the intervals cover
            less than 95%.
    """

    difference: float
    difference_margin: float | None
    ratio: float | None
    ratio_margin: float | None
    rough: bool


def compared(first: Floats, second: Floats) -> Comparison:
    gaps = np.where(np.isclose(first, second, 1e-12, 0), 0, first - second)
    ratio, ratio_margin = paired_ratio(first, second)
    return Comparison(
        difference=float(gaps.mean()),
        difference_margin=margin(gaps),
        ratio=ratio,
        ratio_margin=ratio_margin,
        rough=bool(gaps.any()) and len(gaps) > 1 and bool(np.ptp(second)) and is_too_skewed(gaps),
    )


def with_role(pairing: Names, role: Role, name: str) -> Names:
    """Return the pairing with another policy in one role."""
    return (name, pairing[1]) if role == "attacker" else (pairing[0], name)


def name_of(pairing: Names, role: Role) -> str:
    return pairing[ROLES.index(role)]
