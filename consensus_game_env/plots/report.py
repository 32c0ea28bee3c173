"""An evaluation, a benchmark or an analysis as one self-contained HTML page."""

import base64
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env._version import __version__
from consensus_game_env.evaluation.analysis import summary
from consensus_game_env.evaluation.analysis.results import Analysis
from consensus_game_env.evaluation.benchmark.comparison import BenchmarkComparison
from consensus_game_env.evaluation.benchmark.results import BenchmarkResults
from consensus_game_env.evaluation.play import Episode, play
from consensus_game_env.evaluation.results.results import CERTIFIED, REFERENCE, Results
from consensus_game_env.evaluation.results.score_table import score_table
from consensus_game_env.evaluation.results.scores import Names, name_of, with_role
from consensus_game_env.formats.documents import write_atomically
from consensus_game_env.formats.tables import Table
from consensus_game_env.formats.text import outwards, printable
from consensus_game_env.game.types import OTHER, ROLES, Role
from consensus_game_env.plots import charts, replay
from consensus_game_env.plots.analysis import figures_of, picture
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import POLICIES, as_policy

_MOST_REPLAYS, _MOST_LISTED_EDGES = 8, 10


def check_report_name(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm") or Path(path).is_dir():
        raise ValueError(f"Cannot save a report as {path}; give a file whose name ends in .html.")


@progress_bar("Writing the report")
def write_report(
    results: Results | BenchmarkResults | BenchmarkComparison | Analysis, path: str | PathLike[str]
) -> None:
    """Write the scores, learning curves and a side-by-side replay as a page that needs no network.

    Args:
        results: What `evaluate` returned. Results that were loaded from a file hold no policies
            to replay, and give the scores alone. Or what `benchmark`, `compare_benchmarks` or
            `analyze` returned.
        path: A file whose name ends in `.html`.

    Raises:
        ValueError: If the name ends otherwise.

    Examples:
        >>> cg.write_report(cg.evaluate("paw", ["planner"], episodes=8), "report.html")
    """
    check_report_name(path)
    if isinstance(results, Analysis):
        _write_page("analysis.html", _analysis_page(results), path)
        return
    if not isinstance(results, Results):
        _write_page("benchmark.html", _benchmark_page(results), path)
        return
    shown = _most_telling(results)
    names = {pairing: _name(pairing, shown) for pairing in shown}
    looks = charts.colours(list(names.values()))
    table, notes = score_table(results.scores)
    page: dict[str, Any] = {
        "notes": [note.replace("`", "").split(": ", 1) for note in notes],
        "results": results,
        "game": results.record | {"name": printable(results.record["name"])},
        "table": [[printable(cell) for cell in row] for row in table],
        "bars": _bars(results),
        "curves": _learning_curves(results, names, looks),
    }
    if (cross_play := results.cross_play()) is not None:
        means = np.nan_to_num(results.matrix())
        page["cross_play"] = [[printable(cell) for cell in row] for row in cross_play.rows]
        page["shades"] = (0.45 * (means - means.min()) / (np.ptp(means) or 1)).tolist()
    if results.bounds is not None:
        page["bounds"] = outwards(*results.bounds.mean(axis=0))
    if shown and results.game and replay.fits(results.game):
        episodes = {names[each]: episode for each, episode in _replayed(results, shown).items()}
        page["replay"] = replay.replay_data(episodes)
        page["disagreement"] = _as_image(charts.disagreement_chart(episodes, looks))

    _write_page("report.html", page, path)


def _analysis_page(analysis: Analysis) -> dict[str, Any]:
    def shown(table: Table) -> Table:
        rows = [[printable(cell) for cell in row] for row in table.rows]
        notes: Any = [printable(note).split(": ", 1) for note in table.notes]
        return Table(printable(table.caption), rows, notes, table.left)

    edges = (shown(summary.edge_table(analysis, role, _MOST_LISTED_EDGES)) for role in ROLES)
    return {
        "results": analysis,
        "game": analysis.record,
        "title": printable(summary.title(analysis)),
        "sentences": [printable(each) for each in summary.sentences(analysis)],
        "edges": dict(zip(("cuts", "boosts"), edges, strict=True)),
        "costs": shown(summary.cost_table(analysis)),
        "sweep": shown(summary.sweep_table(analysis)) if analysis.sweep else None,
        "images": {
            name: _as_image(picture(analysis, name, "svg").decode())
            for name in figures_of(analysis)
        },
    }


def _benchmark_page(results: BenchmarkResults | BenchmarkComparison) -> dict[str, Any]:
    table = results.shown()
    page: dict[str, Any] = {
        "caption": printable(table.caption),
        "table": [[printable(cell) for cell in row] for row in table.rows],
        "notes": [printable(note).split(": ", 1) for note in table.notes],
        "left": table.left,
    }
    if isinstance(results, BenchmarkComparison):
        rows = [(row[0], ", ".join(row[1:3])) for row in table.rows[1:]]
        chart = charts.difference_chart(rows, [each.score for each in results.differences])
        totals = [each.game is None for each in results.differences]
        return page | {"chart": _as_image(chart), "totals": totals, "version": __version__}
    scores = [
        0.0 if "exploitability" in row[0] else float(row[-1].split()[0]) for row in table.rows[1:]
    ]
    bars = [100 * min(1.0, max(0.0, score)) for score in scores]
    totals = [not row[2] for row in table.rows[1:]]
    return page | {"bars": bars, "totals": totals, "version": results.version}


def _write_page(template: str, page: dict[str, Any], path: str | PathLike[str]) -> None:
    """Fill in one of this folder's templates, with the style and the script inline."""
    files = resources.files(__package__)
    page |= {kind: (files / f"report.{kind}").read_text("utf-8") for kind in ("css", "js")}
    loader = jinja2.FunctionLoader(lambda name: (files / name).read_text("utf-8"))
    templates = jinja2.Environment(loader=loader, autoescape=True)
    write_atomically(path, templates.get_template(template).render(page))


def _most_telling(results: Results) -> list[Names]:
    """The `potential` pairing; then the users' policies, and the largest gains over it."""
    if REFERENCE not in results.costs:
        return []

    def interest(pairing: Names) -> tuple[bool, float]:
        gain = results[pairing].cost - results[REFERENCE].cost
        is_defenders = pairing[0] == "potential"
        return any(name not in POLICIES for name in pairing), -gain if is_defenders else gain

    others = [each for each in results.policies if each != REFERENCE and each in results.costs]
    return [REFERENCE, *sorted(others, key=interest, reverse=True)][:_MOST_REPLAYS]


def _replayed(results: Results, shown: list[Names]) -> dict[Names, Episode]:
    """Episodes from the initial state with the median difference in J of the first two pairings."""
    assert results.game is not None
    differences = results.costs[shown[:2][-1]] - results.costs[shown[0]]
    typical = differences.argsort(kind="stable")[results.episodes // 2]
    x0 = results.game.starts(results.episodes, results.seed)[typical]
    episodes = {}
    for pairing in shown:
        policies = results.policies.get(pairing)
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
    """One chart per trained agent, with the baselines' levels where they are comparable."""
    agents: dict[tuple[Role, str], Any] = {
        (role, name_of(pairing, role)): policies[role]
        for pairing, policies in results.policies.items()
        for role in ROLES
        if getattr(policies[role], "description", {}).get("history")
    }
    curves = []
    for (role, name), agent in agents.items():
        # A warm start is the curve's first point, so that its steps are not counted as PPO's.
        history, training = agent.description["history"], agent.description["training"]
        points = {row["steps"] * (row["phase"] != "imitation"): row["ratio"] for row in history}
        setting = agent.description["games"], training["opponents"]
        is_comparable = setting == ([results.record], [["potential", 1.0]])
        rivals = {
            name_of(pairing, role): label
            for pairing, label in names.items()
            if is_comparable and name_of(pairing, OTHER[role]) == "potential"
        }
        levels = {
            label: agent.validation_level(results.game, _policy(results, role, rival))
            for rival, label in rivals.items()
            if rival in POLICIES and rival not in (name, CERTIFIED)
        }
        chart = charts.learning_chart(rivals.get(name, name), points, levels, looks)
        curves.append(
            {"name": printable(name), "role": role, "levels": levels, "image": _as_image(chart)}
        )
    return curves


def _policy(results: Results, role: Role, name: str) -> BasePolicy:
    pairing = with_role(REFERENCE, role, name)
    return results.policies[pairing][role] if pairing in results.policies else as_policy(name)


def _as_image(svg: str) -> str:
    """Inside an <img> an SVG can run nothing."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
