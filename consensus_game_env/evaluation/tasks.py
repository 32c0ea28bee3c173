"""Divide the work of an evaluation into jobs that any process can do."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.agent_policy import AgentPolicy
from consensus_game_env.evaluation.best_responses.game_tree import is_small
from consensus_game_env.evaluation.best_responses.problem import Problem
from consensus_game_env.evaluation.best_responses.worst_case import worst_case
from consensus_game_env.evaluation.play import Pairing, outcomes
from consensus_game_env.evaluation.results.results import Results, judged_roles
from consensus_game_env.evaluation.results.scores import Names, name_of
from consensus_game_env.evaluation.user_code.probing import fixed_seed_message, probe
from consensus_game_env.evaluation.user_code.workers import run_jobs
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, Floats, Role
from consensus_game_env.policies.builtin.baselines import Idle, Potential
from consensus_game_env.policies.builtin.certified import Certified
from consensus_game_env.policies.builtin.exact import Myopic
from consensus_game_env.policies.builtin.stored_bounds import (
    StoredBounds,
    keep_bounds,
    known_bounds,
    stored_bounds_for,
)
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.schedule import Schedule
from consensus_game_env.solvers.exact import backward_induction
from consensus_game_env.solvers.size import count_choices, power

EPISODES_PER_JOB = 32
"""This is fixed, since each job has its own draws and results must not depend on the workers."""
_QUICK_RESPONSE = 5e6
_QUICK_OPPONENTS = (Idle, Potential, Schedule, Myopic)

Job: TypeAlias = Callable[[], Floats]


class JobGroup(NamedTuple):
    """Holds the jobs that measure one figure for every initial state, and what keeps the result."""

    jobs: list[Job]
    keep: Callable[[Floats], None]


def finished(
    tasks: list[JobGroup], workers: int, ray: str | None, progress: bool
) -> Iterator[None]:
    """Run the tasks, and yield each time that one is finished and its result kept."""
    keys = [(task, part) for task, each in enumerate(tasks) for part in range(len(each.jobs))]
    done: list[dict[int, Floats]] = [{} for _ in tasks]
    jobs = [job for task in tasks for job in task.jobs]
    with progress_bar("Evaluating", progress, parts=len(jobs)) as report:
        for count, (index, values) in enumerate(run_jobs(jobs, workers, ray), 1):
            task, part = keys[index]
            done[task][part] = values
            if len(done[task]) == len(tasks[task].jobs):
                tasks[task].keep(np.concatenate([done[task][i] for i in sorted(done[task])]))
                yield
            report(count / len(jobs))


def bounds_for_each(
    game: Game, initial_states: Floats, workers: int, ray: str | None, progress: bool
) -> list[StoredBounds]:
    """Return the bounds for each initial state. Those not yet known are proved, one in each job."""
    deviations = Position.start(game, initial_states).deviation
    found = {y.tobytes(): known_bounds(game, y) for y in deviations}
    missing = [np.frombuffer(key) for key, bounds in found.items() if bounds is None]
    jobs = [partial(stored_bounds_for, game, y) for y in missing]
    with progress_bar(f"Proving bounds for {len(jobs):,} initial states", progress) as report:
        for count, (index, bounds) in enumerate(run_jobs(jobs, workers, ray), 1):
            keep_bounds(game, missing[index], bounds)
            found[missing[index].tobytes()] = bounds
            report(count / len(jobs))
    return [cast(StoredBounds, found[y.tobytes()]) for y in deviations]


def plays_certified(pairing: Pairing) -> bool:
    return any(isinstance(m, Certified) for each in pairing.values() for m, _ in each.members())


def play_tasks(
    results: Results,
    game: Game,
    initial_states: Floats,
    pairings: Mapping[Names, Pairing],
    known: list[StoredBounds],
) -> Iterator[JobGroup]:
    shares_one_memory = cache(partial(_shares_one_memory, game, initial_states))
    for names, pairing in pairings.items():
        alone = sum(shares_one_memory(pairing[role], role) for role in ROLES) > 0
        needed = known if plays_certified(pairing) else []
        jobs: list[Job] = [
            partial(
                _play, game, pairing, initial_states[rows], results.seed, part, needed[rows], alone
            )
            for part, rows in enumerate(_parts(initial_states))
        ]
        yield JobGroup(jobs, partial(_keep_outcomes, results, names))


def _keep_outcomes(results: Results, names: Names, found: Floats) -> None:
    results.costs[names], results.times[names] = np.array(found.T, order="C")


def solve_tasks(results: Results, game: Game, initial_states: Floats) -> Iterator[JobGroup]:
    """Yield tasks for the game's value and, where that is quick, for each exact best response."""
    backward_induction.solver_for(game)
    if results.optimum is None:
        jobs: list[Job] = [
            partial(_solve, game, initial_states[rows]) for rows in _parts(initial_states)
        ]
        yield JobGroup(jobs, partial(setattr, results, "optimum"))
    for role in judged_roles(results.pairings):
        rivals = {
            name_of(names, OTHER[role]): p[OTHER[role]] for names, p in results.policies.items()
        }
        is_quick = (
            power(count_choices(game, role), game.steps) * len(initial_states) <= _QUICK_RESPONSE
        )
        for name, rival in rivals.items() if is_quick else ():
            is_deterministic = isinstance(rival, _QUICK_OPPONENTS) and not rival.is_stochastic(game)
            is_wanted = is_deterministic and (role, name) not in results.responses
            if is_wanted and is_small(game, role, rival):
                jobs = [
                    partial(_respond, game, role, rival, initial_states[r])
                    for r in _parts(initial_states)
                ]
                yield JobGroup(jobs, partial(results.responses.__setitem__, (role, name)))


