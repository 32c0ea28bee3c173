"""Compute 95% intervals over episodes, by Student's t. A margin is half an interval's width."""

import math

import numpy as np
from scipy import special

from consensus_game_env.game.types import Floats

_SKEW_ALLOWANCE, _ENOUGH_EPISODES = 8, 256


def margin(values: Floats) -> float | None:
    """Return the margin of a mean over initial states, or None if there is only one state."""
    plain = student_margin(values)
    return None if plain is None else plain * widening(len(values))


def widening(episodes: int) -> float:
    """Return the factor by which Student's interval must grow to allow for the skew of J.

    J is a quadratic form of the initial state, so it can be as skewed as χ² with one degree of
    freedom. A few episodes then tend to miss the tail, and show too small a mean and variance at
    once. The sample's own skewness cannot tell, so the factor is fixed to cover that case.
    """
    return 1 + _SKEW_ALLOWANCE * max(0.0, 1 / episodes - 1 / _ENOUGH_EPISODES)


def student_margin(values: Floats) -> float | None:
    """Return the margin of Student's interval for the mean, or None for a single value."""
    if len(values) < 2:
        return None
    unit, scaled = _scaled(values - values[0])
    return t_quantile(len(values) - 1) * unit * float(scaled.std(ddof=1)) / math.sqrt(len(values))


def stratified_margin(samples: Floats) -> float:
    """Return the margin of the mean of (plays, states) samples, where only the plays are random.

    The column of a state that had fewer plays than the others is padded with NaN.
    """
    is_played = ~np.isnan(samples)
    unit, scaled = _scaled(np.where(is_played, samples - samples[0], 0))
    plays = is_played.sum(axis=0)
    variances = scaled.var(axis=0, ddof=1, where=is_played) / plays
    if not variances.any():
        return 0.0
    # Welch's degrees of freedom, as one initial state may hold most of the variance.
    freedom = variances.sum() ** 2 / (variances**2 / (plays + 1)).sum() - 2
    return float(t_quantile(freedom) * unit * math.sqrt(variances.sum()) / len(plays))


def paired_ratio(values: Floats, reference: Floats) -> tuple[float | None, float | None]:
    """Return the ratio of the means of paired samples, and its margin by the delta method."""
    if not reference.any():
        return None, None
    ratio = float(values.mean() / reference.mean())
    seen = margin((values - ratio * reference) / reference.mean())
    if seen is None or values is reference:
        return ratio, seen
    # Two policies may play alike from all but a few initial states, which a small sample can miss.
    return ratio, math.hypot(seen, ratio * (widening(len(values)) - 1) / 2)


def is_too_skewed(values: Floats) -> bool:
    """Whether a few episodes dominate the mean, so that its interval covers less than it claims.

    Cochran's rule asks for 25 episodes times the squared skewness. The skewness of a sample is
    itself too low where rare episodes have not shown up, so at least 30 must also differ from 0.
    """
    scaled = _scaled(values - values.mean())[1]
    skewness = (scaled**3).mean() / (scaled**2).mean() ** 1.5 if scaled.any() else 0.0
    return bool(np.count_nonzero(values) < 30 or len(values) < 25 * skewness**2)


def _scaled(values: Floats) -> tuple[float, Floats]:
    """Return a power of two, and the values in that unit, whose squares then stay in range."""
    unit = math.ldexp(1.0, math.frexp(np.abs(values).max())[1])
    return unit, values / unit


def t_quantile(freedom: float) -> float:
    return float(special.stdtrit(freedom, 0.975))
