"""A `Batch` steps many games in compiled code. It is the core of the vector environments."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils import seeding
from numpy.typing import NDArray

from consensus_game_env.dynamics.compiled import over_threads
from consensus_game_env.envs.actions import Actions
from consensus_game_env.envs.base import Screen, reset_needed, reset_options
from consensus_game_env.envs.initial_states import InitialStates, Seeds, seed_list
from consensus_game_env.envs.match import Match, actions_of, opponent_rng
from consensus_game_env.envs.observations.flat import (
    ObservationLayout,
    Observations,
)
from consensus_game_env.envs.observations.observers import Observer
from consensus_game_env.envs.rewards import Reward
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, Bools, Floats, Ints, Moves, Role
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, as_policy


class _Group(NamedTuple):
    """Holds the episodes of one game that began together, and their rows in the batch.

    All that end in one call begin anew together. So there are never more groups than the games
    have turns, however long the batch runs.
    """

    rows: Ints
    match: Match
    game_index: int = 0


_Cohort = _Group  # Its name in the pickles of 0.3.0.


class Batch:
    """Keeps the episodes and their initial states, decodes actions, and builds observations.

    Args:
        actions: The actions of each role that a learner plays.

    Attributes:
        opponent: The policy of the other role in the episodes still to begin, if there is one.
        indexed: Whether the games came as a list, so that each has a `game_index`.
        reward: The kind of reward.
    """

    indexed = False
    reward: Reward = "cost"
    _discounts: Floats | None = None
    """These are the discounts of each game's last step. They outlast the restart of an ended game.
    """
    _lots: Floats | None = None
    """These are the (learners, games) private random numbers for `action_of`; NaN until drawn."""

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
        size = max(ObservationLayout(g).size * (1 + g.steps * observer.recalls) for g in games)
        limits.check_batch(f"{count:,} games", self.count * (24 * size * len(actions) + 1000))
        self._actions, self._observer, self._screen, self._hold = actions, observer, screen, hold
        self._initial_states, self._is_one_game = InitialStates(games, self.count), len(games) == 1
        self._groups: list[_Group] = []
        self.opponent: BasePolicy | None = None
        _keep_freed_memory()

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = {"_cohorts": "_groups", "_starts": "_initial_states"}  # Since 0.3.0.
        vars(self).update({renamed.get(name, name): each for name, each in state.items()})
        if vars(self).pop("normalized", False):  # Up to 0.4.0 there were only two rewards.
            self.reward = "normalized"

    def reset(self, seed: Seeds, options: dict[str, Any] | None) -> Bools:
        """Restart all games, or those of `options["reset_mask"]`, and return which."""
        options = reset_options(options, self.indexed, "reset_mask")
        mask, seeds = self._reset_mask(options.pop("reset_mask", None)), seed_list(seed, self.count)
        rows = np.flatnonzero(mask)
        if seeds[rows[0]] is not None or not self._groups:
            self.seeded = seeding.np_random(seeds[rows[0]])
            self._opponent_rng = opponent_rng(self.seeded[0])
            self._own_rng = opponent_rng(self._opponent_rng)
        self._initial_states.seed(seeds, rows)
        self._groups = self._begin(rows, **options) + self._part(~mask)
        self._note_discounts(mask)
        return mask

    def step(self, actions: Mapping[Any, Any], only: Bools | None = None) -> Floats:
        """Play a turn and return its (games,) costs.

        Games that had ended restart instead, at no cost.

        With `only`, the other games wait.
        """
        groups = self._running()
        try:
            moves = {r: self._actions[r].decode(actions[r], self.count) for r in self.movers()}
        except (LookupError, TypeError):
            raise ValueError(
                f"The actions are {show(actions)}; give a dict with a batch of actions for "
                f"{' and '.join(self.movers())}."
            ) from None
        with self._threaded():
            if only is not None and not only.all():
                stepped, costs = self._step_each(self._part(only), moves)
                self._groups = stepped + self._part(~only)
            elif len(groups) == 1 and self._is_one_game and not groups[0].match.position.done:
                # With one group, no rows need sorting.
                match, costs = groups[0].match.step(moves, self._hold)
                self._groups = [_Group(groups[0].rows, match)]
            else:
                self._groups, costs = self._step_each(groups, moves)
        self._note_discounts(only)
        return costs

    def restart_ended(self) -> None:
        running = [group for group in self._groups if not group.match.position.done]
        with self._threaded():
            self._groups = running + self._begin(np.flatnonzero(self.ended()))

    def ended(self) -> Bools:
        return self._by_row(bool, lambda group: group.match.position.done)

    def refuse_ended(self, only: Bools | None = None) -> None:
        """Ask for a reset if any game has ended, or with `only`, any game that it marks."""
        if (self.ended() if only is None else self.ended() & only).any():
            raise reset_needed(started=True)

    def game_indices(self) -> Ints:
        return self._by_row(np.int64, lambda group: group.game_index)

    def info(self, role: Role) -> dict[str, Any]:
        """Return each game's J so far, its place in the list of games, and any masks."""
        info = {"cost": self._by_row(float, lambda group: group.match.position.cost)}
        if self._discounts is not None:
            info["discount"] = self._discounts.copy()
        if self.indexed:
            info["game_index"] = self.game_indices()
        if any(actions.has_masks for actions in self._actions.values()):
            info["action_mask"] = self.action_masks(role).view(np.int8)
        return info

    def action_masks(self, role: Role) -> Bools:
        groups, actions = self._running(), self._actions[role]
        masks = [actions.masks_at(group.match.position) for group in groups]
        if len(groups) == 1:
            return masks[0]
        return np.asarray(_joined(masks, np.concatenate([group.rows for group in groups])))

    def observe(self, ended_only: bool = False) -> dict[Role, Any]:
        """Return each learner's observations, of all games or only of those that have ended."""
        if self._screen.mode == "human":
            self.render()
        groups = [each for each in self._running() if each.match.position.done or not ended_only]
        roles, positions = list(self._actions), [group.match.position for group in groups]
        of_both, of_one = self._observer.observe_both, self._observer.observe
        with self._threaded():
            flat = [of_both(p) if len(roles) > 1 else of_one(p, roles[0]) for p in positions]
        by_role = [each.reshape(len(roles), -1, each.shape[1]) for each in flat]
        return {r: self._shaped(groups, [e[k] for e in by_role], r) for k, r in enumerate(roles)}

    def state(self) -> Any:
        groups = self._running()
        flat = [self._observer.observe_state(group.match.position) for group in groups]
        return self._shaped(groups, flat, None)

    def of_each_game(self, make: Callable[[Any, Floats], Any], extras: Floats) -> Any:
        """Call `make(position, its extras)` for each group, and join the results in order."""
        groups = self._running()
        with self._threaded():
            parts = [make(match.position, extras[rows]) for rows, match, _ in groups]
        if len(groups) == 1:
            return parts[0]
        return _joined(parts, np.concatenate([group.rows for group in groups]))

    def action_of(self, policy: PolicyLike, role: Role) -> Any:
        """Return the actions that the policy would take now. An ended game ignores its action."""
        player, space = as_policy(policy), self._actions[role].space
        actions = np.zeros((self.count, *(space.shape or ())), space.dtype)
        if self._lots is None:
            self._lots = np.full((len(self._actions), self.count), np.nan)
        lots = np.atleast_2d(self._lots)[list(self._actions).index(role)]  # Older pickles are 1-D.
        for rows, match, _ in self._running():
            position = match.position
            player.check(position.game, role)
            if position.done:
                continue
            if np.isnan(lots[rows[0]]):
                lots[rows] = self._own_rng.random(len(rows))
            if player.reads_past and not self._observer.recalls:
                position = match.recorded(self._hold)
            view = position.view(role, lots[rows])
            actions[rows] = actions_of(player, view, self._own_rng, self._actions[role])
        return actions

    def render(self) -> tuple[Any, ...]:
        """Render one frame for each game. A window shows only the first game."""
        frames: list[Any] = [None] * self.count
        for rows, match, _ in self._running():
            for index, row in enumerate(rows):
                if row == 0 or self._screen.mode in ("rgb_array", "ansi"):
                    position = match.position.take(np.array([index]))
                    frames[row] = self._screen.render(position, match.x0[index])
        return tuple(frames)

    def checked_mask(self, name: str, given: Any) -> Bools:
        mask = np.array(given)
        if mask.dtype != bool or mask.shape != (self.count,):
            raise ValueError(f"{name} is {show(mask)}; give {self.count} booleans.")
        return mask

    def movers(self) -> list[Role]:
        """The learners whose actions this turn needs."""
        if len(self._actions) == 1:
            return list(self._actions)
        movers = {role for _, match, _ in self._groups for role in match.position.movers}
        return [role for role in self._actions if role in movers]

    def _note_discounts(self, mask: Bools | None) -> None:
        if self.reward == "relative":
            found = self._by_row(float, lambda group: group.match.discount)
            keeps_some = mask is not None and self._discounts is not None
            self._discounts = np.where(mask, found, self._discounts) if keeps_some else found  # type: ignore[arg-type]

    def _step_each(
        self, groups: list[_Group], moves: Mapping[Role, Moves]
    ) -> tuple[list[_Group], Floats]:
        stepped, costs, ended = [], np.zeros(self.count), np.zeros(self.count, bool)
        for rows, match, game_index in groups:
            if match.position.done:
                ended[rows] = True
                continue
            game = match.position.game
            own = {
                r: self._actions[r].for_game(m.take(rows, axis=0), game) for r, m in moves.items()
            }
            match, costs[rows] = match.step(own, self._hold)
            stepped.append(_Group(rows, match, game_index))
        return stepped + (self._begin(np.flatnonzero(ended)) if ended.any() else []), costs

    def _part(self, mask: Bools) -> list[_Group]:
        groups = []
        for rows, match, game_index in self._groups:
            if len(kept := np.flatnonzero(mask[rows])) == len(rows):
                groups.append(_Group(rows, match, game_index))
            elif len(kept):
                groups.append(_Group(rows[kept], match.keep(kept), game_index))
        return groups

    def _by_row(self, dtype: type, of: Callable[[_Group], Any]) -> NDArray[Any]:
        groups = self._running()
        values: NDArray[Any] = np.empty(self.count, dtype)
        for group in groups:
            values[group.rows if len(groups) > 1 else slice(None)] = of(group)
        return values

    def _shaped(self, groups: list[_Group], flat: list[Observations], role: Role | None) -> Any:
        """Shape the observations once for each game, and join them in the order of the rows."""
        if len(groups) == 1:
            return self._observer.shaped(flat[0], groups[0].match.position.game, role)
        by_game: dict[int, list[int]] = {}
        for place, group in enumerate(groups):
            by_game.setdefault(id(group.match.position.game), []).append(place)
        parts = [
            self._observer.shaped(
                np.concatenate([flat[place] for place in places]),
                groups[places[0]].match.position.game,
                role,
            )
            for places in by_game.values()
        ]
        rows = np.concatenate([groups[place].rows for each in by_game.values() for place in each])
        return _joined(parts, np.argsort(np.argsort(rows)))

    def _running(self) -> list[_Group]:
        if not self._groups:
            raise reset_needed(started=False)
        return self._groups

    def _begin(self, rows: Ints, **options: Any) -> list[_Group]:
        groups = []
        if self._lots is not None:
            self._lots[..., rows] = np.nan
        for own, opening in self._initial_states.draw(rows, **options):
            player = None
            if self.opponent is not None:
                role = OTHER[next(iter(self._actions))]
                player = Player.for_batch(self.opponent, role, self._opponent_rng, len(own))
            groups.append(
                _Group(
                    own,
                    Match.begin(opening, player, self.reward, self._observer.recalls),
                    opening.game_index,
                )
            )
        return groups

    def _threaded(self) -> AbstractContextManager[None]:
        return nullcontext() if self._threads == 1 else over_threads(self._threads)

    def _reset_mask(self, given: Any) -> Bools:
        if given is None:
            return np.ones(self.count, bool)
        if not (mask := self.checked_mask("reset_mask", given)).any():
            raise ValueError(
                f"reset_mask is {show(mask)}; give {self.count} booleans, at least one true."
            )
        if not mask.all():
            self._running()
        return mask


def _keep_freed_memory() -> None:
    """Have glibc keep a step's arrays for the next step, which can halve a step's time.

    It returns freed memory to the system, to fault it in anew, once that passes twice the largest
    block freed so far (M_MMAP_THRESHOLD, in mallopt(3)). This block's pages are never touched.
    """
    np.empty(2**24, np.uint8)


def _joined(parts: list[Any], places: Ints) -> Any:
    """Join the parts, with each row at its place."""
    if isinstance(parts[0], dict):
        return {key: _joined([part[key] for part in parts], places) for key in parts[0]}
    whole, first = np.empty((len(places), *parts[0].shape[1:]), parts[0].dtype), 0
    for part in parts:
        whole[places[first : first + len(part)]] = part
        first += len(part)
    return whole
