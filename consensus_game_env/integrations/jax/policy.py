"""A JAX function and its parameters, as an agent that takes batches of any size."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import numpy as np

_ROWS = 256
"""Every call has this many, as each new shape would be compiled anew."""


class JaxAgent:
    def __init__(
        self,
        apply: Callable[..., Any],
        params: Any,
        batched: bool,
        needs_key: bool,
        initial_state: Any,
    ) -> None:
        self._apply, self._batched, self._needs_key = apply, batched, needs_key
        self._params, self._initial_state = jax.device_put(params), initial_state
        # Scoring finds and seeds this generator, as it does any that an agent holds.
        self._rng = np.random.default_rng() if needs_key else None

    def __call__(self, observations: Any, *others: Any) -> Any:
        """`others` are any masks, and then any state."""
        count = len(jax.tree.leaves(observations)[0])
        if others and others[-1] is None:
            first_state = jax.tree.map(lambda each: np.stack([each] * count), self._initial_state)
            others = (*others[:-1], first_state)
        compiled, parts = _compiled(self._apply, self._batched, self._needs_key), []
        for first in range(0, count, _ROWS):
            rows = np.arange(first, first + _ROWS).clip(max=count - 1)
            inputs = jax.tree.map(lambda each, rows=rows: each[rows], (observations, *others))
            seed = 0 if self._rng is None else self._rng.integers(2**32)
            parts.append(compiled(self._params, inputs, np.uint32(seed)))
        return jax.tree.map(lambda *each: np.concatenate(each)[:count], *parts)


@lru_cache(maxsize=16)  # The checkpoints of a run share a function, and so one compilation.
def _compiled(apply: Callable[..., Any], batched: bool, needs_key: bool) -> Any:
    def call(params: Any, inputs: tuple[Any, ...], seed: Any) -> Any:
        key = jax.random.key(seed)
        keys = [key if batched else jax.random.split(key, _ROWS)] * needs_key
        with_params = lambda *arguments: apply(params, *arguments)  # noqa: E731
        return (with_params if batched else jax.vmap(with_params))(*inputs, *keys)

    return jax.jit(call)
