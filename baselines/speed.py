"""Measure speed, side by side in one run. Run it on a quiet machine.

It pins itself to one core, except where it measures threads. JAX and MPE2 are measured if they
are installed.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import importlib.util
import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from random_games import random_network
from records import store
from rivals import RIVALS

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0

ATTACKER, GAMES = "ConsensusGame/Attacker-v0", 1024


def seconds(*runs, rounds=7, least=0.2):
    """The median time of each function. They take turns, so that drift hits them alike."""
    times = [[] for _ in runs]
    for _ in range(rounds + 1):
        for run, found in zip(runs, times, strict=True):
            calls, began = 0, time.perf_counter()
            while (spent := time.perf_counter() - began) < least:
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


def versions():
    game = cg.scenario("geant")
    episodes = [cg.play(game.replace(horizon=game.dwell), "random", seed=k) for k in range(GAMES)]
    x0, x1, cuts, boosts = map(
        np.array, zip(*((*e.states, *e.cuts, *e.boosts) for e in episodes), strict=True)
    )
    mean, weights = (
        x0.mean(axis=1, keepdims=True),
        (game.network.weights + game.boost * boosts) * ~cuts,
    )
    ours, share = batch(game)
    runs = {}
    for name, rival in RIVALS.items():
        if "JAX" not in name or importlib.util.find_spec("jax"):
            runs[name] = rival(game, x0 - mean, weights)
            after, costs = runs[name]()
            np.testing.assert_allclose(np.asarray(after) + mean, x1, atol=1e-11)
            np.testing.assert_allclose(np.asarray(costs), [e.cost for e in episodes], rtol=1e-10)
    runs["yardstick: Gymnasium's vector CartPole"] = stepping(gym.make_vec("CartPole-v1", GAMES))
    own, *others = seconds(ours, *runs.values())
    for name, each in zip(["`gym.make_vec`", *runs], [own / share, *others], strict=True):
        yield {"version": name, "steps a second": GAMES / each, "ours over it": each * share / own}


def kernel():
    # The one use of the package's insides: no public call runs the kernel alone.
    import torch

    from consensus_game_env.dynamics.series import Series

    game, rng = cg.scenario("geant"), np.random.default_rng(0)
    series, n, m = Series(game), game.network.n_nodes, game.network.n_edges
    y, (cuts, boosts) = rng.standard_normal((GAMES, n)), rng.integers(m, size=(2, GAMES, 2))
    square, (whole, share) = rng.standard_normal((1024, 1024)), batch(game)
    tensor = torch.tensor(square)
    runs = (
        lambda: series.advance(y, cuts, boosts, 0),
        whole,
        lambda: square @ square,
        lambda: tensor @ tensor,
    )
    alone, step, *products = seconds(*runs)
    rate, peak = (
        GAMES * (len(series._decay) - 1) * (6 * m + 9 * n) / alone,
        2 * 1024**3 / min(products),
    )
    yield {"GFLOP/s": rate / 1e9, "peak GFLOP/s": peak / 1e9, "share of peak": rate / peak} | {
        "share of a `make_vec` step": alone * share / step
    }


def pettingzoo():
    def playing(env):
        env.reset(seed=0)
        drawn = [
            {agent: env.action_space(agent).sample() for agent in env.agents} for _ in range(7)
        ]

        def episode(actions=itertools.cycle(drawn)):  # noqa: B008
            env.reset()
            return sum(1 for _ in iter(lambda: bool(env.agents) and env.step(next(actions)), False))

        return episode

    envs = {"`parallel_env`": consensus_game_v0.parallel_env("abilene", order="simultaneous")}
    if importlib.util.find_spec("mpe2"):
        from mpe2 import simple_adversary_v3

        envs["MPE2 `simple_adversary`"] = simple_adversary_v3.parallel_env()
    runs = [playing(env) for env in envs.values()]
    rates = [run() / each for run, each in zip(runs, seconds(*runs), strict=True)]
    for name, rate in zip(envs, rates, strict=True):
        yield {"environment": name, "steps a second": rate, "ours over it": rates[0] / rate}


def threads():
    for name, count in (
        ("geant", GAMES),
        ("geant", 16 * GAMES),
        ("germany50", GAMES),
        ("emea", GAMES),
    ):
        (one, _), (two, _) = (batch(name, count, threads=n) for n in (1, 2))
        np.testing.assert_equal(one(), two())
        alone, shared = seconds(one, two, least=0.5)
        yield {"scenario": name, "games": count, "two threads over one": alone / shared}


def stiffness():
    network = cg.scenario("geant").network
    for decades, dwell in ((0, 0.2), (0, 200.0), (0, 2e8), (7, 2e-7), (7, 0.2)):
        weights = np.random.default_rng(0).permutation(np.logspace(0, decades, network.n_edges))
        game = cg.Game(cg.Network(network.edges, weights), 2, horizon=20 * dwell, dwell=dwell)
        step, share = batch(game, 256)
        rate = 256 * share / seconds(step)[0]
        yield {"decades of weights": decades, "dwell": f"{dwell:g}", "steps a second": rate}


def training():
    from stable_baselines3 import PPO

    graph = {"policy": cg.GraphPolicy, "policy_kwargs": {"games": ["abilene"]}, "n_epochs": 2}
    mlp = {"policy": "MlpPolicy", "policy_kwargs": {"net_arch": [128, 128]}, "n_epochs": 4}
    for name, settings, size, steps in (("mlp", mlp, 640, 200_000), ("graph", graph, 320, 20_000)):
        env, spent = cg.make_sb3_env("abilene", 128), []

        def timed(step=env.step_wait, spent=spent):
            began, result = time.perf_counter(), step()
            spent.append(time.perf_counter() - began)
            return result

        env.step_wait = timed
        model = PPO(env=env, n_steps=20, batch_size=size, device="cpu", **settings).learn(1)
        spent.clear()
        began = time.perf_counter()
        model.learn(steps)
        yield {
            "policy": name,
            "environment's share of the time": sum(spent) / (time.perf_counter() - began),
        }


def solvers():
    rng = np.random.default_rng(0)
    six = [cg.Game(random_network(rng, 6, 8), 2, horizon=3.2, dwell=0.8) for _ in range(5)]
    house = [cg.scenario("house").replace(name=str(k), boost=1 + 1e-9 * k) for k in range(5)]
    tasks = {
        "`solve`, house": (cg.solve, house),
        "`solve`, 6 nodes, 8 edges, budget 2, 4 steps": (cg.solve, six),
    }
    for name in ("geant", "germany50", "emea"):
        tasks[f"a `planner` episode, {name}"] = (
            lambda game, seed: cg.play(game, "planner", seed=seed),
            [cg.scenario(name)] * 3,
        )
    cg.solve("paw"), cg.play("germany50", "planner")
    for name, (run, games) in tasks.items():
        row = {"task": name}
        for order in ("attacker_first", "defender_first"):
            times = []
            for seed, game in enumerate(games):
                began = time.perf_counter()
                run(game.replace(order=order), seed=seed)
                times.append(time.perf_counter() - began)
            row[f"slowest, {order} (s)"] = max(times)
        yield row


def fresh(program, **env):
    """A new interpreter's wall time, and the words that it printed."""
    env["PYTHONDONTWRITEBYTECODE"] = ""  # An installed package has its bytecode.
    began = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", program], env=os.environ | env)
    return time.perf_counter() - began, printed.split()


