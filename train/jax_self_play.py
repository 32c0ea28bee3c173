"""Train both agents by regularised self-play under `jit`, several seeds at once, and score them.

Each side runs PPO with a bonus for entropy that shrinks over the run, so that the pair spirals in
towards an equilibrium. That is magnetic mirror descent (Sokota and others, 2023).
"""

import argparse
import time
from pathlib import Path

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax.traverse_util import flatten_dict
from rich.progress import track
from safetensors.flax import save_file

import consensus_game_env as cg

ROLES, SIGNS = ("attacker", "defender"), (1, -1)
GAMES, MINIBATCHES, CLIP, LAMBDA, VALUE_WEIGHT = 256, 4, 0.2, 0.3, 5

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--game", default="abilene-contested", help="a game of simultaneous play")
parser.add_argument("--steps", type=int, default=5_000_000, help="for each seed")
parser.add_argument("--entropy", type=float, nargs=2, default=[0.4, 0.12], help="first and last")
parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
parser.add_argument("--episodes", type=int, default=64, help="initial states to score on")
parser.add_argument("--benchmark", action="store_true", help="also run this game of suite v2")
parser.add_argument("--out", type=Path, default=Path("runs/jax-self-play"))
args = parser.parse_args()

env = cg.make_jaxmarl_env(args.game, "subsets", pad_actions=False)
if env.game.leader:
    parser.error(f"{args.game} has a leader; give a game of simultaneous play.")
