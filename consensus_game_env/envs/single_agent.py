"""The Gymnasium environment: one role against any opponent."""

from typing import Any, cast

import gymnasium as gym
import numpy as np

from consensus_game_env.envs.actions import ActionMode, Actions
from consensus_game_env.envs.base import METADATA, Screen, configured, first_position, reset_needed
from consensus_game_env.envs.duel import Duel, opponent_rng
from consensus_game_env.envs.observation import ObservationLayout, Observations
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.types import OTHER, ROLES, Role
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import GameLike


class ConsensusEnv(gym.Env[Observations, Any]):
    """`ConsensusGame/Attacker-v0` and `ConsensusGame/Defender-v0`.

    Observation: see `ObservationLayout`; a follower's holds the opponent's pending move.
    Action: a set of edges, written as `action_mode` says. Reward: the step's share of J, negated
    for the defender. Ending: `terminated` at the horizon; never `truncated`, and never early.

    Args:
        game: A `Game`, a scenario's name or a game file.
        role: "attacker" or "defender".
        opponent: A policy's name, a `Policy`, a trained agent's folder or a schedule.
        action_mode: "edges", "scores" or "subsets".
        render_mode: "human", "rgb_array", "ansi" or None.
        **fields: Overrides of the game's fields.
    """

    metadata = METADATA

    def __init__(
        self,
        game: GameLike = "abilene",
        *,
        role: Role = "attacker",
        opponent: PolicyLike = "potential",
        action_mode: ActionMode = "edges",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.game, self.role = configured(game, fields), one_of("role", role, ROLES)
        self.layout = ObservationLayout(self.game)
        self.metadata = dict(METADATA)  # Gymnasium's vector environments write into it.
        self.render_mode, self._screen = render_mode, Screen(render_mode)
        self._opponent = policy_for(opponent, self.game, OTHER[role])
        self._actions = Actions(self.game, role, action_mode)
        self.action_space = self._actions.space
        self.observation_space = cast(gym.Space[Observations], self.layout.space())
        self._opponent_rng: np.random.Generator | None = None
        self._duel: Duel | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None or self._opponent_rng is None:
            self._opponent_rng = opponent_rng(self.np_random)
            self._own_rng = opponent_rng(self._opponent_rng)
        self._lot = self._own_rng.random(1)
        position, self._x0 = first_position(self.game, self.np_random, options)
        opponent = Player.seat(self._opponent, OTHER[self.role], self._opponent_rng, 1)
        return self._arrive(Duel.at(position, opponent))

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if self._duel is None or self._duel.position.done:
            raise reset_needed(self._duel is not None)
        duel, rewards = self._duel.step(self._actions.decode(action))
        observation, info = self._arrive(duel)
        return observation, rewards.item(), duel.position.done, False, info

    def action_of(self, policy: PolicyLike) -> Any:
        """The action that a policy would take now: for recording demonstrations."""
        if self._duel is None or self._duel.position.done:
            raise reset_needed(self._duel is not None)
        view = self._duel.position.view(self.role, self._lot)
        moves = policy_for(policy, self.game, self.role).act(view, self._own_rng)
        return self._actions.encode(moves)[0]

    def render(self) -> Any:
        if self._duel is None:
            raise reset_needed(started=False)
        return self._screen.render(self._duel.position, self._x0)

    def close(self) -> None:
        self._screen.close()

    def _arrive(self, duel: Duel) -> tuple[Observations, dict[str, Any]]:
        self._duel = duel
        if self.render_mode == "human":
            self.render()
        return duel.observe()[0], {"cost": duel.position.cost.item()}
