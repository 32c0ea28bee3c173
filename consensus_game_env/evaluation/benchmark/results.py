"""The results of the benchmark: a score for each game, and one for the whole."""

import textwrap
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env._version import __version__
from consensus_game_env.evaluation.benchmark.suite import GAMES
from consensus_game_env.formats.documents import check_stamp, read_json, stamp
from consensus_game_env.formats.text import printable, text_table
from consensus_game_env.game.types import ROLES, SIGN, Floats, Role

VERSION = 1
_RESAMPLES = 2000
NOTES = (
    "score: 1 is perfect play, in either role.",
    "proved share: against the certified opponent, the agent reaches at least this share of the "
    "best that any agent could.",
    "exploitability: what the best response found takes from the agent, as a share of the game's "
    "value. For an attacker the score is 1 less that, and for a defender 1 over 1 plus that.",
    "estimate: the value or the best response is not known exactly. A stronger exploiter would "
    "lower the score, and an agent that beats the stand-in for the value scores above 1.",
    "interquartile mean: the mean of the middle half of all scores, over games and runs. The "
    "intervals are 95%, by a bootstrap over runs and starts.",
)


@dataclass(frozen=True, eq=False)
class Trial:
    """One run of an agent, in one role of one game."""

    game: str
    role: Role
    run: int
    costs: Floats
    kind: str
    fingerprint: str | None


class Aggregate(NamedTuple):
    """A score, and its 95% interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.3f} ({self.low:.3f} to {self.high:.3f})"


@dataclass(eq=False, repr=False)
class BenchmarkResults:
    """What `benchmark` returns. It prints as a table.

    Attributes:
        name: The agent's.
        suite: The suite's version, and whether this is its quick form or only some of its games.
            Only scores of the same suite can be compared.
        yardsticks: By game, (starts, 2) the J of full marks for a defender and for an attacker.
        trials: J from each start, for each game, role and run.
        version: The release that measured them.
    """

    name: str
    suite: str
    yardsticks: dict[str, Floats] = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)
    version: str = __version__

    def scores(self, role: Role) -> dict[str, list[float]]:
        """For each game, the score of each run in `role`."""
        return {game: self._scores(runs).tolist() for (game, _), runs in self._tasks(role).items()}

    def interquartile_mean(self, role: Role | None = None) -> Aggregate:
        """The one score: over all games and runs, of one `role` or of all that were given."""
        from scipy import stats  # It is slow to import.

        tasks = self._tasks(role).values()
        if not tasks:
            raise ValueError(
                f"No {role} was scored; give benchmark one, or ask for the other role."
            )
        scores = np.concatenate([self._scores(runs) for runs in tasks])
        resampled = np.hstack([self._resampled(runs) for runs in tasks])
        return _aggregate(stats.trim_mean(scores, 0.25), stats.trim_mean(resampled, 0.25, axis=1))

    def table(self) -> list[list[str]]:
        """A header, a row for each game and role, and the interquartile means."""
        rows = [["game", "role", "kind", "runs", "exploitability", "score"]]
        for (game, role), runs in self._tasks(None).items():
            score = _aggregate(self._scores(runs).mean(), self._resampled(runs).mean(axis=1))
            kind = max((run.kind for run in runs), key=lambda kind: kind == "estimate")
            exploitability = SIGN[role] * (1 - self._scores(runs) ** SIGN[role]).mean()
            shown = "-" if kind == "proved share" else f"{exploitability:.3f}"
            rows.append([game, role, kind, str(len(runs)), shown, str(score)])
        roles: list[Role | None] = [role for role in ROLES if self._tasks(role)]
        for each in roles + [None] * (len(roles) > 1):
            mean = str(self.interquartile_mean(each))
            rows.append(["interquartile mean", each or "both", "", "", "", mean])
        return rows

    def __repr__(self) -> str:
        notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in NOTES]
        caption = printable(f"{self.name} on the benchmark {self.suite}")
        return "\n".join([caption, text_table(self.table(), left=3), *notes])

    def to_dict(self) -> dict[str, Any]:
        """The contents of `benchmark.json`."""
        roles = [role for role in ROLES if self._tasks(role)]
        return stamp("benchmark", VERSION) | {
            "version": self.version,
            "name": self.name,
            "suite": self.suite,
            "interquartile_mean": {role: self.interquartile_mean(role)._asdict() for role in roles},
            "scores": {role: self.scores(role) for role in roles},
            "yardsticks": {game: each.T.tolist() for game, each in sorted(self.yardsticks.items())},
            "trials": [asdict(each) | {"costs": each.costs.tolist()} for each in self._in_order()],
        }

    def to_marl_eval(self) -> dict[str, Any]:
        """The contents of `marl-eval.json`. A task is a game and a role; `return` is the role's."""
        tasks = {}
        for (game, role), runs in self._tasks(None).items():
            by_run = {}
            for run, score in zip(runs, self._scores(runs).tolist(), strict=True):
                metrics = {"score": [score], "return": (SIGN[role] * run.costs).tolist()}
                by_run[f"run_{run.run}"] = {
                    "step_1": {"step_count": 0} | metrics,
                    "absolute_metrics": metrics,
                }
            tasks[f"{game}-{role}"] = {self.name: by_run}
        return {f"consensus-game-{self.suite.partition(':')[0].replace(', ', '-')}": tasks}

    def _in_order(self) -> list[Trial]:
        return sorted(self.trials, key=lambda t: (t.role, list(GAMES).index(t.game), t.run))

    def _tasks(self, role: Role | None) -> dict[tuple[str, Role], list[Trial]]:
        tasks: dict[tuple[str, Role], list[Trial]] = {}
        for each in self._in_order():
            if role in (None, each.role) and each.game in self.yardsticks:
                tasks.setdefault((each.game, each.role), []).append(each)
        return tasks

    def _scores(self, runs: list[Trial], weights: Floats | None = None) -> Floats:
        """(runs,) scores; or with (resamples, starts) weights, (resamples, runs)."""
        role, costs = runs[0].role, np.array([run.costs for run in runs])
        full = self.yardsticks[runs[0].game][:, int(role == "attacker")]
        weights = np.ones(len(full)) if weights is None else weights
        return np.asarray(((weights @ costs.T) / (weights @ full)[..., None]) ** SIGN[role])

    def _resampled(self, runs: list[Trial]) -> Floats:
        """(resamples, runs) scores of runs and starts that were drawn with replacement."""
        rng, count = np.random.default_rng(list(GAMES).index(runs[0].game)), len(runs[0].costs)
        weights = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(float)
        picks = rng.integers(len(runs), size=(_RESAMPLES, len(runs)))
        return np.take_along_axis(self._scores(runs, weights), picks, axis=1)


def _aggregate(value: float, resampled: Floats) -> Aggregate:
    low, high = np.quantile(resampled, [0.025, 0.975]).tolist()
    return Aggregate(float(value), low, high)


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
        )
        results.table()
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{file} is damaged ({error!r}); run the benchmark again.") from None
    return results
