"""The results of the benchmark are a score for each game, and one overall score."""

import warnings
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from consensus_game_env._lazy import load_entry_point
from consensus_game_env._version import __version__
from consensus_game_env.evaluation.benchmark import score_table, scoring
from consensus_game_env.evaluation.benchmark.anchors import load_game_values
from consensus_game_env.evaluation.benchmark.intervals import Aggregate, Estimate
from consensus_game_env.evaluation.benchmark.scoring import Gap, Task
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.formats.documents import stamp
from consensus_game_env.formats.tables import Table, Tabular
from consensus_game_env.formats.text import printable
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.types import ROLES, SIGN, Floats, Role
from consensus_game_env.scenarios.named import scenario

VERSION = 3
TrialKey = tuple[str, Role, int]
"""A trial is identified by its game, its role and the number of its run."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One run of an agent, in one role of one game.

    Attributes:
        kind: In suite v2, the name of the strongest opponent. In v1, the kind of figure.
    """

    game: str
    role: Role
    run: int
    costs: Floats
    kind: str
    fingerprint: str | None

    @property
    def key(self) -> TrialKey:
        return self.game, self.role, self.run


@dataclass(eq=False, repr=False)
class BenchmarkResults(Tabular):
    """What `benchmark` returns. It prints as a table.

    Attributes:
        name: The name of the agent.
        suite: The suite's version, any track, and whether this is its quick form or only some of
            its games. Only scores of the same suite can be compared.
        yardsticks: Each game's reference values. They are an (episodes, 2) array of the J that
            scores 1 for a defender and for an attacker. Suite v2 has two more columns, for the J
            that scores 0.
        trials: J from each initial state, for each game, role and run.
        version: The release that measured them.
        planned: The (game, role, run) of every trial that was asked for.
        measured_by: The version of the "exploiter", and by game a digest of the fitted "values"
            that it used. Results of exploiter 1 name no values.
        steps: The environment steps that each run was trained for, as its user stated them.
        game_values: Each game's (episodes,) value, by which `exploitability` divides.
    """

    name: str
    suite: str
    yardsticks: dict[str, Floats] = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)
    version: str = __version__
    planned: tuple[TrialKey, ...] = ()
    measured_by: dict[str, Any] = field(default_factory=lambda: {"exploiter": 1, "values": {}})
    steps: int | None = None
    game_values: dict[str, Floats] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(BenchmarkResults("", "")) | state)  # Older pickles lack fields.

    @property
    def finished(self) -> bool:
        """Whether every trial that was asked for has been played."""
        done = {each.key for each in self.trials if each.game in self.yardsticks}
        # Format 1 stored no plan, but its label names the games.
        least = {(game, role, 0) for game in Suite.games_of(self.suite) for role in self.roles}
        return bool(done) and done >= least.union(self.planned)

    @property
    def complete(self) -> bool:
        """Whether it is finished, and has every game of its suite or track, full or quick."""
        return self.finished and ":" not in self.suite

    @property
    def track(self) -> str | None:
        """The name of the track that was run, or None if it was a whole suite."""
        return Suite.of(self.suite).track

    @property
    def roles(self) -> list[Role]:
        """The roles that were scored."""
        return [role for role in ROLES if self.tasks(role)]

    def score(self, role: Role | None = None) -> Aggregate:
        """Return the overall score and its 95% interval, for one `role` or the mean of both.

        Unless the results are `complete` it warns, as the figure is then not the suite's score.
        """
        if not self.complete:
            warnings.warn(f"{printable(self._caption())}.", stacklevel=2)
        return self.headline(role).with_interval()

    def exploitability(self) -> Aggregate:
        """Return the sum of both sides' exploitability, and its 95% interval. It needs both roles.

        In each game it is the defender's worst-case J less the attacker's, divided by the game's
        value. The figure is the mean over the games that count towards the overall score. Run k of
        one role is paired with run k of the other. Unless the results are `complete`, it warns.
        """
        if not (gaps := self._gaps()):
            raise ValueError(
                "Exploitability needs an attacker and a defender, on suite v2 or a track; give "
                "benchmark both."
            )
        if not self.complete:
            warnings.warn(f"{printable(self._caption())}.", stacklevel=2)
        return scoring.estimate(gaps, scoring.mean_of_games).with_interval()

    def scores(self, role: Role) -> dict[str, list[float]]:
        """Return, for each game, the score of each run in `role`."""
        if role is None and len(self.roles) > 1:
            raise ValueError("role is None, and both were scored; give 'attacker' or 'defender'.")
        return {task.game: task.scores().tolist() for task in self.tasks(role)}

    def interquartile_mean(self, role: Role | None = None) -> Aggregate:
        """Return the interquartile mean over games and runs, which is the score of suite v1.

        It covers one `role`, or by default all that were scored.
        """
        if not self.finished:
            warnings.warn(f"{printable(self._caption())}.", stacklevel=2)
        tasks = self._headline_tasks(role)
        return scoring.estimate(tasks, scoring.interquartile_mean).with_interval()

    def headline(self, role: Role | None = None) -> Estimate:
        """Return the overall score of `role` with its resamples, for paired comparisons."""
        summary = scoring.interquartile_mean if self._is_v1 else scoring.mean_of_tracks
        return scoring.estimate(self._headline_tasks(role), summary)

    def tasks(self, role: Role | None = None) -> list[Task]:
        """Gather the trials of one `role`, or of both, by game and role."""
        suite, runs = Suite.of(self.suite), self._runs(role)
        return [
            Task(suite, game, side, np.array([t.costs for t in trials]), self.yardsticks[game])
            for (game, side), trials in runs.items()
        ]

    def table(self) -> list[list[str]]:
        """Return the table's rows: a header, a row for each game and role, and the summaries."""
        kinds = ({trial.kind for trial in trials} for trials in self._runs(None).values())
        version = Suite.of(self.suite).version
        rows = score_table.game_rows(version, dict(zip(self.tasks(), kinds, strict=True)))
        for role in () if self._is_v1 or self.track else self.roles:
            for track in ("classic", "contested"):
                if tasks := [task for task in self.tasks(role) if task.track == track]:
                    mean = scoring.estimate(tasks, scoring.mean_of_tracks).with_interval()
                    rows.append([f"{track} games", role, "", "", "", str(mean)])
        title = "interquartile mean" if self._is_v1 else "score"
        title = title if self.complete else f"partial {title}"
        rows += [[title, k, "", "", "", str(each)] for k, each in self._headlines().items()]
        for each in self._exploitability().values():
            title = "exploitability" if self.complete else "partial exploitability"
            rows.append([title, "both", "", "", "", str(each)])
        return rows

    def shown(self) -> Table:
        """Build the table that is printed, with its caption and notes."""
        runs = len(scoring.distinct_runs(tasks)) if (tasks := self.tasks()) else 0
        notes = score_table.notes(Suite.of(self.suite), runs, bool(self._gaps()))
        notes.append(f"measured by: {score_table.described(self.measured_by)}.")
        return Table(self._caption(), self.table(), notes, left=3)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of `benchmark.json`."""
        headlines = {key: each._asdict() for key, each in self._headlines().items()}
        figures: dict[str, Any] = {"score" if self.complete else "partial_score": headlines}
        figures |= {key: each._asdict() for key, each in self._exploitability().items()}
        if self._is_v1 and self.finished:
            figures["interquartile_mean"] = {role: headlines[role] for role in self.roles}
        return stamp("benchmark", VERSION) | {
            "version": self.version,
            "name": self.name,
            "suite": self.suite,
            "complete": self.complete,
            "steps": self.steps,
            "measured_by": self.measured_by,
            **figures,
            "scores": {role: self.scores(role) for role in self.roles},
            "planned": [list(key) for key in self.planned],
            "yardsticks": {game: each.T.tolist() for game, each in sorted(self.yardsticks.items())},
            "game_values": {game: each.tolist() for game, each in sorted(self.game_values.items())},
            "trials": [asdict(each) | {"costs": each.costs.tolist()} for each in self._in_order()],
        }

    def to_marl_eval(self) -> dict[str, Any]:
        """Return the contents of `marl-eval.json`, in which each game and role is a task."""
        name = f"consensus-game-{self.suite.partition(':')[0].replace(',', '').replace(' ', '-')}"
        name += "" if self.complete else "-partial"
        environments: dict[str, Any] = {}
        algorithm = self.name.replace(",", ";")  # marl-eval refuses a comma.
        count = max((len(task.costs) for task in self.tasks()), default=0)
        for task in self.tasks():
            scores, by_run = task.scores().tolist(), {}
            # marl-eval wants every run in every task.
            for run in range(len(scores) if self._is_v1 or len(scores) > 1 else count):
                returns = SIGN[task.role] * task.costs[run % len(scores)]
                metrics = {"score": [scores[run % len(scores)]], "return": returns.tolist()}
                step = {"step_count": self.steps or 0} | metrics
                by_run[f"run_{run}"] = {"step_1": step, "absolute_metrics": metrics}
            tasks = environments.setdefault(name + "-limited" * (not self._counts(task)), {})
            tasks[f"{task.game}-{task.role}"] = {algorithm: by_run}
        return environments

    @property
    def _is_v1(self) -> bool:
        return Suite.of(self.suite).version == "v1"

    def _counts(self, task: Task) -> bool:
        return self._is_v1 or task.track != "limited" or self.track == "limited"

    def _gaps(self) -> list[Gap]:
        suite, gaps = Suite.of(self.suite), []
        attackers = {task.game: task for task in self.tasks("attacker") if self._counts(task)}
        for task in () if self._is_v1 else self.tasks("defender"):
            if (other := attackers.get(task.game)) is not None:
                # While a benchmark is unfinished, one role may be some runs ahead.
                counts = len(task.costs), len(other.costs)
                runs = max(counts) if 1 in counts else min(counts)
                values = (self.game_values or load_game_values(suite))[task.game]
                # Where play is mixed, no initial state is solved outright, so none stands out.
                rarity = task.rarity * (0.1 if scenario(task.game).leader is None else 1)
                gaps.append(Gap(task.costs[:runs] - other.costs[:runs], values, task.seed, rarity))
        return gaps

    def _exploitability(self) -> dict[str, Aggregate]:
        """Return the exploitability under its key in the file, or nothing if one role is absent."""
        key, gaps = "exploitability" if self.complete else "partial_exploitability", self._gaps()
        return {key: scoring.estimate(gaps, scoring.mean_of_games).with_interval()} if gaps else {}

    def _caption(self) -> str:
        trained = "" if self.steps is None else f", trained for {self.steps:,} steps a run,"
        caption = f"{self.name}{trained} on the benchmark {self.suite}"
        if self.complete:
            return caption
        reason = "it has only some of the games" if self.finished else "it is unfinished"
        whole = "track" if self.track else "suite"
        return f"{caption}. Incomplete: {reason}, so this is not the {whole}'s score"

    def _headline_tasks(self, role: Role | None) -> list[Task]:
        if not (tasks := list(filter(self._counts, self.tasks(role)))):
            raise ValueError(
                f"No {role or 'agent'} was scored in a game of the headline; give benchmark one, "
                "or see scores() for single games."
            )
        return [replace(task, is_linear=True) for task in tasks]

    def _headlines(self) -> dict[str, Aggregate]:
        roles: list[Role | None] = [r for r in ROLES if any(map(self._counts, self.tasks(r)))]
        roles += [None] * (len(roles) > 1)
        return {role or "both": self.headline(role).with_interval() for role in roles}

    def _in_order(self) -> list[Trial]:
        games = list(Suite.of(self.suite).entries)
        return sorted(self.trials, key=lambda t: (t.role, games.index(t.game), t.run))

    def _runs(self, role: Role | None) -> dict[tuple[str, Role], list[Trial]]:
        roles = ROLES if role is None else [one_of("role", role, ROLES)]
        runs: dict[tuple[str, Role], list[Trial]] = {}
        for each in self._in_order():
            if each.role in roles and each.game in self.yardsticks:
                runs.setdefault((each.game, each.role), []).append(each)
        return runs


def __getattr__(name: str) -> Any:
    if name == "load_benchmark":  # Pickles look for it here.
        return load_entry_point("evaluation.benchmark.loading:load_benchmark")
    raise AttributeError(name)
