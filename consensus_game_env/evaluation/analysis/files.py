"""An analysis on disk: JSON that holds every episode's figures, and CSV for spreadsheets.

The JSON file holds the work in parts, as it was done, so that an unfinished analysis can go on.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env.evaluation.analysis.contests import CONTESTS, KINDS, Contest, Outcomes
from consensus_game_env.evaluation.analysis.intervals import mean_of
from consensus_game_env.evaluation.analysis.results import Analysis
from consensus_game_env.evaluation.analysis.summary import as_text, kind_of, policies_of
from consensus_game_env.formats.documents import (
    check_stamp,
    checked_costs,
    damaged,
    read_json,
    save_json_or_csv,
    stamp,
)
from consensus_game_env.formats.text import csv_text
from consensus_game_env.game import limits
from consensus_game_env.game.checks import one_of, real, whole
from consensus_game_env.game.types import ROLES, Floats

VERSION = 1
FILE = "analysis.json"
_BY_EDGE = ("cuts", "boosts")
_FAULTS = LookupError, TypeError, ValueError, AttributeError, OverflowError
_FIX = "analyse the game again, into another folder"


class Key(NamedTuple):
    """Identifies one part of the work. `point` is the game's place in `Plan.games`."""

    point: int
    contest: Contest
    first_episode: int


class Plan(NamedTuple):
    """Says which games an analysis measures, and with which settings.

    Attributes:
        points: Each value of the swept field, with the place of its game in `games`.
        games: The record of the game, and then of each other game of the sweep.
    """

    version: str
    seed: int
    episodes: int
    swept_field: str | None
    points: list[tuple[float, int]]
    games: list[dict[str, Any]]


def assembled(plan: Plan, parts: Mapping[Key, Outcomes]) -> Analysis | None:
    """Assemble the analysis from its parts, or return None if some have not been played yet."""
    analyses = []
    for point, record in enumerate(plan.games):
        outcomes = {}
        for contest in CONTESTS:
            own = [parts[key] for key in sorted(parts) if key[:2] == (point, contest)]
            if sum(len(each.arrays["costs"]) for each in own) != plan.episodes:
                return None
            outcomes[contest] = Outcomes.joined(own)
        analyses.append(Analysis(record, plan.seed, outcomes, version=plan.version))
    sweep = {value: analyses[point] for value, point in plan.points}
    return replace(analyses[0], swept_field=plan.swept_field, sweep=sweep)


def document(plan: Plan, parts: Mapping[Key, Outcomes]) -> dict[str, Any]:
    """Return the contents of the JSON file. Its `summary` is only for other programs."""
    summary = None if (analysis := assembled(plan, parts)) is None else _summary(analysis)
    rows = [key._asdict() | _stored(parts[key]) for key in sorted(parts)]
    return stamp("analysis", VERSION) | {"summary": summary} | plan._asdict() | {"parts": rows}


def to_dict(analysis: Analysis) -> dict[str, Any]:
    every = [
        analysis,
        *(each for each in analysis.sweep.values() if each.record != analysis.record),
    ]
    records = [each.record for each in every]
    points = [(value, records.index(each.record)) for value, each in analysis.sweep.items()]
    settings = analysis.version, analysis.seed, analysis.episodes, analysis.swept_field
    parts = {
        Key(place, contest, 0): outcomes
        for place, each in enumerate(every)
        for contest, outcomes in each.outcomes.items()
    }
    return document(Plan(*settings, points, records), parts)


def save_analysis(analysis: Analysis, path: str | PathLike[str]) -> None:
    save_json_or_csv(path, "an analysis", lambda: to_dict(analysis), lambda: edges_csv(analysis))


def load_analysis(path: str | PathLike[str]) -> Analysis:
    """Read an analysis back.

    Args:
        path: The folder that `analyze` wrote, or an analysis's JSON file.

    Returns:
        The analysis.

    Raises:
        ValueError: If the file is of another kind, is damaged or unfinished, or is from a newer
            release.
    """
    file = Path(path) / FILE if Path(path).is_dir() else path
    plan, parts = read_parts(file)
    try:
        if (analysis := assembled(plan, parts)) is not None:
            as_text(analysis)  # Whatever cannot be shown is found now.
            return analysis
    except _FAULTS as error:
        raise damaged(file, error, _FIX) from None
    raise ValueError(
        f"{file} is unfinished. Repeat the call or command that began it, with resume=True or "
        "--resume."
    )


