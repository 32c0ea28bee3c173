"""Means and shares over episodes, with their 95% intervals."""

from typing import NamedTuple

import numpy as np
from scipy import special

from consensus_game_env.evaluation.results.statistics import margin, t_quantile, widening
from consensus_game_env.game.types import Floats

_NORMAL_QUANTILE, _MOST_GAIN = 1.96, 4


class Mean(NamedTuple):
    """A mean over the episodes, and the ends of its 95% interval."""

    mean: float
    low: float
    high: float


def mean_of(values: Floats, least: float = 0.0) -> Mean:
    mean, half = float(values.mean()), margin(values) or 0.0
    return Mean(mean, max(least, mean - half), mean + half)


def shares_of(parts: Floats, totals: Floats) -> Floats:
    """Return each column of (episodes, edges) `parts` as a share of the (episodes,) `totals`."""
    return np.asarray((parts.sum(axis=0) / (totals.sum() or 1.0)).clip(0, 1))


def share_intervals(parts: Floats, totals: Floats) -> Floats:
    """Return the (edges, 2) intervals of `shares_of`, by Korn and Graubard's method (1998).

    That is the binomial interval for as many trials as would give the share its observed variance.
    Unlike a normal interval it has a width for an edge that no episode used, which the next might.
    """
    shares, count = shares_of(parts, totals), len(totals)
    if not totals.any() or ((parts == parts[0]).all() and (totals == totals[0]).all()):
        return np.column_stack([shares, shares])
    weights, binomial = totals / totals.sum(), shares * (1 - shares)
    residuals = parts / totals.sum() - weights[:, None] * shares
    variances = (residuals**2).sum(axis=0) * count / (count - 1)
    # The costliest episodes count most, so they are worth fewer trials than their number (Kish).
    plain = 1 / (weights**2).sum()
    is_seen = (variances > 0) & (binomial > 1e-12)
    trials = np.divide(binomial, variances, out=np.full(len(shares), plain), where=is_seen)
    # An edge that was used only briefly shows too little variance for what another episode can do.
    trials = np.minimum(trials, _MOST_GAIN * plain)
    trials *= (_NORMAL_QUANTILE / t_quantile(count - 1) / widening(count)) ** 2
    hits, misses = shares * trials, (1 - shares) * trials
    low = np.where(hits > 0, special.betaincinv(hits + (hits == 0), misses + 1, 0.025), 0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, misses + (misses == 0), 0.975), 1)
    return np.column_stack([low, high])
