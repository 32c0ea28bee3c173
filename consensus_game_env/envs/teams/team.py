"""What a team's members observe, and how their picks make a move. NumPy and JAX share it."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium import spaces

from consensus_game_env.envs.observations.observers import ObservationKind, observer_for
from consensus_game_env.envs.teams.kernel import (
    BLOCKS_OF_EDGES,
    DECADES,
    MOST_SIZE,
    SCALARS,
    ZoneTables,
    observe_zones,
)
from consensus_game_env.envs.teams.zones import Zones, ZonesLike, zones_for
from consensus_game_env.game.allow_list import check_rules
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.rules import State
from consensus_game_env.game.types import Array, Moves, Role


class Team:
    """One side of a game, split among as many members as its budget has edges.

    Attributes:
        members: Their names.
        zones: Each member's edges, or None if each sees what its side sees, and may pick any edge.
        edges: (members, actions) the edge that each action picks. The last action passes, and so
            do those that only pad a smaller zone.
        masks: (members, actions) 1 for each action that is no padding.
        observation_space: The observation space, which every member shares.
    """

    def __init__(self, game: Game, role: Role, zones: Zones | None, kind: ObservationKind) -> None:
        m, count = game.network.n_edges, game.budget_of(role)
        self.game, self.role, self.zones = game, role, zones
        self.members = [f"{role}_{member}" for member in range(count)]
        kinds: tuple[ObservationKind, ...] = ("flat", "invariant", "history")
        self.observer = observer_for([game], one_of("observation", kind, kinds))
        own = [range(m)] * count if zones is None else zones
        width = max(map(len, own))
        self.edges = np.array([[*zone, *[m] * (1 + width - len(zone))] for zone in own])
        self.masks = ((self.edges < m) | (np.arange(1 + width) == width)).astype(np.int8)
        self.masks.setflags(write=False)  # Every info shows this one array.
        self._firsts = np.arange(count) * (1 + width)
        self._identity = np.eye(count, dtype=np.float32)
        if zones is None:
            box: Any = self.observer.space()
            low, high = box.low, box.high
        else:
            self._lay_out_zones(zones, kind)
            low = np.full(SCALARS + self._nodes.shape[1] + BLOCKS_OF_EDGES * width, -1.0)
            low[0] = -MOST_SIZE
            high = -low
        low, high = (
            np.pad(ends, (0, count + 1), constant_values=k) for k, ends in enumerate((low, high))
        )
        self.observation_space = spaces.Box(low.astype(np.float32), high.astype(np.float32))

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(self.edges.shape[1])

    def moves(self, actions: Array) -> Array:
        """Convert the members' valid (..., members) actions to the move that they make."""
        xp = actions.__array_namespace__()
        return xp.asarray(self.edges.ravel()).take(actions + self._firsts)

    def decode(self, actions: Any, count: int) -> Moves:
        """Check a batch of actions, and convert it to (count, members) moves."""
        try:
            array = np.asarray(actions)
        except ValueError:
            array = np.empty(0)
        shape, choices = (count, len(self.edges)), self.edges.shape[1]
        fits = array.shape in (shape, (*shape, 1)) and array.dtype.kind in "iu"
        if not (fits and array.min() >= 0 and array.max() < choices):
            raise ValueError(
                f"The actions of the {self.role}'s team are {show(actions)}. Give each of its "
                f"{shape[1]} members, in each of {count} games, a whole number from 0 to "
                f"{choices - 1}. The last one passes."
            )
        return np.ascontiguousarray(self.moves(array.reshape(shape)))

    def observe(self, turn: Any, signals: Array) -> Array:
        """Build the (games, members, size) observations of a `Position` or a `View`, in NumPy."""
        if self.zones is None:
            return self.from_side(self.observer.observe(turn, self.role), signals)
        pending = np.empty((len(signals), 0), np.int64) if turn.pending is None else turn.pending
        time_left = 1 - turn.step / self.game.steps
        return observe_zones(
            turn.deviation,
            pending,
            turn.last_cuts,
            turn.last_boosts,
            time_left,
            signals,
            *self._tables,
        )

    def from_side(self, observations: Array, signals: Array) -> Array:
        """Build (games, members, size) observations from the side's own (games, size) ones."""
        xp, count, size = observations.__array_namespace__(), len(signals), observations.shape[1]
        if xp is np:  # Filling an array is several times quicker than joining broadcast ones.
            out = np.empty((count, len(self.members), size + len(self.members) + 1), np.float32)
            out[..., :size], out[..., size:-1] = observations[:, None], self._identity
            out[..., -1] = signals[:, None]
            return out
        parts = observations[:, None], self._identity, xp.astype(signals, xp.float32)[:, None, None]
        shape = count, len(self.members)
        return xp.concat(
            [xp.broadcast_to(each, (*shape, each.shape[-1])) for each in parts], axis=2
        )

    def from_zones(self, state: State, leader_moved: Array, signals: Array) -> Array:
        """Build (games, members, size) observations in which each member sees only its own zone."""
        xp, y, (members, width) = (
            signals.__array_namespace__(),
            state.deviation.T,
            self._ends.shape[1:],
        )
        values = y[self._nodes] - y[self._nodes[:, :1]]  # Exactly 0 where a zone agrees.
        values = (values - self._averaging @ values) * self._is_node
        gaps = abs(y[self._ends[0]] - y[self._ends[1]])
        largest, widest = (each.max(axis=1, keepdims=True) for each in (abs(values), gaps))
        largest, widest = (xp.maximum(each, xp.finfo(y.dtype).tiny) for each in (largest, widest))
        size = xp.minimum(xp.maximum(xp.log10(largest) / DECADES, -MOST_SIZE), MOST_SIZE)

        blank, nowhere = (
            xp.zeros((members, 1, len(signals))),
            xp.zeros((members, width, len(signals))),
        )
        moves = state.pending, state.last_cuts, state.last_boosts
        flags = [nowhere if move is None else (self._own == move.T).any(axis=2) for move in moves]
        blocks = [size, blank + (1 - state.step / self.game.steps), blank + leader_moved]
        blocks += [values / largest, gaps / widest, *flags, blank + self._fixed, blank + signals]
        return xp.astype(xp.concat(blocks, axis=1).transpose(2, 0, 1), xp.float32)

    def _lay_out_zones(self, zones: Zones, kind: ObservationKind) -> None:
        game, edges = self.game, self.edges[:, :-1]
        check_rules(game, "A team with zones", ["recovery"], "zones=None")
        if kind != "flat":
            raise ValueError(
                f"observation={kind!r} is of the whole network, and a member with a zone has an "
                "observation of its own. Leave out observation, or give zones=None."
            )
        nodes = [np.unique(game.network.edges[list(zone)]) for zone in zones]
        counts = np.array([len(each) for each in nodes])[:, None, None]
        # Padding repeats a zone's first node, and is a loop at node 0 where it stands for an edge.
        self._nodes = np.array([[*each, *[each[0]] * (counts.max() - len(each))] for each in nodes])
        self._is_node = np.arange(counts.max())[:, None] < counts
        self._averaging = self._is_node.mT / counts
        self._ends = np.vstack([game.network.edges, [0, 0]])[edges].transpose(2, 0, 1)
        is_edge = edges < game.network.n_edges
        self._own = np.where(is_edge, edges, -1)[..., None, None]
        self._fixed = np.hstack([is_edge, self._identity])[..., None]

        places = np.full((len(zones), game.network.n_edges + 1), -1)
        for member, zone in enumerate(zones):
            places[member, list(zone)] = range(len(zone))
        changing = SCALARS + counts.max() + (BLOCKS_OF_EDGES - 1) * edges.shape[1]
        blank = np.pad(self._fixed[..., 0], ((0, 0), (changing, 1))).astype(np.float32)
        sizes = np.column_stack([counts.ravel(), is_edge.sum(axis=1)])
        ends = np.ascontiguousarray(self._ends.transpose(1, 2, 0))
        self._tables = ZoneTables(self._nodes, sizes, ends, places, blank)


def team_for(game: Game, role: Role, zones: ZonesLike, kind: ObservationKind = "flat") -> Team:
    return _team(game, role, zones_for(game, role, zones), kind)


_team = lru_cache(maxsize=16)(Team)
