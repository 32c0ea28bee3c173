"""A policy drawn anew for each episode."""

from collections.abc import Sequence

import numpy as np

from consensus_game_env.dynamics.position import View
from consensus_game_env.game.checks import real, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Moves, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, as_policy


class Mixture(BasePolicy):
    """Secretly draws one of its policies for each episode, and plays it to the end.

    Args:
        policies: The policies to draw from.
        weights: Their relative chances; equal unless given.
        name: For tables.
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
        self._members = [
            (member, chance * share / sum(shares))
            for policy, share in zip(policies, shares, strict=True)
            if share
            for member, chance in as_policy(policy).members()
        ]
        self._ends = np.cumsum([chance for _, chance in self._members])[:-1]

    def members(self) -> list[tuple[BasePolicy, float]]:
        return self._members

    def check(self, game: Game, role: Role) -> None:
        for member, _ in self._members:
            member.check(game, role)

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        drawn = np.searchsorted(self._ends, view.lot, side="right")
        moves = np.empty((len(view), view.budget), np.int64)
        for index in np.unique(drawn):
            rows = np.flatnonzero(drawn == index)
            member, chance = self._members[index]
            # Where the lot fell within the member's share is uniform again, and is its own lot.
            lot = (view.lot[rows] - (self._ends[index - 1] if index else 0)) / chance % 1
            moves[rows] = member.act(view.take(rows).view(view.role, lot), rng)
        return moves

    def odds(self, view: View) -> tuple[Moves, Floats] | None:
        return None  # They depend on the earlier steps; a best response goes through `members`.
