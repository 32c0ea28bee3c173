"""The settings under which a worst case is found. Every figure uses one of these."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Preset:
    """How much work goes into a worst case.

    Attributes:
        effort: Scales how far the exploiter searches.
        plays: How often each initial state is played, at least, where play is stochastic.
        most_plays: The plays from one initial state past which the game tree is given up.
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
        """These settings, less the one search that a curve of many points has no time for."""
        return replace(self, deviates_against_sampling=False)


THOROUGH = Preset()
"""For `best_response` and `exploitability`, whose callers may choose another effort."""
BENCHMARK = Preset(effort=0.1, plans_against_opponent=False)
CLASSIC_TRACK = replace(BENCHMARK, plays=8, most_plays=140_000)
"""No fitted values serve as a control variate there, so it takes more plays."""
LIMITED_TRACK = replace(BENCHMARK, is_plain_play=True)
"""The exploiter would only be `planner` again, which is that track's reference policy."""
