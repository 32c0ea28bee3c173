"""Many games in one compiled batch: the core of both vector environments."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils import seeding

from consensus_game_env.dynamics.compiled import over_threads
from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.actions import Actions
from consensus_game_env.envs.base import Screen, requested_x0, reset_needed
from consensus_game_env.envs.initial_states import Seeds, Starts, seed_list
from consensus_game_env.envs.match import Match, opponent_rng
from consensus_game_env.envs.observation import ObservationLayout, observe, observe_both
from consensus_game_env.envs.observers import Observer
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, Bools, Floats, Ints, Moves, Role
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy


class _Cohort(NamedTuple):
    """Episodes of one game that began together, and their rows in the batch."""

    rows: Ints
    match: Match


class Batch:
    """The episodes, their starts, and the way from actions and to observations.

    Args:
        actions: Those of each role that a learner plays.

    Attributes:
        opponent: The policy of the other role in the episodes still to begin, if there is one.
    """

    def __init__(
        self,
        games: Sequence[Game],
        count: int,
        actions: Mapping[Role, Actions],
        observer: Observer,
        screen: Screen,
        threads: int,
        hold: int = 1,
    ) -> None:
        self.count, self._threads = whole("num_envs", count, 1), whole("threads", threads, 1)
        # Bounds, observations, states and a generator.
        size = max(ObservationLayout(game).size for game in games)
        limits.check_batch(f"{count:,} games", self.count * (24 * size * len(actions) + 1000))
        self._actions, self._observer, self._screen, self._hold = actions, observer, screen, hold
        self._starts, self._is_one_game = Starts(games, self.count), len(games) == 1
        self._cohorts: list[_Cohort] = []
        self.opponent: BasePolicy | None = None

    def reset(self, seed: Seeds, options: dict[str, Any] | None) -> Bools:
        """Restart all games, or those of `options["reset_mask"]`, and return which."""
        mask, seeds = self._reset_mask(options), seed_list(seed, self.count)
        rows = np.flatnonzero(mask)
        if seeds[rows[0]] is not None or not self._cohorts:
            self.seeded = seeding.np_random(seeds[rows[0]])
            self._opponent_rng = opponent_rng(self.seeded[0])
        self._starts.seed(seeds, rows)
        cohorts = self._begin(rows, requested_x0(options))
        for rows, match in self._cohorts:
            if len(kept := np.flatnonzero(~mask[rows])):
                cohorts.append(_Cohort(rows[kept], match.keep(kept)))
        self._cohorts = cohorts
        return mask

    def step(self, actions: Mapping[Any, Any]) -> Floats:
        """The (games,) costs of a turn. Games that had ended begin anew instead, at no cost."""
        cohorts = self._running()
        try:
            moves = {r: self._actions[r].decode(actions[r], self.count) for r in self._movers()}
        except (LookupError, TypeError):
            raise ValueError(
                f"The actions are {show(actions)}; give a dict with a batch of actions for "
                f"{' and '.join(self._movers())}."
            ) from None
        with self._threaded():
            if len(cohorts) == 1 and self._is_one_game and not cohorts[0].match.position.done:
                match, costs = cohorts[0].match.step(moves, self._hold)  # Nothing to sort out.
                self._cohorts = [_Cohort(cohorts[0].rows, match)]
                return costs
            return self._step_each(moves)

    def restart_ended(self) -> None:
        ended = [rows for rows, match in self._cohorts if match.position.done]
        running = [cohort for cohort in self._cohorts if not cohort.match.position.done]
        with self._threaded():
            self._cohorts = running + self._begin(np.sort(np.concatenate(ended)), None)

    def ended(self) -> Bools:
        return self.per_game(lambda position: np.full(len(position), position.done))  # type: ignore[no-any-return]

    def costs(self) -> Floats:
        """(games,) J so far."""
        return self.per_game(lambda position: position.cost.copy())  # type: ignore[no-any-return]

    def observe(self) -> dict[Role, Any]:
        """Each learner's observations."""
        if self._screen.mode == "human":
            self.render()

        def of(position: Position) -> dict[Role, Any]:
            roles = self._actions
            flat = (
                observe_both(position)
                if len(roles) > 1
                else {r: observe(position, r) for r in roles}
            )
            return {role: self._observer.shaped(flat[role], position.game, role) for role in roles}

        with self._threaded():
            return self.per_game(of)  # type: ignore[no-any-return]

    def state(self) -> Any:
        def of(position: Position) -> Any:
            flat = observe(position, "attacker", readings=False)
            return self._observer.shaped(flat, position.game, None)

        return self.per_game(of)

    def per_game(self, of: Callable[[Position], Any]) -> Any:
        """An array, or nested dicts of them, in the order of the games, from one per cohort."""
        parts = [of(match.position) for _, match in self._running()]
        if len(parts) == 1:
            return parts[0]
        return _joined(parts, np.argsort(np.concatenate([rows for rows, _ in self._cohorts])))

    def render(self) -> tuple[Any, ...]:
        """One frame per game. A window shows the first game alone."""
        frames: list[Any] = [None] * self.count
        for rows, match in self._running():
            for index, row in enumerate(rows):
                if row == 0 or self._screen.mode in ("rgb_array", "ansi"):
                    position = match.position.take(np.array([index]))
                    frames[row] = self._screen.render(position, match.x0[index])
        return tuple(frames)

    def _movers(self) -> list[Role]:
        """The learners whose actions this turn needs."""
        if len(self._actions) == 1:
            return list(self._actions)
        movers = {role for _, match in self._cohorts for role in match.position.movers}
        return [role for role in self._actions if role in movers]

    def _step_each(self, moves: Mapping[Role, Moves]) -> Floats:
        stepped, costs = [], np.zeros(self.count)
        for rows, match in self._cohorts:
            if match.position.done:
                stepped += self._begin(rows, None)
                continue
            game = match.position.game
            own = {r: self._actions[r].for_game(each[rows], game) for r, each in moves.items()}
            match, costs[rows] = match.step(own, self._hold)
            stepped.append(_Cohort(rows, match))
        self._cohorts = stepped
        return costs

    def _running(self) -> list[_Cohort]:
        if not self._cohorts:
            raise reset_needed(started=False)
        return self._cohorts

    def _begin(self, rows: Ints, x0: Any) -> list[_Cohort]:
        cohorts = []
        for own, opening in self._starts.draw(x0, rows):
            player = None
            if self.opponent is not None:
                role = OTHER[next(iter(self._actions))]
                player = Player.seat(self.opponent, role, self._opponent_rng, len(own))
            cohorts.append(_Cohort(own, Match.begin(opening, player)))
        return cohorts

    def _threaded(self) -> AbstractContextManager[None]:
        return nullcontext() if self._threads == 1 else over_threads(self._threads)

    def _reset_mask(self, options: dict[str, Any] | None) -> Bools:
        mask = np.array((options or {}).get("reset_mask", np.ones(self.count, bool)))
        if mask.dtype != bool or mask.shape != (self.count,) or not mask.any():
            raise ValueError(
                f"reset_mask is {show(mask)}; give {self.count} booleans, at least one true."
            )
        if not mask.all():
            self._running()
        return mask


def _joined(parts: list[Any], order: Ints) -> Any:
    if isinstance(parts[0], dict):
        return {key: _joined([part[key] for part in parts], order) for key in parts[0]}
    return np.concatenate(parts)[order]
