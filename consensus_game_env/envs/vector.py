"""The native vector environment: many games in one compiled batch."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from consensus_game_env.dynamics.compiled import THREADS
from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.actions import ActionMode, Actions
from consensus_game_env.envs.base import METADATA, Screen, configured, requested_start, reset_needed
from consensus_game_env.envs.duel import Duel, opponent_rng
from consensus_game_env.envs.observation import ObservationLayout, Observations
from consensus_game_env.envs.vector_starts import Starts, seed_list
from consensus_game_env.game import limits
from consensus_game_env.game.checks import one_of, show, whole
from consensus_game_env.game.starts import Start
from consensus_game_env.game.types import OTHER, ROLES, Bools, Floats, Ints, Moves, Role
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import GameLike


class _Cohort(NamedTuple):
    """Games that began together. All do, unless `reset_mask` restarts some of them early."""

    rows: Ints
    duel: Duel


class ConsensusVectorEnv(VectorEnv[Observations, Any, Any]):
    """What `gym.make_vec` returns. It takes the arguments of `ConsensusEnv`, and these:

    Args:
        num_envs: The number of games.
        autoreset_mode: An `AutoresetMode`, or "NextStep", "SameStep" or "Disabled".
        threads: How many threads share the compiled work. Results do not depend on it.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        game: GameLike = "abilene",
        *,
        role: Role = "attacker",
        opponent: PolicyLike = "potential",
        action_mode: ActionMode = "edges",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.game, self.role = configured(game, fields), one_of("role", role, ROLES)
        self.num_envs, self._threads = whole("num_envs", num_envs, 1), whole("threads", threads, 1)
        self.layout = ObservationLayout(self.game)
        # Bounds, observations, states and a generator.
        limits.check_batch(f"{num_envs:,} games", self.num_envs * (24 * self.layout.size + 1000))
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        modes = [each.value for each in AutoresetMode]
        self.autoreset_mode = AutoresetMode(one_of("autoreset_mode", mode, modes))
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.render_mode, self._screen = render_mode, Screen(render_mode)
        self._opponent = policy_for(opponent, self.game, OTHER[role])
        self._actions = Actions(self.game, role, action_mode)
        self.single_action_space = self._actions.space
        self.single_observation_space = self.layout.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._starts = Starts(self.game.network, self.num_envs)
        self._x0 = np.empty((self.num_envs, self.game.network.n_nodes))
        self._cohorts: list[_Cohort] = []

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """Restart all games, or those of `options["reset_mask"]`.

        `options["x0"]` is one start for all games, or one row for each.
        """
        mask, seeds = self._reset_mask(options), seed_list(seed, self.num_envs)
        rows = np.flatnonzero(mask)
        if seeds[rows[0]] is not None or not self._cohorts:
            self._np_random, self._np_random_seed = seeding.np_random(seeds[rows[0]])
            self._opponent_rng = opponent_rng(self._np_random)
        self._starts.seed(seeds, rows)
        cohorts = [self._begin(rows, requested_start(self.game, options))]
        for rows, duel in self._cohorts:
            if len(kept := np.flatnonzero(~mask[rows])):
                cohorts.append(_Cohort(rows[kept], duel.take(kept)))
        self._cohorts = cohorts
        return self._report()

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        ended = any(duel.position.done for _, duel in self._cohorts)
        if not self._cohorts or (ended and self.autoreset_mode is AutoresetMode.DISABLED):
            raise reset_needed(ended)
        moves = self._actions.decode(actions, self.num_envs)
        token = THREADS.set(self._threads)
        try:
            return self._step(moves)
        finally:
            THREADS.reset(token)

    def render(self) -> Any:
        """One frame per game. A window shows the first game alone."""
        if not self._cohorts:
            raise reset_needed(started=False)
        frames: list[Any] = [None] * self.num_envs
        for rows, duel in self._cohorts:
            for index, row in enumerate(rows):
                if row == 0 or self.render_mode in ("rgb_array", "ansi"):
                    position = duel.position.take(np.array([index]))
                    frames[row] = self._screen.render(position, self._x0[row])
        return tuple(frames)

    def close_extras(self, **kwargs: Any) -> None:
        self._screen.close()

    def _step(self, moves: Moves) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        cohorts, rewards = [], []
        for rows, duel in self._cohorts:
            if duel.position.done:
                cohorts.append(self._begin(rows, self.game.x0))
                rewards.append(np.zeros(len(rows)))
            else:
                after, reward = duel.step(moves if len(rows) == self.num_envs else moves[rows])
                cohorts.append(_Cohort(rows, after))
                rewards.append(reward)
        self._cohorts = cohorts
        terminated = self._join([np.full(len(rows), duel.position.done) for rows, duel in cohorts])
        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            final = self._final(terminated)
            self._cohorts = [
                self._begin(cohort.rows, self.game.x0) if cohort.duel.position.done else cohort
                for cohort in cohorts
            ]
        observations, infos = self._report()
        truncated = np.zeros(self.num_envs, bool)
        return observations, self._join(rewards), terminated, truncated, infos | final

    def _begin(self, rows: Ints, x0: Start) -> _Cohort:
        self._x0[rows] = starts = self._starts.draw(x0, rows)
        opponent = Player.seat(self._opponent, OTHER[self.role], self._opponent_rng, len(rows))
        return _Cohort(rows, Duel.at(Position.start(self.game, starts), opponent))

    def _report(self) -> tuple[Observations, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        observations = self._join([duel.observe() for _, duel in self._cohorts])
        costs = self._join([duel.position.cost.copy() for _, duel in self._cohorts])
        return observations, {"cost": costs, "_cost": np.ones(self.num_envs, bool)}

    def _final(self, ended: Bools) -> dict[str, Any]:
        observations, infos = self._report()
        final = np.fromiter(observations, object, self.num_envs)
        final[~ended] = None
        return {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": {"cost": infos["cost"] * ended, "_cost": ended.copy()},
            "_final_info": ended.copy(),
        }

    def _join(self, parts: list[NDArray[Any]]) -> NDArray[Any]:
        """One array in the order of the games, from one per cohort."""
        if len(parts) == 1:
            return parts[0]
        order = np.argsort(np.concatenate([rows for rows, _ in self._cohorts]))
        return np.concatenate(parts)[order]

    def _reset_mask(self, options: dict[str, Any] | None) -> Bools:
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(
                f"reset_mask is {show(mask)}; give {self.num_envs} booleans, at least one true."
            )
        if not self._cohorts and not mask.all():
            raise reset_needed(started=False)
        return mask
