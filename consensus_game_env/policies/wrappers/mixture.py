"""A policy drawn anew for each episode."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from consensus_game_env.dynamics.view import View
from consensus_game_env.game.checks import real, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Ints, MixedMoves, Moves
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, as_policy
from consensus_game_env.policies.wrappers.wrapper import Wrapper


class Mixture(Wrapper):
    """Secretly draws one of its policies for each episode, and plays it to the end.

    Args:
        policies: The policies to draw from.
        weights: Their relative probabilities; equal unless given.
        name: The mixture's name in tables.

    Raises:
        ValueError: If there is not one weight for each policy, or all are 0.

    Examples:
        >>> league = cg.Mixture(["potential", "random"], weights=[3, 1])
        >>> cg.play("house", defender=league).defender
        'mixture'
    """

    def __init__(
        self,
        policies: Sequence[PolicyLike],
        weights: Sequence[float] | None = None,
        name: str = "mixture",
    ) -> None:
        shares = (
            [1.0] * len(policies) if weights is None else [real("A weight", w) for w in weights]
        )
        if len(shares) != len(policies) or not any(shares):
            raise ValueError(
                f"The weights are {show(shares)} for {len(policies)} policies; "
                "give one for each, and at least one above 0."
            )
        self.name = name
        # Their sum must stay in range. Dividing by a power of two rounds nothing.
        shares = [math.ldexp(share, -math.frexp(max(shares))[1]) for share in shares]
        self._members = [
            (member, probability * share / sum(shares))
            for policy, share in zip(policies, shares, strict=True)
            if share
            for member, probability in as_policy(policy).members()
        ]
        self._ends = np.cumsum([probability for _, probability in self._members])[:-1]

    def members(self) -> list[tuple[BasePolicy, float]]:
        return self._members

    def parts(self) -> list[BasePolicy]:
        return [member for member, _ in self._members]

    def is_stochastic(self, game: Game) -> bool:
        return len(self._members) > 1 or super().is_stochastic(game)

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        moves = np.empty((len(view), view.budget), np.int64)
        for index, rows, part in self._shares(view):
            moves[rows] = self._members[index][0].act(part, rng)
        return moves

    def act_in_turn(self, view: View, rng: np.random.Generator, state: Any) -> tuple[Moves, Any]:
        moves, states = np.empty((len(view), view.budget), np.int64), {}
        for index, rows, part in self._shares(view):
            member, own = self._members[index][0], state[index] if state else None
            moves[rows], states[index] = member.act_in_turn(part, rng, own)
        return moves, states if any(each is not None for each in states.values()) else None

    def odds(self, view: View) -> MixedMoves | None:
        return None  # They depend on the earlier steps; a best response goes through `members`.

    def _shares(self, view: View) -> Iterator[tuple[int, Ints, View]]:
        """Yield each member that was drawn, with its games and its view of them."""
        drawn = np.searchsorted(self._ends, view.lot, side="right")
        for index in np.unique(drawn).tolist():
            rows = np.flatnonzero(drawn == index)
            first, probability = self._ends[index - 1] if index else 0, self._members[index][1]
            # The private random number's place within the member's share is uniform again, and
            # serves as that member's own.
            yield (
                index,
                rows,
                replace(view.part(rows), lot=(view.lot[rows] - first) / probability % 1),
            )
