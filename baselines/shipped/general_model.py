"""The regression of the general values on solved states.

The package runs the network on many states of one game. Here it runs on a few states of each of
many games, and backwards too. Tests hold the two together, and check the gradient. It is written
out in NumPy because, for arrays this small, that is quicker than PyTorch.
"""

from typing import NamedTuple

import numpy as np

from consensus_game_env.solvers.approximate.general.features import features_at
from consensus_game_env.solvers.approximate.general.network import MOST_EXPONENT, shapes
from consensus_game_env.solvers.approximate.general.structure import structure_of

EDGES_IN_A_BATCH = 400
"""Counted over the batch's groups, so that a step takes as long on large networks as on small."""
HUBER, MOST_NORM, WEIGHT_DECAY = 0.02, 0.3, 0.08


class Group(NamedTuple):
    """The solved states of one step of one game. In a batch, each array has one more axis."""

    features: np.ndarray  # (n_edges, features)
    links: np.ndarray  # (2, n_edges, n_edges)
    of_step: np.ndarray  # (features,)
    of_edges: np.ndarray  # (n_edges, states, features)
    of_states: np.ndarray  # (states, features)
    terms: np.ndarray  # (states, terms), as shares of the target
    stakes: np.ndarray  # (states,) how much each state counts


def groups_of(game, solved):
    """A group for each (step, states, targets, stakes) of one game."""
    structure, m = structure_of(game), game.network.n_edges
    links = np.zeros((2, m, m), np.float32)
    rows = np.arange(2)[:, None, None], np.arange(m)[:, None], structure.neighbours
    np.add.at(links, rows, structure.strengths)
    for step, states, targets, stakes in solved:
        features = features_at(game, step)
        inputs = features(states)
        of_edges = np.ascontiguousarray(inputs.of_edges.transpose(1, 2, 0))
        of_states, terms = inputs.of_states.T, (inputs.terms / targets).T
        yield Group(structure.features, links, features.of_step, of_edges, of_states, terms, stakes)


def batch_of(groups):
    """Smaller networks are padded with edges that have no pull, which add nothing."""
    arrays = []
    for members in zip(*groups, strict=True):
        padded = np.zeros((len(groups), *max(each.shape for each in members)), np.float32)
        for row, each in zip(padded, members, strict=True):
            row[tuple(map(slice, each.shape))] = each
        arrays.append(padded)
    return Group(*arrays)


def first_weights(width, rounds, rng):
    """The last layer starts at 0, so that the first values are the plain sum of the terms."""
    weights = {
        name: rng.normal(0, (len(shape) > 1) * 0.8 * shape[-1] ** -0.5, shape).astype(np.float32)
        for name, shape in shapes(width, rounds).items()
    }
    weights["head_out"][:] = 0
    weights["head_out_offset"][2] = -1
    return weights


