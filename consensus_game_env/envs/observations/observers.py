"""The kinds of observation, flat and by node and edge, behind one interface."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.observations.flat import (
    EDGE_BLOCKS,
    LARGEST,
    SCALARS,
    ObservationLayout,
    Observations,
    observe,
    observe_both,
    observe_history,
)
from consensus_game_env.envs.observations.invariant import (
    check_has_invariant,
    invariant_size,
    observe_invariant,
    observe_invariant_of_both,
)
from consensus_game_env.envs.observations.padding import largest_network, padded
from consensus_game_env.game import limits
from consensus_game_env.game.checks import one_of, show_some
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Role

ObservationKind = Literal["flat", "graph", "graph_box", "history", "invariant"]

NODE_FEATURES = ("direction", "seen")
EDGE_FEATURES = (*EDGE_BLOCKS, "weight")
GAME_FEATURES = ("budget", "defender_budget", "boost", "horizon", "dwell")
GLOBAL_FEATURES = (*SCALARS, *GAME_FEATURES)
_MOST_HISTORY = 1_000_000


class _OfTheMoment:
    recalls = False
    observe, observe_both = staticmethod(observe), staticmethod(observe_both)

    def space(self) -> spaces.Space[Any]:
        raise NotImplementedError

    def state_space(self) -> spaces.Space[Any]:
        return self.space()

    def observe_state(self, position: Position) -> Observations:
        """Build the central state, which is the attacker's observation as if it saw everything."""
        return observe(position, "attacker", readings=False)


class FlatObserver(_OfTheMoment):
    """Observes one vector, as `ObservationLayout` describes it."""

    def __init__(self, games: Sequence[Game]) -> None:
        if len(sizes := {(g.network.n_nodes, g.network.n_edges) for g in games}) > 1:
            raise ValueError(
                f"The games have different numbers of nodes and edges, {show_some(sorted(sizes))}, "
                "which one flat vector cannot hold; use observation='graph'."
            )
        self._games = games

    def space(self) -> spaces.Space[Any]:
        return _holding_all(self._games)

    def shaped(self, flat: Observations, game: Game, role: Role | None) -> Any:
        return flat


class HistoryObserver(FlatObserver):
    """Observes the history: the flat vector now, those of earlier turns, and then zeros."""

    recalls = True
    observe = staticmethod(observe_history)  # type: ignore[assignment]

    def __init__(self, games: Sequence[Game]) -> None:
        super().__init__(games)
        if len(steps := {game.steps for game in games}) > 1:
            raise ValueError(
                f"The games have {show_some(sorted(steps))} steps; a history needs one length."
            )
        size = (1 + games[0].steps) * ObservationLayout(games[0]).size
        limits.check_size("Entries of a history", size, _MOST_HISTORY, "Use fewer steps.")

    @staticmethod
    def observe_both(position: Position) -> Observations:
        return np.concatenate([observe_history(position, role) for role in ROLES])

    def space(self) -> spaces.Box:
        box, count = _holding_all(self._games), 1 + self._games[0].steps
        return spaces.Box(np.tile(box.low, count), np.tile(box.high, count), dtype=np.float32)

    def state_space(self) -> spaces.Space[Any]:
        return _holding_all(self._games)


class InvariantObserver(FlatObserver):
    """Observes one vector, as `invariant_of` describes it."""

    observe = staticmethod(observe_invariant)  # type: ignore[assignment]
    observe_both = staticmethod(observe_invariant_of_both)

    def __init__(self, games: Sequence[Game]) -> None:
        super().__init__(games)
        for game in games:
            check_has_invariant(game)
        self.recalls = not games[0].is_fully_observed
        if self.recalls:
            HistoryObserver(games)  # It refuses what a history cannot hold.
        if len({(invariant_size(game), game.is_fully_observed) for game in games}) > 1:
            raise ValueError(
                "The games' invariant observations differ, as only some have a leader or hide "
                "their values; give games that agree, or observation='flat'."
            )

    def space(self) -> spaces.Box:
        network, flat = self._games[0].network, _holding_all(self._games)
        # No input passes the number of nodes or edges, or else the largest charge.
        most = max(3, network.n_nodes, network.n_edges, flat.high[-2:].max())
        return spaces.Box(-most, most, (invariant_size(self._games[0]),), np.float32)

    def state_space(self) -> spaces.Space[Any]:
        return _holding_all(self._games) if self.recalls else self.space()

    def observe_state(self, position: Position) -> Observations:
        if self.recalls:
            return super().observe_state(position)
        return observe_invariant(position, "attacker")


