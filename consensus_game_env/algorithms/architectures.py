"""What the networks compute. It runs on JAX's arrays in training, and on NumPy's in play.

The flat network is a multilayer perceptron over the invariant observation. The edge network applies
one small perceptron to every edge, so what it learns about one edge holds for all.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Protocol, TypeAlias, get_args

import numpy as np

from consensus_game_env.envs.actions import ActionMode, Actions
from consensus_game_env.envs.observations.flat import ObservationLayout
from consensus_game_env.envs.observations.observers import ObservationKind
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import count_moves, to_mask
from consensus_game_env.game.types import ROLES, Array, Role

Architecture = Literal["flat", "edges"]
ARCHITECTURES: tuple[Architecture, ...] = get_args(Architecture)
Layers: TypeAlias = list[dict[str, Array]]
"""Each layer's weights "w" and biases "b"."""

MOST_SUBSETS = 400
"""An action is a whole set of edges up to this many sets, and else one edge for each slot."""
_SMOOTHING_ROUNDS = (0, 2, 6, 18)
_MOST_NODES_FOR_FILTERS = 2000


class Shapes(Protocol):
    """What a network must know of the game.

    Attributes:
        edges_of: By role, (choices, edges) flags on the edges that each choice picks.
        slots: By role, how many independent choices make an action.
        filters: The edge network's (filters, nodes, nodes + edges) maps from the values to
            smoothed values and to their differences across edges. The flat network has none.
    """

    @property
    def edges_of(self) -> dict[Role, Array]: ...
    @property
    def slots(self) -> dict[Role, int]: ...
    @property
    def filters(self) -> Array | None: ...


@dataclass(frozen=True, eq=False)
class Interface:
    """The options of the environment that an architecture plays a game in, and its `Shapes`."""

    game: Game
    action_mode: ActionMode
    observation: ObservationKind
    edges_of: dict[Role, Array]
    slots: dict[Role, int]
    filters: Array | None

    def features(self, observations: Array) -> Array:
        """A network's inputs. The edge network takes the values, and then the other numbers."""
        if self.filters is None:
            return observations
        xp, blocks = observations.__array_namespace__(), ObservationLayout(self.game)
        parts = blocks.unpack(observations)
        charges = [xp.log1p(parts["charges"])] if self.game.meters else []
        return xp.concat([parts["direction"], 4 * parts["time_left"] - 3, *charges], axis=1)


@lru_cache(maxsize=16)
def interface_for(game: Game, architecture: Architecture = "flat") -> Interface:
    if game.leader:
        raise ValueError(
            f"{show(game.name)} has a leader, and the standard algorithms need simultaneous play; "
            "give order='simultaneous'."
        )
    m, budgets = game.network.n_edges, {role: max(1, game.budget_of(role)) for role in ROLES}
    has_few_moves = count_moves(m, max(budgets.values())) <= MOST_SUBSETS
    is_flat = one_of("architecture", architecture, ARCHITECTURES) == "flat"
    has_invariant = game.is_fully_observed or game.reads_no_node

    def edges_of(role: Role) -> Array:
        if not has_few_moves:
            return np.eye(m + 1, m, dtype=np.float32)
        return to_mask(Actions([game], role, "subsets").subsets, m).astype(np.float32)

    return Interface(
        game=game,
        action_mode="subsets" if has_few_moves else "edges",
        observation="flat" if not is_flat else "invariant" if has_invariant else "history",
        edges_of={role: edges_of(role) for role in ROLES},
        slots=dict.fromkeys(ROLES, 1) if has_few_moves else budgets,
        filters=None if is_flat else _filters(game),
    )


