"""Two actors, and one critic over pairs of moves.

The critic learns `Q(s, u, v)` by expected SARSA. It is bilinear in the two moves, so its mean under
any two policies is one evaluation. An actor's gradient then sums over all of its moves, against the
other's probabilities, and has no sampling noise. The actors are regularised as in magnetic mirror
descent (Sokota and others, 2023), with their own moving average as the magnet. That average is
what is scored.

With `lookahead`, each actor answers the policy that the other is about to have, as in the
extragradient method (Korpelevich, 1976). That damps their circling, so less entropy is needed.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from consensus_game_env.algorithms.architectures import edge_network, mlp
from consensus_game_env.algorithms.envs import Env
from consensus_game_env.algorithms.loop import annealed, by_role
from consensus_game_env.algorithms.networks import (
    WIDTH,
    Learner,
    entropy,
    init_edge_network,
    init_mlp,
    init_network,
    kl,
    policy,
)
from consensus_game_env.algorithms.rollouts import (
    ByRole,
    Games,
    collect,
    minibatches,
    new_games,
)
from consensus_game_env.algorithms.strategy import Strategy, Updates
from consensus_game_env.game.types import ROLES, SIGN, Array, Role


class Settings(NamedTuple):
    rate: float = 0.001
    critic_rate: float = 2e-3
    first_entropy: float = 0.03
    last_entropy: float = 0.015
    kl_weight: float = 0.05
    magnet_step: float = 0.03
    exploration: float = 0.15
    lookahead: float = 0.0
    minibatches: int = 8
    actor_width: int = WIDTH
    critic_layers: int = 2
    rank: int = 32


def train(env: Env, settings: Settings, budget: int, key: Array) -> Updates:
    magnets = by_role(key, partial(init_network, env, width=settings.actor_width))
    key, critic_key, games_key = jax.random.split(key, 3)
    critic = init_critic(env, critic_key, settings.critic_layers, settings.rank)
    learners = Learner.of(magnets), magnets, Learner.of(critic)
    games = new_games(env, games_key)
    while True:
        key, update_key = jax.random.split(key)
        learners, games = update(env, settings, learners, games, update_key, games.steps / budget)
        yield games.steps, {role: Strategy.pure(learners[1][role]) for role in ROLES}


@partial(jax.jit, static_argnums=(0, 1))
def update(
    env: Env,
    settings: Settings,
    learners: tuple[Learner, ByRole, Learner],
    games: Games,
    key: Array,
    progress: Array,
) -> tuple[tuple[Learner, ByRole, Learner], Games]:
    actors, magnets, critic = learners

    def act(features: ByRole) -> tuple[ByRole, Any]:
        """Act with exploration, so that the critic sees every move.

        The values are the actors' own.
        """
        p = {
            role: jnp.exp(policy(env, role, actors.weights[role], features[role])) for role in ROLES
        }
        terms, share = critic_terms(env, critic.weights, features), settings.exploration
        log_p = {r: jnp.log((1 - share) * p[r] + share / p[r].shape[-1]) for r in ROLES}
        return log_p, (terms, action_value(env, critic.weights, terms, p))

    games, rollout = collect(env, games, key, act)
    features, (terms, _) = jax.tree.map(lambda each: each[:-1], (rollout.features, rollout.values))
    targets = rollout.rewards + rollout.discounts * rollout.values[1][1:]
    alpha = annealed(settings.first_entropy, settings.last_entropy, progress)

    def critic_loss(weights: Any, minibatch: Any) -> Array:
        features, actions, targets = minibatch
        played = {r: jax.nn.one_hot(actions[r], len(env.edges_of[r])) for r in ROLES}
        values = action_value(env, weights, critic_terms(env, weights, features), played)
        return ((values - targets) ** 2).mean()

    def actors_loss(weights: Any, minibatch: Any) -> Array:
        (features, terms), total = minibatch, 0
        value_of = partial(action_value, env, critic.weights, terms)
        log_p = {role: policy(env, role, weights[role], features[role]) for role in ROLES}
        log_magnet = {role: policy(env, role, magnets[role], features[role]) for role in ROLES}
        foreseen = jax.lax.stop_gradient(looked_ahead(settings, alpha, value_of, log_p, log_magnet))
        for role in ROLES:
            value = value_of(foreseen | {role: jnp.exp(log_p[role])})
            distance = kl(log_p[role], log_magnet[role])
            penalty = settings.kl_weight * distance - alpha * entropy(log_p[role])
            total += (penalty - SIGN[role] * value).mean()
        return total

    decay, split = 1 - progress, partial(minibatches, count=settings.minibatches)
    actors = actors.descend(actors_loss, split((features, terms)), settings.rate * decay)
    magnets = optax.incremental_update(actors.weights, magnets, settings.magnet_step)
    samples = split((features, rollout.actions, targets))
    critic = critic.descend(critic_loss, samples, settings.critic_rate * decay, momentum=0.9)
    return (actors, magnets, critic), games


def looked_ahead(
    settings: Settings,
    alpha: Array,
    value_of: Callable[[ByRole], Array],
    log_p: ByRole,
    log_magnet: ByRole,
) -> ByRole:
    """Return each role's probabilities after one step of mirror descent, of size `lookahead`."""
    p = {role: jnp.exp(log_p[role]) for role in ROLES}
    if not settings.lookahead:
        return p
    slopes = jax.grad(lambda p: value_of(p).sum())(p)

    def stepped(role: Role) -> Array:
        pull = alpha * log_p[role] + settings.kl_weight * (log_p[role] - log_magnet[role])
        gain = SIGN[role] * slopes[role] - pull
        return jax.nn.softmax(log_p[role] + settings.lookahead * gain)

    return {role: stepped(role) for role in ROLES}


