"""Turn the J of each trial into the scores of the games, and into an overall score."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from consensus_game_env.evaluation.benchmark.intervals import Estimate, bootstrap_weights, stretched
from consensus_game_env.evaluation.benchmark.suite import Suite, Track
from consensus_game_env.game.types import SIGN, Floats, Role


@dataclass(frozen=True, eq=False)
class Task:
    """Holds the results of all runs in one role of one game.

    Attributes:
        costs: (runs, episodes) the J of each run.
        anchors: The J that scores 1 and the J that scores 0, as `load_anchors` gives them.
        is_linear: Score from 0 to 1 even in a limited game, whose own score is a ratio.
    """

    suite: Suite
    game: str
    role: Role
    costs: Floats
    anchors: Floats
    is_linear: bool = False

    @property
    def track(self) -> Track:
        return self.suite.entry(self.game).track

    def scores(self, weights: Floats | None = None) -> Floats:
        """Return each run's score. With (resamples, episodes) weights, there is a row for each."""
        weights = np.ones(len(self.anchors)) if weights is None else weights
        own, side = weights @ self.costs.T, int(self.role == "attacker")
        reference = (weights @ self.anchors[:, side])[..., None]
        if self.suite.version == "v1" or (self.track == "limited" and not self.is_linear):
            return np.asarray((own / reference) ** SIGN[self.role])
        random = (weights @ self.anchors[:, 2 + side])[..., None]
        return np.asarray((own - random) / (reference - random))

    @property
    def seed(self) -> int:
        """The seed of the game's resamples. All agents share it, so that differences are paired."""
        return list(self.suite.entries).index(self.game)

    @property
    def rarity(self) -> float:
        """The weight of one initial state that was not drawn. The hidden track draws none."""
        return 0.0 if self.track == "hidden" else 1 / len(self.anchors)


@dataclass(frozen=True, eq=False)
class Gap:
    """Holds both roles' results in one game, and scores them by exploitability over its value.

    Attributes:
        costs: (runs, episodes) the defender's worst case less the attacker's.
        values: (episodes,) the game's value from each initial state.
        rarity: As in `Task`.
    """

    costs: Floats
    values: Floats
    seed: int
    rarity: float

    def scores(self, weights: Floats | None = None) -> Floats:
        weights = np.ones(len(self.values)) if weights is None else weights
        return np.asarray(weights @ self.costs.T / (weights @ self.values)[..., None])


Scored = TypeVar("Scored", Task, Gap)


def mean_of_games(scores: Mapping[Scored, Floats]) -> Floats:
    return np.asarray(np.mean([each.mean(axis=-1) for each in scores.values()], axis=0))


def mean_of_tracks(scores: Mapping[Task, Floats]) -> Floats:
    """Average the tracks' means, so that no track weighs more for having more games or runs."""
    tracks: dict[Track, list[Floats]] = {}
    for task, each in scores.items():
        tracks.setdefault(task.track, []).append(each.mean(axis=-1))
    return np.asarray(np.mean([np.mean(each, axis=0) for each in tracks.values()], axis=0))


def interquartile_mean(scores: Mapping[Task, Floats]) -> Floats:
    from scipy import stats  # It is slow to import.

    return np.asarray(
        stats.trim_mean(np.concatenate(list(scores.values()), axis=-1), 0.25, axis=-1)
    )


def estimate(tasks: list[Scored], summary: Callable[[Mapping[Scored, Floats]], Floats]) -> Estimate:
    """Estimate an overall figure, which `summary` makes from each task's (..., runs) scores.

    A run is one training seed in all the games. If a game has only one policy, all runs share it.
    Copies of a run count once, except in suite v1's interquartile mean, which is frozen.
    """
    if summary is not interquartile_mean and has_copies(tasks):
        kept = np.array(distinct_runs(tasks))
        tasks = [replace(task, costs=task.costs[kept % len(task.costs)]) for task in tasks]
    scores, runs = {task: task.scores() for task in tasks}, distinct_runs(tasks)
    by_run = [summary({t: each[[run % len(each)]] for t, each in scores.items()}) for run in runs]
    resampled = {}
    for task, own in scores.items():
        count = task.costs.shape[1]
        resampled[task] = stretched(task.scores(bootstrap_weights(count, task.seed)), own, count)
    rarities = [task.rarity for task in tasks]
    return Estimate.of(float(summary(scores)), summary(resampled), np.array(by_run), rarities)


def has_copies(tasks: list[Scored]) -> bool:
    return len(distinct_runs(tasks)) < max(len(task.costs) for task in tasks)


def distinct_runs(tasks: list[Scored]) -> list[int]:
    """List the runs that differ. Copies are no new sample, and must not narrow the interval."""
    count = max(len(task.costs) for task in tasks)
    plays = [b"".join(t.costs[run % len(t.costs)].tobytes() for t in tasks) for run in range(count)]
    return sorted({play: run for run, play in reversed(list(enumerate(plays)))}.values())
