"""A figure's 95% interval covers two sources of error: the initial states and the training runs."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from consensus_game_env.evaluation.results.statistics import student_margin, t_quantile, widening
from consensus_game_env.game.types import Floats

_RESAMPLES = 2000
_UNSEEN = 0.75
"""This is an allowance for rare initial states that the sample missed.

An agent may play as the reference does from all but a few states, so the interval leaves room for
one more state, whose score differs by this much.
"""


class Aggregate(NamedTuple):
    """A score, and its 95% interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:z.3f} ({self.low:z.3f} to {self.high:z.3f})"


class Estimate(NamedTuple):
    """Holds a figure over some games, with what its interval is formed from.

    Attributes:
        resampled: (resamples,) the figure on initial states that were drawn with replacement.
        run_margin: The error that resampling cannot show. It joins the margin of Student's interval
            over whole runs with the allowance for rare initial states.
    """

    value: float
    resampled: Floats
    run_margin: float

    @staticmethod
    def of(value: float, resampled: Floats, by_run: Floats, rarities: list[float]) -> "Estimate":
        """Build an estimate.

        `rarities` has the weight of one unseen state in each game and role.
        """
        unseen = _UNSEEN * math.hypot(*rarities) / len(rarities)
        return Estimate(float(value), resampled, math.hypot(student_margin(by_run) or 0.0, unseen))

    def less(self, other: "Estimate") -> "Estimate":
        """Subtract another estimate, paired by initial state.

        The two agents' runs are independent.
        """
        run_margin = math.hypot(self.run_margin, other.run_margin)
        return Estimate(self.value - other.value, self.resampled - other.resampled, run_margin)

    def with_interval(self) -> Aggregate:
        margin = math.hypot(np.quantile(abs(self.resampled - self.value), 0.95), self.run_margin)
        return Aggregate(self.value, self.value - margin, self.value + margin)


def stretched(resampled: Floats, value: Floats, count: int) -> Floats:
    """Spread out the resamples of `count` initial states, so that their interval covers 95%.

    The bootstrap takes the sample's variance as known, is biased low, and misses an unseen tail.
    """
    if count < 2:
        return resampled
    factor = t_quantile(count - 1) / t_quantile(math.inf) * math.sqrt(count / (count - 1))
    return value + (resampled - value) * factor * widening(count)


@lru_cache(maxsize=16)  # That holds one suite's games, which each row of a table asks for again.
def bootstrap_weights(count: int, seed: int) -> Floats:
    """Draw the (resamples, count) numbers of times that each initial state is in each resample."""
    rng = np.random.default_rng(seed)
    weights = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(float)
    weights.flags.writeable = False
    return weights
