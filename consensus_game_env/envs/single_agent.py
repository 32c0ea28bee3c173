"""The Gymnasium environment: one role against any opponent."""

from dataclasses import replace
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding

from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.actions import ActionMode, Actions
from consensus_game_env.envs.base import (
    METADATA,
    Screen,
    configured,
    draw_opening,
    is_list,
    reset_needed,
    reset_options,
    sampling_from,
    shallow_clone,
)
from consensus_game_env.envs.match import Match, actions_of, opponent_for, opponent_rng
from consensus_game_env.envs.observations.flat import ObservationLayout
from consensus_game_env.envs.observations.observers import ObservationKind, observer_for, row_of
from consensus_game_env.envs.pickling import Picklable
from consensus_game_env.envs.rewards import Reward, checked_reward
from consensus_game_env.game.checks import one_of, whole
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Bools, Role
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import Games

_MOST_KEPT_VALUES = 2**20
"""This limits the earlier turns that are kept for `action_of` to replay to a policy with memory."""


class ConsensusEnv(Picklable, gym.Env[Any, Any]):
    """One role against an opponent: `ConsensusGame/Attacker-v0` and `ConsensusGame/Defender-v0`.

    Observation: see `ObservationLayout`; a follower's holds the opponent's pending move.
    Action: a set of edges, written as `action_mode` says. Reward: the step's share of J, negated
    for the defender. Ending: `terminated` at the horizon; never `truncated`, and never early.

    Args:
        game: A `Game`, a scenario's name or a game file; or a list, of which each episode
            draws one.
        role: "attacker" or "defender".
        opponent: A policy's name, a `Policy`, a trained agent's folder or a schedule.
        action_mode: "edges", "scores" or "subsets", as in `consensus_game_v0.parallel_env`.
        observation: "flat" for one vector, or "graph" for a dict of node and edge features.
            "graph_box" is "graph" with every space a `Box`. "history" adds the role's earlier
            flat observations, for perfect recall. "invariant" is a vector that leaves out the size
            and the sign of the values, from which small networks learn far more quickly.
        hold: The action repeat, in steps. One call pays their summed reward.
        reward: "cost" pays each step's share of J. "normalized" divides that by the J that the
            episode would have if nobody moved. "relative" is for a learner that takes each step's
            discount from `info["discount"]`. "shaped" is a surrogate for a learner with the
            constant discount 0.7.
        render_mode: "human", "rgb_array", "ansi" or None.
        **fields: Overrides of the game's fields.

    Attributes:
        game: The game of the current episode.
    """

    metadata = METADATA
    _indexed, _game_index = False, 0

    def __init__(
        self,
        game: Games = "abilene",
        *,
        role: Role = "attacker",
        opponent: PolicyLike = "potential",
        action_mode: ActionMode = "edges",
        observation: ObservationKind = "flat",
        hold: int = 1,
        reward: Reward = "cost",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.games, self.role = configured(game, fields), one_of("role", role, ROLES)
        self.game, self.hold = self.games[0], whole("hold", hold, 1)
        self._indexed, self._reward = is_list(game), checked_reward(reward)
        self.metadata = dict(METADATA)  # Gymnasium's vector environments write into it.
        self.render_mode, self._screen = render_mode, Screen(render_mode)
        self.set_opponent(opponent)
        self._actions = Actions(self.games, role, action_mode)
        self._observer = observer_for(self.games, observation)
        self.action_space, self.observation_space = self._actions.space, self._observer.space()
        self._opponent_rng: np.random.Generator | None = None
        self._match: Match | None = None

    @property
    def layout(self) -> ObservationLayout:
        """The blocks of the current game's flat observations."""
        return ObservationLayout(self.game)

    def set_opponent(self, opponent: PolicyLike) -> None:
        """Meet another `opponent`, from the next episode on."""
        self._opponent = opponent_for(opponent, self.games, self.role)

    opponent = property(lambda self: self._opponent, set_opponent, doc="Of the next episode.")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode from a `seed`. `options` may give its `x0` and its `game_index`."""
        super().reset(seed=seed)
        if seed is not None or self._opponent_rng is None:
            self._opponent_rng = opponent_rng(self.np_random)
            self._own_rng = opponent_rng(self._opponent_rng)
        opening = draw_opening(self.games, self.np_random, **reset_options(options, self._indexed))
        opponent = Player.for_batch(self._opponent, OTHER[self.role], self._opponent_rng, 1)
        self.game, self._lot = opening.game, self._own_rng.random(1)
        self._game_index = opening.game_index
        self._turns: list[Position] = []
        return self._arrive(Match.begin(opening, opponent, self._reward, self._observer.recalls))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play `action`. `info["cost"]` is J so far."""
        match = self._running()
        moves = self._actions.for_game(self._actions.decode_one(action), self.game)
        after, costs = match.step({self.role: moves}, self.hold)
        if len(self._turns) * self.game.network.n_nodes < _MOST_KEPT_VALUES:
            self._turns.append(match.position)
        observation, info = self._arrive(after)
        return observation, SIGN[self.role] * costs.item(), after.position.done, False, info

    def action_of(self, policy: PolicyLike) -> Any:
        """Return the action that `policy` would take now, as for recording demonstrations."""
        position, player = self._running().position, policy_for(policy, self.game, self.role)
        if player.reads_past and not self._observer.recalls:
            if len(self._turns) * self.hold < position.step:
                raise ValueError("This episode is too long to replay to a policy with memory.")
            first = np.zeros(1, np.int64)
            position = replace(position, past=tuple((turn, first) for turn in self._turns))
        view = position.view(self.role, self._lot)
        return actions_of(player, view, self._own_rng, self._actions)[0]

    def action_masks(self) -> Bools:
        """Flag the actions that are played in full, as sb3-contrib's MaskablePPO asks."""
        if self._match is None:
            raise reset_needed(started=False)
        return np.asarray(self._actions.masks_at(self._match.position)[0])

    def clone(self, seed: int | None = None) -> Self:
        """Make an independent copy at the same position, for search.

        Whatever is still to be drawn comes from `seed`: the opponent's moves, the noise, and later
        episodes. The copy holds the true state, also under partial observability.
        """
        if self._match is None:
            raise reset_needed(started=False)
        twin = shallow_clone(self)
        twin._np_random, twin._np_random_seed = seeding.np_random(
            None if seed is None else whole("seed", seed)
        )
        twin._opponent_rng = twin._own_rng = rng = opponent_rng(twin._np_random)
        twin._match, twin._turns = self._match.redrawn(rng), list(self._turns)
        twin.action_space = sampling_from(rng, self.action_space)
        return twin

    def render(self) -> Any:
        """Render a frame or a text, as `render_mode` says."""
        if self._match is None:
            raise reset_needed(started=False)
        return self._screen.render(self._match.position, self._match.x0[0])

    def close(self) -> None:
        """Close the window, if there is one."""
        self._screen.close()

    def _running(self) -> Match:
        if self._match is None or self._match.position.done:
            raise reset_needed(self._match is not None)
        return self._match

    def _arrive(self, match: Match) -> tuple[Any, dict[str, Any]]:
        self._match = match
        if self.render_mode == "human":
            self.render()
        batch = self._observer.shaped(
            self._observer.observe(match.position, self.role), self.game, self.role
        )
        info: dict[str, Any] = {"cost": match.position.cost.item()}
        if match.discount is not None and match.reward == "relative":
            info["discount"] = match.discount.item()
        if self._indexed:
            info["game_index"] = self._game_index
        if self._actions.has_masks:
            info["action_mask"] = self.action_masks().view(np.int8)
        return row_of(batch, 0), info
