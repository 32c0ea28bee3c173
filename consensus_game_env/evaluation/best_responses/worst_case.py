"""Find an agent's worst case, for `best_response`, `exploitability`, the benchmark and curves.

A small game is responded to exactly. Otherwise the strongest of several responders counts: the
exploiter, the game's reference policy and `idle`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses import sequences
from consensus_game_env.evaluation.best_responses.estimates import Estimator
from consensus_game_env.evaluation.best_responses.exploiter.selection import exploiter
from consensus_game_env.evaluation.best_responses.game_tree import (
    GameTree,
    is_small,
)
from consensus_game_env.evaluation.best_responses.game_value import as_fitted, reference_policy
from consensus_game_env.evaluation.best_responses.opponent_types import (
    once_settled,
)
from consensus_game_env.evaluation.best_responses.problem import Problem
from consensus_game_env.evaluation.best_responses.response import BestResponse
from consensus_game_env.evaluation.best_responses.sampled_tree import (
    can_be_sampled,
    sampled_response,
)
from consensus_game_env.evaluation.play import costs
from consensus_game_env.evaluation.results.statistics import student_margin
from consensus_game_env.game.types import SIGN, Floats
from consensus_game_env.policies.builtin.mixed import StepEquilibrium
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.solvers.approximate.general.scope import is_tested
from consensus_game_env.solvers.exact import sequence_form
from consensus_game_env.solvers.size import count_choices, power

Report = Callable[[float], None]
Method = Callable[[Problem, Report], BestResponse | None]

_MOST_STEP_GAMES = 10_000
_PILOT_STATES, _PILOT_PART = 8, 2**28


def worst_case(problem: Problem) -> BestResponse:
    """Find the best response that we can to the problem's opponent."""
    with (
        problem.opponent.generators.seeded(problem.seed),
        progress_bar("Finding the best response") as report,
    ):
        found = next(filter(None, (method(problem, report) for method in _methods_for(problem))))
        for challenger in _challengers(problem) if found.by_search else ():
            if not _is_clearly_weaker(problem, challenger, found):
                found = _stronger(problem, found, _played_by(problem, challenger, report))
    values = problem.values_name if found.by_search and not _uses_sequences(problem) else None
    return replace(found, opponent=problem.opponent.policy.name, values=values)


def _challengers(problem: Problem) -> list[BasePolicy]:
    """List the policies that are tried beside whatever a search has found."""
    game, role = problem.game, problem.role
    names = [None if problem.preset.is_plain_play else _reference(problem), "idle"]
    partners = [] if problem.partner is None else [problem.partner.policy]
    return [policy_for(name, game, role) for name in names if name is not None] + partners


def _reference(problem: Problem) -> PolicyLike | None:
    if problem.values is not None:
        return as_fitted(problem.values, problem.game)
    reference = reference_policy(problem.game, problem.initial_states)
    # On an untested game it would be slow, and would warn of a policy that nobody asked for.
    return None if reference == "nash@general" and not is_tested(problem.game) else reference


def _is_clearly_weaker(problem: Problem, challenger: BasePolicy, found: BestResponse) -> bool:
    """Whether one play from a few initial states already shows that a challenger cannot win."""
    samples = problem.opponent.may_sample or challenger.is_stochastic(problem.game)
    if problem.preset.is_plain_play or not samples or len(found.costs) <= _PILOT_STATES:
        return False
    initial_states, best = problem.initial_states[:_PILOT_STATES], found.costs[:_PILOT_STATES]
    pilot = _estimator(problem, challenger).sample(
        problem.pairing(challenger), initial_states, _PILOT_PART
    )
    # Relative differences, since one costly initial state would otherwise hide all the others.
    behind = SIGN[problem.role] * (best - pilot) / (best + abs(pilot) + np.finfo(float).tiny)
    return bool(behind.mean() > (student_margin(behind) or 0.0))


def _stronger(problem: Problem, found: BestResponse, rival: BestResponse) -> BestResponse:
    """Keep the stronger response. An estimate must beat a far surer figure by its own margin.

    A response over the sequence form is such a figure, as it is scored on far more episodes.
    """
    is_surer = found.kind != "estimate" or _uses_sequences(problem)
    doubt = rival.margin if is_surer else 0.0
    return rival if SIGN[found.role] * (rival.value - found.value) > doubt else found


