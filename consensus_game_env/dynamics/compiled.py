"""Compile kernels with Numba, and spread their work over threads."""

import hashlib
import math
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from consensus_game_env._progress import progress_bar
from consensus_game_env._version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_THREADS: ContextVar[int] = ContextVar("threads", default=1)
_IMPORT = re.compile(r"^from (consensus_game_env[\w.]*) import (.*)", re.M)
TILE = 32
_LEAST_SHARE_NANOSECONDS = 300_000
"""No thread gets less work than this, because waking one takes a good part of that time."""


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it on disk wherever a folder can be written."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
    if hasattr(compiled, "_cache"):  # There is no cache where compiling is switched off.
        _heal_on_damage(compiled._cache)
        compiled._cache._cache_file._source_stamp = _source_stamp(function)
        compiled.compile = progress_bar("Compiling, once for this machine")(compiled.compile)
    return cast(Function, compiled)


def _source_stamp(function: Callable[..., Any]) -> str:
    """Return a digest of all the source and constants that a kernel depends on.

    Numba's own stamp covers only the kernel's file. An upgrade leaves the cache in place, so a
    kernel whose callee had changed would go on running the old code.
    """
    constants = [(k, v) for k, v in function.__globals__.items() if type(v) in (int, float)]
    waiting, sources = [function.__module__], {}
    while waiting:
        if (module := waiting.pop()) not in sources and (source := _compiled_source(module)):
            sources[module] = source
            for parent, names in _IMPORT.findall(source):
                waiting += [parent, *(f"{parent}.{name.strip()}" for name in names.split(","))]
    return hashlib.sha256(
        repr((__version__, constants, sorted(sources.items()))).encode()
    ).hexdigest()


@cache
def _compiled_source(module: str) -> str:
    """Return the source of one of our modules, or nothing if it holds no compiled code."""
    file = Path(__file__).parents[2] / f"{module.replace('.', '/')}.py"
    source = file.read_text("utf-8") if file.is_file() else ""
    return source if "dynamics.compiled" in source or "import numba" in source else ""


def _heal_on_damage(cache: Any) -> None:
    """Make Numba forget a damaged cache file, on which it would otherwise fail for ever.

    A full disk or a killed process can leave such a file empty.
    """
    load = cache.load_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # Unpickling damaged bytes can raise anything.
            cache.flush()
            return None

    cache.load_overload = load_or_forget


def inline(function: Function) -> Function:
    """Compile a helper that is inlined into the kernels that call it.

    A real call would count references to each array that it is passed, which is slow.
    """
    return cast(Function, numba.njit(inline="always")(function))


def without_reference_counts(function: Function) -> Function:
    """Compile a helper that allocates nothing, and so need not count references.

    Counting the references to a tuple's arrays can double a helper's time.
    """
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
    return cast(Function, numba.njit(**options)(function))


@contextmanager
def over_threads(threads: int) -> Iterator[None]:
    """Let `run_in_threads` use this many threads until the block ends."""
    token = _THREADS.set(threads)
    try:
        yield
    finally:
        _THREADS.reset(token)


def run_in_threads(
    rows_kernel: Callable[..., None], count: int, nanoseconds: float, *arguments: Any
) -> None:
    """Run `rows_kernel(first, last, *arguments)` over `count` games, of about `nanoseconds` each.

    Each thread takes a share of the games when it comes free, so a slow thread holds up little.
    They are Python's threads, because Numba's own abort or hang after a fork.
    """
    threads = _THREADS.get()
    if threads == 1 or count * nanoseconds < 2 * _LEAST_SHARE_NANOSECONDS:
        rows_kernel(0, count, *arguments)
        return
    least = max(count / (8 * threads), _LEAST_SHARE_NANOSECONDS / nanoseconds)
    share = math.ceil(least / TILE) * TILE
    firsts = iter(range(0, count, share))

    def work() -> None:
        for first in firsts:
            rows_kernel(first, min(first + share, count), *arguments)

    helpers = [_pool(os.getpid(), threads - 1).submit(work) for _ in range(threads - 1)]
    work()
    for helper in helpers:
        helper.result()


def threaded(rows_kernel: Callable[..., None], nanoseconds: float) -> Callable[..., None]:
    """Wrap a kernel so that a call for all rows goes through `run_in_threads`."""
    return lambda _, count, *arguments: run_in_threads(rows_kernel, count, nanoseconds, *arguments)


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """Return this process's own pool. A forked child inherits a pool, but not its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="consensus-game")
