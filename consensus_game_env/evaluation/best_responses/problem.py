"""What a best response is asked for."""

import dataclasses
import math
import warnings
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from consensus_game_env.evaluation.best_responses.estimates import Estimator
from consensus_game_env.evaluation.best_responses.game_value import as_fitted
from consensus_game_env.evaluation.fit_nash import fit_nash
from consensus_game_env.evaluation.user_code.probing import Behaviour, fixed_seed_message, probe
from consensus_game_env.evaluation.user_code.stated_probabilities import check_odds
from consensus_game_env.game.checks import real, show, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState
from consensus_game_env.game.types import OTHER, Floats, Role
from consensus_game_env.policies.builtin.nash import Nash, shipped_values
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike
from consensus_game_env.solvers.approximate.mean_weights import cost_to_go
from consensus_game_env.solvers.approximate.step_game import Value
from consensus_game_env.solvers.approximate.value_function import ValueFunction

_QUICK_STATES, _MOST_QUICK_WORK = 256, 2500


@dataclass(frozen=True, eq=False)
class Problem:
    """The arguments of `best_response`, once they are resolved.

    Attributes:
        plays: How often each initial state is played, at least, where play is stochastic.
        may_simulate: Whether a planner may ask the opponent at every step that it imagines.
        most_plays: From each initial state, past which the game tree is left to the exploiter.
        is_quick: Whether the exploiter keeps to its first candidate, as for a learning curve.
    """

    game: Game
    role: Role
    opponent: BasePolicy
    initial_states: Floats
    x0: InitialState = None
    seed: int = 0
    effort: float = 1.0
    tolerance: float = 0.0
    train_steps: int | None = None
    search: bool = False
    values: PolicyLike | None = None
    plays: int = 2
    may_simulate: bool = True
    most_plays: float = math.inf
    is_quick: bool = False

    def __post_init__(self) -> None:
        real("tolerance", self.tolerance), real("effort", self.effort, positive=True)
        whole("train_steps", self.train_steps or 0)
        if self.values is not None:
            _ = self.value

    def replace(self, **settings: Any) -> "Problem":
        """With other settings for the search. The opponent is not tested again."""
        other = dataclasses.replace(self, **settings)
        vars(other)["behaviours"] = self.behaviours
        return other

    @cached_property
    def behaviours(self) -> set[Behaviour]:
        """Those of the opponent's parts that are users' code."""
        users = [member for member, _ in self.opponent.members() if member.runs_user_code]
        trial = self.game, OTHER[self.role], self.initial_states
        found = {
            check_odds(each, *trial) if each.gives_odds else probe(each, *trial, 16)
            for each in users
        }
        if "remembers" in found:
            raise ValueError(
                f"The moves of {show(self.opponent.name)} depend on what it was shown before. "
                "Give it memory=True, and have it take and return its state."
            )
        return found

    @cached_property
    def is_plain(self) -> bool:
        """Whether the opponent's probabilities can be trusted to depend on the position alone."""
        if "depends on its row" in self.behaviours:
            warnings.warn(fixed_seed_message(self.opponent), stacklevel=2)
        return self.behaviours <= {"pure"} and not self.game.noise

    @cached_property
    def value(self) -> Value:
        """The best estimate of the cost to go that is at hand, or that is quick to fit."""
        game = self.game
        if self.values is not None:
            return as_fitted(self.values, game).values_for(game)
        if (shipped := shipped_values(game)) is not None:
            return shipped
        fit = self.opponent.fit if isinstance(self.opponent, Nash) else None
        if fit is not None and fit.is_finished and fit.settings["states"] >= _QUICK_STATES:
            return fit.values
        if game.leader or game.limited_roles:
            return cost_to_go
        return _quick_fit(game.without_start, self.effort) or cost_to_go

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.game, self.seed, self.is_plain, self.value, self.plays)


@lru_cache(maxsize=4)
def _quick_fit(game: Game, effort: float) -> ValueFunction | None:
    if game.steps * game.network.n_edges > _MOST_QUICK_WORK * max(1, effort):
        return None
    return fit_nash(game, states=round(_QUICK_STATES * max(1, effort)), rounds=1).values_for(game)
