"""A figure's 95% interval, from its two sources of doubt: the initial states and the runs."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from consensus_game_env.evaluation.results.statistics import margin
from consensus_game_env.game.types import Floats

_RESAMPLES = 2000


class Aggregate(NamedTuple):
    """A score, and its 95% interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:z.3f} ({self.low:z.3f} to {self.high:z.3f})"


class Estimate(NamedTuple):
    """A figure over some games.

    Attributes:
        resampled: (resamples,) the figure on initial states that were drawn with replacement.
        run_margin: Half the width of Student's interval over whole runs; 0 for a single run.
    """

    value: float
    resampled: Floats
    run_margin: float

    @staticmethod
    def of(value: float, resampled: Floats, by_run: Floats) -> "Estimate":
        return Estimate(float(value), resampled, margin(by_run) or 0.0)

    def less(self, other: "Estimate") -> "Estimate":
        """Paired by initial state. The runs of two agents are independent."""
        run_margin = math.hypot(self.run_margin, other.run_margin)
        return Estimate(self.value - other.value, self.resampled - other.resampled, run_margin)

    def with_interval(self) -> Aggregate:
        low, high = np.quantile(self.resampled, [0.025, 0.975]).tolist()
        if self.run_margin:
            low = self.value - math.hypot(self.value - low, self.run_margin)
            high = self.value + math.hypot(high - self.value, self.run_margin)
        return Aggregate(self.value, low, high)


@lru_cache(maxsize=16)  # One suite's games. Each row of a table asks for them again.
def bootstrap_weights(count: int, seed: int) -> Floats:
    """(resamples, count) how often each initial state is drawn."""
    rng = np.random.default_rng(seed)
    weights = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(float)
    weights.flags.writeable = False
    return weights
