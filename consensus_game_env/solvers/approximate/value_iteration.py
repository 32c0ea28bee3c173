"""Fitted minimax value iteration (Shapley, 1953; Lagoudakis and Parr, 2002).

A round plays forwards to collect states, then fits backwards: the target at a state is the value
of that step's matrix game, under the value function that has just been fitted for the next step.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import draw_initial_states, stream
from consensus_game_env.game.moves import draw
from consensus_game_env.game.types import ROLES, Floats, Moves, Role
from consensus_game_env.solvers.approximate.general.candidates import general_candidates
from consensus_game_env.solvers.approximate.general.values import GeneralValues
from consensus_game_env.solvers.approximate.large_budgets import LEAST_BUDGET, GrowingStepGame
from consensus_game_env.solvers.approximate.step_game import Shortlist, StepGame, Value
from consensus_game_env.solvers.approximate.value_function import ValueFunction, random_moves
from consensus_game_env.solvers.size import count_choices

EXPLORATION = 0.1
"""The share of moves that are random, so that the fit holds off the equilibrium path too."""
_OTHER_CHARGES, _SHORTLIST = 0.3, 48


def step_game(game: Game, value: Value) -> StepGame:
    """The matrix game that is fitted and played. Single precision limits its tolerance."""
    most = StepGame.most_candidates
    is_tabled = all(count_choices(game, role) <= most for role in ROLES)
    plain = StepGame(value, most_candidates=most if is_tabled else 200, tolerance=2e-4)
    if not isinstance(value, GeneralValues):
        return plain
    is_large = not is_tabled and max(game.budget, game.defender_budget) >= LEAST_BUDGET
    return (GrowingStepGame if is_large and game.leader is None else StepGame)(
        value,
        most_candidates=plain.most_candidates,
        tolerance=5e-4,
        propose=general_candidates,
        shortlist=Shortlist(value.first_estimate, _SHORTLIST),
    )


def first_position(game: Game, count: int, rng: np.random.Generator) -> Position:
    """Draw half of the states by the game's `x0` and half standard normal, to serve both."""
    own = draw_initial_states(game, rng, count // 2)
    normal = draw_initial_states(game.without_x0, rng, count - count // 2)
    return Position.start(game, np.vstack([own.reshape(-1, normal.shape[1]), normal]))


def explore(position: Position, role: Role, moves: Moves, rng: np.random.Generator) -> Moves:
    """Replace some of the moves by random ones."""
    is_random = rng.random((len(moves), 1)) < EXPLORATION
    return np.where(is_random, random_moves(position.game, role, len(moves), rng), moves)


def equilibrium_states(
    game: Game, values: ValueFunction | None, count: int, rng: np.random.Generator
) -> Iterator[Position]:
    """The position before each step, in equilibrium play; without `values`, in random play."""

    def moves_at(turn: Position) -> dict[Role, Moves]:
        if values is None:
            return {role: random_moves(game, role, count, rng) for role in turn.movers}
        strategies = step_game(game, values).solve(turn).strategies
        return {role: explore(turn, role, draw(*strategies[role], rng), rng) for role in strategies}

    position = first_position(game, count, rng)
    yield position
    while position.step < game.steps - 1:
        position = position.play(moves_at(position))[0]
        if position.pending is None:
            yield _with_other_charges(position, rng)


def _with_other_charges(position: Position, rng: np.random.Generator) -> Position:
    """Some games get any charge that could be held by now. Play alone might never save up."""
    charges = dict(position.charges or {})
    for role, charge in charges.items():
        meter = position.game.meters[role]
        unspent = meter.first + position.step * meter.recharge
        spent = meter.price * rng.integers(
            1 + min(unspent, meter.capacity) // meter.price, size=len(charge)
        )
        other = min(unspent, meter.capacity) - spent
        charges[role] = np.where(rng.random(len(charge)) < _OTHER_CHARGES, other, charge)
    return replace(position, charges=charges) if charges else position


def fit_backwards(
    values: ValueFunction,
    positions: Sequence[Position],
    targets: Callable[[ValueFunction, Position], Floats],
    width: int,
    seed: int,
    round_: int,
    is_refit: bool = False,
) -> Iterator[ValueFunction]:
    """Fit the steps of `positions` from the last to the first, and yield after each."""
    for position in reversed(positions):
        step, rng = position.step, stream(seed, "training", round_, position.step)
        # The next step's network has already learned from the states of all later steps.
        source = step if is_refit else min(step + 1, len(values.networks) - 1)
        network = values.networks[source].widened(width, rng)
        fresh = position.from_here()
        values = values.fitted(fresh, targets(values, fresh), network, rng)
        yield values


def minimax_targets(values: ValueFunction, position: Position) -> Floats:
    return step_game(position.game, values).solve(position).values
