"""95% intervals over episodes, by Student's t."""

import math

from scipy import special

from consensus_game_env.game.types import Floats


def margin(values: Floats) -> float | None:
    """Half the width of the interval of the mean; None for a single episode."""
    if len(values) < 2:
        return None
    spread = float((values - values[0]).std(ddof=1))
    return float(special.stdtrit(len(values) - 1, 0.975)) * spread / math.sqrt(len(values))


def paired_ratio(values: Floats, reference: Floats) -> tuple[float | None, float | None]:
    """The ratio of the means, and its margin by the delta method. Pairing cancels the starts."""
    if not reference.any():
        return None, None
    ratio = float(values.mean() / reference.mean())
    return ratio, margin((values - ratio * reference) / reference.mean())
