"""How one policy is measured in one role of one game."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from consensus_game_env.evaluation.benchmark.suite import SEED, Suite
from consensus_game_env.evaluation.best_responses import exploiter
from consensus_game_env.evaluation.best_responses.best_response import respond
from consensus_game_env.evaluation.best_responses.problem import Problem
from consensus_game_env.evaluation.evaluate import evaluate
from consensus_game_env.evaluation.play import costs
from consensus_game_env.evaluation.results.results import CERTIFIED
from consensus_game_env.evaluation.user_code.probing import (
    fixed_seed_message,
)
from consensus_game_env.game.checks import show
from consensus_game_env.game.types import OTHER, SIGN, Floats, Role
from consensus_game_env.policies.builtin.nash import shipped_values
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import as_policy
from consensus_game_env.scenarios.named import scenario

_EFFORT, _PLAYS_IN_CLASSIC_GAMES = 0.1, 8
_MOST_PLAYS_IN_CLASSIC_GAMES = 140_000


def measure(suite: Suite, name: str, role: Role, policy: BasePolicy) -> tuple[Floats, str]:
    """(episodes,) J against the strongest opponent, and a word on that figure."""
    game = scenario(name)
    problem = Problem.against(
        policy, game, role, game.starts(suite.episodes(name), SEED), seed=SEED
    )
    if suite.version == "v1":
        return _against_one_opponent(suite, problem)
    found = _against_each_opponent(suite, problem)
    strongest = min(found, key=lambda opponent: SIGN[role] * found[opponent].mean())
    return found[strongest], strongest


def instruments(games: Iterable[str]) -> dict[str, Any]:
    """What measures a trial: the exploiter's version, and a digest of each game's fitted values."""
    fitted = {name: shipped_values(scenario(name)) for name in games}
    digests = {name: values.digest() for name, values in fitted.items() if values is not None}
    return {"exploiter": exploiter.VERSION, "values": digests}


def _against_each_opponent(suite: Suite, problem: Problem) -> dict[str, Floats]:
    """By opponent, the J of suite v2."""
    game, entry = problem.game, suite.entry(problem.game.name)
    if "depends on its row" in problem.opponent.behaviours:
        raise ValueError(fixed_seed_message(problem.opponent.policy))
    pairings = {
        name: {problem.role: as_policy(name), OTHER[problem.role]: problem.opponent.policy}
        for name in (entry.reference, "idle")
    }
    if entry.track == "limited":
        # Its exploiter would be the reference again. One play gives every agent the same noise.
        return {name: costs(game, p, problem.initial_states, SEED) for name, p in pairings.items()}
    is_classic = entry.track == "classic"
    plays = _PLAYS_IN_CLASSIC_GAMES if is_classic else problem.plays
    most_plays = _MOST_PLAYS_IN_CLASSIC_GAMES if is_classic else problem.most_plays
    response = respond(
        replace(problem, effort=_EFFORT, plays=plays, may_simulate=False, most_plays=most_plays)
    )
    if entry.track == "hidden" and not response.exact:
        raise ValueError(
            f"{show(response.opponent)} samples, and the hidden track is scored exactly. State its "
            "action probabilities, with AgentPolicy(probabilities=True) or an `odds` method."
        )
    if not response.by_search:
        return {"best response": response.costs}
    estimator = replace(problem.estimator, plays=plays)
    found = {k: estimator.mean_costs(p, problem.initial_states)[0] for k, p in pairings.items()}
    return found | {"exploiter": response.costs}


def _against_one_opponent(suite: Suite, problem: Problem) -> tuple[Floats, str]:
    """The J of suite v1, and its kind."""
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
    response = respond(problem)
    return (
        response.costs,
        "exact" if response.exact and entry.reference == "optimal" else "estimate",
    )
