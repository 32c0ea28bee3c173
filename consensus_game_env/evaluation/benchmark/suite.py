"""The benchmark's games, and how a policy is scored in each. A change takes a new version."""

from typing import Any, Literal, NamedTuple

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses.best_response import best_response
from consensus_game_env.evaluation.evaluate import evaluate
from consensus_game_env.evaluation.play import costs
from consensus_game_env.evaluation.results.results import CERTIFIED
from consensus_game_env.game.types import OTHER, ROLES, Floats, Role
from consensus_game_env.policies.builtin.stored_bounds import stored_bounds_for
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import as_policy
from consensus_game_env.scenarios.named import scenario
from consensus_game_env.solvers.exact.backward_induction import solver_for

SUITE = "v1"
SEED = 0


class Entry(NamedTuple):
    starts: int
    quick_episodes: int
    """0 leaves the game out of the quick form."""
    reference: Literal["proved", "solved", "mixed", "planner"]
    """The proved bounds; the exact value; or in its place the J of that policy against itself."""


GAMES = {
    "house": Entry(256, 0, "proved"),
    "abilene": Entry(256, 64, "proved"),
    "florentine": Entry(256, 0, "proved"),
    "geant": Entry(64, 16, "proved"),
    "polska": Entry(64, 32, "proved"),
    "atlanta": Entry(64, 0, "proved"),
    "nsfnet": Entry(64, 0, "proved"),
    "house-contested": Entry(64, 16, "solved"),
    "abilene-contested": Entry(64, 0, "mixed"),
    "petersen": Entry(64, 8, "mixed"),
    "ladder": Entry(64, 0, "mixed"),
    "pioro40": Entry(32, 0, "mixed"),
    "abilene-noisy": Entry(64, 8, "planner"),
    "geant-sparse": Entry(32, 0, "planner"),
}
TRAIN_STEPS, QUICK_TRAIN_STEPS = 40_960, 0
_REFERENCE_PLAYS = 4


def count_episodes(name: str, quick: bool) -> int:
    return GAMES[name].quick_episodes if quick else GAMES[name].starts


def yardsticks(name: str, quick: bool) -> Floats:
    """(starts, 2) the J that is full marks for a defender, and for an attacker."""
    game, kind = scenario(name), GAMES[name].reference
    starts = game.starts(count_episodes(name, quick), SEED)
    if kind == "proved":
        found = (stored_bounds_for(game, y) for y in Position.start(game, starts).deviation)
        return np.array([(each.lower, each.upper) for each in found])
    if kind == "solved":
        values = solver_for(game).values(Position.start(game, starts))
    else:
        pairing = dict.fromkeys(ROLES, as_policy(kind))
        plays = [costs(game, pairing, starts, SEED, part) for part in range(_REFERENCE_PLAYS)]
        values = np.mean(plays, axis=0)
    return np.column_stack([values, values])


def trial(name: str, quick: bool, role: Role, policy: BasePolicy) -> tuple[Floats, str]:
    """(starts,) J against the strongest opponent to be had, and what kind of figure that is."""
    count = count_episodes(name, quick)
    if GAMES[name].reference == "proved":
        lineups: dict[str, Any] = {f"{role}s": {"agent": policy}, f"{OTHER[role]}s": [CERTIFIED]}
        results = evaluate(name, episodes=count, seed=SEED, regret=False, progress=False, **lineups)
        return results.costs[results.pairings[0]], "proved share"
    steps = QUICK_TRAIN_STEPS if quick else TRAIN_STEPS
    response = best_response(
        name, OTHER[role], policy, episodes=count, seed=SEED, train_steps=steps
    )
    is_exact = response.exact and GAMES[name].reference == "solved"
    return response.costs, "exact" if is_exact else "estimate"
