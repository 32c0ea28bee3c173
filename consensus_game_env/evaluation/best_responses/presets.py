"""A preset holds the settings under which a worst case is found. Every figure uses one."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Preset:
    """Says how much work goes into finding a worst case.

    Attributes:
        effort: Scales how far the exploiter searches.
        plays: How often each initial state is played, at least, where play is stochastic.
        most_plays: The search of the game tree is given up past this many plays from one initial
            state.
        plans_against_opponent: Whether a planner asks the opponent at every step that it imagines.
            Otherwise it assumes the paper's strategies, which is far quicker.
        deviates_against_sampling: Whether the search for deviations also runs against an opponent
            that samples. It always runs against a deterministic one.
        is_plain_play: Whether the reference policy and `idle` are the only responders, and each
            plays once. Every agent then meets the same noise.
    """

    effort: float = 1.0
    plays: int = 2
    most_plays: float = math.inf
    plans_against_opponent: bool = True
    deviates_against_sampling: bool = True
    is_plain_play: bool = False

    def for_a_curve(self) -> "Preset":
        """Leave out the one search for which a curve of many points has no time."""
        return replace(self, deviates_against_sampling=False)


THOROUGH = Preset()
"""`best_response` and `exploitability` use this preset, with the effort that their caller gives."""
BENCHMARK = Preset(effort=0.1, plans_against_opponent=False)
CLASSIC_TRACK = replace(BENCHMARK, plays=8, most_plays=140_000)
"""The classic track takes more plays, as it has no fitted values for a control variate."""
LIMITED_TRACK = replace(BENCHMARK, is_plain_play=True)
"""The limited track needs no exploiter, which would only be `planner`, its reference policy."""
