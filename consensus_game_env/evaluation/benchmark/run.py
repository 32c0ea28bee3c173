"""Running an agent through the benchmark."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from consensus_game_env._lazy import load_entry_point
from consensus_game_env._progress import progress_bar
from consensus_game_env.evaluation.benchmark import suite
from consensus_game_env.evaluation.benchmark.results import BenchmarkResults, Trial, load_benchmark
from consensus_game_env.evaluation.user_code.fingerprints import fingerprint
from consensus_game_env.evaluation.user_code.workers import check_portable, run_jobs
from consensus_game_env.formats.documents import check_same_settings, to_json, write_atomically
from consensus_game_env.game.checks import one_of, show, show_some, whole
from consensus_game_env.game.types import ROLES, Role
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import scenario

Runs: TypeAlias = PolicyLike | Sequence[PolicyLike]
Entrant: TypeAlias = Runs | Mapping[str, Runs]


def benchmark(
    attacker: Entrant | None = None,
    defender: Entrant | None = None,
    *,
    quick: bool = False,
    games: Sequence[str] | None = None,
    name: str | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = True,
) -> BenchmarkResults:
    """Score an agent on the frozen suite of classic, held-out, contested and limited games.

    Args:
        attacker: A policy; a list of them, one for each training seed; or a mapping from a game's
            name to either, in which the key "default" serves the games that are not named.
        defender: The same, for the other role. Give one role or both.
        quick: A few games and starts, with no trained exploiter. It needs no `train` extra.
        games: Only these games of the suite.
        name: For the table and the files; by default the first policy's.
        out: A folder for `benchmark.json`, `marl-eval.json` and `report.html`.
        resume: Keep the trials that `out` holds already, of policies that have not changed.
        workers: Local processes. The results do not depend on them.
        ray: The address of a Ray cluster to use instead.
        progress: Show a bar, if on a terminal.

    Returns:
        The scores, which print as a table.

    Raises:
        ValueError: If a game has no policy or one that does not fit it, or if `resume` meets
            results of another suite or release.
        FileExistsError: If `out` holds results, and `resume` is not given.

    Examples:
        >>> results = cg.benchmark(attacker="held", quick=True, games=["abilene"])
        >>> results.interquartile_mean().value > 0.99
        True
    """
    names, workers = _chosen(games, quick), whole("workers", workers, 1)
    given = zip(ROLES, (attacker, defender), strict=True)
    entries = {
        (game, role, run): policy_for(policy, scenario(game), role)
        for role, entrant in given
        if entrant is not None
        for game in names
        for run, policy in enumerate(_runs(entrant, game, role))
    }
    if not entries:
        raise ValueError("There is no agent to score; give an attacker, a defender or both.")
    if not quick and any(suite.GAMES[game].reference in ("mixed", "planner") for game in names):
        load_entry_point("learning")  # Says what to install, before any other work.
    for policy in set(entries.values()) if workers > 1 or ray is not None else ():
        check_portable(f"Policy {show(policy.name)}", policy)

    label = suite.SUITE + ", quick" * quick
    label += "" if names == _chosen(None, quick) else f": only {', '.join(names)}"
    results = BenchmarkResults(name or next(iter(entries.values())).name, label)
    digests = {key: None if out is None else fingerprint(policy) for key, policy in entries.items()}
    if out is not None:
        _open_folder(Path(out), results, digests, resume)
    elif resume:
        raise ValueError("resume needs the folder to go on from; give it as out, or --out.")

    unmeasured = [game for game in names if game not in results.yardsticks]
    done = {(each.game, each.role, each.run) for each in results.trials}
    waiting = [key for key in entries if key not in done]
    jobs: list[Callable[[], Any]] = [partial(suite.yardsticks, game, quick) for game in unmeasured]
    jobs += [partial(suite.trial, key[0], quick, key[1], entries[key]) for key in waiting]
    with progress_bar("Benchmark", progress) as report:
        for count, (index, found) in enumerate(run_jobs(jobs, workers, ray), 1):
            if index < len(unmeasured):
                results.yardsticks[unmeasured[index]] = found
            else:
                game, role, run = key = waiting[index - len(unmeasured)]
                results.trials.append(Trial(game, role, run, found[0], found[1], digests[key]))
            if out is not None:
                write_atomically(Path(out, "benchmark.json"), to_json(results.to_dict()))
            report(count / len(jobs))
    if out is not None:
        write_atomically(Path(out, "marl-eval.json"), to_json(results.to_marl_eval()))
        load_entry_point("plots.report:write_benchmark_report")(results, Path(out, "report.html"))
    return results


def _chosen(games: Sequence[str] | None, quick: bool) -> list[str]:
    known = [name for name in suite.GAMES if suite.count_episodes(name, quick)]
    if games is None:
        return known
    wanted = [games] if isinstance(games, str) else games
    if not (found := {one_of("game of this suite", name, known) for name in wanted}):
        raise ValueError(f"games is empty; leave it out, or choose from: {', '.join(known)}.")
    return [name for name in known if name in found]


def _runs(entrant: Any, game: str, role: Role) -> list[PolicyLike]:
    if isinstance(entrant, Mapping):
        for key in entrant:
            one_of("game of this suite", key, [*suite.GAMES, "default"])
        entrant = entrant.get(game, entrant.get("default", []))
    if not (runs := list(entrant) if isinstance(entrant, list | tuple) else [entrant]):
        raise ValueError(
            f"There is no {role} for {game!r}. Give one for it or a 'default', or leave it out "
            "with games, or --games."
        )
    return runs


def _open_folder(
    folder: Path, results: BenchmarkResults, digests: Mapping[Any, str | None], resume: bool
) -> None:
    """Take over what can be resumed; or fail now, rather than after the work."""
    if (folder / "benchmark.json").exists() and resume:
        earlier = load_benchmark(folder)
        settings = ({"release": each.version, "suite": each.suite} for each in (earlier, results))
        check_same_settings(folder, *settings)
        keys = [(each.game, each.role, each.run) for each in earlier.trials]
        if missing := [key for key in keys if key not in digests]:
            raise ValueError(
                f"{folder} also holds (game, role, run) {show_some(missing, 2)}, which would be "
                "lost; repeat its agents, or give another folder."
            )
        results.yardsticks = earlier.yardsticks
        for key, each in zip(keys, earlier.trials, strict=True):
            if each.fingerprint is not None and each.fingerprint == digests[key]:
                results.trials.append(each)
    elif any(
        (folder / file).exists() for file in ("benchmark.json", "marl-eval.json", "report.html")
    ):
        raise FileExistsError(f"{folder} holds results. Give another, or go on with --resume.")
    write_atomically(folder / "benchmark.json", to_json(results.to_dict()))
