"""Describe a policy as a few weighted types, whose action probabilities are known everywhere.

A type is one member of a mixture, together with a range of the episode's private random number,
`View.lot`, on which that member plays alike. The ranges are found exactly. A user's code is handed
a stand-in for that number, which notes every number that it is compared with.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.spending import affordable_part
from consensus_game_env.game.types import Floats, MixedMoves, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.seeding import Generators

Result = TypeVar("Result")

_MOST_TYPES = 64
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)


class OpponentTypes:
    """Keeps the types of a policy that have been discovered so far.

    Attributes:
        probabilities: The (types,) probabilities that each is drawn for an episode.
    """

    def __init__(self, policy: BasePolicy, role: Role, generators: Generators) -> None:
        self.policy, self._role, self._members = policy, role, policy.members()
        self._thresholds: list[set[float]] = [{0.0, 1.0} for _ in self._members]
        self._generators = generators
        self._types: list[tuple[int, float]] = []
        self.update()

    def odds(self, kind: int, position: Position) -> MixedMoves | None:
        """Return one type's action probabilities, or None if it hides them or has just split."""
        found = self._stated(kind, position)
        return found and (affordable_part(position, self._role, found[0]), found[1])

    def _stated(self, kind: int, position: Position) -> MixedMoves | None:
        index, lot = self._types[kind]
        member, thresholds = self._members[index][0], self._thresholds[index]
        if not member.runs_user_code:
            return member.odds(position.view(self._role))
        uses, generators = _Uses(), self._generators.mark()
        lots = cast(Floats, _Lot(np.full(len(position), lot), uses))
        try:
            odds = member.odds(position.view(self._role, lots))
        except Exception:  # The stand-in may be to blame. If not, real play will raise it again.
            return None
        if uses.is_opaque or self._generators.mark() != generators:
            return None
        new = {each for each in uses.compared_with if 0 < each < 1} - thresholds
        thresholds |= new
        return None if new else odds

    def update(self) -> bool:
        """List the types anew, and say whether there are more of them, and still few enough."""
        types, probabilities = [], []
        for index, (_, probability) in enumerate(self._members):
            for low, high in pairwise(sorted(self._thresholds[index])):
                types.append((index, (low + high) / 2))
                probabilities.append(probability * (high - low))
        has_grown = len(self._types) < len(types) <= _MOST_TYPES
        self._types, self.probabilities = types, np.array(probabilities)
        return has_grown


def once_settled(work: Callable[[], Result], *policies: OpponentTypes) -> Result:
    """Repeat some work until a run discovers no new type, and return that run's result."""
    while True:
        result = work()
        if not sum(each.update() for each in policies):
            return result


@dataclass
class _Uses:
    compared_with: set[float] = field(default_factory=set)
    is_opaque: bool = False


class _Lot(NDArrayOperatorsMixin):
    """Stands in for the private random numbers. Any use but a comparison marks it as opaque."""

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
