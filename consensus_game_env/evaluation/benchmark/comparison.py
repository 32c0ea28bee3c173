"""Compare benchmark results by their paired differences, in each game and overall."""

import warnings
from dataclasses import dataclass
from os import PathLike
from typing import Any, NamedTuple

from consensus_game_env.evaluation.benchmark.intervals import Aggregate
from consensus_game_env.evaluation.benchmark.loading import load_benchmark
from consensus_game_env.evaluation.benchmark.results import BenchmarkResults
from consensus_game_env.evaluation.benchmark.score_table import described
from consensus_game_env.evaluation.benchmark.scoring import distinct_runs, estimate, mean_of_tracks
from consensus_game_env.evaluation.benchmark.standard import (
    is_standard_name,
    standard_result_beside,
)
from consensus_game_env.formats.documents import stamp
from consensus_game_env.formats.tables import Table, Tabular
from consensus_game_env.formats.text import printable
from consensus_game_env.game.checks import show
from consensus_game_env.game.types import Role

VERSION = 1


class Difference(NamedTuple):
    """Holds an agent's score less the baseline's. A `game` of None stands for the overall score."""

    name: str
    game: str | None
    role: str
    score: Aggregate


@dataclass(frozen=True, eq=False, repr=False)
class BenchmarkComparison(Tabular):
    """What `compare_benchmarks` returns. It prints as a table.

    Attributes:
        results: The benchmarks. The first is the baseline.
        differences: A tuple `(name, game, role, score)` for each of the other benchmarks in each
            game, and then for its overall score, whose game is None. A score is `(value, low,
            high)`.
    """

    results: list[BenchmarkResults]
    differences: list[Difference]

    def shown(self) -> Table:
        """Build the table that is printed, with its caption and notes."""
        baseline = self.results[0]
        total = "all games" if baseline.complete else "these games"
        rows = [[d.name, d.game or total, d.role, str(d.score)] for d in self.differences]
        note = (
            "interval: 95%, paired by initial state. It includes the variation between each "
            "agent's runs."
        )
        if single := [each.name for each in self.results if len(distinct_runs(each.tasks())) == 1]:
            note += f" That is left out for those with one run: {', '.join(single)}."
        caption = f"Scores less those of {baseline.name}, on the benchmark {baseline.suite}"
        notes = [note] + [f"measured differently: {text}" for text in self.mismatches()]
        return Table(caption, [["agent", "game", "role", "difference"], *rows], notes, left=3)

    def mismatches(self) -> list[str]:
        """Describe each benchmark that was not measured in the same way as the baseline."""
        first = self.results[0]
        return [
            f"{show(each.name)} by {described(each.measured_by)}, and {show(first.name)} by "
            f"{described(first.measured_by)}. Part of the difference may come from that; run both "
            "with one release."
            for each in self.results[1:]
            if each.measured_by != first.measured_by
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the contents that `compare --json` prints."""
        rows = [each._asdict() | {"score": each.score._asdict()} for each in self.differences]
        about: dict[str, Any] = {"suite": self.results[0].suite, "baseline": self.results[0].name}
        about["measured_differently"] = self.mismatches()
        return stamp("comparison", VERSION) | about | {"differences": rows}


def compare_benchmarks(*results: BenchmarkResults | str | PathLike[str]) -> BenchmarkComparison:
    """Compare benchmarks with the first one, by their paired differences and 95% intervals.

    Args:
        *results: Two or more: what `benchmark` returned, or the folders that it wrote. A
            standard algorithm's name, such as "ppo", stands for its results after as many steps.

    Returns:
        The differences, which print as a table. `write_report` draws them. If two were measured by
        different exploiters or fitted values, the table and a warning say so.

    Raises:
        ValueError: If the suites differ, one is unfinished, or two share no role.

    Examples:
        >>> options = {"suite": "v2", "quick": True, "games": ["abilene"]}
        >>> first, second = (cg.benchmark(name, **options) for name in ("potential", "held"))
        >>> cg.compare_benchmarks(first, second).differences[-1].score.low > 0
        True
    """
    if len(results) < 2:
        raise ValueError(f"{len(results)} benchmark was given; give at least two to compare.")
    for place, each in enumerate(results, 1):
        if not isinstance(each, BenchmarkResults | str | PathLike):
            raise ValueError(
                f"Argument {place} is of type {type(each).__name__}; give what `benchmark` "
                "returned, or its folder. Rows of `evaluate` are compared by `results.compare`."
            )
    own = {
        place: each if isinstance(each, BenchmarkResults) else load_benchmark(each)
        for place, each in enumerate(results)
        if not is_standard_name(each)
    }
    first = next(iter(own.values()), None)
    loaded = [
        own.get(k) or standard_result_beside(str(each), first) for k, each in enumerate(results)
    ]
    baseline, differences, names = loaded[0], [], [each.name for each in loaded]
    for each in loaded:
        if each.suite != baseline.suite:
            raise ValueError(
                f"{show(baseline.name)} ran the suite {show(baseline.suite)}, and "
                f"{show(each.name)} ran {show(each.suite)}. Different suites cannot be compared; "
                "run both on one."
            )
        if not each.finished:
            raise ValueError(f"The benchmark of {show(each.name)} is unfinished; resume it first.")
    for place, each in enumerate(loaded[1:], 2):
        name = each.name if names.count(each.name) == 1 else f"{each.name} ({place})"
        differences += _differences(name, each, baseline)
    comparison = BenchmarkComparison(loaded, differences)
    for text in comparison.mismatches():
        warnings.warn(f"These were measured differently: {printable(text)}", stacklevel=2)
    return comparison


def _differences(name: str, own: BenchmarkResults, baseline: BenchmarkResults) -> list[Difference]:
    roles: list[Role | None] = [role for role in own.roles if role in baseline.roles]
    if not roles:
        raise ValueError(
            f"{show(name)} and {show(baseline.name)} were scored in different roles; "
            "compare attackers with attackers, and defenders with defenders."
        )
    found = []
    for role in roles:
        for task, other in zip(own.tasks(role), baseline.tasks(role), strict=True):
            gap = estimate([task], mean_of_tracks).less(estimate([other], mean_of_tracks))
            found.append(Difference(name, task.game, task.role, gap.with_interval()))
    for role in roles + [None] * (len(roles) > 1):
        gap = own.headline(role).less(baseline.headline(role))
        found.append(Difference(name, None, role or "both", gap.with_interval()))
    return found
