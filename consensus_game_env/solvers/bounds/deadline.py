"""A time limit that every phase of a proof observes, without each having to be handed it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    """The deadline passed in the middle of some work, which is given up."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Within this block, `check_time` raises once `time.monotonic()` has passed the deadline."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def check_time() -> None:
    if time.monotonic() > _DEADLINE.get():
        raise OutOfTimeError
