"""A policy as a few weighted cases, in each of which its odds are known at every position.

A case is a member of a mixture, together with a stretch of lots on which that member plays alike.
The stretches are found exactly: a user's code is handed a stand-in for its lot, which can only be
compared with numbers, and notes them.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.user_code.seeding import Generators
from consensus_game_env.game.types import Floats, Role
from consensus_game_env.policies.protocol import BasePolicy, Odds

Result = TypeVar("Result")

_MOST_CASES = 64
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)


class NotExactError(Exception):
    """There are too many plays, or a policy draws without giving its odds."""


class _NewCaseError(Exception):
    """The cases have changed, so work that was done with the old ones must begin again."""


class OpponentTypes:
    def __init__(self, policy: BasePolicy, role: Role) -> None:
        self.policy, self._role = policy, role
        self._members = policy.members()
        self._breaks: list[set[float]] = [{0.0, 1.0} for _ in self._members]
        self._generators = Generators(policy)
        self._list()

    def odds(self, case: int, position: Position) -> Odds:
        index, lot = self._cases[case]
        member = self._members[index][0]
        if not member.runs_user_code:
            odds = member.odds(position.view(self._role))
        else:
            odds = self._watched_odds(member, position, lot, self._breaks[index])
        if odds is None:
            raise NotExactError
        return odds

    def _watched_odds(
        self, member: BasePolicy, position: Position, lot: float, breaks: set[float]
    ) -> Odds | None:
        uses, before = _Uses(), self._generators.mark()
        stand_in = cast(Floats, _Lot(np.full(len(position), lot), uses))
        try:
            odds = member.odds(position.view(self._role, stand_in))
        except Exception:  # The stand-in may be to blame. If not, real play will raise it again.
            return None
        if uses.is_opaque or self._generators.mark() != before:
            return None
        if new := {each for each in uses.compared_with if 0 < each < 1} - breaks:
            breaks |= new
            self._list()
            raise _NewCaseError if len(self._cases) <= _MOST_CASES else NotExactError
        return odds

    def _list(self) -> None:
        self._cases, probabilities = [], []
        for index, (_, probability) in enumerate(self._members):
            for low, high in pairwise(sorted(self._breaks[index])):
                self._cases.append((index, (low + high) / 2))
                probabilities.append(probability * (high - low))
        self.probabilities = np.array(probabilities)


def once_settled(work: Callable[[], Result]) -> Result:
    """The result of some work with cases, from a run in which no new case came to light."""
    while True:
        with suppress(_NewCaseError):
            return work()


@dataclass
class _Uses:
    compared_with: set[float] = field(default_factory=set)
    is_opaque: bool = False


class _Lot(NDArrayOperatorsMixin):
    """Stands in for an array of lots. Any other use than a comparison marks it as opaque."""

    def __init__(self, values: Floats, uses: _Uses) -> None:
        self._values, self._uses = values, uses
        self.shape = np.shape(values)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: Any) -> "_Lot":
        return _Lot(self._values[index], self._uses)

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        others = [each for each in inputs if not isinstance(each, _Lot)]
        if function in _COMPARISONS and method == "__call__" and len(others) == 1:
            self._uses.compared_with.update(np.unique(others[0]).tolist())
        else:
            self._uses.is_opaque = True
        plain = (each._values if isinstance(each, _Lot) else each for each in inputs)
        return getattr(function, method)(*plain, **options)

    def __array__(self, *_: Any, **__: Any) -> Floats:
        self._uses.is_opaque = True
        return np.asarray(self._values)

    def __float__(self) -> float:
        return float(self.__array__())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.__array__(), name)
