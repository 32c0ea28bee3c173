"""The generators from which a user's code may draw: the global ones, and any that it holds."""

import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from consensus_game_env.evaluation.user_code.generator_search import generators_in
from consensus_game_env.game.initial_states import stream
from consensus_game_env.policies.protocol import BasePolicy


class Generators:
    """Those within reach of some policies. Ours draw only from the `rng` that they are given."""

    def __init__(self, *policies: BasePolicy) -> None:
        users = [policy for policy in policies if policy.runs_user_code]
        self._own = generators_in(users)
        self._global: list[Any] = [random, np.random] if users else []
        # PyTorch is never imported here: a policy that uses it has done so.
        if users and (torch := sys.modules.get("torch")):
            self._global += [torch.default_generator, *torch.cuda.default_generators]
        self._all = self._own + self._global

    @contextmanager
    def seeded(self, seed: int, *path: int) -> Iterator[None]:
        """Seed each in its own way, and afterwards leave them all as they were."""
        states = list(map(_state, self._all))
        try:
            # Numbered apart, so that it makes no difference whether a worker has loaded PyTorch.
            for group, members in enumerate((self._own, self._global)):
                for index, generator in enumerate(members):
                    rng = stream(seed, "user code", group, index, *path)
                    _seed(generator, int(rng.integers(2**32)))
            yield
        finally:
            for generator, state in zip(self._all, states, strict=True):
                _restore(generator, state)

    def mark(self) -> list[bytes]:
        """A value that changes when any of them draws."""
        states = map(_state, self._all)
        return [pickle.dumps(each.numpy() if hasattr(each, "numpy") else each) for each in states]


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return generator.getstate() if hasattr(generator, "getstate") else generator.get_state()


def _restore(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    else:
        (generator.setstate if hasattr(generator, "setstate") else generator.set_state)(state)


def _seed(generator: Any, number: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(number).state
    else:
        (generator.manual_seed if hasattr(generator, "manual_seed") else generator.seed)(number)
