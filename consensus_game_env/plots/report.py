"""An evaluation as one self-contained HTML page."""

import base64
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2

from consensus_game_env.evaluation.play import Episode, play
from consensus_game_env.evaluation.results import REFERENCE, Results
from consensus_game_env.formats.documents import write_atomically
from consensus_game_env.formats.text import printable
from consensus_game_env.game.types import ROLES
from consensus_game_env.plots import charts, replay
from consensus_game_env.policies.registry import POLICIES

Names = tuple[str, str]

_MOST_REPLAYS = 8


def check_report_name(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm") or Path(path).is_dir():
        raise ValueError(f"Cannot save a report as {path}; give a file whose name ends in .html.")


def write_report(results: Results, path: str | PathLike[str]) -> None:
    """Write the scores, learning curves and a side-by-side replay as a page that needs no network.

    Results that were loaded from a file hold no policies to replay, and give the scores alone.
    """
    check_report_name(path)
    shown = _most_telling(results)
    names = {pairing: _name(pairing, shown) for pairing in shown}
    looks = charts.colours(list(names.values()))
    page: dict[str, Any] = {
        "results": results,
        "game": results.record | {"name": printable(results.record["name"])},
        "table": [[printable(cell) for cell in row] for row in results._table()],
        "bars": _bars(results),
        "curves": _learning_curves(results, names, looks),
    }
    if shown and results.game and replay.fits(results.game):
        episodes = {names[each]: episode for each, episode in _replayed(results, shown).items()}
        page["replay"] = replay.replay_data(episodes)
        page["disagreement"] = _as_image(charts.disagreement_chart(episodes, looks))

    files = resources.files(__package__)
    page |= {kind: (files / f"report.{kind}").read_text("utf-8") for kind in ("css", "js")}
    template = jinja2.Template((files / "report.html").read_text("utf-8"), autoescape=True)
    write_atomically(path, template.render(page))


def _most_telling(results: Results) -> list[Names]:
    """The `potential` pairing; then the users' policies, and the largest gains over it."""
    if REFERENCE not in results.costs:
        return []

    def interest(pairing: Names) -> tuple[bool, float]:
        gain = results[pairing].cost - results[REFERENCE].cost
        is_defenders = pairing[0] == "potential"
        return any(name not in POLICIES for name in pairing), -gain if is_defenders else gain

    others = [each for each in results._policies if each != REFERENCE and each in results.costs]
    return [REFERENCE, *sorted(others, key=interest, reverse=True)][:_MOST_REPLAYS]


def _replayed(results: Results, shown: list[Names]) -> dict[Names, Episode]:
    """Episodes from the start with the median difference in J between the first two pairings."""
    assert results.game is not None
    differences = results.costs[shown[:2][-1]] - results.costs[shown[0]]
    typical = differences.argsort(kind="stable")[results.episodes // 2]
    x0 = results.game.starts(results.episodes, results.seed)[typical]
    episodes = {}
    for pairing in shown:
        policies = results._policies.get(pairing)
        attacker, defender = (policies[role] if policies else "potential" for role in ROLES)
        episodes[pairing] = play(results.game, attacker, defender, x0, results.seed)
    return episodes


def _name(pairing: Names, shown: list[Names]) -> str:
    """The attacker's name alone, where all meet the same defender."""
    return pairing[0] if len({d for _, d in shown}) == 1 else " vs ".join(pairing)


def _bars(results: Results) -> list[dict[str, float]]:
    """Each ratio, its interval and the level 1, as percentages of the widest."""
    spans = [(score.ratio or 0.0, score.ratio_margin or 0.0) for score in results.scores]
    unit = 100 / max([1.0, *(ratio + margin for ratio, margin in spans)])
    return [
        {"ratio": unit * r, "low": unit * max(0, r - m), "high": unit * (r + m), "one": unit}
        for r, m in spans
    ]


def _learning_curves(
    results: Results, names: dict[Names, str], looks: dict[str, tuple[str, str]]
) -> list[dict[str, Any]]:
    """One chart per trained agent. The baselines' levels are drawn where they are comparable."""
    agents = {
        (side, pairing[side]): description
        for pairing, policies in results._policies.items()
        for side, role in enumerate(ROLES)
        if (description := getattr(policies[role], "description", None))
    }
    curves = []
    for (side, name), description in agents.items():
        # A warm start is the curve's first point, so that its steps are not counted as PPO's.
        history = description["history"]
        points = {row["steps"] * (row["phase"] != "imitation"): row["ratio"] for row in history}
        setting = description["games"], description["training"]["opponents"]
        is_comparable = setting == ([results.record], [["potential", 1.0]])
        rivals = [each for each in names if is_comparable and each[1 - side] == "potential"]
        own = next((names[each] for each in rivals if each[side] == name), name)
        levels = {names[each]: results[each].ratio or 0.0 for each in rivals if each[side] != name}
        if levels and (scored := next((each for each in rivals if each[side] == name), None)):
            # Other starts give other ratios, so unscaled the curve could cross a level by luck.
            kept = (max, min)[side](points.values())
            scale = (results[scored].ratio or 0.0) / kept if kept else 1.0
            points = {steps: scale * ratio for steps, ratio in points.items()}
        chart = charts.learning_chart(own, points, levels, looks)
        curves.append(
            {
                "name": printable(name),
                "role": ROLES[side],
                "levels": levels,
                "image": _as_image(chart),
            }
        )
    return curves


def _as_image(svg: str) -> str:
    """Inside an <img> an SVG can run nothing."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
