"""Fit the value function behind `nash` to one game, and save the work as it goes."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from consensus_game_env._progress import progress_bar
from consensus_game_env.formats.documents import check_same_settings
from consensus_game_env.game.allow_list import BATTERIES, check_rules, handles
from consensus_game_env.game.checks import whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import stream
from consensus_game_env.policies.builtin.nash import VALUES_FILE, Nash
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.approximate.value_files import Fit, load_fit, rules_of, save_fit
from consensus_game_env.solvers.approximate.value_function import ValueFunction
from consensus_game_env.solvers.approximate.value_iteration import (
    equilibrium_states,
    fit_backwards,
    minimax_targets,
)

_CHECKPOINT_FILE = "checkpoint.npz"
_HANDLED_RULES = BATTERIES


class InterruptedFit(KeyboardInterrupt):
    """Raised by Ctrl-C during `fit_nash`. Its `policy` plays with what was fitted so far."""

    def __init__(self, policy: Nash) -> None:
        super().__init__()
        self.policy = policy


def fit_nash(
    game: GameLike,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    *,
    states: int = 2500,
    rounds: int = 2,
    width: int = 64,
    overwrite: bool = False,
    progress: bool = True,
) -> Nash:
    """Fit an approximate Nash equilibrium of a game, by minimax value iteration.

    The policy plays either role, gives its action probabilities, and needs only NumPy. With a
    leader it approximates the Stackelberg equilibrium. Measure how close it is with
    `exploitability`.

    Args:
        game: A `Game`, a scenario's name or a game file. Both roles must know the state.
        out: A folder for the values, which then serves as a policy. Each step's work is kept
            there, and the same call resumes it. On Ctrl-C, the exception's `policy` also holds
            the work so far.
        seed: Fixes the result. The initial states are never those of `evaluate`.
        states: The number of states for each step. The run time is proportional to it.
        rounds: The number of fits. The first is on states from random play, and each later one on
            states from equilibrium play.
        width: The width of each step's value network.
        overwrite: Start again, whatever values `out` holds.
        progress: Show a bar.

    Returns:
        The policy.

    Raises:
        ValueError: If the game is partially observable, or `out` holds another game or settings.

    Examples:
        >>> game = cg.scenario("paw", order="simultaneous", boost=8, horizon=1.6)
        >>> nash = cg.fit_nash(game, states=500)
        >>> gaps = cg.exploitability(game, nash, nash, episodes=8)
        >>> gaps.kind, gaps.share < 0.02
        ('exact', True)
    """
    game = as_game(game)
    check_rules(game, "A fitted equilibrium", _HANDLED_RULES, "'planner'")
    counts = {"states": states, "rounds": rounds, "width": width}
    settings = {"seed": whole("seed", seed)} | {k: whole(k, v, 1) for k, v in counts.items()}
    values = ValueFunction.of_random_play(game, stream(seed, "training"))
    fit = draft = Fit(values, game.name, rules_of(game), settings, steps_fitted=0)
    folder = None if out is None else Path(out)
    if folder is not None:
        fit, draft = _open(folder, game, fit, overwrite)
    try:
        with progress_bar("Fitting values", progress) as report, threadpool_limits(1, "blas"):
            while not fit.is_finished:
                for draft in _round(game, fit, draft, report):  # noqa: B020
                    if folder is not None:
                        save_fit(draft, folder / _CHECKPOINT_FILE)
                fit = draft
                if folder is not None:
                    save_fit(fit, folder / VALUES_FILE)
                    (folder / _CHECKPOINT_FILE).unlink(missing_ok=True)
    except KeyboardInterrupt:
        raise InterruptedFit(Nash(draft)) from None
    return Nash(fit)


def can_be_fitted(game: Game) -> bool:
    return handles(game, _HANDLED_RULES)


def _open(folder: Path, game: Game, fresh: Fit, overwrite: bool) -> tuple[Fit, Fit]:
    """Load the fit as it was after the last whole round, and as it was after the last step."""
    path, checkpoint = folder / VALUES_FILE, folder / _CHECKPOINT_FILE
    if folder.is_file() or (not path.exists() and folder.exists() and any(folder.iterdir())):
        raise ValueError(f"{folder} holds something other than fitted values; give a new folder.")
    if overwrite or not path.exists():
        checkpoint.unlink(missing_ok=True)
        save_fit(fresh, path)
    fit = load_fit(path)
    if field := fit.difference_from(game):
        raise ValueError(
            f"{folder} holds values for a game with another {field}; give another folder, "
            "or overwrite."
        )
    check_same_settings(folder, fit.settings, fresh.settings)
    return fit, load_fit(checkpoint) if checkpoint.exists() else fit


def _round(game: Game, fit: Fit, draft: Fit, report: Callable[[float], None]) -> Iterator[Fit]:
    """Collect states under `fit`, and fit the steps that `draft` still lacks."""
    seed, states, rounds, width = (fit.settings[k] for k in ("seed", "states", "rounds", "width"))
    number, done = fit.steps_fitted // game.steps, draft.steps_fitted - fit.steps_fitted
    # The first round only has to be good enough to collect the states of the next.
    count = states if number == rounds - 1 else max(1, states // 2)
    rng, positions = stream(seed, "training", number), []
    for position in equilibrium_states(game, fit.values if number else None, count, rng):
        positions.append(position)
        report((number + len(positions) / game.steps / 2) / rounds)
    left = positions[: game.steps - done]
    for values in fit_backwards(draft.values, left, minimax_targets, width, seed, number):
        done += 1
        report((number + (1 + done / game.steps) / 2) / rounds)
        yield fit._replace(values=values, steps_fitted=fit.steps_fitted + done)
