"""What an algorithm hands in to be scored."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from consensus_game_env.algorithms.architectures import Layers
from consensus_game_env.game.types import Role


class Strategy(NamedTuple):
    """Policy networks, of which one is drawn for each episode."""

    members: Sequence[Layers]
    probabilities: Any

    @staticmethod
    def pure(weights: Any) -> "Strategy":
        """Make a strategy of one network.

        If policy and value have separate ones, it takes the first.
        """
        return Strategy([getattr(weights, "policy", weights)], [1.0])


Updates: TypeAlias = Iterator[tuple[Any, dict[Role, Strategy]]]
"""After each update, the number of environment steps so far and each role's strategy."""
