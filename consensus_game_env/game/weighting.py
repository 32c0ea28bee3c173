"""The weighting k(t) of the cost, reduced to what a step needs of it.

A mode of the Laplacian that decays at rate λ adds `f(λ) = ½ ∫ k(t₀ + s) exp(-2λs) ds` to the cost
of the step that starts at t₀, per unit of its squared amplitude.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from consensus_game_env.game.checks import real
from consensus_game_env.game.types import Floats

# Clenshaw-Curtis panels. Unlike Gauss nodes these include the ends, so no jump can hide there.
_NODES = chebyshev.chebpts2(33)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, 32))
_WEIGHTS = np.array([0 if k % 2 else 2 / (1 - k * k) for k in range(33)]) @ _TO_SERIES
_MOST_PANELS = 2000


@dataclass(frozen=True)
class Discounting:
    """Integrates `k(t) = exp(-discount·t)` in closed form."""

    discount: float
    dwell: float

    def mode_costs(self, step: int, rates: Floats) -> Floats:
        decay = (2 * rates + self.discount) * self.dwell
        return np.asarray(0.5 * self.dwell * self.shared_form(step)[1] * special.exprel(-decay))

    def shared_form(self, step: int) -> tuple[int, float]:
        """Return a step, and the factor by which this step's costs are a multiple of that one's."""
        return (0, math.exp(-self.discount * self.dwell * step)) if self.discount else (0, 1.0)


class Sampling:
    """Discrete time: a round costs `½·dwell·k(t)·‖y‖²`, with t before it and y after it."""

    def __init__(self, weighting: Callable[[float], float], dwell: float, steps: int) -> None:
        self._dwell = dwell
        self._values = np.array([_value(weighting, step * dwell) for step in range(steps)])
        if not self._values.any():
            raise ValueError("weighting is 0 throughout; give a positive function of time.")

    def mode_costs(self, step: int, rates: Floats) -> Floats:
        return np.asarray(0.5 * self._dwell * self._values[step] * (1 - self._dwell * rates) ** 2)

    def shared_form(self, step: int) -> tuple[int, float]:
        largest = self._largest
        return largest, float(self._values[step] / self._values[largest])

    @cached_property
    def _largest(self) -> int:
        return int(self._values.argmax())


class Quadrature:
    """Integrates any k, by a rule for each step that is accurate to rounding up to a given rate."""

    def __init__(
        self, weighting: Callable[[float], float], dwell: float, steps: int, rate_bound: float
    ) -> None:
        # Panels halve towards the start of the step, where the fastest modes live and die.
        halvings = max(0, math.ceil(math.log2(max(1.0, dwell * rate_bound / 2))))
        knots = [0.0, *(dwell / 2**i for i in range(halvings, -1, -1))]
        self._rules = [_rule(weighting, step * dwell, knots) for step in range(steps)]
        if not any(weights.any() for _, weights in self._rules):
            raise ValueError("weighting is 0 throughout; give a positive function of time.")

    def mode_costs(self, step: int, rates: Floats) -> Floats:
        times, weights = self._rules[step]
        return 0.5 * np.exp(-2 * rates[..., None] * times) @ weights

    def shared_form(self, step: int) -> tuple[int, float]:
        return step, 1.0


def _rule(k: Callable[[float], float], start: float, knots: list[float]) -> tuple[Floats, Floats]:
    """Return times from `start`, and weights with k folded in.

    Panels split until they resolve k.
    """
    panels, times, weights = list(pairwise(knots)), [], []
    shortest, largest = 1e-15 * (start + knots[1]), 0.0
    while panels:
        low, high = panels.pop()
        nodes = low + (high - low) * (_NODES + 1) / 2
        values = np.array([_value(k, start + s) for s in nodes.tolist()])
        largest = max(largest, values.max())
        # A narrow panel holds little of the integral, so it may be rougher.
        roughness = np.abs(_TO_SERIES[20:] @ values).max() * (high - low) / max(high, knots[1])
        if roughness > 1e-14 * largest and high - low > shortest:
            panels += [(low, (low + high) / 2), ((low + high) / 2, high)]
        else:
            times.append(nodes)
            weights.append(values * _WEIGHTS * (high - low) / 2)
        if len(times) > _MOST_PANELS:
            raise ValueError(
                f"weighting varies too fast to integrate near t = {start:g}; "
                "give a piecewise smooth function in double precision, or a shorter dwell."
            )
    return np.concatenate(times), np.concatenate(weights)


def _value(k: Callable[[float], float], time: float) -> float:
    value = k(time)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if type(value) is float and 0 <= value < math.inf:
        return value
    return real(f"weighting({time:g})", value)
