"""Score every attacker against every defender, on the same initial states."""

import os
import warnings
from collections.abc import Mapping, Sequence
from itertools import chain, product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.evaluation.results.results import (
    CERTIFIED,
    REFERENCE,
    Results,
    judged_roles,
)
from consensus_game_env.evaluation.results.scores import name_of, with_role
from consensus_game_env.evaluation.resuming import open_file
from consensus_game_env.evaluation.tasks import (
    bounds_for_each,
    finished,
    play_tasks,
    plays_certified,
    solve_tasks,
)
from consensus_game_env.evaluation.user_code.workers import check_portable
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, Role
from consensus_game_env.policies.builtin.baselines import Potential
from consensus_game_env.policies.builtin.certified import Certified
from consensus_game_env.policies.builtin.stored_bounds import StoredBounds
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.exact.backward_induction import is_quick_to_solve

Lineup: TypeAlias = Sequence[PolicyLike] | Mapping[str, PolicyLike] | PolicyLike

_RESERVED: dict[str, type] = {"potential": Potential, CERTIFIED: Certified}


class Interrupted(KeyboardInterrupt):
    """Raised by Ctrl-C during `evaluate`. Its `results` hold the pairings that were finished."""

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
    proved: bool = False,
    workers: int = 1,
    ray: str | None = None,
    save: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Results:
    """Play every attacker against every defender, all from the same initial states.

    The same seed always gives the same result, even for agents that draw from the global generators
    of Python, NumPy or PyTorch. Those generators are left as they were.

    Args:
        game: A `Game`, a scenario's name or a game file.
        attackers: A list of policies, or a mapping from a name to a policy.
        defenders: The defenders, in the same form.
        episodes: The number of initial states.
        seed: Fixes the initial states and every draw.
        regret: Whether to solve the game from each initial state, and show how far each J is from
            the game's value. By default that is done where it is quick.
        proved: Also play each policy against `certified`, and give its proved share of the best
            possible. Initial states whose bounds do not ship with the package are certified first.
        workers: The number of local processes. The results do not depend on it.
        ray: The address of a Ray cluster to use instead.
        save: A new `.json` or `.csv` file, rewritten after each finished pairing.
        resume: Keep the pairings that `save` already holds, if their policies are unchanged. To
            tell, it compares their weights, and plays some episodes of each pairing again.
        progress: Show a bar, in a terminal or a notebook.

    Returns:
        The scores, which print as a table.

    Raises:
        ValueError: If a policy does not fit the game, or if `resume` meets a file of another
            game, seed or release.
        FileExistsError: If `save` exists, and `resume` is not given.
        GameTooLargeError: If `regret` or `proved` is asked of a game that is too large.

    Examples:
        >>> results = cg.evaluate("abilene", ["potential", "held"], episodes=32, proved=True)
        >>> results["held", "potential"].attacker_proved_share > 0.98
        True
        >>> results.compare(("held", "potential"), ("potential", "potential")).ratio > 1.3
        True
    """
    game, workers = as_game(game), whole("workers", workers, 1)
    initial_states = game.starts(episodes, seed)
    lineups = {
        role: _named(given, game, role)
        for role, given in zip(ROLES, (attackers, defenders), strict=True)
    }
    rows = list(product(lineups["attacker"], lineups["defender"]))
    played = [REFERENCE, *rows]
    for role in judged_roles(rows) if proved else ():
        played += [with_role(row, OTHER[role], CERTIFIED) for row in rows]
    for role, pairing in product(ROLES, played):
        if (name := name_of(pairing, role)) not in lineups[role]:
            lineups[role][name] = policy_for(name, game, role)
    pairings = {names: {r: lineups[r][name_of(names, r)] for r in ROLES} for names in played}

    results = Results(
        record=game_record(game),
        seed=int(seed),
        episodes=len(initial_states),
        pairings=rows,
        game=game,
        policies={row: pairings[row] for row in rows},
    )
    if save is not None:
        with progress_bar("Checking the stored results", progress):
            open_file(Path(save), results, initial_states, lineups, resume)
    elif resume:
        raise ValueError("resume needs the file to go on from; give it as save, or --save.")
    if workers > 1 or ray is not None:
        check_portable("The game", game)
        for name, policy in chain(*(lineup.items() for lineup in lineups.values())):
            check_portable(f"Policy {show(name)}", policy)

    waiting = {names: each for names, each in pairings.items() if names not in results.costs}
    try:
        with progress_bar("Evaluating", progress):
            all_bounds: list[StoredBounds] = []
            if any(map(plays_certified, waiting.values())):
                all_bounds = bounds_for_each(game, initial_states, workers, ray, progress)
                results.bounds = np.array([(each.lower, each.upper) for each in all_bounds])
            tasks = list(play_tasks(results, game, initial_states, waiting, all_bounds))
            if is_quick_to_solve(game, len(initial_states)) if regret is None else regret:
                tasks += solve_tasks(results, game, initial_states)
            for _ in finished(tasks, workers, ray, progress):
                if save is not None:
                    results.save(save)
    except KeyboardInterrupt:
        raise Interrupted(results) from None
    return results


def _named(given: Lineup, game: Game, role: Role) -> dict[str, BasePolicy]:
    """Give the policies distinct names. "potential" and "certified" are kept for the built-ins."""
    if isinstance(given, Mapping):
        entries = [(str(name), policy_for(policy, game, role)) for name, policy in given.items()]
    else:
        policies: Any = given if isinstance(given, list | tuple) else [given]
        entries = [(p.name, p) for p in (policy_for(each, game, role) for each in policies)]
    if not entries:
        raise ValueError(f"There are no {role}s; give at least one, such as 'potential'.")
    named: dict[str, BasePolicy] = {}
    for name, policy in entries:
        unique, copy = name, 1
        while unique in named or not isinstance(policy, _RESERVED.get(unique, BasePolicy)):
            copy += 1
            unique = f"{name} ({copy})"
        if unique != name and name in _RESERVED and isinstance(given, Mapping):
            warnings.warn(
                f"The name {name!r} is kept for the built-in policy, so your {role} of that name "
                f"is listed as {unique!r}. Give it another name.",
                stacklevel=4,
            )
        named[unique] = policy
    return named
