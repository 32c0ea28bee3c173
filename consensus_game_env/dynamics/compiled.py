"""Compiling kernels, and spreading them over threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

THREADS: ContextVar[int] = ContextVar("threads", default=1)
_LEAST_SHARE = 32


def kernel(function: Function) -> Function:
    """Compile on first use, cached on disk wherever a folder can be written."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def inline(function: Function) -> Function:
    """A part of a kernel. A real call would count references to each array that it is passed."""
    return cast(Function, numba.njit(inline="always")(function))


def spread(rows_kernel: Callable[..., None], count: int, *arguments: Any) -> None:
    """Run `rows_kernel(first, last, *arguments)` over `count` games, in `THREADS` shares.

    The threads are Python's, since Numba's own layers abort or hang after a fork.
    """
    threads = THREADS.get()
    if threads == 1 or count <= _LEAST_SHARE:
        rows_kernel(0, count, *arguments)
        return
    share = -(-count // (threads * _LEAST_SHARE)) * _LEAST_SHARE
    pool = _pool(os.getpid(), threads - 1)
    others = [
        pool.submit(rows_kernel, first, min(first + share, count), *arguments)
        for first in range(share, count, share)
    ]
    rows_kernel(0, share, *arguments)
    for other in others:
        other.result()


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits a pool, but not its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="consensus-game")