def read_parts(file: str | PathLike[str]) -> tuple[Plan, dict[Key, Outcomes]]:
    data = read_json(file)
    check_stamp(data, "analysis", VERSION, file)
    try:
        field = None if data["swept_field"] is None else str(data["swept_field"])
        points = [(real("A swept value", v), whole("A place", k)) for v, k in data["points"]]
        counts = whole("seed", data["seed"]), whole("episodes", data["episodes"], 2)
        first, *others = map(dict, data["games"])
        plan = Plan(str(data["version"]), *counts, field, points, [first, *others])
        parts = {}
        for row in data["parts"]:
            point, contest = (
                whole("A place", row["point"]),
                one_of("contest", row["contest"], CONTESTS),
            )
            key = Key(point, contest, whole("An episode", row["first_episode"]))
            parts[key] = _loaded(row, len(plan.games[point]["edges"]))
    except _FAULTS as error:
        raise damaged(file, error, _FIX) from None
    return plan, parts


def edges_csv(analysis: Analysis) -> str:
    """Write a row for each edge, from the most cut to the least. One never picked has no rank."""
    header = ["edge", "from", "to", "weight"]
    header += [f"{m}_{c}" for m in ("cut", "boost") for c in ("rank", "share", "low", "high")]
    cuts, boosts = (
        {each.edge: (rank if each.share else "", *each[2:]) for rank, each in enumerate(ranking, 1)}
        for ranking in map(analysis.ranking, ROLES)
    )
    network = analysis.network
    rows = [
        [edge, *map(_label, network.edge_labels(edge)), network.weights[edge], *own, *boosts[edge]]
        for edge, own in cuts.items()
    ]
    return _csv(analysis, header, rows)


def costs_csv(analysis: Analysis) -> str:
    """Write a row for each contest, of the game itself and then of each game of the sweep."""
    rows = [
        {"swept_field": None if value is None else analysis.swept_field, "swept_value": value}
        | {"contest": contest}
        | row
        for value, point in [(None, analysis), *analysis.sweep.items()]
        for contest, row in _contests(point).items()
    ]
    return _csv(analysis, list(rows[0]), (row.values() for row in rows))


def _contests(analysis: Analysis) -> dict[Contest, dict[str, Any]]:
    rows, names = {}, ("time_to_consensus", "reached", "spread_left")
    for contest, outcomes in analysis.outcomes.items():
        row: dict[str, Any] = {role: policies_of(analysis, contest, role) for role in ROLES}
        row |= {"kind": kind_of(analysis, contest)} | mean_of(outcomes.arrays["costs"])._asdict()
        speed = analysis.consensus.get(contest)
        rows[contest] = row | dict(zip(names, speed or (None,) * 3, strict=True))
    return rows


def _summary(analysis: Analysis) -> dict[str, Any]:
    losses = {role: each._asdict() for role, each in analysis.paper_losses.items()}
    summary: dict[str, Any] = {"contests": _contests(analysis), "paper_losses": losses}
    summary |= {
        "cut_share": analysis.cut_share.tolist(),
        "boost_share": analysis.boost_share.tolist(),
    }
    sweep = [{"value": value} | _summary(point) for value, point in analysis.sweep.items()]
    return summary | {"bounds": analysis.bounds} | ({"sweep": sweep} if sweep else {})


def _stored(outcomes: Outcomes) -> dict[str, Any]:
    """Costs by edge are kept as [episode, edge, cost] where they are not 0. Infinity is null."""
    arrays: dict[str, Any] = {}
    for key, array in outcomes.arrays.items():
        if key in _BY_EDGE:
            arrays[key] = [[k, edge, array[k, edge]] for k, edge in np.argwhere(array).tolist()]
        else:
            arrays[key] = [None if each == np.inf else each for each in array.tolist()]
    return outcomes._asdict() | {"arrays": arrays}


def _loaded(row: dict[str, Any], n_edges: int) -> Outcomes:
    count, arrays = len(row["arrays"]["costs"]), dict[str, Floats]()
    for key, stored in row["arrays"].items():
        if key in _BY_EDGE:
            limits.check_batch("an analysis", 8 * count * n_edges)
            arrays[key] = np.zeros((count, n_edges))
            for episode, edge, cost in stored:
                arrays[key][whole("An episode", episode), whole("An edge", edge)] = real("J", cost)
        elif key == "times":
            times = checked_costs([each or 0 for each in stored], count)
            arrays[key] = np.where(times > 0, times, np.inf)
        elif key == "bounds":
            arrays[key] = checked_costs(np.ravel(stored), 2 * count).reshape(count, 2)
        else:
            arrays[key] = checked_costs(stored, count)
    attacker, defender = (tuple(map(str, row[role])) for role in ROLES)
    return Outcomes(
        attacker, defender, one_of("kind", row["kind"], KINDS), arrays, row["fingerprint"]
    )


def _label(node: object) -> object:
    return node if isinstance(node, int | float) else str(node)


def _csv(analysis: Analysis, header: list[str], rows: Iterable[Iterable[object]]) -> str:
    shared = {"game": analysis.record["name"], "episodes": analysis.episodes, "seed": analysis.seed}
    shared |= {"format_version": VERSION}
    return csv_text([[*header, *shared], *([*row, *shared.values()] for row in rows)])