def measured(setup, work):
    """The seconds that some code takes in a new interpreter, and that process's peak memory."""
    program = f"import time, gymnasium as gym, consensus_game_env as cg\n{setup}\n"
    program += f"began = time.perf_counter()\n{work}\nprint(time.perf_counter() - began)\n"
    program += "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    spent, kilobytes = fresh(program)[1]
    return {"seconds": float(spent), "peak MB": round(int(kilobytes) / 1024)}


def grid_edges(side):
    nodes = np.arange(side * side).reshape(side, side)
    pairs = [(nodes[:, :-1], nodes[:, 1:]), (nodes[:-1], nodes[1:])]
    return np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])


def grids():
    with tempfile.TemporaryDirectory() as folder:
        for side in (100, 317, 1000):
            np.save(path := f"{folder}/edges.npy", grid_edges(side))
            setup = f"import numpy; game = cg.Game(cg.Network(numpy.load({path!r})), 2)\n"
            setup += f"env = gym.make({ATTACKER!r}, game=game).unwrapped\n"
            episode = "env.reset()\nfor _ in range(20): env.step([0, 1])"
            yield {"nodes": side * side} | measured(setup + episode, episode)


def reading():
    with tempfile.TemporaryDirectory() as folder:
        for prefix, side in itertools.product(("", "node "), (225, 708)):
            edges, path = grid_edges(side), Path(folder, "edges.csv")
            weights = np.random.default_rng(0).uniform(1, 2, len(edges))
            rows = zip(edges.tolist(), weights.tolist(), strict=True)
            path.write_text("".join(f"{prefix}{i},{prefix}{j},{w:.4f}\n" for (i, j), w in rows))
            row = {"labels": "text" if prefix else "integers", "edges": len(edges)}
            yield row | measured("read = cg.read_network", f"read({str(path)!r})")


def start():
    step = "import gymnasium as gym, consensus_game_env\n"
    step += f"env = gym.make({ATTACKER!r}); env.reset(); env.step([0, 1])"
    with tempfile.TemporaryDirectory() as cache:
        for name, program, runs in (
            ("import and first step, compiling", step, 1),
            ("import and first step, cache warm", step, 5),
            ("`consensus-game --help`", "from consensus_game_env.cli import main; main(['-h'])", 5),
        ):
            times = [fresh(program, NUMBA_CACHE_DIR=cache)[0] for _ in range(runs)]
            yield {"in a new process": name, "seconds": float(np.median(times))}


if __name__ == "__main__":
    measures = (
        versions,
        kernel,
        pettingzoo,
        threads,
        grids,
        stiffness,
        training,
        start,
        solvers,
        reading,
    )
    parts = {measure.__name__: measure for measure in measures}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    cores = os.sched_getaffinity(0)
    for part in parser.parse_args().parts:
        os.sched_setaffinity(0, cores if part == "threads" else {max(cores)})
        store(f"speed-{part}", list(parts[part]()))
