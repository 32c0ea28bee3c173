"""An `Opponent` is the policy that is responded to, with what tests have shown of it."""

import warnings
from functools import cached_property

from consensus_game_env.evaluation.best_responses.opponent_types import OpponentTypes
from consensus_game_env.evaluation.user_code.probing import fixed_seed_message, probe
from consensus_game_env.evaluation.user_code.stated_probabilities import check_stated_probabilities
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.seeding import Generators


class Opponent:
    """A policy in one role of one game. It is tested once, and then handed to every method.

    Attributes:
        generators: The random generators from which it may draw.
        behaviours: The probe results for each member that a user wrote.
    """

    def __init__(self, policy: BasePolicy, game: Game, role: Role, initial_states: Floats) -> None:
        self.policy, self.role, self._game = policy, role, game
        self.generators, trial = Generators(policy), (game, role, initial_states)
        self.behaviours = {
            check_stated_probabilities(member, *trial)
            if member.states_probabilities
            else probe(member, *trial, 16)
            for member, _ in policy.members()
            if member.runs_user_code
        }
        if "remembers" in self.behaviours:
            raise ValueError(
                f"The moves of {show(policy.name)} depend on what it was shown before. "
                "Give it memory=True, and have it take and return its state."
            )

    @cached_property
    def has_known_probabilities(self) -> bool:
        """Whether its action probabilities can be trusted, and the readings have no noise."""
        if "depends on its row" in self.behaviours:
            warnings.warn(fixed_seed_message(self.policy), stacklevel=2)
        return self.behaviours <= {"pure"} and not self._game.noise

    @property
    def may_sample(self) -> bool:
        return self.policy.is_stochastic(self._game) or not self.has_known_probabilities

    def types(self) -> OpponentTypes:
        return OpponentTypes(self.policy, self.role, self.generators)
