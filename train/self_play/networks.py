"""The network that every algorithm uses: two hidden layers of 128, and its optimiser."""

from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

WIDTH = 128


def init_mlp(key, inputs, outputs, hidden_layers=2, width=WIDTH):
    """The last layer starts at 0, so that a new policy is uniform."""
    sizes = pairwise([inputs, *[width] * hidden_layers, outputs])
    gains = [1, *[2] * (hidden_layers - 1), 0]
    return [
        {"w": jax.random.normal(key, shape) * (gain / shape[0]) ** 0.5, "b": jnp.zeros(shape[1])}
        for key, shape, gain in zip(jax.random.split(key, len(gains)), sizes, gains, strict=True)
    ]


def mlp(layers, inputs):
    for layer in layers[:-1]:
        inputs = jax.nn.relu(inputs @ layer["w"] + layer["b"])
    return inputs @ layers[-1]["w"] + layers[-1]["b"]


def init_network(env, role, key, width=WIDTH):
    choices, edges = env.edges_of[role].shape
    return init_mlp(key, env.n_features(role), 1 + edges + env.slots[role] * choices, width=width)


def scores_and_value(env, role, weights, features):
    """(games, slots, choices) logits or advantages, and the (games,) value.

    A choice's score is the sum of its edges' scores, and a term of its own.
    """
    edges_of = env.edges_of[role]
    outputs = mlp(weights, features)
    value, by_edge, own = jnp.split(outputs, [1, 1 + edges_of.shape[1]], axis=1)
    scores = (by_edge @ edges_of.T)[:, None] + own.reshape(len(features), env.slots[role], -1)
    return scores, value[:, 0]


def policy_and_value(env, role, weights, features):
    """(games, slots, choices) log-probabilities, and the (games,) value."""
    logits, value = scores_and_value(env, role, weights, features)
    return jax.nn.log_softmax(logits), value


def policy(env, role, weights, features):
    return policy_and_value(env, role, weights, features)[0]


def of_actions(scores, actions):
    """(games,) the sum of (games, slots, choices) scores at (games, slots) actions."""
    return (scores * jax.nn.one_hot(actions, scores.shape[-1])).sum(axis=(1, 2))


def entropy(log_p):
    return -(jnp.exp(log_p) * log_p).sum(axis=(1, 2))


def kl(log_p, log_q):
    return (jnp.exp(log_p) * (log_p - log_q)).sum(axis=(1, 2))


def sample(key, log_p):
    """By inversion, which takes one random number a choice where Gumbel's trick takes many."""
    totals = jnp.exp(log_p) @ np.triu(np.ones((log_p.shape[-1],) * 2, np.float32))
    draws = jax.random.uniform(key, (*log_p.shape[:-1], 1)) * totals[..., -1:]
    return (totals[..., :-1] <= draws).sum(axis=-1)


class Learner(NamedTuple):
    """Weights, and Adam's moments."""

    weights: Any
    moments: Any

    @staticmethod
    def of(weights):
        return Learner(weights, _adam(0).init(weights))

    def descend(self, loss, minibatches, rate, momentum=0.0):
        """One step on `loss(weights, minibatch)` for each minibatch.

        Momentum speeds up a regression, but makes two policies circle round their equilibrium.
        """

        def step(learner, minibatch):
            slopes = jax.grad(loss)(learner.weights, minibatch)
            changes, moments = _adam(momentum).update(slopes, learner.moments)
            weights = jax.tree.map(lambda w, change: w - rate * change, learner.weights, changes)
            return Learner(weights, moments), None

        return jax.lax.scan(step, self, minibatches)[0]


def _adam(momentum):
    return optax.chain(optax.clip_by_global_norm(0.5), optax.scale_by_adam(momentum, 0.99, 1e-7))
