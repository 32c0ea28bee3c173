"""Train the standard PPO on each kind of reward, in each contested game.

It needs the `jax` extra.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import consensus_game_env as cg
from baselines.common.records import store_row
from consensus_game_env.algorithms.envs import make_env
from consensus_game_env.algorithms.records import record_of
from consensus_game_env.algorithms.settings import algorithm_for
from consensus_game_env.algorithms.training import train_seed

STEPS, GAMMAS = 1_000_000, {"normalized": 1.0, "shaped": 0.7}
RATES = {"pioro40": 0.008}
"""The best rates for one epoch, where they are not the default."""


def with_reward(env, reward):
    """The environment with this reward, and with its constant discount in the info."""
    options = {"observation": env.observation, "dtype": "float32", "pad_actions": False}
    marl = cg.make_jaxmarl_env(env.marl.game, env.action_mode, reward=reward, **options)
    step_env = marl.step_env

    def discounted(*arguments):
        *results, dones, info = step_env(*arguments)
        return *results, dones, info | {"discount": GAMMAS[reward] * (1 - dones["__all__"][None])}

    marl.step_env = discounted
    return replace(env, marl=marl)


def exploitability(game, folder):
    pair = folder / "attacker", folder / "defender"
    return f"{cg.benchmark(*pair, track='contested', games=[game]).exploitability().value:.0%}"


def row_of(name):
    game, row = cg.scenario(name), {"scenario": name}
    algorithm = algorithm_for("ppo", game, {"epochs": 1, "rate": RATES.get(name, 0.002)}, None)
    for reward in (*GAMMAS, "relative"):
        env = make_env(game, algorithm.architecture)
        env = with_reward(env, reward) if reward in GAMMAS else env
        with tempfile.TemporaryDirectory() as folder:
            train_seed(algorithm, env, record_of(algorithm, game, STEPS, 0), Path(folder))
            row[reward] = exploitability(name, Path(folder))
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--games", nargs="+", default=cg.CONTESTED_SCENARIOS)
    for name in parser.parse_args().games:
        store_row("rewards", row_of(name))
