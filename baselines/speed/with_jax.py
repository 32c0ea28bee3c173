"""The parts of `speed.py` that time the JAX environments. They need the `jax` extra."""

import time
from functools import partial

import numpy as np

import consensus_game_env as cg
from baselines.speed.timing import GAMES, batch, seconds

ROLLOUT = 100


def jax_step():
    import jax
    import jaxmarl

    def rolling(env, sample):
        """A function that takes `ROLLOUT` steps, with actions that were drawn beforehand."""
        keys = jax.random.split(jax.random.key(0), (ROLLOUT, GAMES))
        first, actions = jax.vmap(env.reset)(keys[0]), jax.vmap(jax.vmap(sample))(keys)

        def step(carry, inputs):
            observations, states, rewards, *_ = jax.vmap(env.step)(inputs[0], carry[1], inputs[1])
            return (observations, states), (observations, rewards)

        first = jax.jit(step)(first, jax.tree.map(lambda each: each[0], (keys, actions)))[0]
        run = jax.jit(lambda carry, inputs: jax.lax.scan(step, carry, inputs))
        return lambda: jax.block_until_ready(run(first, (keys, actions)))

    def for_all_agents(env):
        return rolling(env, lambda key: {a: env.action_space(a).sample(key) for a in env.agents})

    single, (ours, share) = cg.make_gymnax_env("abilene"), batch("abilene")
    runs = {
        "`make_gymnax_env`": rolling(single, single.action_space().sample),
        "`make_jaxmarl_env`": for_all_agents(cg.make_jaxmarl_env("abilene", order="simultaneous")),
        "JaxMARL's `simple_adversary`": for_all_agents(jaxmarl.make("MPE_simple_adversary_v3")),
    }
    own, *others = seconds(ours, *runs.values())
    times = [own / share, *(each / ROLLOUT for each in others)]
    for name, each in zip(["`gym.make_vec`", *runs], times, strict=True):
        row = {"environment": name, "steps a second": GAMES / each}
        yield row | {"over `make_vec`": times[0] / each}


def self_play():
    """The standard PPO's loop, its parts, and a step by tabled matrices."""
    import jax

    from consensus_game_env.algorithms import envs, ppo, rollouts
    from consensus_game_env.dynamics.stepper import step_matrices
    from consensus_game_env.solvers.exact.alpha_beta import all_pairs

    env, key = envs.make_env("abilene-contested"), jax.random.key(0)
    games, game, count = rollouts.new_games(env, key), env.marl.game, rollouts.GAMES
    learners = ppo.new_learners(env, key)
    pairs, n = all_pairs(game, "attacker"), game.network.n_nodes
    flows, costs = map(jax.numpy.asarray, step_matrices(game, *pairs, 0, np.eye(n) - 1 / n))
    picks = np.random.default_rng(0).integers(len(flows), size=count)

    def tabled(y, pair):
        return flows[pair] @ y, y @ costs[pair] @ y

    length = rollouts.rollout_length(env)
    collect = jax.jit(
        lambda each, games: rollouts.collect(env, games, key, partial(ppo.act, env, each))
    )
    series, by_table = jax.jit(jax.vmap(env.marl.rules.step)), jax.jit(jax.vmap(tabled))
    parts = {
        "PPO, learning included": (
            length,
            lambda: ppo.update(env, ppo.Settings(), learners, games, key, 0.0),
        ),
        "its rollouts alone": (length, lambda: collect(learners, games)),
        "the game's step alone": (
            1,
            lambda: series(games.states, pairs[0][picks], pairs[1][picks]),
        ),
        "that step, tabled": (1, lambda: by_table(games.states.deviation, picks)),
    }
    runs = [lambda run=run: jax.block_until_ready(run()) for _, run in parts.values()]
    times = [
        each / steps
        for each, (steps, _) in zip(
            seconds(*runs, clock=time.process_time), parts.values(), strict=True
        )
    ]
    for name, each in zip(parts, times, strict=True):
        yield {
            "part": name,
            "steps a CPU second": count / each,
            "share of the loop": each / times[0],
        }
