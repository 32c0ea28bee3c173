"""Policies that the user supplies: a schedule, or an object with `act`. Both are checked."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from consensus_game_env.dynamics.position import View
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import from_mask
from consensus_game_env.game.types import Floats, Moves, Role
from consensus_game_env.policies.protocol import BasePolicy, Policy, certain


class Schedule(BasePolicy):
    """Plays one list of edge indices per step, or the rows of an episode's `cuts` or `boosts`."""

    name = "schedule"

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
            self._steps.append(sorted({whole(what, edge) for edge in edges}))

    def check(self, game: Game, role: Role) -> None:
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
        moves = np.full((len(view), view.budget), view.game.network.n_edges)
        moves[:, : len(edges)] = edges
        return moves


class Checked(BasePolicy):
    """A user's policy, which gets copies of the game's arrays, and whose moves are checked."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self.name = str(getattr(policy, "name", type(policy).__name__))

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return self._checked(self._policy.act(_copy(view), rng), view, (len(view),))

    def odds(self, view: View) -> tuple[Moves, Floats] | None:
        if not hasattr(self._policy, "odds"):
            return observed_odds(self, view)
        moves, chances = self._policy.odds(_copy(view))
        chances = np.asarray(chances, np.float64)
        fits = chances.ndim == 2 and len(chances) == len(view) and (chances >= 0).all()
        if not (fits and np.allclose(chances.sum(axis=1), 1)):
            raise ValueError(
                f"Policy {show(self.name)} gave the chances {show(chances)}; "
                f"give {len(view)} rows that each sum to 1."
            )
        return self._checked(moves, view, chances.shape), chances

    def _checked(self, given: Any, view: View, games: tuple[int, ...]) -> Moves:
        m, budget = view.game.network.n_edges, view.budget
        try:
            moves = np.asarray(given)
        except ValueError:
            moves = np.empty(0)
        if moves.dtype == bool:
            if moves.shape == (*games, m) and (moves.sum(axis=-1) <= budget).all():
                return from_mask(moves, budget)
        elif moves.shape[:-1] == games and moves.shape[-1] <= budget:
            is_integer = moves.dtype.kind in "iu"
            if not moves.size or (is_integer and 0 <= moves.min() <= moves.max() <= m):
                padded = np.full((*games, budget), m)
                padded[..., : moves.shape[-1]] = moves
                return padded
        raise ValueError(
            f"Policy {show(self.name)} played {show(given)}, of shape {moves.shape}. Return "
            f"integers of shape {(*games, budget)} from 0 to {m} (which passes), or booleans of "
            f"shape {(*games, m)} with at most {budget} set per game."
        )


def observed_odds(policy: BasePolicy, view: View) -> tuple[Moves, Floats] | None:
    """A foreign policy's move, if it shows no sign of chance: no draw, and the same move twice."""
    rng = np.random.default_rng(0)
    unused = rng.bit_generator.state
    moves = policy.act(view, rng)
    if rng.bit_generator.state != unused:
        return None
    for lot in (0.5, 0.999):
        if not np.array_equal(
            moves, policy.act(view.view(view.role, np.full(len(view), lot)), rng)
        ):
            return None
    return certain(moves)


def _copy(view: View) -> View:
    fields = {field.name: getattr(view, field.name) for field in dataclasses.fields(view)}
    arrays = {name: value.copy() for name, value in fields.items() if hasattr(value, "ndim")}
    return dataclasses.replace(view, **arrays)
