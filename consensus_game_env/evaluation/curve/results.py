"""`ExploitabilityCurve` gives a learning curve as numbers, as a table, and as files."""

import csv
import io
import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env._version import __version__
from consensus_game_env.evaluation.benchmark.intervals import Aggregate
from consensus_game_env.evaluation.benchmark.score_table import described
from consensus_game_env.evaluation.benchmark.scoring import (
    Gap,
    distinct_runs,
    estimate,
    mean_of_games,
)
from consensus_game_env.evaluation.best_responses.game_value import described_source
from consensus_game_env.formats.documents import (
    check_stamp,
    checked_costs,
    damaged,
    read_json,
    save_json_or_csv,
    stamp,
)
from consensus_game_env.formats.tables import Table, Tabular
from consensus_game_env.formats.text import spreadsheet_cell
from consensus_game_env.game.checks import one_of, real, whole
from consensus_game_env.game.types import Floats, Ints

VERSION = 1
STANDARD = Path(__file__).parent / "standard"
_MOST_POINTS = 100_000


class Point(NamedTuple):
    """Holds the worst cases of one attacker and one defender.

    Attributes:
        attacker: (episodes,) the J to which the best defender found holds the attacker.
        defender: (episodes,) the J that the best attacker found gets from the defender.
        margin: Half the width of the 95% interval of the mean difference, for the draws of play.
        exact: Whether both best responses are exact.
        fingerprint: The digest by which `resume` recognises the pair.
    """

    attacker: Floats
    defender: Floats
    margin: float
    exact: bool
    fingerprint: str | None = None


