"""Under partial observability, a Kalman filter turns each role's readings into a belief.

The filter assumes independent standard normal values at the start, whatever the game's `x0` is. It
infers nothing from the other role's moves, though those may betray what that role has read.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from consensus_game_env.dynamics.stepper import Stepper, stepper_for
from consensus_game_env.game import limits, rules
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Floats, Ints, Moves, Role

_UNSEEN = 1e-10
"""Without noise, a direction that shows this faintly in the readings is taken for rounding error.
"""
_NEGLIGIBLE = 1e-12
"""A view drops each direction of uncertainty that holds less than this share of `‖y‖²`."""


class Belief(NamedTuple):
    """The values are `mean + Σ z_r·spread[r]`, for independent standard normal z.

    `spread` is a square root of the covariance, which keeps the covariance positive even without
    noise. Since a step is linear, it moves each row of `spread` as it would move a state.
    """

    mean: Floats
    """The estimate of the values has the shape (games, n_nodes)."""
    spread: Floats
    """The square root of its covariance has the shape (games, n_nodes, n_nodes)."""

    def moved(self, game: Game, cuts: Moves, boosts: Moves) -> Belief:
        rows = np.concatenate([self.mean[:, None], self.spread], axis=1)
        level = rows.mean(axis=2, keepdims=True)
        rows = advance_each(stepper_for(game), rows - level, cuts, boosts, 0)[0] + level
        return Belief(rows[:, 0], rows[:, 1:])

    def informed(self, seen: Ints, readings: Floats, noise: float) -> Belief:
        """Apply the Kalman update for readings of the nodes `seen`, by singular values."""
        if not len(seen):
            return self
        left, signal, right = np.linalg.svd(self.spread[:, :, seen], full_matrices=False)
        total = np.hypot(signal, noise)
        total[total <= _UNSEEN] = np.inf
        directions = left.mT @ self.spread
        surprise = np.einsum("gks,gs->gk", right, readings - self.mean[:, seen])
        mean = self.mean + np.einsum("gk,gki->gi", surprise * signal / total**2, directions)
        resolved = np.where(np.isfinite(total), 1 - noise / total, 0)
        return Belief(mean, self.spread - left @ (resolved[..., None] * directions))

    def deviations(self) -> tuple[Floats, Floats | None]:
        """Return the estimate of y, and its (games, rank, n_nodes) spread, of the least rank."""
        y = self.mean - self.mean.mean(axis=1, keepdims=True)
        centred = self.spread - self.spread.mean(axis=2, keepdims=True)
        variances, axes = np.linalg.eigh(centred.mT @ centred)
        whole = variances.sum(axis=1, keepdims=True) + (y * y).sum(axis=1, keepdims=True)
        variances[variances <= _NEGLIGIBLE * whole] = 0
        if not variances.any():
            return y, None
        spread = np.sqrt(variances)[..., None] * axes.mT
        return y, np.ascontiguousarray(spread[:, variances.any(axis=0)])


class _News(NamedTuple):
    """This records one step's moves, and the readings that were taken after it."""

    cuts: Moves
    boosts: Moves
    readings: Floats


@dataclass(slots=True)
class Filter:
    """Holds one role's readings, and filters them only on demand, as a learner needs no belief."""

    role: Role
    readings: Floats
    """These are the latest readings, with the shape (games, nodes seen)."""
    _first: Floats
    _news: tuple[_News, ...] = ()
    _belief: Belief | None = None
    """This belief takes in every step before the first one of `_news`."""

    def belief(self, game: Game) -> Belief:
        seen, belief = game.seen_by(self.role), self._belief
        if belief is None:
            count, n = len(self.readings), game.network.n_nodes
            limits.check_batch(f"the beliefs of {count:,} games", 48 * count * n * n)
            prior = Belief(np.zeros((count, n)), np.tile(np.eye(n), (count, 1, 1)))
            belief = prior.informed(seen, self._first, game.noise)
        for cuts, boosts, readings in self._news:
            belief = belief.moved(game, cuts, boosts).informed(seen, readings, game.noise)
        self._belief, self._news = belief, ()
        return belief

    def after(self, cuts: Moves, boosts: Moves, readings: Floats) -> Filter:
        news = (*self._news, _News(cuts, boosts, readings))
        return replace(self, readings=readings, _news=news)

    def take(self, rows: Ints) -> Filter:
        belief = self._belief
        return Filter(
            role=self.role,
            readings=self.readings[rows],
            _first=self._first[rows],
            _news=tuple(_News(n.cuts[rows], n.boosts[rows], n.readings[rows]) for n in self._news),
            _belief=belief and Belief(belief.mean[rows], belief.spread[rows]),
        )


@dataclass(frozen=True, slots=True)
class Knowledge:
    """Holds the filter of each role that does not see everything, and what its readings need.

    Attributes:
        level: (games, 1) the true mean.
        errors: The errors of all readings, from `draw_errors`. They are drawn when the episode
            begins, so that a step draws nothing.
    """

    level: Floats
    errors: Floats | None
    filters: Mapping[Role, Filter]

    @staticmethod
    def at_start(game: Game, x0: Floats, errors: Floats | None) -> Knowledge:
        readings = _read(game, x0, errors, 0)
        filters = {role: Filter(role, each, each) for role, each in readings.items()}
        return Knowledge(x0.mean(axis=1, keepdims=True), errors, filters)

    def after(
        self, game: Game, step: int, y: Floats, moves: Mapping[Role, tuple[Moves, Moves]]
    ) -> Knowledge:
        """Return the knowledge at the start of `step`.

        `moves` are those that each role believes in.
        """
        readings = _read(game, y + self.level, self.errors, step)
        filters = {r: each.after(*moves[r], readings[r]) for r, each in self.filters.items()}
        return replace(self, filters=filters)

    def take(self, rows: Ints) -> Knowledge:
        return Knowledge(
            level=self.level[rows],
            errors=None if self.errors is None else self.errors[rows],
            filters={role: each.take(rows) for role, each in self.filters.items()},
        )


def draw_errors(game: Game, rng: np.random.Generator, count: int) -> Floats | None:
    """Draw the (games, steps + 1, roles, n_nodes) errors of the readings, or None without noise."""
    if not game.noise:
        return None
    shape = (count, game.steps + 1, len(ROLES), game.network.n_nodes)
    limits.check_batch(f"the readings of {count:,} games", 8 * math.prod(shape))
    return game.noise * rng.standard_normal(shape)


def advance_each(
    stepper: Stepper, states: Floats, cuts: Moves, boosts: Moves, step: int
) -> tuple[Floats, Floats]:
    """Step (games, k, n_nodes) states by their game's moves, and sum their costs per game."""
    count, k, n = states.shape
    flat = np.ascontiguousarray(states.reshape(-1, n))
    after, costs = stepper.advance(flat, cuts.repeat(k, axis=0), boosts.repeat(k, axis=0), step)
    return after.reshape(states.shape), costs.reshape(count, k).sum(axis=1)


def _read(game: Game, x: Floats, errors: Floats | None, step: int) -> dict[Role, Floats]:
    readings = {}
    for role in game.limited_roles:
        noisy = x if errors is None else x + errors[:, step, ROLES.index(role)]
        readings[role] = rules.readings(game, role, noisy)
    return readings
