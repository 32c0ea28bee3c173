"""The networks that every algorithm uses, the quantities of their policies, and their optimiser."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from consensus_game_env.algorithms.architectures import Layers, edge_inputs, scores_and_value
from consensus_game_env.algorithms.envs import Env
from consensus_game_env.game.types import Array, Role

WIDTH = 128
_NARROWER_FOR_EDGES = 8
"""The edge network runs once for each edge, so its layers are this many times narrower."""


def init_mlp(
    key: Array, inputs: int, outputs: int, hidden_layers: int = 2, width: int = WIDTH
) -> Layers:
    """Initialise a perceptron. Its last layer starts at 0, so that a new policy is uniform."""
    return _init_layers(key, list(pairwise([inputs, *[width] * hidden_layers, outputs])))


def init_edge_network(
    env: Env, key: Array, outputs: int, hidden_layers: int = 2, width: int = WIDTH
) -> Layers:
    """The edges share every weight. Only the first layer's biases are each edge's own."""
    own, shared = edge_inputs(env.filters, np.ones((1, env.n_features("attacker")), np.float32))
    width = max(1, width // _NARROWER_FOR_EDGES)
    hidden = [(len(own) + shared.shape[1], width), *[(2 * width, width)] * (hidden_layers - 1)]
    first, *others = _init_layers(key, [*hidden, (width, outputs)])
    return [first | {"b": jnp.zeros((width, own.shape[2]))}, *others]


def _init_layers(key: Array, shapes: list[tuple[int, int]]) -> Layers:
    gains = [1, *[2] * (len(shapes) - 2), 0]
    return [
        {"w": jax.random.normal(key, shape) * (gain / shape[0]) ** 0.5, "b": jnp.zeros(shape[1])}
        for key, shape, gain in zip(jax.random.split(key, len(gains)), shapes, gains, strict=True)
    ]


def init_network(env: Env, role: Role, key: Array, width: int = WIDTH) -> Layers:
    """One network for a role's policy and its value, of the environment's architecture."""
    if env.filters is not None:
        return init_edge_network(env, key, 1 + env.slots[role], width=width)
    choices, edges = env.edges_of[role].shape
    return init_mlp(key, env.n_features(role), 1 + edges + env.slots[role] * choices, width=width)


class Separate(NamedTuple):
    """A network for the policy and another for the value, which may stand for a shared one."""

    policy: Layers
    value: Layers


def policy_and_value(
    env: Env, role: Role, weights: Layers | Separate, features: Array
) -> tuple[Array, Array]:
    """(games, slots, choices) log-probabilities, and the (games,) value."""
    if isinstance(weights, Separate):
        value = scores_and_value(env, role, weights.value, features)[1]
        return policy(env, role, weights.policy, features), value
    logits, value = scores_and_value(env, role, weights, features)
    return jax.nn.log_softmax(logits), value


def policy(env: Env, role: Role, weights: Layers | Separate, features: Array) -> Array:
    return policy_and_value(env, role, weights, features)[0]


def of_actions(scores: Array, actions: Array) -> Array:
    """(games,) the sum of (games, slots, choices) scores at (games, slots) actions."""
    return (scores * jax.nn.one_hot(actions, scores.shape[-1])).sum(axis=(1, 2))


def entropy(log_p: Array) -> Array:
    return -(jnp.exp(log_p) * log_p).sum(axis=(1, 2))


def kl(log_p: Array, log_q: Array) -> Array:
    return (jnp.exp(log_p) * (log_p - log_q)).sum(axis=(1, 2))


def sample(key: Array, log_p: Array) -> Array:
    """Draws by inversion, which takes one random number a choice where Gumbel's takes many."""
    totals = jnp.exp(log_p) @ np.triu(np.ones((log_p.shape[-1],) * 2, np.float32))
    draws = jax.random.uniform(key, (*log_p.shape[:-1], 1)) * totals[..., -1:]
    return (totals[..., :-1] <= draws).sum(axis=-1)


class Learner(NamedTuple):
    """Weights, and Adam's moments."""

    weights: Any
    moments: Any

    @staticmethod
    def of(weights: Any) -> "Learner":
        return Learner(weights, _adam(0).init(weights))

    def descend(
        self,
        loss: Callable[[Any, Any], Array],
        minibatches: Any,
        rate: Array,
        momentum: float = 0.0,
    ) -> "Learner":
        """One step on `loss(weights, minibatch)` for each minibatch.

        Momentum speeds up a regression. But it makes the two players circle their equilibrium, so
        the policies learn without it.
        """

        def step(learner: Learner, minibatch: Any) -> tuple[Learner, None]:
            slopes = jax.grad(loss)(learner.weights, minibatch)
            changes, moments = _adam(momentum).update(slopes, learner.moments)
            weights = jax.tree.map(lambda w, change: w - rate * change, learner.weights, changes)
            return Learner(weights, moments), None

        improved: Learner = jax.lax.scan(step, self, minibatches)[0]
        return improved


def _adam(momentum: float) -> Any:
    return optax.chain(optax.clip_by_global_norm(0.5), optax.scale_by_adam(momentum, 0.99, 1e-7))
