"""The generators from which a user's code may draw: the global ones, and any that it holds."""

import pickle
import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from consensus_game_env.game.initial_states import stream
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.reachable import generators_in


class Generators:
    """Holds the random generators that users' code within some policies can reach.

    Ours draw only from the `rng` given them.
    """

    def __init__(self, *policies: BasePolicy) -> None:
        users = [policy for policy in policies if policy.runs_user_code]
        self._own = generators_in(users)
        self._global: list[Any] = [random, np.random] if users else []
        # PyTorch is never imported here: a policy that uses it has done so.
        if users and (torch := sys.modules.get("torch")):
            self._global += [torch.default_generator, *torch.cuda.default_generators]
        self._all = self._own + self._global

    def seeded(self, seed: int, *path: int) -> AbstractContextManager[None]:
        """Seed each in its own way, and afterwards leave them all as they were."""
        # PyTorch's are numbered apart, so that it makes no difference whether a worker has loaded
        # it.
        return self.seeded_with(
            int(stream(seed, "user code", group, index, *path).integers(2**32))
            for group, members in enumerate((self._own, self._global))
            for index in range(len(members))
        )

    @contextmanager
    def seeded_with(self, numbers: Iterable[int]) -> Iterator[None]:
        """Seed each with the next of these numbers, and afterwards leave them all as they were."""
        states = list(map(_state, self._all))
        try:
            for generator, number in zip(self._all, numbers, strict=False):
                _seed(generator, number)
            yield
        finally:
            for generator, state in zip(self._all, states, strict=True):
                _restore(generator, state)

    def mark(self) -> list[bytes]:
        """Return a value that changes whenever any of the generators draws."""
        states = map(_state, self._all)
        return [pickle.dumps(each.numpy() if hasattr(each, "numpy") else each) for each in states]


_FOUND: WeakKeyDictionary[BasePolicy, Generators] = WeakKeyDictionary()


def seeded_for_one_move(
    policy: BasePolicy, rng: np.random.Generator, lot: float, step: int
) -> AbstractContextManager[None]:
    """Seed a policy's generators from an environment's own, without drawing from that.

    The learner may use the same global generators, and finds them as it left them.
    """
    if policy not in _FOUND:
        _FOUND[policy] = Generators(policy)
    first = hash((rng.bit_generator.state["state"]["state"], float(lot), step))
    return _FOUND[policy].seeded_with(hash((first, index)) % 2**32 for index in count())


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