def grown(weights, width, rounds, rng):
    """The same function in a network that is wider or deeper. Its new units have no say yet."""
    old, known = len(weights["edge"]), len(weights["message"])
    # Half of the units travel as messages of each kind, so the old ones keep their halves.
    units = np.r_[: old // 2, width // 2 : (width + old) // 2]

    def blocks(count):
        return np.concatenate([units + block * width for block in range(count)])

    new = first_weights(width, rounds, rng)
    features = len(new["head_in"][0]) - 2 * (rounds + 1) * width
    summary = np.append(blocks(2 * (known + 1)), np.arange(-features, 0))
    places = {
        "edge": (units, range(weights["edge"].shape[1])),
        "bias_in": (range(2 * old), range(weights["bias_in"].shape[1])),
        "bias_out": (blocks(known + 1), range(2 * old)),
        "head_in": (range(2 * old), summary),
        "head_middle": (range(old), range(2 * old)),
        "head_out": (range(len(weights["head_out"])), range(old)),
    }
    for name, (rows, columns) in places.items():
        new[name][rows] = 0
        new[name][np.ix_(rows, columns)] = weights[name]
        if name != "edge":
            new[f"{name}_offset"][rows] = weights[f"{name}_offset"]
    for name in ("message", "context"):
        new[name][:known, units] = 0
        new[name][np.ix_(range(known), units, blocks(2))] = weights[name]
    return new


def flat(array):
    return array.reshape(-1, array.shape[-1])


def times(inputs, matrix):
    """One large product, where NumPy would make many small ones."""
    return (flat(inputs) @ matrix).reshape(*inputs.shape[:-1], -1)


def along(links, units):
    """What each edge hears, from (groups, n_edges, n_edges) links."""
    return (links @ units.reshape(*units.shape[:2], -1)).reshape(units.shape)


def relu(inputs):
    return np.maximum(inputs, np.zeros_like(inputs[0]))  # Against a scalar, it is much slower.


class Pass:
    """The network on one batch, with all that its gradient needs.

    Attributes:
        errors: (groups, states) the logarithm of each value over its target.
    """

    def __init__(self, weights, batch):
        self.weights, self.batch, self.inputs, self.layers = weights, batch, {}, []
        (_, m, states, _), width = batch.of_edges.shape, len(weights["edge"])
        self.halves = slice(0, width // 2), slice(width // 2, width)
        described = np.concatenate([batch.features, batch.of_step[:, None].repeat(m, 1)], -1)
        biases = self.dense("bias_out", relu(self.dense("bias_in", described)))
        units, pools, sums = 0, [], times(batch.of_edges, weights["edge"].T)
        for layer, own in enumerate(np.split(biases, len(weights["message"]) + 1, -1)):
            bias, heard = own[:, :, None].repeat(states, 2), None
            if layer:
                heard = [along(batch.links[:, k], units[..., h]) for k, h in enumerate(self.halves)]
                heard = np.concatenate([units, *heard], -1)
                sums = times(heard, weights["message"][layer - 1].T)
                bias += times(pools[-1], weights["context"][layer - 1].T)[:, None]
            sums += bias
            units = relu(sums) - relu(bias) + units
            largest = relu(units.max(1))
            pools.append(np.concatenate([units.sum(1) / 4, largest], -1))
            self.layers.append((heard, sums, bias, units, largest, pools[-1]))
        shared = batch.of_states, batch.of_step[:, None].repeat(states, 1)
        hidden = relu(self.dense("head_in", np.concatenate([*pools, *shared], -1)))
        exponents = self.dense("head_out", relu(self.dense("head_middle", hidden)))
        self.terms = batch.terms * np.exp(exponents.clip(-MOST_EXPONENT, MOST_EXPONENT))
        self.errors = np.log(self.terms.sum(-1))

    def dense(self, name, inputs):
        self.inputs[name] = inputs
        return times(inputs, self.weights[name].T) + self.weights[f"{name}_offset"]

    def gradient(self, at_errors):
        """By the weights, from the (groups, states) gradient by the errors."""
        weights, batch, width = self.weights, self.batch, len(self.weights["edge"])
        found = {name: np.empty_like(weights[name]) for name in ("message", "context")}

        def dense(name, at_outputs, is_after_relu=True):
            found[name] = flat(at_outputs).T @ flat(self.inputs[name])
            found[f"{name}_offset"] = flat(at_outputs).sum(0)
            at_inputs = times(at_outputs, weights[name])
            return at_inputs * (self.inputs[name] > 0) if is_after_relu else at_inputs

        at_exponents = (at_errors / self.terms.sum(-1))[..., None] * self.terms
        at_summary = dense("head_in", dense("head_middle", dense("head_out", at_exponents)), False)
        at_units, at_context, at_biases = 0, 0, []
        for layer, (heard, sums, bias, units, largest, _) in reversed([*enumerate(self.layers)]):
            at_pool = at_summary[..., 2 * width * layer : 2 * width * (layer + 1)] + at_context
            at_largest = (at_pool[..., width:] * (largest > 0))[:, None]
            at_units = at_largest * (units == largest[:, None]) + at_units
            at_units += at_pool[:, None, :, :width] / 4
            at_sums = at_units * (sums > 0)
            at_bias = at_sums - at_units * (bias > 0)
            at_biases.insert(0, np.ones(at_bias.shape[2], at_bias.dtype) @ at_bias)
            if layer:
                at_shared = at_bias.sum(1)
                found["context"][layer - 1] = flat(at_shared).T @ flat(self.layers[layer - 1][-1])
                at_context = times(at_shared, weights["context"][layer - 1])
                found["message"][layer - 1] = flat(at_sums).T @ flat(heard)
                own, of_heard = np.split(weights["message"][layer - 1], 2, 1)
                at_units += times(at_sums, own)
                at_halves = [
                    along(batch.links[:, kind].mT, times(at_sums, of_heard[:, half]))
                    for kind, half in enumerate(self.halves)
                ]
                at_units += np.concatenate(at_halves, -1)
        found["edge"] = flat(at_sums).T @ flat(batch.of_edges)
        dense("bias_in", dense("bias_out", np.concatenate(at_biases, -1)), False)
        return found


def gradient_of_the_loss(weights, batch):
    """The loss is Huber's, weighted by the stakes.

    An error that all states of a step share hardly changes play, so half of it is left out.
    """

    def less_half_the_mean(array):
        return array - array.mean(1, keepdims=True) / 2

    run = Pass(weights, batch)
    slopes = batch.stakes * (less_half_the_mean(run.errors) / HUBER).clip(-1, 1)
    return run.gradient(less_half_the_mean(slopes) / slopes.size)


def batches(groups, rng):
    """Endless batches, each of networks of about one size, so that little is padding."""
    sizes = np.array([len(group.features) for group in groups])
    while True:
        order = np.argsort(sizes * rng.uniform(1, 1.25, len(sizes)))
        numbers = sizes[order].cumsum() // EDGES_IN_A_BATCH
        parts = np.split(order, np.flatnonzero(np.diff(numbers)) + 1)
        for part in rng.permutation(len(parts)):
            yield batch_of([groups[k] for k in parts[part]])


def fitted(weights, groups, updates, rates, rng):
    """The weights after so many updates of AdamW, whose rate falls between the two `rates`."""
    vector = np.concatenate([each.ravel() for each in weights.values()])
    parts = np.split(vector, np.cumsum([each.size for each in weights.values()])[:-1])
    weights = {k: part.reshape(weights[k].shape) for k, part in zip(weights, parts, strict=True)}
    mean, square = np.zeros_like(vector), np.zeros_like(vector)
    for update, batch in zip(range(1, updates + 1), batches(groups, rng), strict=False):
        found = gradient_of_the_loss(weights, batch)
        slope = np.concatenate([found[name].ravel() for name in weights])
        slope *= MOST_NORM / max(MOST_NORM, float(np.linalg.norm(slope)))
        slope += 1e-12  # A dead unit's moments would otherwise shrink until arithmetic is slow.
        mean += 0.1 * (slope - mean)
        square += 0.01 * (slope * slope - square)
        rate = float(np.interp(update, [0, min(150, updates / 2), updates], [0, *rates]))
        correction = (1 - 0.99**update) ** 0.5 / (1 - 0.9**update)
        vector -= rate * (correction * mean / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * vector)
    return weights
