"""Training an algorithm for several seeds, and measuring its learning curve."""

import statistics
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import Any

from consensus_game_env._lazy import load_entry_point
from consensus_game_env._progress import progress_bar
from consensus_game_env.algorithms.architectures import Architecture
from consensus_game_env.algorithms.records import record_of, stored_seconds
from consensus_game_env.algorithms.settings import Algorithm, algorithm_for
from consensus_game_env.evaluation.curve.measure import check_measurable, exploitability_curve
from consensus_game_env.evaluation.curve.results import ExploitabilityCurve
from consensus_game_env.game.checks import show, whole
from consensus_game_env.game.types import ROLES
from consensus_game_env.policies.registry import PolicyLike
from consensus_game_env.scenarios.named import GameLike, as_game


def run_algorithm(
    algorithm: str | Callable[..., Any],
    game: GameLike = "abilene-contested",
    steps: int = 2_000_000,
    seeds: Iterable[int] = (0, 1, 2),
    *,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    settings: Mapping[str, Any] | None = None,
    architecture: Architecture | None = None,
    episodes: int = 32,
    values: PolicyLike | None = None,
    progress: bool = True,
) -> ExploitabilityCurve:
    """Train both roles by self-play, once for each seed, and measure the learning curve.

    Everything that can be checked is checked before any training.

    Args:
        algorithm: "ppo", "mmd", "nashpg", "nfsp", "psro", "pair_critic" or "lookahead", each with
            its tuned settings. It may also be the `train` function of your own copy of one of their
            files.
        game: A `Game`, a scenario's name or a game file. Play must be simultaneous.
        steps: The environment steps of each run. The learning rate is annealed over them.
        seeds: The training seeds. One run is made for each.
        out: A folder for the curve, and for each seed its checkpoints and TensorBoard log. The
            folders `seed-0/attacker` and `seed-0/defender` then serve as policies.
        resume: Keep the finished runs in `out`, if their code, settings and game are unchanged.
        settings: Changes to the algorithm's settings, by name.
        architecture: "flat" for a multilayer perceptron, or "edges" for a network that shares its
            weights across edges. By default, "edges" where a side has more than 400 moves.
        episodes: The number of initial states that each point is measured on.
        values: As in `exploitability_curve`.
        progress: Show a bar.

    Returns:
        The curve. Its `about` holds the settings and one run's CPU seconds.

    Raises:
        ImportError: Without the `jax` extra.
        ValueError: If a setting is out of range, if the game has a leader or no known value, or if
            `resume` meets a run of other code, settings or game.
        FileExistsError: If `out` holds a run, and `resume` is not given.
    """
    game, steps, seeds = as_game(game), whole("steps", steps), _checked_seeds(seeds)
    train_seed, make_env, points = _training_code()
    chosen = algorithm_for(algorithm, game, settings or {}, architecture)
    env, checkpoints = make_env(game, chosen.architecture), points(steps)
    check_measurable(game, episodes, values, out, resume)
    with ExitStack() as stack:
        root = Path(out or stack.enter_context(tempfile.TemporaryDirectory()))
        records = {root / f"seed-{seed}": record_of(chosen, game, steps, seed) for seed in seeds}
        seconds = {folder: stored_seconds(folder, each, resume) for folder, each in records.items()}
        for folder in (each for each in records if seconds[each] is None):
            with progress_bar(f"Training {folder.name}", progress) as report:
                seconds[folder] = train_seed(chosen, env, records[folder], folder, report)
        curve = exploitability_curve(
            game,
            {point: [folder / str(point) for folder in records] for point in checkpoints},
            load=lambda folder: (folder / ROLES[0], folder / ROLES[1]),
            name=chosen.title,
            episodes=episodes,
            values=values,
            out=None if out is None else root,
            resume=resume,
            progress=progress,
        )
        curve.about = _about(chosen, seeds) | {
            "cpu_seconds": statistics.mean(filter(None, seconds.values()))
        }
        if out is not None:
            curve.save(root / "curve.json")
            _log_shares(curve, list(records))
    return curve


def _checked_seeds(given: Iterable[int]) -> list[int]:
    seeds = [whole("A seed", each) for each in given] if isinstance(given, Iterable) else []
    if not seeds or len(set(seeds)) < len(seeds) or max(seeds) >= 2**32:
        raise ValueError(
            f"seeds is {show(given)}; give distinct numbers below 2**32, as in [0, 1]."
        )
    return seeds


def _training_code() -> list[Any]:
    """Import the training code only now, so that `help` and a missing extra need no JAX."""
    names = "training:train_seed", "envs:make_env", "loop:points"
    try:
        return [load_entry_point(f"algorithms.{name}") for name in names]
    except ImportError as error:
        raise ImportError(
            f'This needs the extra `jax` ({error}). In the clone, run: pip install ".[jax]"'
        ) from None


def _about(algorithm: Algorithm, seeds: list[int]) -> dict[str, Any]:
    settings = {} if algorithm.settings is None else algorithm.settings._asdict()
    return {"settings": settings, "architecture": algorithm.architecture, "seeds": seeds}


def _log_shares(curve: ExploitabilityCurve, folders: list[Path]) -> None:
    for folder, shares in zip(folders, curve.shares.T, strict=True):
        with closing(load_entry_point("algorithms.logs:Log")(folder)) as log:
            for steps, share in zip(curve.steps.tolist(), shares.tolist(), strict=True):
                log.write(steps, exploitability=share)
