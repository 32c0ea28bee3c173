"""The bridge between agents, which map observations to actions, and policies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from consensus_game_env.dynamics.position import View
from consensus_game_env.envs.actions import ACTION_MODES, ActionMode, Actions
from consensus_game_env.envs.observation import Observations, observe
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.types import Floats, Moves
from consensus_game_env.policies.given import observed_odds
from consensus_game_env.policies.protocol import BasePolicy


class AgentPolicy(BasePolicy):
    """An agent from any library, as a policy.

    Args:
        agent: A function from a (games, size) batch of observations to a batch of actions.
        action_mode, pad_actions: As in the environment that the agent was trained in.
        batched: False if the function takes one observation and returns one action.
        name: For tables.
    """

    def __init__(
        self,
        agent: Callable[[Observations], Any],
        action_mode: ActionMode = "edges",
        *,
        pad_actions: bool = False,
        batched: bool = True,
        name: str = "agent",
    ) -> None:
        if not callable(agent):
            raise ValueError(
                f"agent is {show(agent)}; give a function from observations to actions."
            )
        self._agent, self._pad, self._batched, self.name = agent, pad_actions, batched, name
        self._mode = one_of("action_mode", action_mode, ACTION_MODES)

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        actions = Actions(view.game, view.role, self._mode, self._pad)
        observations = observe(view, view.role)
        if self._batched:
            return actions.decode(self._agent(observations), len(view))
        return np.vstack([actions.decode(self._agent(each)) for each in observations])

    def odds(self, view: View) -> tuple[Moves, Floats] | None:
        return observed_odds(self, view)