def _parts(initial_states: Floats) -> list[slice]:
    return [slice(i, i + EPISODES_PER_JOB) for i in range(0, len(initial_states), EPISODES_PER_JOB)]


def _shares_one_memory(game: Game, initial_states: Floats, policy: BasePolicy, role: Role) -> bool:
    """Test whether an unbatched agent keeps its own memory, and would mix up a batch's games."""
    found = False
    for agent, _ in policy.members():
        if not isinstance(agent, AgentPolicy) or agent.has_memory:
            continue
        try:
            seen = probe(agent, game, role, initial_states)
        except Exception:  # Real play may never meet those positions; if it does, it will raise.
            continue
        found |= not agent.batched and seen in ("remembers", "erratic")
        if seen == "depends on its row":
            warnings.warn(fixed_seed_message(agent), stacklevel=2)
        if seen == "erratic":
            warnings.warn(
                f"Agent {show(agent.name)} answered the same episode in two ways, so no seed "
                "fixes its score. If it has memory, give AgentPolicy memory=True and return its "
                "state. If it samples, use a generator that it keeps, or a global one.",
                stacklevel=2,
            )
    return found


def _play(
    game: Game,
    pairing: Pairing,
    initial_states: Floats,
    seed: int,
    part: int,
    known: list[StoredBounds],
    alone: bool,
) -> Floats:
    for y, bounds in zip(Position.start(game, initial_states).deviation, known, strict=False):
        keep_bounds(game, y, bounds)
    if not alone:
        return outcomes(game, pairing, initial_states, seed, part)
    each = enumerate(initial_states[:, None], part * EPISODES_PER_JOB)
    return np.concatenate([outcomes(game, pairing, x0, seed, episode) for episode, x0 in each])


def _solve(game: Game, initial_states: Floats) -> Floats:
    return backward_induction.solver_for(game).values(Position.start(game, initial_states))


def _respond(game: Game, role: Role, opponent: BasePolicy, initial_states: Floats) -> Floats:
    return worst_case(Problem.against(opponent, game, OTHER[role], initial_states)).costs
