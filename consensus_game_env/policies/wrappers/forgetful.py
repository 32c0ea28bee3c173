"""A control for partially observable games: what a policy is worth without memory."""

from dataclasses import replace

import numpy as np

from consensus_game_env.dynamics.knowledge import Filter
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.checks import show
from consensus_game_env.game.types import MixedMoves, Moves
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, as_policy
from consensus_game_env.policies.wrappers.wrapper import Wrapper


class Forgetful(Wrapper):
    """Plays a policy on the belief from the latest readings alone, as if they were the first.

    Where the role knows the state, it is the policy itself.

    Args:
        policy: Any policy that plays on the view's estimate, such as "planner".

    Raises:
        ValueError: If the policy has a memory of its own, or is a mixture.

    Examples:
        >>> cg.play("abilene-noisy", attacker=cg.Forgetful("potential")).attacker
        'potential (latest reading)'
    """

    def __init__(self, policy: PolicyLike) -> None:
        self._policy = as_policy(policy)
        if self._policy.reads_past or len(self._policy.members()) > 1:
            raise ValueError(
                f"{show(self._policy.name)} keeps its own memory; give a policy without memory."
            )
        self.name = f"{self._policy.name} (latest reading)"

    def parts(self) -> list[BasePolicy]:
        return [self._policy]

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return self._policy.act(_forgotten(view), rng)

    def odds(self, view: View) -> MixedMoves | None:
        return self._policy.odds(_forgotten(view))


def _forgotten(view: View) -> View:
    if view.readings is None:
        return view
    y, spread = Filter(view.role, view.readings, view.readings).belief(view.game).deviations()
    return replace(view, deviation=y, spread=spread)
