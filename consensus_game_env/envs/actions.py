"""Define the action spaces, and convert between actions and moves."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from gymnasium import spaces

from consensus_game_env.dynamics.ranking import EXCLUDED, top_edges
from consensus_game_env.dynamics.turn import Turn
from consensus_game_env.envs.observations.padding import largest_network
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import all_moves, canonical, count_moves, to_mask
from consensus_game_env.game.rules import affordable
from consensus_game_env.game.types import ROLES, Array, Bools, Floats, Ints, MixedMoves, Moves, Role

ActionMode = Literal["edges", "scores", "subsets"]
ACTION_MODES: tuple[ActionMode, ...] = get_args(ActionMode)

_MOST_SUBSETS, _MOST_REMEMBERED = 100_000, 10_000
_INDEX = np.dtype(np.int64)


class Actions:
    """Describes one role's actions in one mode, in a space that fits all the games of a list.

    With `pad`, the space is that of the larger budget, and edges past the role's own are ignored.

    Attributes:
        has_battery: Whether the role has one, and so must be able to wait.
        has_masks: Whether infos hold an `action_mask`, as they do if either role has a battery.
    """

    has_battery = has_masks = False

    def __init__(
        self, games: Sequence[Game], role: Role, mode: ActionMode, pad: bool = False
    ) -> None:
        self.mode, self._role = one_of("action_mode", mode, ACTION_MODES), role
        self._m = largest_network(games)[1]
        self._budget = max(game.budget_of(role) for game in games)
        self.has_battery, *others = {role in game.meters for game in games}
        if others:
            raise ValueError(f"Only some games have a battery for the {role}; give all or none.")
        self.has_masks = mode == "subsets" and any(game.meters for game in games)
        slots = max(game.budget_of(each) for game in games for each in (ROLES if pad else [role]))
        self.space: spaces.Space[Any]
        if mode == "edges":
            self._count = self._m + 1
            self.space = spaces.MultiDiscrete([self._count] * max(1, slots))
        elif mode == "scores":
            self.space = spaces.Box(-1.0, 1.0, (self._m,), np.float32)
        else:
            self._count = count_moves(self._m, slots)
            if self._count > _MOST_SUBSETS:
                raise ValueError(
                    f"action_mode 'subsets' would need at least {self._count:,} actions, past the "
                    f"limit of {_MOST_SUBSETS:,}. Use 'edges' or 'scores', or a smaller budget."
                )
            self._subsets = all_moves(self._m, slots)[:, : self._budget]
            self.space = spaces.Discrete(self._count)
        self._shape = self.space.shape or ()
        self._size = math.prod(self._shape)
        self._decoded: dict[Hashable, Moves] = {}

    def decode(self, actions: Any, count: int | None = None) -> Moves:
        """Decode a batch of actions to new (count, budget) moves, or one action to (1, budget)."""
        try:
            array = np.asarray(actions)
        except (ValueError, TypeError):
            raise self._refusal(actions, count) from None
        games = 1 if count is None else count
        expected = self._shape if count is None else (count, *self._shape)
        # A lone number may come bare or wrapped.
        if array.shape != expected and not (self._size == 1 and array.size == games):
            raise self._refusal(actions, count)
        if self.mode == "scores":
            if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
                raise self._refusal(actions, count)
            scores = array.reshape(games, self._m).astype(np.float64)
            return top_edges(self.playable(scores), self._budget)
        indices = self._indices(array.reshape(games, self._size))
        if indices is None:
            raise self._refusal(actions, count)
        if self.mode == "subsets":
            return self._subsets.take(indices[:, 0], axis=0)
        return indices if self._size == self._budget else indices[:, : self._budget].copy()

    def decode_one(self, action: Any) -> Moves:
        """Decode one action to a (1, budget) move, which is looked up if it was decoded before.

        Checking an action takes NumPy longer than a small game's whole step.
        """
        kind = type(action)
        if kind is np.ndarray and action.dtype is _INDEX and action.shape == self._shape:
            key = action.tobytes()
        elif kind is int or kind is np.int64:
            key = action
        elif kind is list and set(map(type, action)) == {int}:
            key = tuple(action)
        else:
            return self.decode(action)
        if (move := self._decoded.get(key)) is None:
            move = self.decode(action)
            if len(self._decoded) < _MOST_REMEMBERED and self.mode != "scores":
                self._decoded[key] = move
        return move

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _decoded={})

    @property
    def subsets(self) -> Moves:
        """(actions, budget) the move of each action, in the mode "subsets"."""
        return self._subsets

    def playable(self, scores: Array) -> Array:
        """With a battery, only positive scores are played."""
        xp = scores.__array_namespace__()
        return xp.where(scores > 0, scores, EXCLUDED) if self.has_battery else scores

    @cached_property
    def masks(self) -> Bools:
        """Flags on the actions that are played in full, for each number of affordable edges.

        There is a flag for each set, for each slot and edge, or in the mode "scores" for each edge.
        """
        sizes = np.arange(self._budget + 1)
        if self.mode == "scores":
            return np.ones((len(sizes), self._m), bool)
        if self.mode == "subsets":
            counts = np.array([count_moves(self._m, size) for size in range(self._budget + 1)])
            return np.asarray(np.arange(self._count) < counts[:, None])
        is_paid = np.arange(self._size)[:, None] < sizes[:, None, None]
        return np.asarray(is_paid | (np.arange(self._count) == self._m))

    def masks_at(self, turn: Turn) -> Bools:
        """Return the (games, actions) masks at this turn, with any slots side by side."""
        if self.mode == "scores":
            raise ValueError("action_mode 'scores' has no masks; use 'subsets' or 'edges'.")
        by_size = self.masks.reshape(self._budget + 1, -1)
        return np.asarray(by_size.take(affordable(turn.game, turn, self._role), axis=0))

    def for_game(self, moves: Moves, game: Game) -> Moves:
        """Fit decoded moves to one of the games.

        A padded edge passes, and spare slots are ignored.
        """
        m, budget = game.network.n_edges, game.budget_of(self._role)
        if m == self._m and budget == self._budget:
            return moves
        return np.minimum(moves[..., :budget], m, order="C")

    def odds(self, probabilities: Floats) -> MixedMoves | None:
        """List every move and its probability, or return None if there are too many."""
        count, slots = len(probabilities), self._size
        if self._count**slots > _MOST_SUBSETS:
            return None
        actions = np.indices([self._count] * slots).reshape(slots, -1).T
        moves = self.decode(actions, len(actions))
        together = probabilities[:, np.arange(slots), actions].prod(axis=2)
        return np.broadcast_to(moves, (count, *moves.shape)), together

    def by_slot(self, probabilities: Floats) -> Floats:
        """Reshape a batch of probabilities over actions to (games, slots, actions)."""
        shape = (len(probabilities), self._size, self._count)
        if probabilities.shape != shape and not (
            self._size == 1 and probabilities.shape == shape[::2]
        ):
            raise ValueError(
                f"The {self._role}'s probabilities have shape {probabilities.shape}; "
                f"for {self.space} give {shape[::2] if self._size == 1 else shape}."
            )
        return probabilities.reshape(shape)

    def encode(self, moves: Moves, game: Game) -> Any:
        """Encode moves as actions. In the mode "scores", only a role with a battery can pass."""
        moves = np.where(moves < game.network.n_edges, moves, self._m)
        moves = np.pad(moves, ((0, 0), (0, self._budget - moves.shape[1])), constant_values=self._m)
        if self.mode == "scores":
            return np.where(to_mask(moves, self._m), 1, -1).astype(np.float32)
        if self.mode == "edges":
            spare = self._size - self._budget
            return np.pad(moves, ((0, 0), (0, spare)), constant_values=self._m)
        matches = (canonical(moves, self._m)[:, None] == self._subsets).all(axis=2)
        return matches.argmax(axis=1)

    def _indices(self, array: Any) -> Ints | None:
        kind = array.dtype.kind
        if kind not in "iu" and not (kind == "f" and (np.abs(array) < 2**31).all()):
            return None
        indices: Ints = array.astype(np.int64, order="C")
        if kind == "f" and (indices != array).any():
            return None
        if len(indices) == 1:  # NumPy's reductions cost more than a small game's whole step.
            values = indices[0].tolist()
            return indices if min(values) >= 0 and max(values) < self._count else None
        return indices if indices.view(np.uint64).max() < self._count else None

    def _refusal(self, actions: Any, count: int | None) -> ValueError:
        shape = self._shape if count is None else (count, *self._shape)
        entries = (
            "finite numbers" if self.mode == "scores" else f"integers from 0 to {self._count - 1}"
        )
        return ValueError(
            f"The {self._role}'s action {show(actions)} is outside {self.space}; "
            f"give {entries}, in shape {shape}."
        )
