"""A fixed list of moves, as a policy."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from consensus_game_env.dynamics.view import View
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.rules import IMPLEMENTED
from consensus_game_env.game.types import Moves, Role
from consensus_game_env.policies.protocol import BasePolicy


class Schedule(BasePolicy):
    """Plays one list of edge indices per step, or the rows of an episode's `cuts` or `boosts`."""

    name, handled_rules = "schedule", IMPLEMENTED
    reads_slots = False

    def __init__(self, steps: Iterable[Any]) -> None:
        self._steps, self._widths = [], set()
        for step, move in enumerate(steps):
            if isinstance(move, str) or not isinstance(move, Iterable):
                raise ValueError(
                    f"Step {step} of the schedule is {show(move)}; give a list of edge indices."
                )
            edges = list(move)
            if edges and all(isinstance(edge, bool | np.bool_) for edge in edges):
                self._widths.add(len(edges))
                edges = np.flatnonzero(edges).tolist()
            what = f"An edge in step {step} of the schedule"
            self._steps.append(list(dict.fromkeys(whole(what, edge) for edge in edges)))

    def check(self, game: Game, role: Role) -> None:
        super().check(game, role)
        m, budget = game.network.n_edges, game.budget_of(role)
        if len(self._steps) != game.steps:
            raise ValueError(
                f"The {role}'s schedule has {len(self._steps)} steps; "
                f"give {game.steps}, one list of edge indices for each."
            )
        if self._widths - {m}:
            raise ValueError(f"The {role}'s schedule has rows of flags; give {m} in each.")
        for step, edges in enumerate(self._steps):
            if len(edges) > budget or any(edge >= m for edge in edges):
                raise ValueError(
                    f"Step {step} of the {role}'s schedule is {show(edges)}; "
                    f"give at most {budget} edges, from 0 to {m - 1}."
                )

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        edges = self._steps[view.step]
        edges = (
            edges if view.role in view.game.meters else sorted(edges)
        )  # A battery pays in order.
        moves = np.full((len(view), view.budget), view.game.network.n_edges)
        moves[:, : len(edges)] = edges
        return moves