class GraphObserver(_OfTheMoment):
    """Observes the flat blocks by node and by edge, with the network itself, padded to the largest.

    With `as_box` the masks are `Box` spaces too, for libraries that refuse `MultiBinary`.
    """

    _as_box = False

    def __init__(self, games: Sequence[Game], as_box: bool) -> None:
        self._games, self._as_box = games, as_box
        self._n, self._m = largest_network(games)

    def space(self) -> spaces.Space[Any]:
        def box(shape: tuple[int, ...], low: Any, high: Any) -> spaces.Box:
            low, high = (np.full(shape, each, np.float32) for each in (low, high))
            return spaces.Box(low, high, dtype=np.float32)

        def mask(length: int) -> spaces.Space[Any]:
            return box((length,), 0, 1) if self._as_box else spaces.MultiBinary(length)

        flat, scalars = ObservationLayout(self._games[0]).space(), len(SCALARS)
        heaviest = min(LARGEST, max(game.network.weights.max() for game in self._games))
        settings = np.max([_settings(game) for game in self._games], axis=0).clip(1)
        if self._games[0].meters:
            charges = [ObservationLayout(game).space().high[-2:] for game in self._games]
            settings = np.append(settings, np.max(charges, axis=0))
        by_edge = [1, 1, 1, 1, max(1, heaviest), *[1] * (self._games[0].missing is not None)]
        low = np.append(flat.low[:scalars], 0 * settings)
        return spaces.Dict(
            node_features=box((self._n, len(NODE_FEATURES)), [-1, 0], 1),
            edge_features=box((self._m, len(by_edge)), 0, by_edge),
            global_features=box(low.shape, low, np.append(flat.high[:scalars], settings)),
            edge_index=spaces.Box(0, self._n - 1, (2, self._m), np.int64),
            node_mask=mask(self._n),
            edge_mask=mask(self._m),
        )

    def shaped(self, flat: Observations, game: Game, role: Role | None) -> Any:
        """Arrange flat observations as a dict of batches. A role of None sees everything."""
        network, count, blocks = game.network, len(flat), ObservationLayout(game).unpack(flat)
        nodes = np.zeros((count, network.n_nodes, len(NODE_FEATURES)), np.float32)
        nodes[..., 0] = blocks["direction"]
        nodes[:, slice(None) if role is None else game.seen_by(role), 1] = 1
        edges = np.empty((count, network.n_edges, len(EDGE_FEATURES)), np.float32)
        for column, name in enumerate(EDGE_BLOCKS):
            edges[..., column] = blocks[name]
        edges[..., -1] = network.weights.clip(max=LARGEST)
        if "known_missing" in blocks:
            edges = np.dstack([edges, blocks["known_missing"]])
        flag = np.float32 if self._as_box else np.int8
        settings = np.tile(_settings(game), (count, 1))
        if "charges" in blocks:
            settings = np.hstack([settings, blocks["charges"]])
        return {
            "edge_features": padded(edges, self._m),
            "edge_index": np.tile(padded(network.edges.T, self._m), (count, 1, 1)),
            "edge_mask": padded(np.ones(edges.shape[:2], flag), self._m),
            "global_features": np.hstack([flat[:, : len(SCALARS)], settings]),
            "node_features": padded(nodes, self._n),
            "node_mask": padded(np.ones(nodes.shape[:2], flag), self._n),
        }


Observer: TypeAlias = FlatObserver | GraphObserver


def observer_for(games: Sequence[Game], kind: ObservationKind) -> Observer:
    for block in ("known_missing", "charges"):
        if len({block in ObservationLayout(game).blocks for game in games}) > 1:
            raise ValueError(
                f"Only some of the games have {block} in their observations; give games that agree."
            )
    if one_of("observation", kind, get_args(ObservationKind)) == "history":
        return HistoryObserver(games)
    if kind == "invariant":
        return InvariantObserver(games)
    return FlatObserver(games) if kind == "flat" else GraphObserver(games, kind == "graph_box")


def row_of(observations: Any, row: int) -> Any:
    """Take one game's observation from a batch, be that an array or a dict."""
    if isinstance(observations, dict):
        return {key: part[row] for key, part in observations.items()}
    return observations[row]


def _holding_all(games: Sequence[Game]) -> spaces.Box:
    boxes = [ObservationLayout(game).space() for game in games]
    return spaces.Box(boxes[0].low, np.max([box.high for box in boxes], axis=0), dtype=np.float32)


def _settings(game: Game) -> NDArray[np.float32]:
    return np.array([min(LARGEST, getattr(game, name)) for name in GAME_FEATURES], np.float32)
