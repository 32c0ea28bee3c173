"""Neural fictitious self-play (Heinrich and Silver, 2016).

Each role learns a best response by Q-learning, and its own average policy by imitating all of its
past best responses. It plays the best response in a share η of its episodes, and the average policy
in the others. The average policy is what is scored.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

from consensus_game_env.algorithms.architectures import scores_and_value
from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.loop import annealed, by_role
from consensus_game_env.algorithms.networks import (
    Learner,
    init_network,
    of_actions,
    policy,
)
from consensus_game_env.algorithms.rollouts import (
    GROUP_SIZE,
    ByRole,
    Games,
    collect,
    new_games,
)
from consensus_game_env.algorithms.strategy import Strategy, Updates
from consensus_game_env.game.types import ROLES, SIGN, Array, Role

REPLAY, RESERVOIR, MINIBATCHES, MINIBATCH, TARGET_STEP = 2**15, 2**19, 6, 256, 0.2


class Settings(NamedTuple):
    rate: float = 0.002
    average_rate: float = 0.002
    anticipation: float = 0.3
    """This is η, the share of episodes in which a role plays its best response."""
    first_exploration: float = 0.1
    last_exploration: float = 0.01


class Memory(NamedTuple):
    """Rows in a table of fixed size, and how many were offered to it."""

    rows: Any
    offered: Any

    @staticmethod
    def empty(size: int, *examples: Array) -> "Memory":
        return Memory(tuple(jnp.zeros((size, *x.shape), x.dtype) for x in examples), jnp.int32(0))

    def with_latest(self, rows: tuple[Array, ...]) -> "Memory":
        """A circular buffer."""
        places = (self.offered + jnp.arange(len(rows[0]))) % len(self.rows[0])
        return self._with(places, rows, len(places))

    def with_uniform_sample(
        self, rows: tuple[Array, ...], is_offered: Array, key: Array
    ) -> "Memory":
        """Reservoir sampling (Vitter, 1985): every row ever offered is as likely to be held."""
        numbers, size = self.offered + is_offered.cumsum() - 1, len(self.rows[0])
        drawn = jax.random.randint(key, numbers.shape, 0, numbers + 1)
        places = jnp.where(is_offered, jnp.where(numbers < size, numbers, drawn), size)
        return self._with(places, rows, is_offered.sum())

    def minibatches(self, key: Array) -> tuple[Array, ...]:
        held = jnp.minimum(self.offered, len(self.rows[0]))
        places = jax.random.randint(key, (MINIBATCHES, MINIBATCH), 0, held)
        return tuple(column[places] for column in self.rows)

    def _with(self, places: Array, rows: tuple[Array, ...], offered: Array) -> "Memory":
        kept = jax.tree.map(lambda old, new: old.at[places].set(new, mode="drop"), self.rows, rows)
        return Memory(kept, self.offered + offered)


class Agent(NamedTuple):
    response: Learner
    target: Any
    average: Learner


def train(env: Env, settings: Settings, budget: int, key: Array) -> Updates:
    def new_agent(role: Role, key: Array) -> Agent:
        response, average = (init_network(env, role, each) for each in jax.random.split(key))
        return Agent(Learner.of(response), response, Learner.of(average))

    def new_memories(role: Role) -> tuple[Memory, Memory]:
        features, number = jnp.zeros(env.n_features(role)), jnp.zeros(())
        action = jnp.zeros(env.slots[role], jnp.int32)
        replay = Memory.empty(REPLAY, features, action, number, number, features)
        return replay, Memory.empty(RESERVOIR, features, action)

    agents, games = by_role(key, new_agent), new_games(env, key)
    memories = {role: new_memories(role) for role in ROLES}
    while True:
        key, update_key = jax.random.split(key)
        progress = games.steps / budget
        agents, memories, games = update(
            env, settings, agents, memories, games, update_key, progress
        )
        yield games.steps, {role: Strategy.pure(agents[role].average.weights) for role in ROLES}


@partial(jax.jit, static_argnums=0, donate_argnames="memories")
def update(
    env: Env,
    settings: Settings,
    agents: ByRole,
    memories: ByRole,
    games: Games,
    key: Array,
    progress: Array,
) -> tuple[ByRole, ByRole, Games]:
    responds = {r: (games.draws[r] < settings.anticipation).repeat(GROUP_SIZE) for r in ROLES}
    epsilon = annealed(settings.first_exploration, settings.last_exploration, progress)

    def behaviour(role: Role, features: Array) -> Array:
        advantages = q_values(env, role, agents[role].response.weights, features)[0]
        choices = advantages.shape[-1]
        greedy = (1 - epsilon) * jax.nn.one_hot(advantages.argmax(-1), choices) + epsilon / choices
        average = policy(env, role, agents[role].average.weights, features)
        return jnp.where(responds[role][:, None, None], jnp.log(greedy), average)

    games, rollout = collect(
        env, games, key, lambda x: ({r: behaviour(r, x[r]) for r in ROLES}, None)
    )

    def learn(role: Role, key: Array) -> tuple[Agent, tuple[Memory, Memory]]:
        agent, (replay, reservoir), keys = agents[role], memories[role], jax.random.split(key, 3)
        seen, rewards = rollout.features[role], SIGN[role] * rollout.rewards
        steps = seen[:-1], rollout.actions[role], rewards, rollout.discounts, seen[1:]
        rows = tuple(each.reshape(-1, *each.shape[2:]) for each in steps)
        replay = replay.with_latest(rows)
        reservoir = reservoir.with_uniform_sample(
            rows[:2], jnp.tile(responds[role], len(rewards)), keys[0]
        )

        def q_loss(weights: Any, minibatch: Any) -> Array:
            features, actions, rewards, discounts, later = minibatch
            later_advantages, later_values = q_values(env, role, agent.target, later)
            targets = rewards + discounts * (later_values + later_advantages.max(-1).sum(-1))
            advantages, values = q_values(env, role, weights, features)
            return ((values + of_actions(advantages, actions) - targets) ** 2).mean()

        def imitation_loss(weights: Any, minibatch: Any) -> Array:
            return -of_actions(policy(env, role, weights, minibatch[0]), minibatch[1]).mean()

        decay = 1 - progress
        response = agent.response.descend(
            q_loss, replay.minibatches(keys[1]), settings.rate * decay, 0.9
        )
        average_rate = settings.average_rate * decay * (reservoir.offered > 0)
        average = agent.average.descend(
            imitation_loss, reservoir.minibatches(keys[2]), average_rate, 0.9
        )
        target = optax.incremental_update(response.weights, agent.target, TARGET_STEP)
        return Agent(response, target, average), (replay, reservoir)

    learned = by_role(key, learn)
    return {r: learned[r][0] for r in ROLES}, {r: learned[r][1] for r in ROLES}, games


def q_values(env: Env, role: Role, weights: Any, features: Array) -> tuple[Array, Array]:
    """The advantages and the value of a dueling network (Wang and others, 2016)."""
    scores, values = scores_and_value(env, role, weights, features)
    return scores - scores.mean(axis=-1, keepdims=True), values