@dataclass(eq=False, repr=False)
class ExploitabilityCurve(Tabular):
    """What `exploitability_curve` returns. It prints as a table, and `save_curves` draws it.

    Attributes:
        name: The name of the algorithm.
        record: The game, as a game file holds it.
        seed: The seed of the initial states and the draws.
        values: (episodes,) the game's value from each initial state.
        steps: (points,) the environment steps of training, rising.
        runs: The number of training seeds.
        points: The points that have been measured, by (steps, run).
        levels: The same figures for `random`, and for `nash` where the game has it.
        measured_by: The exploiter's version, and a digest of the fitted or general values.
        about: Whatever else is to be stored with it, such as settings. It must fit in JSON.
        version: The release that measured it.
        value_source: Where `values` come from, as in `Exploitability`; None in older files.
    """

    name: str
    record: dict[str, Any]
    seed: int
    values: Floats
    steps: Ints
    runs: int
    points: dict[tuple[int, int], Point] = field(default_factory=dict)
    levels: dict[str, Point] = field(default_factory=dict)
    measured_by: dict[str, Any] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    version: str = __version__
    value_source: str | None = None

    @property
    def shares(self) -> Floats:
        """(points, runs) the summed exploitability over the game's value; NaN if unfinished."""
        return self._each(self.share_of)

    @property
    def margins(self) -> Floats:
        """(points, runs) half the width of each share's 95% interval, on these initial states."""
        return self._each(lambda point: point.margin / self.values.mean())

    @property
    def exact(self) -> bool:
        """Whether every share is exact. Otherwise they are lower estimates."""
        return all(point.exact for point in self.points.values())

    @property
    def complete(self) -> bool:
        """Whether every point has been measured."""
        return len(self.points) == len(self.steps) * self.runs

    def share_of(self, point: Point) -> float:
        """Return the exploitability at a `point`, or at a level, divided by the game's value."""
        return float((point.defender - point.attacker).mean() / self.values.mean())

    def mean(self, steps: int | None = None) -> Aggregate:
        """Return the mean share over runs and its 95% interval, after `steps` or at the end.

        The interval allows for other runs, other initial states and other draws. Copies of a run
        count once. A single random initial state says nothing of the others, so its interval is
        infinite.
        """
        steps = int(self.steps[-1]) if steps is None else steps
        if not all((steps, run) in self.points for run in range(self.runs)):
            raise ValueError(f"No point is finished at {steps!r} steps; give one of {self.steps}.")
        gap = self._gap(steps)
        found = estimate([gap], mean_of_games)
        if gap.rarity and len(self.values) == 1:
            return Aggregate(found.value, -math.inf, math.inf)
        # The runs share their seed, so the errors of their draws need not cancel.
        margins = [self.points[steps, run].margin for run in distinct_runs([gap])]
        draws = float(np.mean(margins) / self.values.mean())
        return found._replace(run_margin=math.hypot(found.run_margin, draws)).with_interval()

    def shown(self) -> Table:
        """Build the table that is printed, with its caption and notes."""
        rows = [["steps", "mean", "95% interval", "each run"]]
        has_several_runs = False
        for steps, shares in zip(self.steps.tolist(), self.shares, strict=True):
            each = ", ".join("-" if np.isnan(share) else f"{share:z.1%}" for share in shares)
            mean = None if np.isnan(shares).any() else self.mean(steps)
            summary = ["-", "-"] if mean is None else [f"{mean.value:z.1%}", "-"]
            if mean is not None and math.isfinite(mean.low):
                summary[1] = f"{mean.low:z.1%} to {mean.high:z.1%}"
                has_several_runs |= len(distinct_runs([self._gap(steps)])) > 1
            rows.append([f"{steps:,}", *summary, each])
        kind = "exact" if self.exact else "lower estimates, as a stronger exploiter would find more"
        levels = ", ".join(f"{name} {self.share_of(p):z.1%}" for name, p in self.levels.items())
        notes = [
            f"exploitability: both sides summed, over the game's value; {kind}.",
            f"interval: over {len(self.values)} initial states"
            + (
                " and the runs."
                if has_several_runs
                else ". It leaves out the variation between seeds."
            ),
            f"for comparison: {levels}.",
            f"measured by: {described(self.measured_by)}.",
        ]
        if self.value_source is not None:
            notes.insert(1, f"the game's value: {described_source(self.value_source)}.")
        caption = f"{self.name} on {self.record['name']}" + ". Unfinished" * (not self.complete)
        return Table(caption, rows, notes, left=0)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of the JSON file."""
        return stamp("curve", VERSION) | {
            "version": self.version,
            "name": self.name,
            "seed": self.seed,
            "runs": self.runs,
            "steps": self.steps.tolist(),
            "exact": self.exact,
            "measured_by": self.measured_by,
            "value_source": self.value_source,
            "about": self.about,
            "points": [
                {"steps": s, "run": r} | self._stored(p)
                for (s, r), p in sorted(self.points.items())
            ],
            "levels": [{"name": name} | self._stored(point) for name, point in self.levels.items()],
            "values": self.values.tolist(),
            "game": self.record,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a `path` that ends in `.json`, or one row per point to `.csv`."""
        save_json_or_csv(path, "a curve", self.to_dict, self._csv)

    def _gap(self, steps: int) -> Gap:
        points = [self.points[steps, run] for run in range(self.runs)]
        rarity = (0.1 if self.record["order"] == "simultaneous" else 1) / len(self.values)
        is_averaged = self.record.get("attacker_sees") == self.record.get("defender_sees") == []
        x0 = self.record.get("x0")
        is_fixed = isinstance(x0, list) and np.ndim(x0) == 1
        if (is_averaged or is_fixed) and (self.values == self.values[0]).all():
            rarity = 0  # No initial state was drawn, so none was missed.
        return Gap(np.array([p.defender - p.attacker for p in points]), self.values, 0, rarity)

    def _each(self, figure: Any) -> Floats:
        keys = ((steps, run) for steps in self.steps.tolist() for run in range(self.runs))
        figures = [figure(self.points[key]) if key in self.points else np.nan for key in keys]
        return np.reshape(figures, (len(self.steps), self.runs))

    def _stored(self, point: Point) -> dict[str, Any]:
        costs = {"attacker": point.attacker.tolist(), "defender": point.defender.tolist()}
        return {"share": self.share_of(point)} | point._asdict() | costs

    def _csv(self) -> str:
        writer = csv.writer(file := io.StringIO())
        shared = {"episodes": len(self.values), "seed": self.seed, "format_version": VERSION}
        writer.writerow(
            ["name", "game", "steps", "run", "share", "margin", "kind", *shared, "version"]
        )
        names = [spreadsheet_cell(each) for each in (self.name, self.record["name"])]
        for (steps, run), point in sorted(self.points.items()):
            figures = self.share_of(point), point.margin / self.values.mean()
            kind = "exact" if point.exact else "lower estimate"
            writer.writerow([*names, steps, run, *figures, kind, *shared.values(), self.version])
        text = file.getvalue()
        return text if text.isascii() else "\ufeff" + text  # Or Excel would not take it as UTF-8.


