"""Scoring every attacker against every defender, on the same starts."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.play import Pairing, costs
from consensus_game_env.evaluation.results import REFERENCE, Results, load_results
from consensus_game_env.evaluation.workers import run_jobs
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.checks import whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Floats, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, as_policy, policy_for
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers import search, stepwise

Lineup: TypeAlias = Sequence[PolicyLike] | Mapping[str, PolicyLike] | PolicyLike

_EPISODES_PER_JOB = 32
"""Fixed, as each job has its own random draws: results must not depend on the workers."""
_QUICK_OPTIMUM = 2e10
_OPTIMUM = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `evaluate`. Its `results` hold the pairings that were finished."""

    def __init__(self, results: Results) -> None:
        super().__init__()
        self.results = results


def evaluate(
    game: GameLike,
    attackers: Lineup = ("potential",),
    defenders: Lineup = ("potential",),
    episodes: int = 256,
    seed: int = 0,
    *,
    regret: bool | None = None,
    workers: int = 1,
    ray: str | None = None,
    save: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Results:
    """Play every pairing from the same starts, and compare each with the `potential` pairing.

    Args:
        attackers, defenders: Lists of policies, or mappings from a name to a policy.
        regret: Whether to solve the game from each start. By default, where that is quick.
        workers: Local processes. The results do not depend on them.
        ray: The address of a Ray cluster to use instead.
        save: A new `.json` or `.csv` file, rewritten after each finished pairing.
        resume: Keep the pairings that `save` holds already. They are matched by name.
        progress: Show a bar, if on a terminal.
    """
    game, workers = as_game(game), whole("workers", workers, 1)
    starts = game.starts(episodes, seed)
    lineups = {
        role: _named(given, game, role)
        for role, given in zip(ROLES, (attackers, defenders), strict=True)
    }
    pairings: dict[tuple[str, str], Pairing] = {
        (a, d): {"attacker": lineups["attacker"][a], "defender": lineups["defender"][d]}
        for a, d in product(*lineups.values())
    }
    results = Results(game_record(game), int(seed), len(starts), list(pairings), game=game)
    results._policies = pairings
    if save is not None:
        _prepare_file(Path(save), results, resume)
    elif resume:
        raise ValueError("resume needs the file to go on from; give it as save, or --save.")

    reference = dict.fromkeys(ROLES, as_policy("potential"))
    tasks: dict[tuple[str, str] | None, Callable[[Floats, int], Floats]] = {
        names: partial(_play_part, game, policies, seed)
        for names, policies in ({REFERENCE: reference} | pairings).items()
        if names not in results.costs
    }
    if results.optimum is None and (_is_quick(game, len(starts)) if regret is None else regret):
        stepwise.solver_for(game)
        tasks[_OPTIMUM] = partial(_solve_part, game)

    parts = np.split(starts, range(_EPISODES_PER_JOB, len(starts), _EPISODES_PER_JOB))
    keys = list(product(tasks, range(len(parts))))
    jobs = [partial(tasks[task], parts[part], part) for task, part in keys]
    done: dict[tuple[str, str] | None, dict[int, Floats]] = {task: {} for task in tasks}
    try:
        with progress_bar("Evaluating", progress) as report:
            for count, (index, values) in enumerate(run_jobs(jobs, workers, ray), 1):
                task, part = keys[index]
                done[task][part] = values
                if len(done[task]) == len(parts):
                    _record(
                        results, task, np.concatenate([done[task][p] for p in range(len(parts))])
                    )
                    if save is not None:
                        results.save(save)
                report(count / len(jobs))
    except KeyboardInterrupt:
        raise Interrupted(results) from None
    return results


def _record(results: Results, task: tuple[str, str] | None, values: Floats) -> None:
    if task is _OPTIMUM:
        results.optimum = values
    else:
        results.costs[task] = values


def _play_part(game: Game, policies: Pairing, seed: int, starts: Floats, part: int) -> Floats:
    return costs(game, policies, starts, seed, part)


def _solve_part(game: Game, starts: Floats, part: int) -> Floats:
    return stepwise.solver_for(game).values(Position.start(game, starts))


def _is_quick(game: Game, episodes: int) -> bool:
    if not stepwise.solvable(game):
        return False
    mixing = 1 if game.leader else 1000
    distinct = episodes if game.x0 is None or callable(game.x0) or game.leader else 1
    return distinct * mixing * search.work(game, game.steps) <= _QUICK_OPTIMUM


def _named(given: Lineup, game: Game, role: Role) -> dict[str, BasePolicy]:
    """Policies under distinct names, of which "potential" is the paper's alone."""
    if isinstance(given, Mapping):
        entries = [(str(name), policy_for(policy, game, role)) for name, policy in given.items()]
    else:
        policies: Any = given if isinstance(given, list | tuple) else [given]
        entries = [(p.name, p) for p in (policy_for(each, game, role) for each in policies)]
    if not entries:
        raise ValueError(f"There are no {role}s; give at least one, such as 'potential'.")
    named: dict[str, BasePolicy] = {}
    paper = type(as_policy("potential"))
    for name, policy in entries:
        unique, copy = name, 1
        while unique in named or (unique == "potential" and not isinstance(policy, paper)):
            copy += 1
            unique = f"{name} ({copy})"
        named[unique] = policy
    return named


def _prepare_file(path: Path, results: Results, resume: bool) -> None:
    """Fail now, rather than after the work, if the file is not ours to write."""
    if resume and path.suffix.lower() != ".json":
        raise ValueError(f"save is {path}, and only a .json file can be resumed; give one.")
    if path.exists():
        if not resume:
            raise FileExistsError(
                f"{path} exists. Give another name, or go on from a .json file with --resume."
            )
        results._take_over(load_results(path), path)
    results.save(path)
