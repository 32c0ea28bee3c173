"""How `speed.py` takes its times."""

import itertools
import os
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np

ATTACKER, GAMES = "ConsensusGame/Attacker-v0", 1024


def seconds(*runs, rounds=7, least=0.2, clock=time.perf_counter):
    """The median time of each function. They take turns, so that drift hits them alike."""
    times = [[] for _ in runs]
    for _ in range(rounds + 1):
        for run, found in zip(runs, times, strict=True):
            calls, began = 0, clock()
            while (spent := clock() - began) < least:
                run()
                calls += 1
            found.append(spent / calls)
    return [float(np.median(found[1:])) for found in times]


def stepping(env):
    """A function that steps a vector environment, with actions that were drawn beforehand."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(7)])
    return lambda: env.step(next(actions))


def batch(game, count=GAMES, **options):
    """A step of the batch, and the share of its calls that are steps rather than resets."""
    env = gym.make_vec(ATTACKER, count, game=game, **options)
    return stepping(env), env.game.steps / (env.game.steps + 1)


def fresh(program, **env):
    """A new interpreter's wall time, and the words that it printed."""
    env["PYTHONDONTWRITEBYTECODE"] = ""  # An installed package has its bytecode.
    began = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-P", "-c", program], env=os.environ | env)
    return time.perf_counter() - began, printed.split()


def measured(setup, work, clock="perf_counter", **env):
    """The seconds that some code takes in a new interpreter, and that process's peak memory."""
    program = f"import time, gymnasium as gym, consensus_game_env as cg\n{setup}\n"
    program += f"began = time.{clock}()\n{work}\nprint(time.{clock}() - began)\n"
    program += "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    spent, kilobytes = fresh(program, **env)[1]
    return {"seconds": float(spent), "peak MB": round(int(kilobytes) / 1024)}