def load_curve(path: str | PathLike[str]) -> ExploitabilityCurve:
    """Read a curve back.

    Args:
        path: The folder that `exploitability_curve` wrote, or a curve's JSON file.

    Returns:
        The curve.

    Raises:
        ValueError: If the file is of another kind, is damaged, or is from a newer release.
    """
    file = Path(path) / "curve.json" if Path(path).is_dir() else path
    data = read_json(file)
    check_stamp(data, "curve", VERSION, file)
    try:
        curve = ExploitabilityCurve(
            name=str(data["name"]),
            record=dict(data["game"]),
            seed=whole("seed", data["seed"]),
            values=checked_costs(data["values"], len(data["values"])),
            steps=np.array([whole("A number of steps", each) for each in data["steps"]]),
            runs=whole("runs", data["runs"], 1),
            measured_by=dict(data["measured_by"]),
            value_source=None if (source := data.get("value_source")) is None else str(source),
            about=dict(data["about"]),
            version=str(data["version"]),
        )
        if not len(curve.steps) or (np.diff(curve.steps) <= 0).any():
            raise ValueError("its steps are missing, or do not rise")
        if len(curve.steps) * curve.runs > max(_MOST_POINTS, len(data["points"])):
            raise ValueError(f"it plans {len(curve.steps) * curve.runs:,} points")
        curve.levels = {str(row["name"]): _point(row, curve) for row in data["levels"]}
        curve.points = {(row["steps"], row["run"]): _point(row, curve) for row in data["points"]}
        if np.isfinite(curve.shares).sum() != len(data["points"]):
            raise ValueError("its points are not those of its steps and runs")
        curve.shown()
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise damaged(file, error, "measure the curve again, into another folder") from None
    return curve


def _point(row: dict[str, Any], curve: ExploitabilityCurve) -> Point:
    costs = (checked_costs(row[role], len(curve.values)) for role in ("attacker", "defender"))
    point = Point(
        next(costs),
        next(costs),
        real("margin", row["margin"]),
        bool(row["exact"]),
        row["fingerprint"],
    )
    if not np.isclose(curve.share_of(point), row["share"], rtol=1e-9, atol=1e-9):
        raise ValueError("its costs do not give its stored shares")
    return point


def standard_curves(game: str, steps: int | None = None) -> list[ExploitabilityCurve]:
    """Load the curves of the standard algorithms, which ship with the package.

    Compare only curves with the same budget of steps. The learning rate and the entropy bonus are
    annealed over a run, so a short run seems to beat the early part of a long one.

    Args:
        game: A scenario's name.
        steps: The budget of each run, such as 2,000,000. By default, the largest for which more
            than two algorithms were run.

    Returns:
        One curve for each algorithm that was run on it, with its settings in `about`. If some
        were measured by an earlier exploiter than the others, a warning names them.

    Raises:
        ValueError: If none was run on this game for so many steps.
    """
    curves = shipped_curves(game)
    budgets = Counter(sorted(int(curve.steps[-1]) for curve in curves))
    if steps is not None and whole("steps", steps) not in budgets:
        raise ValueError(
            f"No standard curve on {game} has the budget of {steps:,} steps; give one of: "
            f"{', '.join(map(str, budgets))}."
        )
    steps = steps or max(budgets, key=lambda budget: (budgets[budget] > 2, budget))
    chosen = [curve for curve in curves if curve.steps[-1] == steps]
    if earlier := by_an_earlier_exploiter(chosen):
        warnings.warn(
            f"Of the standard curves of {steps:,} steps on {game}, these were measured by an "
            f"earlier, weaker exploiter: {'; '.join(curve.name for curve in earlier)}. To rank "
            f"the algorithms, give steps={min(budgets)}.",
            stacklevel=2,
        )
    return chosen


def by_an_earlier_exploiter(curves: Sequence[ExploitabilityCurve]) -> list[ExploitabilityCurve]:
    """Pick the curves whose exploiter is older than another's. Their figures may be too low."""
    stated = {curve: curve.measured_by.get("exploiter") for curve in curves}
    versions = {curve: version for curve, version in stated.items() if isinstance(version, int)}
    latest = max(versions.values(), default=0)
    return [curve for curve, version in versions.items() if version < latest]


def shipped_curves(game: str) -> list[ExploitabilityCurve]:
    """Load a game's standard curves, for every budget of steps."""
    games = sorted(folder.name for folder in STANDARD.glob("*") if folder.is_dir())
    folder = STANDARD / one_of("game with standard curves", game, games)
    return [load_curve(file) for file in sorted(folder.glob("*/*.json"))]
