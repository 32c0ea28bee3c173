"""The parts of `speed.py` that time the JAX environments. They need the `jax` extra."""

import importlib
import runpy
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from timing import GAMES, batch, fresh, seconds

import consensus_game_env as cg

TRAIN = Path(__file__).parents[1] / "train"
SHARE, EPISODES, ROLLOUT, CHECKPOINT = 0.93, 2048, 100, 102_400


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
    """The PPO loop of `train/self_play/`, its parts, and a step by tabled matrices."""
    import jax

    from consensus_game_env.dynamics.stepper import step_matrices
    from consensus_game_env.solvers.exact.alpha_beta import all_pairs

    sys.path.append(str(TRAIN / "self_play"))
    envs, networks, ppo, rollouts = map(
        importlib.import_module, ("envs", "networks", "ppo", "rollouts")
    )
    env, key = envs.make_env("abilene-contested"), jax.random.key(0)
    games, game, count = rollouts.new_games(env, key), env.marl.game, rollouts.GAMES
    learners = {r: networks.Learner.of(networks.init_network(env, r, key)) for r in envs.ROLES}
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


def jax_training():
    goal = cg.evaluate("abilene", ["planner"], episodes=EPISODES).scores[0].cost
    for seed in range(3):
        (ours, our_cost), (theirs, their_cost) = _jax_ppo(seed), _sb3_ppo(seed, SHARE * goal)
        row = {"seed": seed, "JAX, seconds": ours, "its share": our_cost / goal}
        row |= {"Stable-Baselines3, seconds": theirs, "that one's share": their_cost / goal}
        yield row | {"times sooner": theirs / ours}


def _jax_ppo(seed):
    with tempfile.TemporaryDirectory() as folder:
        options = ["", "--seeds", str(seed), "--steps", str(CHECKPOINT), "--out", f"{folder}/run"]
        program = f"import runpy, sys; sys.argv = {[*options, '--episodes', str(EPISODES)]}\n"
        program += f"print(runpy.run_path({str(TRAIN / 'jax_ppo.py')!r})['seconds'])"
        spent = float(fresh(program)[1][-1])
        return spent, cg.load_results(f"{folder}/run/results.json").scores[-1].cost


class _Reached(Exception):
    pass


def _sb3_ppo(seed, wanted):
    """The program's training time and J, at the first checkpoint that passes, or at its end."""
    from stable_baselines3 import PPO

    learn, spent, costs = PPO.learn, [], []

    def learn_until_reached(model, steps):
        def act(observations):
            return model.predict(observations, deterministic=True)[0]

        agent = cg.AgentPolicy(act, "subsets", hold=20)
        while model.num_timesteps < steps and not (costs and costs[-1] >= wanted):
            began = time.process_time()
            learn(model, CHECKPOINT, reset_num_timesteps=False)
            spent.append(time.process_time() - began)
            costs.append(cg.evaluate("abilene", [agent], episodes=EPISODES).scores[0].cost)
        raise _Reached

    arguments = mock.patch.object(sys, "argv", ["", "ppo", "--seed", str(seed)])
    with arguments, mock.patch.object(PPO, "learn", learn_until_reached), suppress(_Reached):
        runpy.run_path(str(TRAIN / "single_agent.py"))
    return sum(spent), costs[-1]
