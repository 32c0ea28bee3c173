"""Train attackers with PPO under `jit`, several seeds at once, and score them."""

import argparse
import os
import time
from pathlib import Path

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from flax.traverse_util import flatten_dict
from rich.progress import track
from safetensors.flax import save_file

import consensus_game_env as cg

# Compiling is most of so short a run, and takes far less time at this level.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")
GAMES, EPOCHS, MINIBATCHES, CLIP, LAMBDA = 256, 2, 4, 0.2, 0.9

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default="abilene")
parser.add_argument("--hold", type=int, default=20, help="the action repeat")
parser.add_argument("--steps", type=int, default=200_000, help="decisions for each seed")
parser.add_argument("--entropy", type=float, default=0.4, help="the entropy's weight at first")
parser.add_argument("--rescale", action="store_true", help="scale inputs by their mean, not peak")
parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
parser.add_argument("--episodes", type=int, default=256, help="initial states to score on")
parser.add_argument("--out", type=Path, default=Path("runs/jax-ppo"))
args = parser.parse_args()
args.out.mkdir(parents=True)  # An earlier run's agents are never overwritten.

env = cg.make_gymnax_env(args.game, "attacker", "potential", args.hold, action_mode="subsets")
began = time.process_time()
length = max(4, env.default_params.max_steps_in_episode)
updates = max(1, args.steps // (GAMES * length))


def rescaled(observations):
    blocks = env.layout.unpack(observations)
    y, gaps = blocks["direction"], blocks["difference"] ** 2
    blocks["direction"] = y / jnp.sqrt((y**2).mean(axis=1, keepdims=True))
    blocks["difference"] = gaps / gaps.mean(axis=1, keepdims=True)
    return jnp.hstack(list(blocks.values()))


class ActorCritic(nn.Module):
    @nn.compact
    def __call__(self, observations):
        observations = rescaled(observations) if args.rescale else observations
        hidden = nn.relu(nn.Dense(128)(nn.relu(nn.Dense(128)(observations))))
        logits = nn.Dense(env.num_actions, kernel_init=nn.initializers.zeros)(hidden)
        return nn.log_softmax(logits), nn.Dense(1)(hidden)[..., 0]


network = ActorCritic()
rate = optax.linear_schedule(3e-3, 0, updates * EPOCHS * MINIBATCHES)
optimizer = optax.chain(optax.clip_by_global_norm(0.5), optax.adam(rate))


def begin(seed):
    key, weights_key, games_key = jax.random.split(jax.random.key(seed), 3)
    observations, states = jax.vmap(env.reset)(jax.random.split(games_key, GAMES))
    weights = network.init(weights_key, observations)
    return key, weights, optimizer.init(weights), observations, states


def of_actions(log_probabilities, actions):
    return jnp.take_along_axis(log_probabilities, actions[:, None], axis=1)[:, 0]


def collect(key, weights, observations, states):
    """A rollout as one flat batch, with its advantages by GAE and its value targets."""

    def step(carry, key):
        (observations, states), keys = carry, jax.random.split(key, GAMES + 1)
        log_probabilities, values = network.apply(weights, observations)
        actions = jax.random.categorical(keys[0], log_probabilities)
        *after, rewards, done, _, _ = jax.vmap(env.step)(keys[1:], states, actions)
        taken = observations, actions, of_actions(log_probabilities, actions)
        return tuple(after), (taken, values, rewards / env.game.network.n_nodes, done)

    def look_back(later, now):  # The horizon is part of the game, so nothing is discounted.
        (advantage, next_value), (value, reward, done) = later, now
        advantage = reward - value + ~done * (next_value + LAMBDA * advantage)
        return (advantage, value), advantage

    after, (taken, *paid) = jax.lax.scan(
        step, (observations, states), jax.random.split(key, length)
    )
    last = jnp.zeros(GAMES), network.apply(weights, after[0])[1]
    _, advantages = jax.lax.scan(look_back, last, tuple(paid), reverse=True)
    batch = *taken, advantages / advantages.std(), advantages + paid[0]
    return jax.tree.map(lambda each: each.reshape(-1, *each.shape[2:]), batch), after


def loss(weights, minibatch, entropy_weight):
    observations, actions, old_log_probabilities, advantages, targets = minibatch
    log_probabilities, values = network.apply(weights, observations)
    ratios = jnp.exp(of_actions(log_probabilities, actions) - old_log_probabilities)
    advantages -= advantages.mean()
    gains = jnp.minimum(ratios * advantages, ratios.clip(1 - CLIP, 1 + CLIP) * advantages)
    entropies = -(jnp.exp(log_probabilities) * log_probabilities).sum(axis=1)
    return (0.5 * (values - targets) ** 2 - gains - entropy_weight * entropies).mean()


def update(run, entropy_weight):
    key, weights, moments, observations, states = run
    key, play_key, order_key = jax.random.split(key, 3)
    batch, after = collect(play_key, weights, observations, states)

    def descend(carry, rows):
        weights, moments = carry
        gradient = jax.grad(loss)(weights, jax.tree.map(lambda x: x[rows], batch), entropy_weight)
        change, moments = optimizer.update(gradient, moments)
        return (optax.apply_updates(weights, change), moments), None

    rows = jax.random.permutation(order_key, GAMES * length).reshape(MINIBATCHES, -1)
    learned, _ = jax.lax.scan(descend, (weights, moments), jnp.tile(rows, (EPOCHS, 1)))
    return key, *learned, *after


def agent_of(weights, name):
    likeliest = jax.jit(lambda observations: network.apply(weights, observations)[0].argmax(axis=1))
    return cg.AgentPolicy(likeliest, "subsets", hold=args.hold, name=name)


runs = jax.jit(jax.vmap(begin))(jnp.array(args.seeds))
update_all = jax.jit(jax.vmap(update, in_axes=(0, None)))
for number in track(range(updates), "Training"):
    runs = jax.block_until_ready(update_all(runs, args.entropy * (1 - number / updates)))
seconds = time.process_time() - began
print(f"Trained in {seconds:.0f} processor seconds, compilation included")

agents = []
for place, seed in enumerate(args.seeds):
    weights = jax.tree.map(lambda each, place=place: each[place], runs[1])
    save_file(flatten_dict(weights, sep="/"), args.out / f"seed-{seed}.safetensors")
    agents.append(agent_of(weights, f"seed {seed}"))
lineup = ["random", "potential", *agents]
print(cg.evaluate(args.game, lineup, episodes=args.episodes, save=args.out / "results.json"))
