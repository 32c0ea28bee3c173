"""Analysing a game: its contests are split into jobs, which can be resumed and spread out."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from consensus_game_env._lazy import load_entry_point
from consensus_game_env._progress import progress_bar
from consensus_game_env._version import __version__
from consensus_game_env.evaluation.analysis import files
from consensus_game_env.evaluation.analysis.contests import (
    CONTESTS,
    Contest,
    Outcomes,
    best_policy,
    play_contest,
)
from consensus_game_env.evaluation.analysis.files import Key, Plan
from consensus_game_env.evaluation.analysis.results import Analysis
from consensus_game_env.evaluation.analysis.sweeps import swept_games
from consensus_game_env.evaluation.keyed_jobs import Job, folder_for, run_keyed_jobs
from consensus_game_env.evaluation.user_code.workers import check_portable
from consensus_game_env.formats.documents import check_same_settings, write_atomically
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.allow_list import BATTERIES, check_rules
from consensus_game_env.game.checks import whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.approximate.general.files import shipped_general

FILES = files.FILE, "edges.csv", "costs.csv", "report.html", "sweep.png"
_EPISODES_A_JOB = 16


def analyze(
    game: GameLike,
    *,
    episodes: int = 64,
    seed: int = 0,
    sweep: Mapping[str, Iterable[float]] | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = True,
) -> Analysis:
    """Find how much an attack slows a network, what a defence is worth, and which edges matter.

    It plays the best policies that we have for the game, and names them: the exact optimum of a
    small game, the proved strategies where they ship, and otherwise `nash`. Past the sizes on which
    `nash` was tested, or with batteries, it takes `planner` or `mixed`.

    Args:
        game: A `Game`, a scenario's name or a game file. Both roles must see all of it.
        episodes: The number of initial states, which are those of `evaluate`; at least 2.
        seed: Fixes the initial states and every draw.
        sweep: One field and its values, such as `{"budget": [1, 2, 3]}`. The game is then also
            analysed at each of those, from the same initial states. The field is `budget`,
            `attacker_budget`, `defender_budget`, `boost`, `horizon`, `dwell`, `discount` or
            `recovery`. As in `Game.replace`, `budget` keeps two equal budgets equal.
        out: A folder for `report.html`, `analysis.json`, `edges.csv` and `costs.csv`, and for
            `sweep.png` if there is a sweep.
        resume: Keep the work that `out` holds already.
        workers: The number of local processes. The results do not depend on it.
        ray: The address of a Ray cluster to use instead.
        progress: Show a bar.

    Returns:
        The analysis, which prints as a few sentences and their tables.

    Raises:
        ValueError: Before any work, if something is hidden from a role, if the sweep's field or one
            of its values cannot be taken, or if `resume` meets an analysis with other settings.
        FileExistsError: If `out` holds an analysis, and `resume` is not given.

    Examples:
        >>> analysis = cg.analyze("paw", episodes=8)
        >>> analysis.ranking("attacker")[0].ends, analysis.kinds["value"]
        ((2, 3), 'exact')
    """
    game, workers = as_game(game), whole("workers", workers, 1)
    episodes, seed = whole("episodes", episodes, 2), whole("seed", seed)
    check_rules(game, "An analysis needs a fully observed game. It", BATTERIES)
    field, swept = (None, {}) if sweep is None else swept_games(game, sweep)
    games = list(dict.fromkeys([game, *swept.values()]))
    points = [(value, games.index(each)) for value, each in swept.items()]
    plan = Plan(__version__, seed, episodes, field, points, list(map(game_record, games)))
    folder = folder_for(out, resume, FILES, "an analysis", "(game, contest, episode)")
    if workers > 1 or ray is not None:
        check_portable("The game", game)

    initial_states, jobs = game.starts(episodes, seed), dict[Key, Job[Outcomes]]()
    for point, each in enumerate(games):
        best = best_policy(each, initial_states)
        for first in range(0, episodes, _EPISODES_A_JOB):
            own = initial_states[first : first + _EPISODES_A_JOB]
            fingerprint = partial(_fingerprint, each, own)
            for contest in CONTESTS:
                measure = partial(_measured, each, contest, best, own, seed, first)
                jobs[Key(point, contest, first)] = Job(measure, fingerprint, point)
    with progress_bar("Analysing", progress) as report:
        stored, document = partial(_stored_parts, plan), partial(files.document, plan)
        parts = run_keyed_jobs(jobs, folder, stored, document, workers, ray, report)
    finished = files.assembled(plan, parts)
    assert finished is not None
    analysis = replace(finished, game=game)
    if folder is not None:
        _write_beside(analysis, folder.path)
    return analysis


def _measured(
    game: Game, contest: Contest, best: str, states: Floats, seed: int, first: int, is_stored: bool
) -> Outcomes:
    outcomes = play_contest(game, contest, best, states, seed, first)
    return outcomes._replace(fingerprint=_fingerprint(game, states) if is_stored else None)


def _fingerprint(game: Game, states: Floats) -> str:
    """Compute a digest of what `x0` and `weighting` give, which a game's record leaves out."""
    numbers = " ".join(f"{each:.9g}" for each in (*states.ravel(), *game.frozen_costs))
    return hashlib.sha256((shipped_general().values.digest() + numbers).encode()).hexdigest()[:16]


def _stored_parts(plan: Plan, file: Path) -> dict[Key, Outcomes]:
    def settings(each: Plan) -> dict[str, object]:
        own: dict[str, object] = {"release": each.version, "seed": each.seed}
        sweep = [each.swept_field, *(value for value, _ in each.points)]
        return own | each.games[0] | {"episodes": each.episodes, "sweep": sweep}

    stored, parts = files.read_parts(file)
    check_same_settings(file.parent, settings(stored), settings(plan))
    return parts


def _write_beside(analysis: Analysis, folder: Path) -> None:
    write_atomically(folder / "edges.csv", files.edges_csv(analysis))
    write_atomically(folder / "costs.csv", files.costs_csv(analysis))
    load_entry_point("plots.report:write_report")(analysis, folder / "report.html")
    if analysis.sweep:
        load_entry_point("plots.analysis:save_figure")(analysis, folder / "sweep.png", "sweep")
