"""A `Problem` holds everything that is needed to find one best response."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses.estimates import Estimator
from consensus_game_env.evaluation.best_responses.game_value import as_fitted
from consensus_game_env.evaluation.best_responses.opponent import Opponent
from consensus_game_env.evaluation.best_responses.presets import THOROUGH, Preset
from consensus_game_env.evaluation.fit_nash import fit_nash
from consensus_game_env.evaluation.play import Pairing
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS, check_rules, handles
from consensus_game_env.game.checks import real, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState
from consensus_game_env.game.types import OTHER, Floats, Role
from consensus_game_env.policies.builtin.nash import Nash, shipped_values
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike
from consensus_game_env.solvers.approximate.general.files import shipped_general
from consensus_game_env.solvers.approximate.general.scope import is_tested
from consensus_game_env.solvers.approximate.general.values import GeneralValues
from consensus_game_env.solvers.approximate.mean_weights import cost_to_go
from consensus_game_env.solvers.approximate.step_game import Value
from consensus_game_env.solvers.approximate.value_function import ValueFunction
from consensus_game_env.solvers.exact import sequence_form

_QUICK_STATES, _MOST_QUICK_WORK = 256, 2500


@dataclass(frozen=True, eq=False)
class Problem:
    """Holds the arguments of `best_response`, once they are resolved.

    Attributes:
        preset: How much work goes into the answer.
        partner: The policy that the opponent was paired with, if it is to be tried as a responder.
    """

    game: Game
    opponent: Opponent
    initial_states: Floats
    x0: InitialState = None
    seed: int = 0
    preset: Preset = THOROUGH
    tolerance: float = 0.0
    train_steps: int | None = None
    search: bool = False
    values: PolicyLike | None = None
    partner: Opponent | None = None

    def __post_init__(self) -> None:
        check_rules(self.game, "A best response", READINGS + BATTERIES + HIDDEN)
        real("tolerance", self.tolerance), real("effort", self.preset.effort, positive=True)
        whole("train_steps", self.train_steps or 0)
        if self.values is not None:
            _ = self.value

    @staticmethod
    def against(
        policy: BasePolicy, game: Game, role: Role, initial_states: Floats, **settings: Any
    ) -> "Problem":
        """Build the best-response problem against `policy`, which plays `role`."""
        opponent = Opponent(policy, game, role, initial_states)
        return Problem(game, opponent, initial_states, **settings)

    @property
    def role(self) -> Role:
        """The role that responds."""
        return OTHER[self.opponent.role]

    @property
    def ceiling(self) -> float:
        """The largest J that any play can have, as a mean over the problem's initial states."""
        game = self.game
        if sequence_form.is_averaged(game):
            return float(game.frozen_costs[0] * (game.network.n_nodes - 1))
        return float(Position.start(game, self.initial_states).ceiling.mean())

    @property
    def value(self) -> Value:
        """The best estimate of the cost to go that is at hand, or that is quick to fit."""
        return self._named_value[1]

    @property
    def values_name(self) -> str:
        """The kind of value function that `value` is, in the words of `BestResponse.values`."""
        return self._named_value[0]

    @cached_property
    def _named_value(self) -> tuple[str, Value]:
        game, policy = self.game, self.opponent.policy
        fitted = None if self.values is None else as_fitted(self.values, game)
        if fitted is None and shipped_values(game) is None and isinstance(policy, Nash):
            fit = policy.fit
            if fit is not None and fit.is_finished and fit.settings["states"] >= _QUICK_STATES:
                fitted = policy
        if (values := values_at_hand(game, fitted)) is not None:
            return "general" if isinstance(values, GeneralValues) else "fitted", values
        if (values := self.quick_fit()) is not None:
            return "quick fit", values
        return "mean weights", cost_to_go

    def quick_fit(self) -> ValueFunction | None:
        """Fit rough values to a simultaneous game.

        Unlike the general values, they can be refitted.
        """
        if self.game.leader or not handles(self.game, BATTERIES):
            return None
        return _quick_fit(self.game.without_x0, self.preset.effort)

    @cached_property
    def estimator(self) -> Estimator:
        is_known = self.opponent.has_known_probabilities
        return Estimator(
            self.game, self.seed, is_known, self.value, self.preset.plays, calibrates=True
        )

    def pairing(self, responder: BasePolicy) -> Pairing:
        return {self.role: responder, self.opponent.role: self.opponent.policy}


def values_at_hand(game: Game, fitted: Nash | None) -> ValueFunction | GeneralValues | None:
    """Return the exploiter's values, if they need no fit.

    With a leader it plans, and needs none.
    """
    if fitted is not None:
        return fitted.values_for(game)
    if (shipped := shipped_values(game)) is not None:
        return shipped
    return shipped_general().values if game.leader is None and is_tested(game) else None


@lru_cache(maxsize=4)
def _quick_fit(game: Game, effort: float) -> ValueFunction | None:
    if game.steps * game.network.n_edges > _MOST_QUICK_WORK * max(1, effort):
        return None
    fit = fit_nash(game, states=round(_QUICK_STATES * max(1, effort)), rounds=1).fit
    return None if fit is None else fit.values
