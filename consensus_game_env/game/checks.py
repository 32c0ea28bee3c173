"""These functions check users' input. Each error names the value and the fix."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable
from itertools import islice
from typing import TypeVar

Name = TypeVar("Name", bound=str)

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 80


def show(value: object) -> str:
    """Return a short repr for an error message, in which control characters are escaped."""
    if getattr(value, "ndim", None) is not None and hasattr(value, "tolist"):
        value = value.tolist()
    return _BRIEF.repr(value)


def show_some(values: Collection[object], most: int = 8) -> str:
    shown = ", ".join(show(value) for value in islice(values, most))
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def suggestion(value: object, choices: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(str(value)[:100].lower(), list(choices), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def one_of(what: str, value: object, choices: Collection[Name]) -> Name:
    for choice in choices:
        if isinstance(value, str) and value == choice:
            return choice
    raise ValueError(
        f"Unknown {what} {show(value)}.{suggestion(value, choices)} "
        f"Choose from: {', '.join(choices)}."
    )


def whole(what: str, value: object, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{what} is {show(value)}; give a whole number of at least {least}.")
    return int(value)


def real(what: str, value: object, *, positive: bool = False) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    try:
        number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    except OverflowError:
        number = math.inf
    if not math.isfinite(number) or number < 0 or (positive and number == 0):
        kind = "above 0" if positive else "of at least 0"
        raise ValueError(f"{what} is {show(value)}; give a finite number {kind}.")
    return number
