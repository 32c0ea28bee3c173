"""One side's information states, in a game in which it can observe only finitely many things.

Such a state is what the side has observed on each of its turns. A sequence is a state and a move
in it. Sequence 0 is the empty one, and that of state i and move k is `1 + i·moves + k`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.turn import Turn
from consensus_game_env.game import rules
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import all_moves, move_keys, to_mask
from consensus_game_env.game.types import Floats, Ints, Moves, Role

_ROUNDING = 1e-11
"""Values that differ by less than this share of the initial ones count as the same observation."""


class Level(NamedTuple):
    """The states of one step. They are numbered from `first` on, in the order of their `labels`.

    Attributes:
        keys: The distinct observations apart from the values, in sorted order.
        labels: For each state, the place of its key plus 1j times the number for its values.
            NumPy sorts complex numbers by their real parts first.
        examples: One history for each state.
    """

    first: int
    keys: NDArray[Any]
    labels: NDArray[np.complex128]
    examples: Position


class InformationStates:
    """Holds one side's information states. They are added by step, so each comes after its parent.

    Attributes:
        parents: (states,) the sequence that leads to each.
        counts: (states,) how many of `moves`, from the first on, the side can afford in each.
    """

    def __init__(self, game: Game, role: Role) -> None:
        self.role, self._m = role, game.network.n_edges
        self.moves = all_moves(self._m, game.budget_of(role))
        self.levels: list[Level] = []
        self.parents, self.counts = np.zeros(0, np.int64), np.zeros(0, np.int64)
        # Along a random direction, distinct values almost surely lie apart.
        self._direction = np.random.default_rng(0).standard_normal(len(game.seen_by(role)))
        if self.reads_values:
            x0 = np.asarray(game.x0)
            self._direction /= (abs(x0).max() if role in game.limited_roles else np.ptp(x0)) or 1.0

    def __len__(self) -> int:
        return len(self.parents)

    @property
    def reads_values(self) -> bool:
        return len(self._direction) > 0

    @property
    def n_sequences(self) -> int:
        return 1 + len(self) * len(self.moves)

    def add(self, position: Position, sequences: Ints) -> Ints:
        """(histories,) the states at a new step, to which the side's own `sequences` led."""
        keys = _keys(position, self.role, (sequences - 1) // len(self.moves))
        keys, places = np.unique(keys, return_inverse=True)
        labels = places + 1j * self._values(position)
        order = labels.argsort(kind="stable")
        is_new = np.append(True, abs(np.diff(labels[order])) > _ROUNDING)
        examples, states = order[is_new], np.empty_like(order)
        states[order] = is_new.cumsum() - 1
        self.levels.append(
            level := Level(len(self), keys, labels[examples], position.take(examples))
        )
        sizes = (self.moves < self._m).sum(axis=1)
        affordable = rules.affordable(position.game, level.examples, self.role)
        self.counts = np.append(self.counts, sizes.searchsorted(affordable, side="right"))
        self.parents = np.append(self.parents, sequences[examples])
        return np.asarray(level.first + states)

    def find(self, turn: Turn) -> Ints:
        """(games,) the states of a view or a position that has kept its past."""
        own: list[Any] = [
            (each, rows) for each, rows in turn.past or () if self.role in each.movers
        ]
        if len(own) != turn.step:
            raise ValueError("This policy has memory, so ask it at every step of an episode.")
        states = np.full(len(turn), -1)
        for level, (each, rows) in zip(self.levels, [*own, (turn, slice(None))], strict=False):
            places = level.keys.searchsorted(_keys(each, self.role, states, rows))
            if self.reads_values:
                places = _nearest(level.labels, places + 1j * self._values(each)[rows])
            states = level.first + places
        return states

    def _values(self, turn: Any) -> Floats:
        """(games,) one number that stands for all the values that the side reads."""
        if not self.reads_values:
            return np.zeros(len(turn))
        readings = turn.readings_of(self.role)
        return np.asarray((turn.deviation if readings is None else readings) @ self._direction)

    def children(self, level: Level, sequences: Ints) -> Ints:
        """(pairs, 2) each place in `sequences`, beside each state of `level` that follows it.

        The states are counted from the level's first.
        """
        parents = self.parents[level.first : level.first + len(level.examples)]
        order = parents.argsort(kind="stable")
        firsts, ends = (parents[order].searchsorted(sequences, side) for side in ("left", "right"))
        places = np.arange(len(sequences)).repeat(ends - firsts)
        offsets = np.arange(len(places)) - places.searchsorted(places)
        return np.column_stack([places, order[firsts[places] + offsets]])

    def move_numbers(self, moves: Moves) -> Ints:
        listed = move_keys(self.moves, self._m)
        order = listed.argsort()
        return np.asarray(order[listed[order].searchsorted(move_keys(moves, self._m))])

    def normalised(self, weights: Floats) -> Floats:
        """(states, moves) action probabilities; uniform where the weights are all 0."""
        is_legal = np.arange(len(self.moves)) < self.counts[:, None]
        weights = np.where(weights.any(axis=1, keepdims=True), weights, is_legal)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _nearest(labels: NDArray[np.complex128], wanted: NDArray[np.complex128]) -> Ints:
    after = labels.searchsorted(wanted).clip(max=len(labels) - 1)
    before = (after - 1).clip(0)
    places = np.where(abs(labels[before] - wanted) < abs(labels[after] - wanted), before, after)
    if (abs(labels[places] - wanted) > 1000 * _ROUNDING).any():
        raise ValueError(
            "This policy was solved for the game's own x0, and these values come from another. "
            "Put that initial state in the game, with game.replace(x0=...)."
        )
    return np.asarray(places)


def _keys(turn: Turn, role: Role, parents: Ints, rows: Any = slice(None)) -> NDArray[Any]:
    """(games,) bytes that hold the state before, and all that was observed since."""
    seen, m = rules.observed(turn.game, turn, role), turn.game.network.n_edges
    moves = (seen[name] for name in ("last_cuts", "last_boosts", "pending"))
    flags = [to_mask(each[rows], m) for each in moves if each is not None]
    flags += [each[rows] for each in seen.get("known", {}).values()]
    parts = parents.astype(">i8")[:, None].view(np.uint8), np.packbits(np.hstack(flags), axis=1)
    joined = np.ascontiguousarray(np.hstack(parts))
    return joined.view(f"V{joined.shape[1]}")[:, 0]
