"""Predictive CFR+ (Farina, Kroer and Sandholm, 2021), and best responses, over sequences.

A plan gives each sequence the probability that the side's own choices follow it. J is then
`attacker's plan · payoffs · defender's plan`.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env.dynamics.compiled import kernel
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Ints, Role
from consensus_game_env.solvers.exact.information_states import InformationStates

_TIGHT, _LOOSE = 1e-8, 1e-3
_WORK_FOR_TIGHT, _WORK_OF_A_CALL, _CHECK_EVERY = 8e8, 3e4, 25
"""The gap, over the value, must reach `_LOOSE`. It gets a few seconds to reach `_TIGHT`."""


class Equilibrium(NamedTuple):
    """`lower` and `upper` are what the two strategies guarantee, so the value lies between."""

    strategies: dict[Role, Floats]
    lower: float
    upper: float

    @property
    def value(self) -> float:
        return (self.lower + self.upper) / 2


def equilibrium(
    payoffs: Mapping[Role, Any],
    states: Mapping[Role, InformationStates],
    report: Callable[[float], None],
    negligible: float = 0.0,
) -> Equilibrium:
    """Solve the game by alternating updates and quadratic averaging.

    `payoffs[role]` has that role's sequences as rows. A J below `negligible` is only rounding.
    """
    regrets = {role: np.zeros((len(each), len(each.moves))) for role, each in states.items()}
    strategies = {role: states[role].normalised(regrets[role]) for role in ROLES}
    plans = {role: plan_of(states[role], strategies[role]) for role in ROLES}
    sums = {role: np.zeros_like(plan) for role, plan in plans.items()}
    work = _WORK_OF_A_CALL + payoffs["attacker"].nnz + 4 * sum(map(len, plans.values()))
    iteration = 0
    while True:
        iteration += 1
        for role, own in states.items():
            gains = payoffs[role] @ plans[OTHER[role]]
            _update(gains, SIGN[role], own.parents, own.counts, regrets[role], strategies[role])
            _fill_plan(strategies[role], own.parents, plans[role])
            sums[role] += iteration**2 * plans[role]
        if iteration % _CHECK_EVERY:
            continue
        upper, lower = (
            best_response(payoffs[r], states[r], sums[OTHER[r]] / sums[OTHER[r]][0])[0]
            for r in ROLES
        )
        # No gap is a small share of a value of 0, but the latest strategy may concede nothing.
        conceded = best_response(payoffs["attacker"], states["attacker"], plans["defender"])[0]
        if conceded <= negligible:
            return Equilibrium(strategies, 0.0, max(0.0, conceded))
        goal = upper * (_TIGHT if iteration * work < _WORK_FOR_TIGHT else _LOOSE)
        if upper - lower <= goal:
            mean = {r: states[r].normalised(sums[r][1:].reshape(regrets[r].shape)) for r in ROLES}
            return Equilibrium(mean, lower, upper)
        report(min(1.0, iteration * work / _WORK_FOR_TIGHT, _LOOSE * upper / (upper - lower)))


def best_response(payoffs: Any, own: InformationStates, other_plan: Floats) -> tuple[float, Ints]:
    """Return the best response's J, and the number of its move in each information state."""
    sign, best = SIGN[own.role], np.zeros(len(own), np.int64)
    gains = sign * (payoffs @ other_plan)
    _take_best(gains, own.parents, own.counts, len(own.moves), best)
    return float(sign * gains[0]), best


def plan_of(states: InformationStates, strategy: Floats) -> Floats:
    """Convert (states, moves) action probabilities to a plan."""
    plan = np.ones(states.n_sequences)
    _fill_plan(strategy, states.parents, plan)
    return plan


@kernel
def _fill_plan(strategy: Floats, parents: Ints, plan: Floats) -> None:
    width = strategy.shape[1]
    for state in range(len(parents)):
        for move in range(width):
            plan[1 + state * width + move] = plan[parents[state]] * strategy[state, move]


@kernel
def _take_best(gains: Floats, parents: Ints, counts: Ints, width: int, best: Ints) -> None:
    for state in range(len(parents) - 1, -1, -1):
        first = 1 + state * width
        for move in range(counts[state]):
            if gains[first + move] > gains[first + best[state]]:
                best[state] = move
        gains[parents[state]] += gains[first + best[state]]


@kernel
def _update(
    gains: Floats, sign: float, parents: Ints, counts: Ints, regrets: Floats, strategy: Floats
) -> None:
    """Regret matching+ in each state, which predicts that the latest regret will come again."""
    for state in range(len(parents) - 1, -1, -1):
        first, value, total = 1 + state * strategy.shape[1], 0.0, 0.0
        for move in range(counts[state]):
            value += strategy[state, move] * gains[first + move]
        gains[parents[state]] += value
        for move in range(counts[state]):
            latest = sign * (gains[first + move] - value)
            regrets[state, move] = max(regrets[state, move] + latest, 0.0)
            strategy[state, move] = max(regrets[state, move] + latest, 0.0)
            total += strategy[state, move]
        for move in range(counts[state]):
            strategy[state, move] = strategy[state, move] / total if total else 1 / counts[state]
