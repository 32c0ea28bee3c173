"""Read a stored benchmark back, and refuse one that is damaged."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env.evaluation.benchmark.results import VERSION, BenchmarkResults, Trial
from consensus_game_env.evaluation.benchmark.scoring import has_copies
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.formats.documents import check_stamp, checked_costs, damaged, read_json
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.types import ROLES


def load_benchmark(path: str | PathLike[str]) -> BenchmarkResults:
    """Read the benchmark's results back.

    Args:
        path: The folder that `benchmark` wrote, or the `benchmark.json` in it.

    Returns:
        The results.

    Raises:
        ValueError: If the file is of another kind, is damaged, or is from a newer release.
    """
    file = Path(path) / "benchmark.json" if Path(path).is_dir() else path
    data = read_json(file)
    check_stamp(data, "benchmark", VERSION, file)
    try:
        trials = [Trial(**row | {"costs": np.array(row["costs"], float)}) for row in data["trials"]]
        results = BenchmarkResults(
            name=str(data["name"]),
            suite=str(data["suite"]),
            yardsticks={game: np.array(each, float).T for game, each in data["yardsticks"].items()},
            trials=trials,
            version=str(data["version"]),
            planned=tuple((game, role, run) for game, role, run in data.get("planned", ())),
        )
        if data["format_version"] >= 3:
            results.measured_by = dict(data["measured_by"])
            results.steps = None if data["steps"] is None else whole("steps", data["steps"])
            count = Suite.of(results.suite).episodes
            results.game_values = {
                g: checked_costs(v, count(g)) for g, v in data["game_values"].items()
            }
        _check(results, data)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(file, error, "run the benchmark again, into another folder") from None
    return results


def _check(results: BenchmarkResults, data: dict[str, Any]) -> None:
    """Check that the costs belong to the suite that is named, and give the stored scores."""
    suite, games = Suite.of(results.suite), Suite.games_of(results.suite)
    if suite.label(games) != results.suite or not set(games) <= set(suite.games):
        raise ValueError(f"there is no suite {show(results.suite)}")
    if set(results.yardsticks) - set(games):
        raise ValueError(f"it has other games than the suite {show(results.suite)}")
    if results.planned and {game for game, _, _ in results.planned} != set(games):
        raise ValueError(f"it was planned for other games than the suite {show(results.suite)}")
    if len({each.key for each in results.trials}) < len(results.trials):
        raise ValueError("a trial stands twice")
    for game, anchors in results.yardsticks.items():
        for column in anchors.T:
            checked_costs(column, suite.episodes(game))
    for trial in results.trials:
        one_of("game", trial.game, games), one_of("role", trial.role, ROLES)
        checked_costs(trial.costs, suite.episodes(trial.game))
    for role, stored in data["scores"].items():
        found = results.scores(role)
        if found.keys() != stored.keys() or not all(_agree(found[g], stored[g]) for g in found):
            raise ValueError(f"the {role}'s costs do not give its stored scores")
    results.shown()
    by_role = [results.tasks(role) for role in results.roles]
    in_headlines = ([t for t in tasks if t.track != "limited"] or tasks for tasks in by_role)
    if any(map(has_copies, in_headlines)):
        return  # Up to release 0.4.0, the stored headlines weighed each copy of a run.
    for role, stored in (data.get("score") or data.get("partial_score") or {}).items():
        if not _agree(results.headline(None if role == "both" else role).value, stored["value"]):
            raise ValueError("its costs do not give its stored headline")
    if "exploitability" in data and not _agree(
        results.exploitability().value, data["exploitability"]["value"]
    ):
        raise ValueError("its costs do not give its stored exploitability")


def _agree(found: Any, stored: Any) -> bool:
    return np.shape(found) == np.shape(stored) and np.allclose(found, stored, rtol=1e-9, atol=1e-9)
