"""The one denominator of every share: the game's value."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses.estimates import Estimator
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Floats
from consensus_game_env.policies.builtin.nash import Nash, shipped_values
from consensus_game_env.policies.builtin.stored_bounds import shipped_bounds
from consensus_game_env.policies.registry import PolicyLike, as_policy, policy_for
from consensus_game_env.scenarios.named import LIMITED_SCENARIOS, scenario
from consensus_game_env.solvers.approximate.mean_weights import cost_to_go
from consensus_game_env.solvers.exact import sequence_form
from consensus_game_env.solvers.exact.backward_induction import solvable, solver_for


class GameValue(NamedTuple):
    costs: Floats
    """(episodes,) from each initial state."""
    margin: float
    """Of their mean, where play was sampled."""


def game_value(
    game: Game, initial_states: Floats, seed: int, values: PolicyLike | None = None
) -> GameValue | None:
    """Exact where the game is solved, else the J of its reference policy against itself, if any."""
    fitted = None if values is None or solvable(game) else as_fitted(values, game)
    return _remembered(game, initial_states.tobytes(), seed, fitted)


def as_fitted(values: PolicyLike, game: Game) -> Nash:
    if not isinstance(fitted := policy_for(values, game, "attacker"), Nash):
        raise ValueError(f"values is {show(values)}; give what fit_nash returned, or its folder.")
    return fitted


@lru_cache(maxsize=8)  # It does not depend on the agent, and a user scores many.
def _remembered(game: Game, states: bytes, seed: int, fitted: Nash | None) -> GameValue | None:
    initial_states = np.frombuffer(states).reshape(-1, game.network.n_nodes)
    if sequence_form.fits(game):
        solved = sequence_form.sequence_form(game).equilibrium
        return GameValue(np.full(len(initial_states), solved.value), 0.0)
    start = Position.start(game, initial_states)
    if solvable(game):
        return GameValue(solver_for(game).values(start), 0.0)
    if (reference := fitted or _reference_policy(game, start.deviation)) is None:
        return None
    policy = as_policy(reference)
    value = policy.values_for(game) if isinstance(policy, Nash) else cost_to_go
    estimator = Estimator(game, seed, not game.noise, value)
    costs, margin = estimator.mean_costs(dict.fromkeys(ROLES, policy), initial_states)
    return GameValue(costs, margin or 0.0)


def _reference_policy(game: Game, deviations: Floats) -> str | None:
    if shipped_values(game) is not None:
        return "nash"
    if game.optional_rules:
        planned = map(scenario, (*LIMITED_SCENARIOS, "abilene-timing"))
        return "planner" if game.without_x0 in planned else None
    return "certified" if all(shipped_bounds(game, y) for y in deviations) else None
