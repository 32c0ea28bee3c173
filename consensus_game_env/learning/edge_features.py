"""The compiled part of the graph policy's features: one small function for each group of them.

The output is (n_edges, games, columns), as the network takes it. The columns' order is fixed by
the weights that users have stored.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from consensus_game_env.dynamics.compiled import inline, kernel
from consensus_game_env.dynamics.series import BOOSTED, CUT
from consensus_game_env.game.types import Floats, Ints, Moves

Singles: TypeAlias = NDArray[np.float32]

_CUT, _BOOSTED, _LAST_CUT, _LAST_BOOST, _WEIGHT, _END_SIZES, _END_PRODUCT = range(7)
_GAP, _POWER, _IS_TARGET, _COULD_BE_TARGET, _LOCAL = range(7, 12)
# Then, for each time scale:
_SPARE, _CUT_GAIN, _PAIR_GAIN, _COST, _CUT_SHARE, _PAIR_SHARE, _BOOST_SHARE, _PER_SCALE = range(8)
_SCALES = 3
EDGE_WIDTH = _LOCAL + _SCALES * _PER_SCALE
_TINY = 1e-30


class Tables(NamedTuple):
    """What is fixed for a game. Weights and rates are in units of the mean weight."""

    edges: Ints
    weights: Floats
    by_case: Floats
    """Those of `weights_by_case`."""
    boost: float
    cut_budget: int
    rates: Floats
    """(scales,) the σ of each time scale."""
    transfer: Floats
    """(scales, n_edges, n_edges) the drop across one edge, for a unit current across another."""
    pairs: Ints
    """(pairs, 2) edges that gain from being cut together."""


class Picks(NamedTuple):
    """A batch of games, part of the way through a role's picks."""

    y: Floats
    potentials: Floats
    """(scales, games, n_nodes) `(L + σ)⁻¹ y`, with nothing cut or boosted."""
    pending: Singles
    last_cuts: Singles
    last_boosts: Singles
    picks: Moves
    is_attacker: bool
    plans_a_pair: bool


class _Circuit(NamedTuple):
    """One game at one time scale, with the moves so far. The arrays are reused for the next."""

    live: Floats
    """(n_edges,) the weights."""
    drop: Floats
    resistance: Floats
    updates: Floats
    """(changed edges, n_edges) with `factors`, the rank-one changes to the transfer table."""
    factors: Floats


@kernel
def edge_features(tables: Tables, turn: Picks, out: Singles) -> None:
    m = len(tables.weights)
    live, drop, resistance = np.empty(m), np.empty(m), np.empty(m)
    gaps, gains, changed = np.empty(m), np.empty((3, m)), np.empty(m, np.int64)
    for game in range(len(turn.y)):
        row = out[:, game]
        _put_moves(tables, turn, game, live, row)
        _put_values(tables, turn.y[game], live, gaps, gains[0], row)
        _put_targets(tables, gaps, gains[0], row)
        count = 0
        for edge in range(m):
            if live[edge] != tables.weights[edge]:
                changed[count], count = edge, count + 1
        circuit = _Circuit(live, drop, resistance, np.empty((count, m)), np.empty(count))
        for scale in range(_SCALES):
            cost, square = _settle(tables, turn, game, scale, changed, circuit)
            column = _LOCAL + scale * _PER_SCALE
            _single_gains(tables.boost, circuit, gains[0], gains[2], row, column + _SPARE)
            _pair_gains(tables, scale, circuit, turn.plans_a_pair, gains[0], gains[1])
            _put_gains(gains, cost, min(1.0, cost * tables.rates[scale] / square), row, column)


@inline
def _put_moves(tables: Tables, turn: Picks, game: int, live: Floats, row: Singles) -> None:
    """The cuts and boosts, of this step so far and of the last; and the `live` weights."""
    own, other = (_CUT, _BOOSTED) if turn.is_attacker else (_BOOSTED, _CUT)
    for edge in range(len(live)):
        row[edge, own], row[edge, other] = 0, turn.pending[game, edge]
        row[edge, _LAST_CUT] = turn.last_cuts[game, edge]
        row[edge, _LAST_BOOST] = turn.last_boosts[game, edge]
    for slot in range(turn.picks.shape[1]):
        row[turn.picks[game, slot], own] = 1
    for edge in range(len(live)):
        weight = tables.weights[edge]
        case = CUT * (row[edge, _CUT] > 0) + BOOSTED * (row[edge, _BOOSTED] > 0)
        live[edge] = tables.by_case[case, edge]
        row[edge, _WEIGHT] = weight / (1 + weight)


@inline
def _put_values(
    tables: Tables, y: Floats, live: Floats, gaps: Floats, power: Floats, row: Singles
) -> None:
    """What the values at an edge's two ends say; and the `gaps` and `power` of uncut edges."""
    for edge in range(len(live)):
        first, second = y[tables.edges[edge, 0]], y[tables.edges[edge, 1]]
        gaps[edge] = (first - second) ** 2 * (1 - row[edge, _CUT])
        power[edge] = live[edge] * gaps[edge]
        row[edge, _END_SIZES], row[edge, _END_PRODUCT] = abs(first) + abs(second), first * second
    _put_shares(gaps, row, _GAP)
    _put_shares(power, row, _POWER)


