"""A battery is a side's stock of energy. It is counted in whole numbers, so that it is exact."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from consensus_game_env.game.checks import real, show

_MOST_RECHARGE, _MOST_UNITS = 1e12, 2**62
_FIELDS = ("charge", "recharge", "capacity")


@dataclass(frozen=True)
class Battery:
    """A stock of energy, from which a side pays 1 for each distinct edge of its move.

    After each step the battery gains `recharge`. The arithmetic is exact, so ten gains of 0.1 buy
    one edge.

    Args:
        charge: The charge at the start of an episode.
        recharge: The gain after each step.
        capacity: The largest charge that it can hold; None for no limit.

    Raises:
        ValueError: If a value is negative or not finite, or the capacity is below the charge.

    Examples:
        >>> game = cg.scenario("paw", attacker_battery=cg.Battery(1, recharge=0.5))
        >>> cg.play(game).cuts.sum(axis=1).tolist()
        [1, 0, 1, 0, 1]
    """

    charge: float
    recharge: float = 0.0
    capacity: float | None = None

    def __post_init__(self) -> None:
        for name in ("charge", "recharge", *["capacity"] * (self.capacity is not None)):
            object.__setattr__(self, name, real(f"A battery's {name}", getattr(self, name)))
        if self.capacity is not None and self.capacity < self.charge:
            raise ValueError(
                f"A battery's capacity is {self.capacity:g}, below its charge of {self.charge:g}; "
                "give at least that, or None for no limit."
            )
        if self.recharge > _MOST_RECHARGE:
            raise ValueError(
                f"A battery's recharge is {self.recharge:g}; give at most {_MOST_RECHARGE:g}."
            )


BatteryLike: TypeAlias = Battery | float | list[Any] | tuple[Any, ...] | Mapping[str, Any] | None


def as_battery(field: str, given: BatteryLike) -> Battery | None:
    if given is None or isinstance(given, Battery):
        return given
    if isinstance(given, Mapping):
        if "charge" not in given or not given.keys() <= set(_FIELDS):
            raise ValueError(
                f"{field} is {show(given)}; give the key 'charge', and perhaps 'recharge' and "
                "'capacity'."
            )
        given = [given["charge"], given.get("recharge", 0.0), given.get("capacity")]
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if not 1 <= len(values) <= 3:
        raise ValueError(
            f"{field} is {show(given)}; give a Battery, a charge, or [charge, recharge, capacity]."
        )
    try:
        return Battery(*values)
    except ValueError as error:
        raise ValueError(f"{field}: {error}") from None


class Meter(NamedTuple):
    """A battery in whole units, of which `price` buy one edge.

    Attributes:
        capacity: The most that it can come to hold in an episode.
        reserve: The part of the charge, in edges, that no episode could spend. It is not counted
            in units, so that a huge battery cannot overflow them.
    """

    price: int
    first: int
    recharge: int
    capacity: int
    reserve: float

    @property
    def most(self) -> float:
        """The highest charge of an episode, in edges."""
        return self.capacity / self.price + self.reserve

    @staticmethod
    def of(battery: Battery, budget: int, steps: int) -> "Meter":
        charge, recharge = _as_written(battery.charge), _as_written(battery.recharge)
        most = charge + steps * recharge
        most = most if battery.capacity is None else min(most, _as_written(battery.capacity))
        reserve = max(0, math.floor(charge) - budget * steps)
        amounts = charge - reserve, recharge, most - reserve
        # Only numbers with all 17 digits in use can be too fine, and are then rounded down.
        finest = _MOST_UNITS // math.ceil(most - reserve + recharge + 1)
        price = min(math.lcm(*(each.denominator for each in amounts)), finest)
        first, gain, capacity = (math.floor(each * price) for each in amounts)
        return Meter(price, first, gain, capacity, float(reserve))


def _as_written(number: float) -> Fraction:
    """Recover the fraction that was meant: 1/10 for 0.1, and 1/3 for the float nearest to that."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if float(simple) == number else Fraction(repr(number))