def init_critic(env: Env, key: Array, hidden_layers: int, rank: int) -> Any:
    key, factors_key = jax.random.split(key)
    inputs = sum(env.n_features(role) for role in _observers(env))
    edges = {role: env.edges_of[role].shape[1] for role in ROLES}
    factors = by_role(factors_key, lambda r, key: jax.random.normal(key, (edges[r], rank)) / 4)
    if env.filters is not None:
        return init_edge_network(env, key, 4 + rank, hidden_layers), factors
    return init_mlp(key, inputs, sum(_term_sizes(env, rank)), hidden_layers), factors


def critic_terms(env: Env, weights: Any, features: ByRole) -> Array:
    """The coefficients of `action_value`, from what both roles see."""
    if env.filters is None:
        return mlp(weights[0], jnp.hstack([features[role] for role in _observers(env)]))
    shared, by_edge = edge_network(env.filters, weights[0], features["attacker"], 3)
    by_move = jnp.zeros((len(shared), sum(len(env.edges_of[role]) for role in ROLES)))
    return jnp.hstack([shared[:, :1], by_move, by_edge.reshape(len(shared), -1), shared[:, 1:]])


def action_value(env: Env, weights: Any, terms: Array, probabilities: ByRole) -> Array:
    """(games,) the attacker's mean Q, under (games, slots, choices) probabilities by role.

    It has a term for each edge of each role, for each whole move, for an edge that both pick, and
    one of low rank for the other pairs of edges.
    """
    factors = weights[1]
    ends = np.cumsum(_term_sizes(env, rank=factors["attacker"].shape[1]))
    constant, *by_move, cut, boost, clash, pairs = jnp.split(terms, ends[:-1], axis=1)
    u, v = (1 - (1 - probabilities[role] @ env.edges_of[role]).prod(axis=1) for role in ROLES)
    parts = [
        constant,
        cut * u + boost * v + clash * u * v,
        pairs * (u @ factors["attacker"]) * (v @ factors["defender"]),
        *(own * probabilities[r].sum(axis=1) for own, r in zip(by_move, ROLES, strict=True)),
    ]
    return sum(part.sum(axis=1) for part in parts)


def _term_sizes(env: Env, rank: int) -> list[int]:
    edges = env.edges_of["attacker"].shape[1]
    return [1, *(len(env.edges_of[role]) for role in ROLES), edges, edges, edges, rank]


def _observers(env: Env) -> tuple[Role, ...]:
    return ROLES[:1] if env.is_fully_observed else ROLES