@inline
def _put_targets(tables: Tables, gaps: Floats, power: Floats, row: Singles) -> None:
    """Whether the paper's attacker would cut an edge, and whether it would once that is boosted."""
    bar = np.inf
    for _ in range(tables.cut_budget):
        below = 0.0
        for edge in range(len(power)):
            if power[edge] < bar * (1 - 1e-5):
                below = max(below, power[edge])
        bar = below
    bar = bar * (1 - 1e-5) + _TINY
    for edge in range(len(power)):
        row[edge, _IS_TARGET] = power[edge] > bar
        row[edge, _COULD_BE_TARGET] = (tables.weights[edge] + tables.boost) * gaps[edge] > bar


@inline
def _settle(
    tables: Tables, turn: Picks, game: int, scale: int, changed: Ints, circuit: _Circuit
) -> tuple[float, float]:
    """Fill in the circuit, and return `yᵀ(L + σ)⁻¹ y` under its weights, and `‖y‖²`."""
    live, drop, resistance, updates, factors = circuit
    y, potentials, transfer = turn.y[game], turn.potentials[scale, game], tables.transfer[scale]
    cost = square = _TINY
    for node in range(len(y)):
        cost += y[node] * potentials[node]
        square += y[node] ** 2
    for edge in range(len(live)):
        drop[edge] = potentials[tables.edges[edge, 0]] - potentials[tables.edges[edge, 1]]
        resistance[edge] = transfer[edge, edge]
    for change in range(len(factors)):  # Sherman and Morrison's update, for one weight.
        at = changed[change]
        for edge in range(len(live)):
            entry = transfer[at, edge]
            for past in range(change):
                entry -= factors[past] * updates[past, at] * updates[past, edge]
            updates[change, edge] = entry
        factor = 1 / (1 / (live[at] - tables.weights[at]) + updates[change, at])
        factors[change], pushed = factor, factor * drop[at]
        cost -= pushed * drop[at]
        for edge in range(len(live)):
            drop[edge] -= pushed * updates[change, edge]
            resistance[edge] -= factor * updates[change, edge] ** 2
    return max(cost, _TINY), square


@inline
def _single_gains(
    boost: float, circuit: _Circuit, cuts: Floats, boosts: Floats, row: Singles, column: int
) -> None:
    """How much one more cut would add to the cost, and one more boost would save."""
    live, drop, resistance = circuit.live, circuit.drop, circuit.resistance
    for edge in range(len(live)):
        spare = max(1 - live[edge] * resistance[edge], 1e-12)
        cuts[edge] = live[edge] * drop[edge] ** 2 / spare
        boosts[edge] = drop[edge] ** 2 / (1 + boost * resistance[edge]) * (live[edge] > 0)
        row[edge, column] = spare


@inline
def _pair_gains(
    tables: Tables, scale: int, circuit: _Circuit, is_planned: bool, alone: Floats, paired: Floats
) -> None:
    """What each edge's cut would add together with its best partner's."""
    live, drop, resistance, updates, factors = circuit
    best = second_best = 0.0
    for edge in range(len(live)):
        best, second_best = max(best, alone[edge]), max(second_best, min(best, alone[edge]))
    for edge in range(len(live)):
        paired[edge] = alone[edge] + (second_best if alone[edge] == best else best) * is_planned
    for pair in range(len(tables.pairs) * is_planned):
        e, f = tables.pairs[pair, 0], tables.pairs[pair, 1]
        if live[e] > 0 and live[f] > 0:
            shared = tables.transfer[scale, e, f]
            for past in range(len(factors)):
                shared -= factors[past] * updates[past, e] * updates[past, f]
            a, b = 1 / live[e] - resistance[e], 1 / live[f] - resistance[f]
            gain = b * drop[e] ** 2 + a * drop[f] ** 2 + 2 * shared * drop[e] * drop[f]
            gain /= max(a * b - shared**2, 1e-12 * a * b, _TINY)
            paired[e], paired[f] = max(paired[e], gain), max(paired[f], gain)


@inline
def _put_gains(gains: Floats, cost: float, slowness: float, row: Singles, column: int) -> None:
    """The gains of a cut, a pair and a boost: beside the cost, and beside the best edge's."""
    cuts, pairs, boosts = gains[0], gains[1], gains[2]
    for edge in range(len(cuts)):
        row[edge, column + _CUT_GAIN] = cuts[edge] / (cuts[edge] + cost)
        row[edge, column + _PAIR_GAIN] = pairs[edge] / (pairs[edge] + cost)
        row[edge, column + _COST] = slowness
    _put_shares(cuts, row, column + _CUT_SHARE)
    _put_shares(pairs, row, column + _PAIR_SHARE)
    _put_shares(boosts, row, column + _BOOST_SHARE)


@inline
def _put_shares(values: Floats, row: Singles, column: int) -> None:
    """Write each value as a share of the largest."""
    largest = _TINY
    for edge in range(len(values)):
        largest = max(largest, values[edge])
    for edge in range(len(values)):
        row[edge, column] = values[edge] / largest
