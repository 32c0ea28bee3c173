"""Lay a benchmark's scores out as rows of text, with the notes that a reader needs."""

from collections.abc import Mapping
from typing import Any

from consensus_game_env.evaluation.benchmark.scoring import Task, estimate, mean_of_tracks
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.game.types import SIGN

_INTERVALS = "interval: 95%, from a bootstrap over initial states and Student's t over whole runs. "
_ONE_RUN = "With one run it leaves out the variation between training seeds."
_NOTES = {
    "v1": (
        "score: 1 is perfect play, in either role. An agent that does nothing can score above 0.8, "
        "so publish suite v2.",
        "proved share: against the certified opponent, the agent reaches at least this share of "
        "the best that any agent could. Another opponent may hold it to less.",
        "exploitability: what the best response found takes from the agent, as a share of the "
        "game's value. For an attacker the score is 1 less that, and for a defender 1 over 1 plus "
        "that.",
        "estimate: the value or the best response is not known exactly. A stronger exploiter would "
        "lower the score, and an agent that beats the reference value scores above 1.",
        "interquartile mean: the mean of the middle half of all scores, over games and runs.",
    ),
    "v2": (
        "worst-case J: the expected J against the exact best response, where that fits. Elsewhere "
        "it is an estimate, against the strongest of the reference policy, idle and the exploiter. "
        "A stronger exploiter would lower the score.",
        "score: linear in that J, from 0 for random to 1 for the reference policy.",
    ),
}
_HEADLINES = {
    "hidden": ("hidden: each figure is exact, over all initial states and missing edges.",),
    None: (
        "headline: the mean of the classic games' mean and the contested games' mean.",
        "limited: a game of partial observability, whose value is unknown. Its score is a ratio to "
        "planner on the same noise, and stays out of the headline.",
    ),
    "limited": (
        "limited: each game's row is a ratio to planner on the same noise, as in the whole suite. "
        "The track's score is the mean of the linear ones, so random gets 0.",
    ),
}
_EXPLOITABILITY = (
    "exploitability: the defender's worst case less the attacker's, over the game's value, as the "
    "mean over games. Less is better. Beyond the smallest games it is a lower estimate."
)


def notes(suite: Suite, runs: int, has_both_roles: bool) -> list[str]:
    headline = _HEADLINES.get(suite.track, ()) if suite.version == "v2" else ()
    intervals = (_INTERVALS + _ONE_RUN * (runs == 1)).strip()
    return [*_NOTES[suite.version], *headline, *[_EXPLOITABILITY] * has_both_roles, intervals]


def game_rows(version: str, kinds: Mapping[Task, set[str]]) -> list[list[str]]:
    """Return a header, and a row for each task. `kinds` says what kind each run's figure is."""
    header = (
        ["kind", "runs", "exploitability"] if version == "v1" else ["track", "runs", "worst-case J"]
    )
    rows = [["game", "role", *header, "score"]]
    for task, words in kinds.items():
        kind, figure = str(task.track), f"{task.costs.mean():#.4g}"
        if version == "v1":
            kind, sign = "estimate" if "estimate" in words else min(words), SIGN[task.role]
            exploitability = sign * (1 - task.scores() ** sign).mean()
            figure = "-" if kind == "proved share" else f"{exploitability:.3f}"
        score = estimate([task], mean_of_tracks).with_interval()
        rows.append([task.game, task.role, kind, str(len(task.costs)), figure, str(score)])
    return rows


def described(measured_by: Mapping[str, Any]) -> str:
    values = ", ".join(f"{digest} for {game}" for game, digest in measured_by["values"].items())
    kind = "values" if values.startswith("general-") else "fitted values"
    return f"exploiter {measured_by['exploiter']}" + f", with the {kind} {values}" * bool(values)
