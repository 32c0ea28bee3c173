"""Run an agent through the benchmark."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path

from consensus_game_env._lazy import load_entry_point
from consensus_game_env._progress import progress_bar
from consensus_game_env.evaluation.benchmark.anchors import load_anchors, load_game_values
from consensus_game_env.evaluation.benchmark.entrants import Entrant, entries_for
from consensus_game_env.evaluation.benchmark.loading import load_benchmark
from consensus_game_env.evaluation.benchmark.results import (
    BenchmarkResults,
    Trial,
    TrialKey,
)
from consensus_game_env.evaluation.benchmark.suite import SUITES, TRACKS, Suite
from consensus_game_env.evaluation.benchmark.trials import instruments, measure
from consensus_game_env.evaluation.keyed_jobs import Job, folder_for, run_keyed_jobs
from consensus_game_env.evaluation.resuming import fingerprint
from consensus_game_env.evaluation.user_code.workers import check_portable
from consensus_game_env.formats.documents import check_same_settings, to_json, write_atomically
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.scenarios.named import scenario

_FILES = ("benchmark.json", "marl-eval.json", "marl-eval/results.json", "report.html")
"""marl-eval merges every JSON file of a folder, so its file also gets a folder to itself."""
_DEFAULT_NAMES = ("agent", "mixture", "attacker", "defender")


def benchmark(
    attacker: Entrant | None = None,
    defender: Entrant | None = None,
    *,
    suite: str | None = None,
    track: str | None = None,
    steps: int | None = None,
    quick: bool = False,
    games: Sequence[str] | None = None,
    name: str | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = True,
) -> BenchmarkResults:
    """Score an agent on a track, or on a whole frozen suite of games.

    A track is a fixed set of games. In each of them, the agent meets the strongest opponent that we
    can find. That worst case is scored from 0, for `random`, to 1, for the game's reference policy.

    Args:
        attacker: A policy, or a list with one for each training seed. If each game has its own
            agent, give a function or a mapping from the game's name to its policy or list. In a
            mapping, the key "default" serves all other games. You can also give a path, with
            `{game}` for the game's name and `*` for the seeds.
        defender: The defender, in any of the same forms. Give one role or both.
        suite: "v2" or "v1". Without it or a track, v1 runs, with a warning.
        track: "contested", "transfer", "classic", "limited", "battery" or "hidden". A track's score
            can be cited by itself, and is computed as in suite v2.
        steps: The environment steps that each run was trained for, to be stored and printed.
        quick: Use only a few games and initial states, for a first look.
        games: Only these games of the suite. The results are then marked as incomplete.
        name: The agent's name in the table and the files; by default that of the first policy.
        out: A folder for `benchmark.json`, `marl-eval.json` and `report.html`.
        resume: Keep the trials that `out` already holds, if their policies are unchanged.
        workers: The number of local processes. The results do not depend on it.
        ray: The address of a Ray cluster to use instead.
        progress: Show a bar.

    Returns:
        The scores, which print as a table.

    Raises:
        ValueError: If a game has no policy or one that does not fit it, if the numbers of runs
            differ in v2, or if `resume` meets results of another suite or release.
        FileExistsError: If `out` holds results, and `resume` is not given.

    Examples:
        >>> results = cg.benchmark(attacker="held", suite="v2", quick=True, games=["abilene"])
        >>> results.scores("attacker")["abilene"][0] > 0.98
        True
    """
    if track is None:
        chosen = Suite(_default_suite() if suite is None else one_of("suite", suite, SUITES), quick)
    elif suite in (None, "v2"):
        chosen = Suite("v2", quick, one_of("track", track, TRACKS))
    else:
        raise ValueError(f"suite is {show(suite)}, and tracks are scored as in v2; leave it out.")
    names, workers = _chosen(chosen, games), whole("workers", workers, 1)
    entries = entries_for(chosen, names, {"attacker": attacker, "defender": defender})
    for policy in set(entries.values()) if workers > 1 or ray is not None else ():
        check_portable(f"Policy {show(policy.name)}", policy)
    folder = folder_for(out, resume, _FILES, "results", "(game, role, run)")
    name = name or next(iter(entries.values())).name
    if out is not None and name in _DEFAULT_NAMES:
        warnings.warn(
            f"The results keep the default name {name!r}, and marl-eval takes equal names for "
            "seeds of one algorithm. Give name, or --name.",
            stacklevel=2,
        )
    results = BenchmarkResults(
        name=name,
        suite=chosen.label(names),
        yardsticks={game: each for game, each in load_anchors(chosen).items() if game in names},
        planned=tuple(entries),
        measured_by=instruments(names),
        steps=None if steps is None else whole("steps", steps),
        game_values={
            game: each for game, each in load_game_values(chosen).items() if game in names
        },
    )
    jobs = {
        (game, role, run): Job(
            measure=partial(_trial, chosen, (game, role, run), policy),
            fingerprint=partial(fingerprint, scenario(game), role, policy),
            agent=policy,
        )
        for (game, role, run), policy in entries.items()
    }
    with progress_bar("Benchmark", progress) as report:
        trials = run_keyed_jobs(
            jobs,
            folder,
            partial(_stored_trials, results),
            lambda found: replace(results, trials=list(found.values())).to_dict(),
            workers,
            ray,
            report,
        )
    results.trials = list(trials.values())
    if out is not None:
        for file in _FILES[1:3]:
            write_atomically(Path(out, file), to_json(results.to_marl_eval()))
        load_entry_point("plots.report:write_report")(results, Path(out, "report.html"))
    return results


@cache
def _default_suite() -> str:
    warnings.warn(
        'No suite was named, so v1 runs. Publish a track or suite v2: give track="contested" or '
        'suite="v2", or on the command line --track contested or --suite v2.',
        stacklevel=3,
    )
    return "v1"


def _chosen(suite: Suite, games: Sequence[str] | None) -> list[str]:
    if games is None:
        return suite.games
    if not isinstance(games, Iterable):
        raise ValueError(
            f"games is {show(games)}; give a list of names from: {', '.join(suite.games)}."
        )
    wanted = [games] if isinstance(games, str) else list(games)
    for name in wanted:
        if name in suite._replace(quick=False).games and name not in suite.games:
            raise ValueError(
                f"{name!r} is only in the full suite; leave out quick, or --quick. "
                f"The quick form has: {', '.join(suite.games)}."
            )
    if not (found := {one_of("game of this suite", name, suite.games) for name in wanted}):
        raise ValueError(f"games is empty; leave it out, or choose from: {', '.join(suite.games)}.")
    return [name for name in suite.games if name in found]


def _trial(suite: Suite, key: TrialKey, policy: BasePolicy, is_stored: bool) -> Trial:
    game, role, run = key
    digest = fingerprint(scenario(game), role, policy) if is_stored else None
    return Trial(game, role, run, *measure(suite, game, role, policy), digest)


def _stored_trials(results: BenchmarkResults, file: Path) -> dict[TrialKey, Trial]:
    earlier = load_benchmark(file)
    settings = (
        {"release": each.version, "suite": each.suite} | each.measured_by
        for each in (earlier, results)
    )
    check_same_settings(file.parent, *settings)
    return {trial.key: trial for trial in earlier.trials}
