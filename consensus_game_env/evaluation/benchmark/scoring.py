"""From the J of each trial to the scores of games and of the whole."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from consensus_game_env.evaluation.benchmark.intervals import Estimate, bootstrap_weights, stretched
from consensus_game_env.evaluation.benchmark.suite import SUITES, Suite, Track
from consensus_game_env.game.types import SIGN, Floats, Role


@dataclass(frozen=True, eq=False)
class Task:
    """One role of one game.

    Attributes:
        costs: (runs, episodes) the J of each run.
        anchors: As `load_anchors` gives them.
    """

    suite: Suite
    game: str
    role: Role
    costs: Floats
    anchors: Floats

    @property
    def track(self) -> Track:
        return self.suite.entry(self.game).track

    def scores(self, weights: Floats | None = None) -> Floats:
        """(runs,) scores; or with (resamples, episodes) weights, (resamples, runs)."""
        weights = np.ones(len(self.anchors)) if weights is None else weights
        own, side = weights @ self.costs.T, int(self.role == "attacker")
        reference = (weights @ self.anchors[:, side])[..., None]
        if self.suite.version == "v1" or self.track == "limited":
            return np.asarray((own / reference) ** SIGN[self.role])
        random = (weights @ self.anchors[:, 2 + side])[..., None]
        return np.asarray((own - random) / (reference - random))

    def resampled_scores(self) -> Floats:
        """Every agent and role meets the same resamples of a game, so differences are paired."""
        seed = list(SUITES[self.suite.version]).index(self.game)
        count = len(self.anchors)
        return stretched(self.scores(bootstrap_weights(count, seed)), self.scores(), count)


Summary = Callable[[Mapping[Task, Floats]], Floats]
"""From each task's (..., runs) scores to one (...) figure."""


def mean_of_tracks(scores: Mapping[Task, Floats]) -> Floats:
    """The mean of the tracks' means, so that neither games nor runs weigh by their number."""
    tracks: dict[Track, list[Floats]] = {}
    for task, each in scores.items():
        tracks.setdefault(task.track, []).append(each.mean(axis=-1))
    return np.asarray(np.mean([np.mean(each, axis=0) for each in tracks.values()], axis=0))


def interquartile_mean(scores: Mapping[Task, Floats]) -> Floats:
    from scipy import stats  # It is slow to import.

    return np.asarray(
        stats.trim_mean(np.concatenate(list(scores.values()), axis=-1), 0.25, axis=-1)
    )


def estimate(tasks: list[Task], summary: Summary) -> Estimate:
    """A run is one training seed in all the games. All runs share a game's only policy."""
    scores, runs = {task: task.scores() for task in tasks}, distinct_runs(tasks)
    by_run = [summary({t: each[[run % len(each)]] for t, each in scores.items()}) for run in runs]
    resampled = summary({task: task.resampled_scores() for task in tasks})
    counts = [len(task.anchors) for task in tasks]
    return Estimate.of(float(summary(scores)), resampled, np.array(by_run), counts)


def distinct_runs(tasks: list[Task]) -> list[int]:
    """Copies of one run are no sample, and must not narrow the interval."""
    count = max(len(task.costs) for task in tasks)
    plays = [b"".join(t.costs[run % len(t.costs)].tobytes() for t in tasks) for run in range(count)]
    return [run for run, play in enumerate(plays) if play not in plays[:run]]
