"""Training both roles at once, by policy gradients that are regularised towards uniform play.

Plain gradients circle round a mixed equilibrium. A bonus for entropy makes them spiral in, to a
slightly softened one, and the bonus then shrinks. The steps are PPO's. There is no KL term to the
last policy, so this is not magnetic mirror descent.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor, nn

from consensus_game_env.envs.multi_agent_vector import VectorConsensusGame
from consensus_game_env.envs.observations.flat import Observations
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import stream
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Moves, Role
from consensus_game_env.learning.features import features_for
from consensus_game_env.learning.graph_network import GraphNetwork, Picks, noise_from

_RATE, _CLIP, _LAMBDA = 2e-3, 0.2, 0.5
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.6, 0.12
"""The weight of entropy over a whole episode, against advantages in shares of the cost to go."""
_ROLLOUT, _MINIBATCHES = 2560, 4
_TINY = 1e-300


class _Experience(NamedTuple):
    """One role's decisions in one game, with a row for each."""

    observations: Observations
    moves: Moves
    log_probabilities: Tensor
    advantages: Tensor
    targets: Tensor
    """The cost to go, as a share of the frozen cost."""
    weights: Tensor


class Pair:
    """An attacker and a defender, and their one optimiser."""

    def __init__(self, games: Sequence[Game], seed: int) -> None:
        self._games, self._seed = games, seed
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(stream(seed, "training").integers(2**31)))
            self._networks = {role: GraphNetwork() for role in ROLES}
        self.module = nn.ModuleDict(cast(Any, self._networks))
        self.optimizer = torch.optim.Adam(self.module.parameters())

    def weights(self, role: Role) -> dict[str, Tensor]:
        return dict(self._networks[role].state_dict())

    def learn(self, segment: int, segments: int, steps: int, tick: Callable[[float], None]) -> None:
        """One of the run's segments, of about so many steps. It seeds its own generators."""
        rng, envs = stream(self._seed, "training", segment), []
        for game in self._games:
            # A large network costs more a step, and has more edges to learn from in each.
            share = _ROLLOUT / len(self._games) * min(1.0, 24 / game.network.n_edges)
            envs.append(VectorConsensusGame(max(2, round(share / game.steps)), game))
            envs[-1].reset(seed=int(rng.integers(2**62)))
        rollouts = math.ceil(steps / sum(env.num_envs * env.game.steps for env in envs))
        for rollout in range(rollouts):
            done = (segment + rollout / rollouts) / segments
            self.optimizer.param_groups[0]["lr"] = _RATE * (1 - 0.95 * done)
            temperature = _FIRST_TEMPERATURE ** (1 - done) * _LAST_TEMPERATURE**done
            with torch.no_grad():
                played = [self._play(env, rng) for env in envs]
            self._update(played, temperature, rng)
            tick(done)

    def _play(self, env: VectorConsensusGame, rng: np.random.Generator) -> dict[Role, _Experience]:
        """One whole episode in each game of the batch."""
        game, (observations, _) = env.game, env.reset()
        turns = [ROLES] if game.leader is None else [(game.leader,), (OTHER[game.leader],)]
        seen: dict[Role, list[tuple[Observations, Picks]]] = {role: [] for role in ROLES}
        costs = np.zeros((game.steps, env.num_envs))
        for step, movers in product(range(game.steps), turns):
            for role in movers:
                picks = self._networks[role].choose(game, role, observations[role], noise_from(rng))
                seen[role].append((observations[role], picks))
            observations, rewards, *_ = env.step({r: seen[r][-1][1].moves for r in movers})
            costs[step] += rewards["attacker"]
        return {role: _experience(game, role, seen[role], costs) for role in ROLES}

    def _update(
        self, played: list[dict[Role, _Experience]], temperature: float, rng: np.random.Generator
    ) -> None:
        sizes = (len(each["attacker"].moves) for each in played)
        shuffled = [np.array_split(rng.permutation(size), _MINIBATCHES) for size in sizes]
        for minibatch in zip(*shuffled, strict=True):
            self.optimizer.zero_grad()
            for game, each, rows in zip(self._games, played, minibatch, strict=True):
                for role in ROLES if len(rows) else ():
                    part = _Experience._make(column[rows] for column in each[role])
                    self._loss(game, role, part, temperature).backward()
            for network in self._networks.values():
                nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            self.optimizer.step()

    def _loss(self, game: Game, role: Role, part: _Experience, temperature: float) -> Tensor:
        picks = self._networks[role].judge(game, role, part.observations, part.moves)
        ratio = (picks.log_probability - part.log_probabilities).exp()
        clipped = ratio.clamp(1 - _CLIP, 1 + _CLIP)
        gain = torch.minimum(ratio * part.advantages, clipped * part.advantages)
        error = ((picks.value + 1e-6) / (part.targets + 1e-6)).log() ** 2
        return (
            part.weights * (0.2 * error - gain - temperature / game.steps * picks.entropy)
        ).mean()


def _experience(
    game: Game, role: Role, turns: list[tuple[Observations, Picks]], costs: Floats
) -> _Experience:
    """From a role's turns and the (steps, games) costs, by generalised advantage estimation."""
    observations, picks = np.vstack([each for each, _ in turns]), [each for _, each in turns]
    frozen = features_for(game).frozen_cost(observations).reshape(costs.shape) + _TINY
    values = frozen * torch.stack([each.value for each in picks]).numpy() + _TINY
    returns, later = np.empty(costs.shape), np.zeros(costs.shape[1])
    for step in reversed(range(game.steps)):
        returns[step] = costs[step] + later
        later = _LAMBDA * returns[step] + (1 - _LAMBDA) * values[step]

    def column(array: Floats) -> Tensor:
        return torch.as_tensor(array.ravel(), dtype=torch.float32)

    weights = np.sqrt(values / values[0])  # Most of J is decided early.
    return _Experience(
        observations=observations,
        moves=np.vstack([each.moves for each in picks]),
        log_probabilities=torch.cat([each.log_probability for each in picks]),
        advantages=column(SIGN[role] * (returns / values - 1).clip(max=3)),
        targets=column(returns / frozen),
        weights=column(weights / weights.mean()),
    )
