"""Find a game's reference policy, and its value, by which every exploitability is divided."""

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
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import LIMITED_SCENARIOS, scenario
from consensus_game_env.solvers.approximate.general.scope import can_play
from consensus_game_env.solvers.approximate.general.values import GeneralValues
from consensus_game_env.solvers.approximate.mean_weights import cost_to_go
from consensus_game_env.solvers.exact import sequence_form
from consensus_game_env.solvers.exact.backward_induction import (
    is_quick_to_solve,
    solvable,
    solver_for,
)

_LEAST_STATES, _SOLVES_A_STATE = 32, 8
"""These size the work of `optimal`, which solves the game anew at each step of each play."""


class GameValue(NamedTuple):
    costs: Floats
    """These are the (episodes,) values from each initial state."""
    margin: float
    """This is the 95% margin of their mean, or 0 if no play was sampled."""
    source: str
    """This says where they come from, in the words of `value_source`."""


def game_value(
    game: Game, initial_states: Floats, seed: int, values: PolicyLike | None = None
) -> GameValue | None:
    """Return the exact value, or else the J of the reference policy against itself, or None."""
    fitted = None if values is None or solvable(game) else as_fitted(values, game)
    return _remembered(game, initial_states.tobytes(), seed, fitted)


def as_fitted(values: PolicyLike, game: Game) -> Nash:
    if not isinstance(fitted := policy_for(values, game, "attacker"), Nash):
        raise ValueError(
            f"values is {show(values)}; give what fit_nash returned, its folder, or 'nash@general'."
        )
    return fitted


@lru_cache(maxsize=8)  # The value does not depend on the agent, and a user scores many agents.
def _remembered(game: Game, states: bytes, seed: int, fitted: Nash | None) -> GameValue | None:
    initial_states = np.frombuffer(states).reshape(-1, game.network.n_nodes)
    if (source := value_source(game, initial_states, fitted)) is None:
        return None
    if sequence_form.fits(game):
        solved = sequence_form.sequence_form(game).equilibrium
        return GameValue(np.full(len(initial_states), solved.value), 0.0, source)
    if solvable(game):
        return GameValue(solver_for(game).values(Position.start(game, initial_states)), 0.0, source)
    policy = fitted or policy_for(source, game, "attacker")
    value = policy.values_for(game) if isinstance(policy, Nash) else cost_to_go
    estimator = Estimator(game, seed, not game.noise, value)
    costs, margin = estimator.mean_costs(dict.fromkeys(ROLES, policy), initial_states)
    return GameValue(costs, margin or 0.0, source)


def value_source(game: Game, initial_states: Floats, fitted: Nash | None = None) -> str | None:
    """Name the source of the game's value: "exact", or the policy that plays against itself."""
    if sequence_form.fits(game) or solvable(game):
        return "exact"
    if fitted is not None:
        return "nash@general" if isinstance(fitted.values_for(game), GeneralValues) else "nash"
    return reference_policy(game, initial_states)


def described_source(source: str) -> str:
    return "exact" if source == "exact" else f"the J of {source} against itself"


def can_play_optimally(game: Game, episodes: int) -> bool:
    """Tell whether the policy `optimal` is quick enough to play this many episodes."""
    solves = _SOLVES_A_STATE * max(_LEAST_STATES, episodes)
    return sequence_form.fits(game) or is_quick_to_solve(game.without_x0, solves)


def reference_policy(game: Game, initial_states: Floats) -> str | None:
    """Name the best policy that we have for both roles, or return None if we know of none."""
    if all(shipped_bounds(game, y) for y in Position.start(game, initial_states).deviation):
        return "certified"
    if can_play_optimally(game, len(initial_states)):
        return "optimal"
    if shipped_values(game) is not None:
        return "nash"
    if can_play(game):
        return "nash@general"
    planned = map(scenario, (*LIMITED_SCENARIOS, "abilene-timing"))
    return "planner" if game.optional_rules and game.without_x0 in planned else None