def _methods_for(problem: Problem) -> list[Method]:
    """List the methods that fit the problem, best first. Only the last is sure to answer."""
    game, role, opponent = problem.game, problem.role, problem.opponent
    if problem.preset.is_plain_play:
        return [_by_reference]
    if _uses_sequences(problem):
        return [_over_sequences]
    has_small_tree = is_small(game, role, opponent.policy) and not problem.search
    if any(isinstance(member, StepEquilibrium) for member, _ in opponent.policy.members()):
        # It solves a matrix game at every node that it is asked about.
        has_small_tree &= power(count_choices(game, role), game.steps - 1) <= _MOST_STEP_GAMES
    methods: list[Method] = []
    if opponent.has_known_probabilities and has_small_tree:
        methods.append(_by_traversal)
    if has_small_tree and can_be_sampled(problem):
        methods.append(_by_sampling)
    return [*methods, _by_exploiter]


def _uses_sequences(problem: Problem) -> bool:
    return sequence_form.fits(problem.game) and not problem.search


def _over_sequences(problem: Problem, report: Report) -> BestResponse:
    form, opponent = sequence_form.sequence_form(problem.game), problem.opponent
    every, role = np.ones(len(problem.initial_states)), problem.role
    exact = sequences.exact_response(form, opponent) if opponent.behaviours <= {"pure"} else None
    if exact is not None:
        return BestResponse(role, exact * every, "exact", (exact, exact))
    value, margin = sequences.sampled_response(form, opponent, problem.seed)
    return _found_by_search(problem, value * every, margin, "best response to its frequencies")


def _by_sampling(problem: Problem, report: Report) -> BestResponse | None:
    if (sampled := sampled_response(problem, report)) is None:
        return None
    found, (low, high) = sampled
    return BestResponse(problem.role, found, "estimate", (low, high), margin=(high - low) / 2)


def _by_traversal(problem: Problem, report: Report) -> BestResponse | None:
    """Search the whole tree, or return None if it is too large or the probabilities are hidden."""
    game, role, types = problem.game, problem.role, problem.opponent.types()
    tree = GameTree(game, role, types, problem.tolerance)
    position = Position.start(game, problem.initial_states, keep_past=types.policy.reads_past)
    values = once_settled(lambda: tree.values(position, report, problem.preset.most_plays), types)
    if values is None:
        return None
    low, high = values.T
    return BestResponse(
        role=role,
        costs=low if role == "attacker" else high,
        kind="exact" if np.array_equal(low, high) else "bound",
        interval=(float(low.mean()), float(high.mean())),
    )


def _by_exploiter(problem: Problem, report: Report) -> BestResponse:
    return _played_by(problem, exploiter(problem), report)


def _by_reference(problem: Problem, report: Report) -> BestResponse:
    reference = policy_for(_reference(problem) or "planner", problem.game, problem.role)
    return _played_by(problem, reference, report)


def _played_by(problem: Problem, responder: BasePolicy, report: Report) -> BestResponse:
    pairing, initial_states = problem.pairing(responder), problem.initial_states
    if problem.preset.is_plain_play:
        found = costs(problem.game, pairing, initial_states, problem.seed)
        return _found_by_search(problem, found, student_margin(found) or 0.0, responder.name)
    estimate = _estimator(problem, responder).mean_costs(pairing, initial_states, report=report)
    return _found_by_search(problem, *estimate, responder.name)


def _estimator(problem: Problem, responder: BasePolicy) -> Estimator:
    partner = problem.partner
    if partner and responder is partner.policy and not partner.has_known_probabilities:
        return replace(problem.estimator, has_known_probabilities=False)
    return problem.estimator


def _found_by_search(
    problem: Problem, found: Floats, margin: float | None, name: str
) -> BestResponse:
    role, ceiling = problem.role, problem.ceiling
    near = float(found.mean()) - SIGN[role] * (margin or 0.0)
    return BestResponse(
        role=role,
        costs=found,
        kind="bound" if margin is None else "estimate",
        interval=(max(0.0, near), ceiling) if role == "attacker" else (0.0, min(ceiling, near)),
        by_search=True,
        responder=name,
        margin=margin or 0.0,
    )
