"""A neural network that passes messages between edges, in NumPy and Numba.

Each layer computes `relu(input + bias) - relu(bias)`. An edge that has no pull and hears of none
thus adds exactly 0, so that a calm part of a network changes nothing, however large it is. States
lie along the last axis, so that every loop runs over whole rows.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from consensus_game_env.dynamics.compiled import kernel
from consensus_game_env.game.types import Ints
from consensus_game_env.solvers.approximate.general.features import (
    STATE_EDGE_FEATURES,
    STATE_FEATURES,
    STEP_FEATURES,
    TERMS,
    Inputs,
)
from consensus_game_env.solvers.approximate.general.structure import EDGE_FEATURES, Structure
from consensus_game_env.solvers.approximate.value_network import Singles

Weights: TypeAlias = Mapping[str, Singles]

MOST_EXPONENT = 8


def shapes(width: int, rounds: int) -> dict[str, tuple[int, ...]]:
    """The shape of each array of weights, for so many units an edge and rounds of messages."""
    layers = {
        "bias_in": (2 * width, EDGE_FEATURES + STEP_FEATURES),
        "bias_out": ((rounds + 1) * width, 2 * width),
        "head_in": (2 * width, 2 * (rounds + 1) * width + STATE_FEATURES + STEP_FEATURES),
        "head_middle": (width, 2 * width),
        "head_out": (TERMS, width),
    }
    offsets = {f"{name}_offset": shape[:1] for name, shape in layers.items()}
    of_rounds = dict.fromkeys(("message", "context"), (rounds, width, 2 * width))
    return {"edge": (width, STATE_EDGE_FEATURES), **of_rounds, **layers, **offsets}


class EdgeNetwork:
    """The network at one step of one game. What does not depend on the state is computed once."""

    def __init__(self, weights: Weights, structure: Structure, of_step: Singles) -> None:
        self._weights, self._structure = weights, structure
        m, width = len(structure.features), len(weights["edge"])
        described = np.vstack([structure.features.T, of_step[:, None].repeat(m, axis=1)])
        biases = self._layer("bias_out", self._layer("bias_in", described).clip(0))
        self._biases = biases.reshape(-1, width, m)
        of_head = weights["head_in"]
        self._head_in = np.ascontiguousarray(of_head[:, :-STEP_FEATURES])
        self._head_offset = weights["head_in_offset"] + of_head[:, -STEP_FEATURES:] @ of_step

    def __call__(self, inputs: Inputs) -> Singles:
        """(TERMS, states) the logarithm of the factor by which each term is scaled."""
        weights, (layers, width, m) = self._weights, self._biases.shape
        states = inputs.of_states.shape[1]
        units = np.empty((2 * width, m, states), np.float32)  # Each edge's own, then what it hears.
        units[:width] = 0
        summary = np.zeros((2 * width * layers + STATE_FEATURES, states), np.float32)
        summary[-STATE_FEATURES:] = inputs.of_states
        pools = summary[:-STATE_FEATURES].reshape(layers, 2 * width, states)

        sums = weights["edge"] @ inputs.of_edges.reshape(-1, m * states)
        context = np.zeros((width, states), np.float32)
        for layer in range(layers):
            if layer:
                _hear(units[:width], *self._structure[1:], units[width:])
                np.matmul(weights["message"][layer - 1], units.reshape(-1, m * states), out=sums)
                context = weights["context"][layer - 1] @ pools[layer - 1]
            _activate(
                sums.reshape(width, m, states), self._biases[layer], context, units, pools[layer]
            )

        hidden = (self._head_in @ summary + self._head_offset[:, None]).clip(0)
        exponents = self._layer("head_out", self._layer("head_middle", hidden).clip(0))
        return exponents.clip(-MOST_EXPONENT, MOST_EXPONENT)

    def _layer(self, name: str, inputs: Singles) -> Singles:
        return self._weights[name] @ inputs + self._weights[f"{name}_offset"][:, None]


@kernel
def _hear(units: Singles, neighbours: Ints, strengths: Singles, heard: Singles) -> None:
    """Half of the units travel as messages of each kind.

    The sum over the eight neighbours is written out, so that it stays in a register.
    """
    width, m, states = units.shape
    for unit in range(width):
        kind = 2 * unit // width
        for edge in range(m):
            near, w = neighbours[kind, edge], strengths[kind, edge]
            a, b, c, d = (
                np.uint64(near[0]),
                np.uint64(near[1]),
                np.uint64(near[2]),
                np.uint64(near[3]),
            )
            e, f, g, h = (
                np.uint64(near[4]),
                np.uint64(near[5]),
                np.uint64(near[6]),
                np.uint64(near[7]),
            )
            wa, wb, wc, wd, we, wf, wg, wh = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
            for s in range(states):
                heard[unit, edge, s] = (
                    (wa * units[unit, a, s] + wb * units[unit, b, s])
                    + (wc * units[unit, c, s] + wd * units[unit, d, s])
                ) + (
                    (we * units[unit, e, s] + wf * units[unit, f, s])
                    + (wg * units[unit, g, s] + wh * units[unit, h, s])
                )


@kernel
def _activate(
    sums: Singles, biases: Singles, context: Singles, units: Singles, pool: Singles
) -> None:
    """Add a layer's output to the edges' units, and pool those by their sum and their maximum."""
    width, m, states = sums.shape
    zero = np.float32(0)
    for unit in range(width):
        for edge in range(m):
            own_bias = biases[unit, edge]
            for s in range(states):
                bias = own_bias + context[unit, s]
                output = max(sums[unit, edge, s] + bias, zero) - max(bias, zero)
                units[unit, edge, s] = value = units[unit, edge, s] + output
                pool[unit, s] += np.float32(0.25) * value
                pool[width + unit, s] = max(pool[width + unit, s], value)
