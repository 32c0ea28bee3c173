"""A small neural network in NumPy, and its regression by Adam (Kingma and Ba, 2015).

States lie along the last axis, so that every sum over nodes or edges runs over whole rows.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Singles: TypeAlias = NDArray[np.float32]

_BATCH, _LEARNING_RATE = 256, 6e-3


class ValueNetwork(NamedTuple):
    """`output · relu(hidden · [|projection · u|, features] + hidden_bias) + output_bias`.

    The absolute value makes it even in the unit state u, as the cost to go is.
    """

    projection: Singles
    hidden: Singles
    hidden_bias: Singles
    output: Singles
    output_bias: Singles

    @staticmethod
    def zero(n_nodes: int, n_features: int) -> "ValueNetwork":
        """The network of width 0."""
        shapes = (0, n_nodes), (0, n_features), (0, 1), (0,), (1,)
        return ValueNetwork(*(np.zeros(shape, np.float32) for shape in shapes))

    def widened(self, width: int, rng: np.random.Generator) -> "ValueNetwork":
        """Widen the network with units whose output weights are 0, so that it computes the same."""
        old, n_nodes = self.projection.shape
        new = max(0, width - old)
        hidden = np.insert(self.hidden, [old] * new, 0, axis=1)
        arrays = (
            np.vstack([self.projection, rng.standard_normal((new, n_nodes))]),
            np.vstack([hidden, rng.normal(0, hidden.shape[1] ** -0.5, (new, hidden.shape[1]))]),
            np.pad(self.hidden_bias, ((0, new), (0, 0))),
            np.pad(self.output, (0, new)),
            self.output_bias,
        )
        return ValueNetwork(*(each.astype(np.float32) for each in arrays))

    def __call__(self, units: Singles, features: Singles) -> Singles:
        """(states,) from (n_nodes, states) unit states and their (n_features, states) features."""
        return self.output @ self._layers(units, features)[1] + self.output_bias

    def gradient(self, units: Singles, features: Singles, targets: Singles) -> "ValueNetwork":
        """Return the gradient of half the mean squared error, by backpropagation."""
        inputs, hidden = self._layers(units, features)
        errors = (self.output @ hidden + self.output_bias - targets) / len(targets)
        at_hidden = np.outer(self.output, errors) * (hidden > 0)
        at_inputs = self.hidden[:, : len(self.projection)].T @ at_hidden
        return ValueNetwork(
            projection=(at_inputs * np.sign(self.projection @ units)) @ units.T,
            hidden=at_hidden @ inputs.T,
            hidden_bias=at_hidden.sum(axis=1, keepdims=True),
            output=np.asarray(hidden @ errors),
            output_bias=errors.sum(keepdims=True),
        )

    def fitted(
        self, units: Singles, features: Singles, targets: Singles, rng: np.random.Generator
    ) -> "ValueNetwork":
        """A copy that is trained on these targets, for about 40 passes over them."""
        offset = np.mean(targets - self(units, features))
        network = ValueNetwork(*map(np.copy, self._replace(output_bias=self.output_bias + offset)))
        means, squares = ([np.zeros_like(each) for each in self] for _ in range(2))
        updates = 40 * (1 + len(targets) // _BATCH)
        for update in range(1, updates + 1):
            rows = rng.integers(len(targets), size=min(_BATCH, len(targets)))
            slopes = network.gradient(units[:, rows], features[:, rows], targets[rows])
            rate = _LEARNING_RATE * min(update / 30, 1.01 - update / updates)
            rate *= (1 - 0.99**update) ** 0.5 / (1 - 0.9**update)
            for weights, slope, mean, square in zip(network, slopes, means, squares, strict=True):
                mean += 0.1 * (slope - mean)
                square += 0.01 * (slope * slope - square)
                weights -= rate * mean / (np.sqrt(square) + 1e-8)
        return network

    def _layers(self, units: Singles, features: Singles) -> tuple[Singles, Singles]:
        width = len(self.projection)
        inputs = np.empty((width + len(features), units.shape[1]), units.dtype)
        np.abs(np.matmul(self.projection, units, out=inputs[:width]), out=inputs[:width])
        inputs[width:] = features
        hidden = self.hidden @ inputs
        hidden += self.hidden_bias
        return inputs, np.maximum(hidden, np.zeros_like(hidden[:1]), out=hidden)
