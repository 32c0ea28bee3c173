"""Measure one policy in one role of one game."""

from collections.abc import Iterable
from typing import Any

from consensus_game_env.evaluation.benchmark.suite import SEED, Suite
from consensus_game_env.evaluation.best_responses.exploiter import selection
from consensus_game_env.evaluation.best_responses.presets import (
    BENCHMARK,
    CLASSIC_TRACK,
    LIMITED_TRACK,
    THOROUGH,
    Preset,
)
from consensus_game_env.evaluation.best_responses.problem import Problem
from consensus_game_env.evaluation.best_responses.worst_case import worst_case
from consensus_game_env.evaluation.evaluate import evaluate
from consensus_game_env.evaluation.results.results import CERTIFIED
from consensus_game_env.evaluation.user_code.probing import (
    fixed_seed_message,
)
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, Floats, Role
from consensus_game_env.policies.builtin.nash import shipped_values
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import as_policy
from consensus_game_env.scenarios.named import scenario

_PRESETS = {"classic": CLASSIC_TRACK, "limited": LIMITED_TRACK}


def preset_for(game: Game) -> Preset:
    """Return the settings under which the benchmark measures this game, or would measure it."""
    for name, entry in Suite("v2", quick=False).entries.items():
        if name == game.name and scenario(name) == game:
            return _PRESETS.get(entry.track, BENCHMARK)
    return BENCHMARK


def measure(suite: Suite, name: str, role: Role, policy: BasePolicy) -> tuple[Floats, str]:
    """Return the (episodes,) J against the strongest opponent, and that opponent's name."""
    game, entry = scenario(name), suite.entry(name)
    initial_states = game.starts(suite.episodes(name), SEED)
    preset = THOROUGH if suite.version == "v1" else preset_for(game)
    problem = Problem.against(policy, game, role, initial_states, seed=SEED, preset=preset)
    if suite.version == "v1":
        return _as_in_v1(suite, problem)
    if "depends on its row" in problem.opponent.behaviours:
        raise ValueError(fixed_seed_message(policy))
    response = worst_case(problem)
    if entry.track == "hidden" and not response.exact:
        raise ValueError(
            f"{show(response.opponent)} samples, and the hidden track is scored exactly. State its "
            "action probabilities, with AgentPolicy(probabilities=True) or an `odds` method."
        )
    if not response.by_search:
        return response.costs, "best response"
    is_named = response.responder in (entry.reference, "idle")
    return response.costs, str(response.responder) if is_named else "exploiter"


def instruments(games: Iterable[str]) -> dict[str, Any]:
    """Identify what measures the trials: the exploiter's version, and each game's fitted values."""
    fitted = {name: shipped_values(scenario(name)) for name in games}
    digests = {name: values.digest() for name, values in fitted.items() if values is not None}
    return {"exploiter": selection.VERSION, "values": digests}


def _as_in_v1(suite: Suite, problem: Problem) -> tuple[Floats, str]:
    """Measure J as suite v1 does, and say what kind of figure it is."""
    game, entry = problem.game, suite.entry(problem.game.name)
    if entry.track == "classic":
        lineups = {problem.role: {CERTIFIED: as_policy(CERTIFIED)}}
        lineups[OTHER[problem.role]] = {"agent": problem.opponent.policy}
        attackers, defenders, count = (
            lineups["attacker"],
            lineups["defender"],
            suite.episodes(game.name),
        )
        results = evaluate(game, attackers, defenders, count, SEED, regret=False, progress=False)
        return results.costs[results.pairings[0]], "proved share"
    response = worst_case(problem)
    return (
        response.costs,
        "exact" if response.exact and entry.reference == "optimal" else "estimate",
    )
