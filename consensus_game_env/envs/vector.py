"""The Gymnasium vector environment: one role in many games, as one compiled batch."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from consensus_game_env.envs.actions import ActionMode, Actions
from consensus_game_env.envs.base import (
    METADATA,
    Screen,
    configured,
    is_list,
)
from consensus_game_env.envs.batch import Batch
from consensus_game_env.envs.initial_states import Seeds
from consensus_game_env.envs.match import opponent_for
from consensus_game_env.envs.observations.flat import ObservationLayout
from consensus_game_env.envs.observations.observers import ObservationKind, observer_for, row_of
from consensus_game_env.envs.pickling import Picklable
from consensus_game_env.envs.rewards import Reward, checked_reward
from consensus_game_env.game.checks import one_of, whole
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Bools, Floats, Role
from consensus_game_env.policies.registry import PolicyLike
from consensus_game_env.scenarios.named import Games


class ConsensusVectorEnv(Picklable, VectorEnv[Any, Any, Any]):
    """The batch that `gym.make_vec` returns. It takes the arguments of `ConsensusEnv`, and these.

    Args:
        num_envs: The number of games.
        autoreset_mode: An `AutoresetMode`, or "NextStep", "SameStep" or "Disabled".
        threads: How many threads share the compiled work. Results do not depend on it.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        game: Games = "abilene",
        *,
        role: Role = "attacker",
        opponent: PolicyLike = "potential",
        action_mode: ActionMode = "edges",
        observation: ObservationKind = "flat",
        hold: int = 1,
        reward: Reward = "cost",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.games, self.role = configured(game, fields), one_of("role", role, ROLES)
        self.game, self.hold = self.games[0], whole("hold", hold, 1)
        self.layout = ObservationLayout(self.game)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        modes = [each.value for each in AutoresetMode]
        self.autoreset_mode = AutoresetMode(one_of("autoreset_mode", mode, modes))
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.render_mode, self._screen = render_mode, Screen(render_mode)
        actions = Actions(self.games, role, action_mode)
        observer = observer_for(self.games, observation)
        self._batch = Batch(
            self.games, num_envs, {role: actions}, observer, self._screen, threads, self.hold
        )
        self._batch.indexed, self._batch.reward = is_list(game), checked_reward(reward)
        self.set_opponent(opponent)
        self.num_envs = self._batch.count
        self.single_action_space, self.single_observation_space = actions.space, observer.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def set_opponent(self, opponent: PolicyLike) -> None:
        """Meet another `opponent` in each episode that begins from now on."""
        self._batch.opponent = opponent_for(opponent, self.games, self.role)

    opponent = property(
        lambda self: self._batch.opponent, set_opponent, doc="Of the next episodes."
    )

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Restart all games, or those of `options["reset_mask"]`, from one `seed` or one each.

        `options["x0"]` and `options["game_index"]` are one for all games, or one for each.
        """
        mask = self._batch.reset(seed, options)
        self._np_random, self._np_random_seed = self._batch.seeded
        return self._batch.observe()[self.role], _masked(self._batch.info(self.role), mask)

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Play a batch of `actions`."""
        batch = self._batch
        if self.autoreset_mode is AutoresetMode.DISABLED:
            batch.refuse_ended()
        costs = batch.step({self.role: actions})
        # Subtracting from 0 never gives -0.
        rewards = costs if self.role == "attacker" else 0.0 - costs
        ended, final = batch.ended(), {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            final = self._final(ended)
            batch.restart_ended()
        infos = batch.info(self.role)
        infos |= {f"_{key}": np.ones(self.num_envs, bool) for key in infos} | final
        return batch.observe()[self.role], rewards, ended, np.zeros(self.num_envs, bool), infos

    def action_of(self, policy: PolicyLike) -> Any:
        """Return the actions that `policy` would take now, as for recording demonstrations."""
        return self._batch.action_of(policy, self.role)

    def action_masks(self) -> Bools:
        """Return (games, actions) flags on the actions that are played in full."""
        return self._batch.action_masks(self.role)

    def current_games(self) -> list[Game]:
        """The game of each row."""
        return [self.games[index] for index in self._batch.game_indices().tolist()]

    def render(self) -> Any:
        """Render one frame for each game. A window shows only the first game."""
        return self._batch.render()

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_screen"):  # Older Gymnasium also closes a batch that was refused.
            self._screen.close()

    def _final(self, ended: Bools) -> dict[str, Any]:
        observations = self._batch.observe(ended_only=True)[self.role]
        final = np.full(self.num_envs, None, object)
        for place, row in enumerate(np.flatnonzero(ended).tolist()):
            final[row] = row_of(observations, place)
        info = {key: (values.T * ended).T for key, values in self._batch.info(self.role).items()}
        return {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": _masked(info, ended),
            "_final_info": ended.copy(),
        }


def _masked(info: dict[str, Any], mask: Bools) -> dict[str, Any]:
    """Put an info that holds only in some rows into Gymnasium's form."""
    return info | {"cost": info["cost"] * mask} | {f"_{key}": mask.copy() for key in info}