args.out.mkdir(parents=True)  # An earlier run's agents are never overwritten.
length, n_edges = env.game.steps, env.game.network.n_edges
updates = max(1, args.steps // (GAMES * length))


def edges_of_each_action(role):
    moves = jax.vmap(lambda a: env.rules.decode(role, a))(jnp.arange(env.action_space(role).n))
    return nn.one_hot(moves, n_edges).sum(axis=1)


class ActorsAndCritic(nn.Module):
    """The game is zero-sum and both sides see the state, so one network serves both."""

    @nn.compact
    def __call__(self, observations):
        blocks = env.layout.unpack(observations)
        direction = blocks["direction"] / jnp.linalg.norm(blocks["direction"], axis=1)[:, None]
        # Neither the size of the values nor their sign matters, nor do the last moves.
        patterns = abs(nn.Dense(64, use_bias=False)(direction * direction.shape[1] ** 0.5))
        gaps = blocks["difference"] / blocks["difference"].mean(axis=1, keepdims=True)
        hidden = nn.relu(nn.Dense(128)(jnp.hstack([patterns, gaps, blocks["time_left"]])))
        hidden = nn.relu(nn.Dense(128)(hidden))
        policies = {}
        for role in ROLES:  # A set's logit is the sum of its edges', and a term of its own.
            members = edges_of_each_action(role)
            terms = nn.Dense(n_edges + len(members), kernel_init=nn.initializers.zeros)(hidden)
            policies[role] = nn.log_softmax(terms[:, :n_edges] @ members.T + terms[:, n_edges:])
        return policies, nn.Dense(1)(hidden)[:, 0]


network = ActorsAndCritic()
rate = optax.linear_schedule(1.5e-3, 0, updates * MINIBATCHES)
optimizer = optax.chain(optax.clip_by_global_norm(0.5), optax.adam(rate))


def begin(seed):
    key, weights_key = jax.random.split(jax.random.key(seed))
    weights = network.init(weights_key, env.reset(key)[0]["attacker"][None])
    return key, weights, optimizer.init(weights)


def of_actions(log_probabilities, actions):
    return jnp.take_along_axis(log_probabilities, actions[:, None], axis=1)[:, 0]


def sample(key, log_probabilities):
    totals = jnp.exp(log_probabilities).cumsum(axis=1)
    return (totals < jax.random.uniform(key, (GAMES, 1)) * totals[:, -1:]).sum(axis=1)


def collect(key, weights):
    """One episode of each game, as a flat batch.

    J is quadratic in the deviation y. So rewards and values are in units of the current `‖y‖²`, and
    the share of that which a step leaves serves as its discount.
    """

    def step(carry, key):
        (observations, states), keys = carry, jax.random.split(key, GAMES + 2)
        policies, values = network.apply(weights, observations["attacker"])
        actions = {role: sample(keys[k], policies[role]) for k, role in enumerate(ROLES)}
        *after, rewards, _, _ = jax.vmap(env.step_env)(keys[2:], states, actions)
        size, size_after = ((each.deviation**2).sum(axis=1) for each in (states, after[1]))
        taken = observations["attacker"], actions, jax.tree.map(of_actions, policies, actions)
        return tuple(after), (taken, values, rewards["attacker"] / size, size_after / size)

    def look_back(later, now):
        (advantage, next_value), (value, reward, discount) = later, now
        advantage = reward - value + discount * (next_value + LAMBDA * advantage)
        return (advantage, value), advantage

    games_key, play_key = jax.random.split(key)
    first = jax.vmap(env.reset)(jax.random.split(games_key, GAMES))
    _, (taken, *paid) = jax.lax.scan(step, first, jax.random.split(play_key, length))
    _, advantages = jax.lax.scan(look_back, (jnp.zeros(GAMES),) * 2, tuple(paid), reverse=True)
    batch = *taken, advantages / advantages.std(), advantages + paid[0]
    # Split by game, so that each minibatch holds every step.
    return jax.tree.map(lambda x: x.swapaxes(0, 1).reshape(MINIBATCHES, -1, *x.shape[2:]), batch)


def loss(weights, minibatch, entropy_weight):
    observations, actions, old_log_probabilities, advantages, targets = minibatch
    policies, values = network.apply(weights, observations)
    total = VALUE_WEIGHT * ((values - targets) ** 2).mean()
    for role, sign in zip(ROLES, SIGNS, strict=True):
        ratios = jnp.exp(of_actions(policies[role], actions[role]) - old_log_probabilities[role])
        own = sign * advantages
        gains = jnp.minimum(ratios * own, ratios.clip(1 - CLIP, 1 + CLIP) * own)
        entropies = -(jnp.exp(policies[role]) * policies[role]).sum(axis=1)
        total -= (gains + entropy_weight * entropies).mean()
    return total


def update(run, entropy_weight):
    def descend(carry, minibatch):
        weights, moments = carry
        change, moments = optimizer.update(
            jax.grad(loss)(weights, minibatch, entropy_weight), moments
        )
        return (optax.apply_updates(weights, change), moments), None

    key, play_key = jax.random.split(run[0])
    return key, *jax.lax.scan(descend, run[1:], collect(play_key, run[1]))[0]


def agent_of(weights, role):
    probabilities = jax.jit(lambda batch: jnp.exp(network.apply(weights, batch)[0][role]))

    def padded(batch):  # Each new size of batch would be compiled anew.
        spare = -len(batch) % max(64, 2 ** (len(batch) - 1).bit_length())
        return np.asarray(probabilities(np.pad(batch, ((0, spare), (0, 0)), "edge")))[: len(batch)]

    return cg.AgentPolicy(padded, "subsets", probabilities=True, name="jax-self-play")


runs = jax.jit(jax.vmap(begin))(jnp.array(args.seeds))
update_all = jax.jit(jax.vmap(update, in_axes=(0, None)))
for entropy_weight in track(np.geomspace(*args.entropy, updates).tolist(), "Training"):
    runs = jax.block_until_ready(update_all(runs, entropy_weight))
seconds = time.process_time()
print(f"Trained in {seconds:.0f} processor seconds, compilation included")

pairs = []
for place, seed in enumerate(args.seeds):
    weights = jax.tree.map(lambda each, place=place: each[place], runs[1])
    save_file(flatten_dict(weights, sep="/"), args.out / f"seed-{seed}.safetensors")
    pairs.append([agent_of(weights, role) for role in ROLES])
found = [cg.exploitability(args.game, *pair, episodes=args.episodes) for pair in pairs]
for seed, each in zip(args.seeds, found, strict=True):
    print(f"Seed {seed}: exploitability over the game's value: {each.share:.3f}")
if args.benchmark:
    print(cg.benchmark(*zip(*pairs, strict=True), suite="v2", games=[args.game], out=args.out))
