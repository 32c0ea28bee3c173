"""An approximate Nash equilibrium: each step's matrix game, under learned values."""

import os
import warnings
from functools import lru_cache
from pathlib import Path

from consensus_game_env.dynamics.view import View
from consensus_game_env.formats.text import printable
from consensus_game_env.game.allow_list import BATTERIES
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Role
from consensus_game_env.policies.builtin.mixed import StepEquilibrium
from consensus_game_env.scenarios.named import CONTESTED_SCENARIOS, TRANSFER_SCENARIOS, scenario
from consensus_game_env.solvers.approximate.general.files import shipped_general
from consensus_game_env.solvers.approximate.general.scope import check_scope
from consensus_game_env.solvers.approximate.general.values import GeneralValues
from consensus_game_env.solvers.approximate.step_game import StepGame
from consensus_game_env.solvers.approximate.value_files import Fit, load_fit
from consensus_game_env.solvers.approximate.value_function import ValueFunction
from consensus_game_env.solvers.approximate.value_iteration import step_game

FOLDER = Path(__file__).parent / "fitted"
VALUES_FILE = "values.npz"
FITTED_SCENARIOS = (*CONTESTED_SCENARIOS, *TRANSFER_SCENARIOS, "abilene-recovery")


class Nash(StepEquilibrium):
    """Plays either role under the values of `fit`.

    Without one, it takes the game's own values if those ship, and otherwise the general values.
    """

    handled_rules = BATTERIES

    def __init__(self, fit: Fit | None = None, name: str = "nash") -> None:
        self.fit, self.name = fit, name

    def values_for(self, game: Game) -> ValueFunction | GeneralValues:
        if self.fit is not None:
            return self.fit.values
        return shipped_values(game) or shipped_general().values

    def check(self, game: Game, role: Role) -> None:
        super().check(game, role)
        if isinstance(self.values_for(game), GeneralValues):
            check_scope(game)
        if self.fit is not None and (field := self.fit.difference_from(game)):
            raise ValueError(
                f"{show(self.name)} was fitted for {show(self.fit.game_name)}, and this game "
                f"differs in its {field}. Fit values for it with cg.fit_nash(game)."
            )

    def step_game(self, view: View) -> StepGame:
        return step_game(view.game, self.values_for(view.game))


class GeneralNash(Nash):
    """Plays under the general values, even in a game that has values of its own."""

    def __init__(self) -> None:
        super().__init__(name="nash@general")

    def values_for(self, game: Game) -> GeneralValues:
        return shipped_general().values


def load_nash(folder: str | os.PathLike[str]) -> Nash:
    fit = load_fit(Path(folder) / VALUES_FILE)
    if not fit.is_finished:
        warnings.warn(
            f"The fit in {printable(folder)} is unfinished, so it plays worse than it could. "
            "Repeat the call or command that began it, and it resumes.",
            stacklevel=2,
        )
    return Nash(fit, Path(folder).resolve().name)


@lru_cache(maxsize=16)
def shipped_values(game: Game) -> ValueFunction | None:
    for name in FITTED_SCENARIOS if game.leader is None else ():
        if scenario(name) == game.without_x0:
            return load_fit(FOLDER / name / VALUES_FILE).values
    return None