def _filters(game: Game) -> Array:
    """Powers of a round of averaging with the neighbours, as in simplified graph convolution."""
    network, n = game.network, game.network.n_nodes
    if not game.is_fully_observed or n > _MOST_NODES_FOR_FILTERS:
        raise ValueError(
            f"The architecture 'edges' needs a fully observed game of at most "
            f"{_MOST_NODES_FOR_FILTERS:,} nodes, and {show(game.name)} is none; give 'flat'."
        )
    incidence = (np.eye(n)[network.edges[:, 0]] - np.eye(n)[network.edges[:, 1]]).T
    laplacian = incidence * network.weights @ incidence.T
    averaging = np.eye(n) - laplacian / (2 * laplacian.diagonal().max())
    powers = [np.linalg.matrix_power(averaging, rounds) for rounds in _SMOOTHING_ROUNDS]
    return np.array([np.hstack([each, each @ incidence]) for each in powers], np.float32)


def mlp(layers: Layers, inputs: Array) -> Array:
    for layer in layers[:-1]:
        inputs = _relu(inputs @ layer["w"] + layer["b"])
    return inputs @ layers[-1]["w"] + layers[-1]["b"]


def edge_inputs(filters: Array, features: Array) -> tuple[Array, Array]:
    """(some, games, edges) inputs of each edge, and (games, some) inputs that all edges share.

    An edge gets its difference at each smoothness: alone, and times the unsmoothed one. None of
    these changes when the values are scaled or negated.
    """
    xp, n = features.__array_namespace__(), filters.shape[1]
    filtered = [features[:, :n] @ each for each in filters]
    sizes = [(each[:, :n] ** 2).mean(axis=1, keepdims=True) + 1e-12 for each in filtered]
    gaps = [each[:, n:] for each in filtered]
    gaps = [each * ((each**2).mean(axis=1, keepdims=True) + 1e-12) ** -0.5 for each in gaps]
    own = [2 * abs(each) - 1.5 for each in gaps] + [gaps[0] * each / 2 - 0.5 for each in gaps]
    shared = [4 * size / sizes[0] - 2 for size in sizes[1:]] + [features[:, n:]]
    return xp.stack(own), xp.concat(shared, axis=1)


def edge_network(
    filters: Array, layers: Layers, features: Array, by_edge: int
) -> tuple[Array, Array]:
    """(games, some) outputs for the whole game, and (games, by_edge, edges) outputs for each edge.

    Each hidden layer also reads something that all edges share. For the first that is the shared
    inputs, and for the others the mean of the layer before over the edges.
    """
    own, shared = edge_inputs(filters, features)
    for layer in layers[:-1]:
        of_own, of_shared = layer["w"][: len(own)], layer["w"][len(own) :]
        biases = layer["b"].reshape(of_own.shape[1], 1, -1) + (shared @ of_shared).T[:, :, None]
        own = _relu(_for_each_edge(of_own, own) + biases)
        shared = own.mean(axis=2).T
    w, b = layers[-1]["w"], layers[-1]["b"]
    of_edges = _for_each_edge(w[:, :by_edge], own).swapaxes(0, 1) + b[:by_edge, None]
    return shared @ w[:, by_edge:] + b[by_edge:], of_edges


def _for_each_edge(weights: Array, inputs: Array) -> Array:
    """A layer's product. The edges are on the last axis, where it is twice as quick."""
    return (weights.T @ inputs.reshape(len(inputs), -1)).reshape(-1, *inputs.shape[1:])


def scores_and_value(
    shapes: Shapes, role: Role, weights: Layers, features: Array
) -> tuple[Array, Array]:
    """(games, slots, choices) logits or advantages, and the (games,) value.

    A choice's score is the sum of its edges' scores. The flat network adds a term of its own.
    """
    edges_of, slots = shapes.edges_of[role], shapes.slots[role]
    if shapes.filters is None:
        outputs, first_own = mlp(weights, features), 1 + edges_of.shape[1]
        own = outputs[:, first_own:].reshape(len(features), slots, -1)
        return (outputs[:, 1:first_own] @ edges_of.T)[:, None] + own, outputs[:, 0]
    value, by_edge = edge_network(shapes.filters, weights, features, slots)
    return by_edge @ edges_of.T, value[:, 0]


def _relu(inputs: Array) -> Array:
    return inputs.__array_namespace__().where(inputs > 0, inputs, 0)
