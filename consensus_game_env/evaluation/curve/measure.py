"""Measure a learning curve, point by point."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from math import hypot
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env._lazy import load_entry_point
from consensus_game_env._progress import progress_bar
from consensus_game_env.evaluation.benchmark.trials import preset_for
from consensus_game_env.evaluation.best_responses.exploiter import selection
from consensus_game_env.evaluation.best_responses.game_value import (
    as_fitted,
    game_value,
    value_source,
)
from consensus_game_env.evaluation.best_responses.problem import Problem, values_at_hand
from consensus_game_env.evaluation.best_responses.worst_case import worst_case
from consensus_game_env.evaluation.curve.results import (
    ExploitabilityCurve,
    Point,
    load_curve,
    shipped_curves,
)
from consensus_game_env.evaluation.fit_nash import can_be_fitted
from consensus_game_env.evaluation.keyed_jobs import Job, folder_for, run_keyed_jobs
from consensus_game_env.evaluation.play import Pairing, pairing_for
from consensus_game_env.evaluation.resuming import fingerprint
from consensus_game_env.evaluation.user_code.workers import check_portable
from consensus_game_env.formats.documents import check_same_settings
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Floats
from consensus_game_env.policies.builtin.nash import Nash, shipped_values
from consensus_game_env.policies.registry import PolicyLike
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.approximate.general.files import shipped_general

_FILES = ("curve.json", "curve.csv", "curve.png")


class _Setting(NamedTuple):
    """Holds the settings that every point of a curve shares."""

    game: Game
    episodes: int
    seed: int
    fitted: Nash | None


def exploitability_curve(
    game: GameLike,
    checkpoints: Mapping[int, Any],
    *,
    load: Callable[[Any], tuple[PolicyLike, PolicyLike]] | None = None,
    name: str | None = None,
    episodes: int = 32,
    seed: int = 0,
    values: PolicyLike | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = True,
) -> ExploitabilityCurve:
    """Measure exploitability at each checkpoint of a training, on the same initial states.

    It is exact where best responses are, as on `house-contested`. Elsewhere it is a lower estimate.
    A point is measured as the benchmark measures, except that it leaves out the slow search for
    deviations against an agent that samples.

    Args:
        game: A `Game`, a scenario's name or a game file.
        checkpoints: A mapping from a number of environment steps to a list, which has an
            `(attacker, defender)` for each training seed. With `load`, the list holds whatever that
            function takes, such as paths.
        load: A function from a checkpoint to `(attacker, defender)`. It is called when that point
            is measured, and in the worker, so the networks need not be sent or held at once.
        name: The name of the algorithm; by default that of the first attacker.
        episodes: The number of initial states, which are those of `evaluate`.
        seed: Fixes the initial states and every draw.
        values: What `fit_nash` returned, to use in place of the general values. A large game of
            your own needs that only if it has batteries or recovery.
        out: A folder for `curve.json`, `curve.csv` and `curve.png`.
        resume: Keep the points that `out` already holds, if their policies are unchanged.
        workers: The number of local processes. The results do not depend on it.
        ray: The address of a Ray cluster to use instead.
        progress: Show a bar.

    Returns:
        The curve, which prints as a table.

    Raises:
        ValueError: If the game has no known value, if the numbers of runs differ, or if `resume`
            meets a curve with other settings.
        FileExistsError: If `out` holds a curve, and `resume` is not given.

    Examples:
        >>> pairs = {1000: [("idle", "idle")], 2000: [("myopic", "myopic")]}
        >>> curve = cg.exploitability_curve("house-contested", pairs, episodes=2)
        >>> curve.exact, bool(curve.shares[1, 0] < curve.shares[0, 0])
        (True, True)
    """
    game, workers = as_game(game), whole("workers", workers, 1)
    fitted = None if values is None else as_fitted(values, game)
    setting = _Setting(game, whole("episodes", episodes, 1), whole("seed", seed), fitted)
    loaders = _loaders(game, checkpoints, load)
    folder = folder_for(out, resume, _FILES, "a curve", "(steps, run)")
    for loader in loaders.values() if workers > 1 or ray is not None else ():
        check_portable("A checkpoint", loader)
    with progress_bar("Measuring the curve", progress) as report:
        own_values, levels = _reference_figures(setting)
        curve = ExploitabilityCurve(
            name=name or next(iter(loaders.values()))()["attacker"].name,
            record=game_record(game),
            seed=setting.seed,
            values=own_values,
            steps=np.unique([steps for steps, _ in loaders]),
            runs=1 + max(run for _, run in loaders),
            levels=dict(levels),
            measured_by=_instruments(setting),
            value_source=_source_of(setting),
        )
        jobs = {
            key: Job(partial(_point, setting, loader), partial(_fingerprint, game, loader), key)
            for key, loader in loaders.items()
        }
        curve.points = run_keyed_jobs(
            jobs,
            folder,
            partial(_stored_points, curve),
            lambda points: replace(curve, points=points).to_dict(),
            workers,
            ray,
            report,
        )
    if out is not None:
        curve.save(Path(out, _FILES[1]))
        load_entry_point("plots.curves:save_curves")([curve], Path(out, _FILES[2]))
    return curve


def share_of_pair(
    game: Game, attacker: PolicyLike, defender: PolicyLike, episodes: int, seed: int
) -> float:
    """Measure one pair's exploitability as a curve would, but skip the curve's reference levels."""
    setting = _Setting(game, episodes, seed, None)
    point = _point(setting, partial(pairing_for, game, attacker, defender), False)
    return float((point.defender - point.attacker).mean() / _value_of(setting).mean())


def check_measurable(
    game: Game,
    episodes: int,
    values: PolicyLike | None,
    out: str | PathLike[str] | None,
    resume: bool,
) -> None:
    """Raise any error that `exploitability_curve` would, before its checkpoints are trained."""
    fitted = None if values is None else as_fitted(values, game)
    folder_for(out, resume, _FILES, "a curve", "(steps, run)")
    _reference_figures(_Setting(game, whole("episodes", episodes, 1), 0, fitted))


def _loaders(
    game: Game, checkpoints: Any, load: Any
) -> dict[tuple[int, int], Callable[[], Pairing]]:
    """Make a function for each (steps, run), which loads that pair of policies."""
    if not isinstance(checkpoints, Mapping) or not checkpoints:
        raise ValueError(
            f"checkpoints is {show(checkpoints)}; give a dict from each number of steps to a list "
            "with an (attacker, defender) for each training seed."
        )
    loaders, counts = {}, {}
    for steps, runs in checkpoints.items():
        steps = whole("A checkpoint's number of steps", steps)
        is_several = isinstance(runs, list) or (
            isinstance(runs, tuple) and all(isinstance(each, tuple) for each in runs)
        )
        for run, each in enumerate(runs := runs if is_several else [runs]):
            loaders[steps, run] = partial(_loaded, game, load, each)
            if load is None:  # A pair that does not fit fails now, and not after the others.
                pairing = loaders[steps, run]()
                loaders[steps, run] = partial(dict, pairing)
        counts[len(runs)] = f"{len(runs)} at {steps:,} steps"
    if len(counts) > 1 or 0 in counts:
        raise ValueError(
            f"The runs are {' and '.join(counts.values())}; give every seed at every point."
        )
    return dict(sorted(loaders.items()))


def _loaded(game: Game, load: Any, checkpoint: Any) -> Pairing:
    pair = checkpoint if load is None else load(checkpoint)
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        fix = (
            "give [(attacker, defender), ...], or a load function"
            if load is None
            else "have load return (attacker, defender)"
        )
        raise ValueError(f"A checkpoint gave {show(pair)}; {fix}.")
    return pairing_for(game, *pair)


def _fingerprint(game: Game, loader: Callable[[], Pairing]) -> str:
    pairing = loader()
    return "".join(fingerprint(game, role, pairing[role]) for role in ROLES)


def _point(setting: _Setting, loader: Callable[[], Pairing], is_stored: bool) -> Point:
    game, pairing = setting.game, loader()
    digest = _fingerprint(game, lambda: pairing) if is_stored else None
    initial_states = game.starts(setting.episodes, setting.seed)
    options: dict[str, Any] = {"seed": setting.seed, "values": setting.fitted}
    options["preset"] = preset_for(game).for_a_curve()
    high, low = (
        worst_case(Problem.against(pairing[role], game, role, initial_states, **options))
        for role in ROLES[::-1]
    )
    return Point(
        low.costs, high.costs, hypot(high.margin, low.margin), high.exact and low.exact, digest
    )


@lru_cache(maxsize=8)
def _reference_figures(setting: _Setting) -> tuple[Floats, dict[str, Point]]:
    """Find the game's value and the levels of `random` and `nash`, which depend on no agent."""
    game, episodes, seed, fitted = setting
    wanted = game_record(game), episodes, seed, _instruments(setting)
    with suppress(ValueError):  # No standard curve ships for this game.
        for each in shipped_curves(game.name):
            if (each.record, len(each.values), each.seed, each.measured_by) == wanted:
                return each.values, each.levels
    values = _value_of(setting)
    policies: dict[str, PolicyLike] = {"random": "random"}
    if fitted or shipped_values(game) or _source_of(setting) == "nash@general":
        policies["nash"] = fitted or "nash"
    pairs = {name: partial(pairing_for, game, each, each) for name, each in policies.items()}
    return values, {name: _point(setting, pair, False) for name, pair in pairs.items()}


def _value_of(setting: _Setting) -> Floats:
    game, episodes, seed, fitted = setting
    value = game_value(game, game.starts(episodes, seed), seed, fitted)
    if value is None or not value.costs.any():
        fix = (
            "Give values=cg.fit_nash(game), or --values."
            if value is None and can_be_fitted(game)
            else "Measure each checkpoint with cg.exploitability, whose total needs no value."
        )
        raise ValueError(
            f"A curve is a share of the game's value, and that of {show(game.name)} is "
            f"{'unknown' if value is None else 0}. {fix}"
        )
    return value.costs


def _source_of(setting: _Setting) -> str | None:
    game, episodes, seed, fitted = setting
    return value_source(game, game.starts(episodes, seed), fitted)


def _instruments(setting: _Setting) -> dict[str, Any]:
    game, fitted = setting.game, setting.fitted
    values = values_at_hand(game, fitted)
    if values is None and _source_of(setting) == "nash@general":
        values = shipped_general().values
    return {
        "exploiter": selection.VERSION,
        "values": {game.name: values.digest()} if values else {},
    }


def _stored_points(curve: ExploitabilityCurve, file: Path) -> dict[tuple[int, int], Point]:
    """Read the points of a stored curve with the same settings, and copy its `about` to `curve`."""

    def settings(each: ExploitabilityCurve) -> dict[str, Any]:
        own = {"release": each.version, "seed": each.seed, "episodes": len(each.values)}
        return own | {"game": each.record} | each.measured_by

    stored = load_curve(file)
    check_same_settings(file.parent, settings(stored), settings(curve))
    # A game's record only names its functions, so their results are compared.
    if not np.allclose(stored.values, curve.values, rtol=0.01):
        raise ValueError(
            f"{file.parent} was made with another x0 or weighting; give another folder."
        )
    curve.about = stored.about
    return stored.points
