"""Measure speed, side by side in one run. Run it on a quiet machine.

It pins itself to one core, except where it measures threads. JAX and MPE2 are measured if they
are installed.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import importlib.util
import itertools
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
from random_games import random_network
from records import store
from rivals import RIVALS
from timing import ATTACKER, GAMES, batch, fresh, measured, seconds, stepping

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0

WARM = "cg.play('house-contested', 'mixed')"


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


def two_agents():
    import supersuit
    import torch

    game = cg.scenario("geant", order="simultaneous")
    native, torchrl = consensus_game_v0.vector_env(GAMES, game), cg.make_torchrl_env(game, GAMES)
    copies = supersuit.pettingzoo_env_to_vec_env_v1(consensus_game_v0.parallel_env(game))
    copies = supersuit.concat_vec_envs_v1(copies, GAMES)
    native.reset(seed=0), copies.reset(seed=0)
    actions = {role: native.action_space(role).sample() for role in native.agents}
    interleaved, state = np.hstack(list(actions.values())).reshape(2 * GAMES, -1), [torchrl.reset()]
    tensors = {(role, "action"): torch.tensor(each)[:, None] for role, each in actions.items()}

    def step_torchrl():
        state[0] = torchrl.step_and_maybe_reset(state[0].update(tensors))[1]

    single, share = batch(game)
    runs = {
        "`gym.make_vec`, against `potential`": single,
        "`vector_env`": lambda: native.step(actions),
        "`make_torchrl_env`": step_torchrl,
        "SuperSuit's copies of `parallel_env`": lambda: copies.step(interleaved),
    }
    rates = GAMES / np.array(seconds(*runs.values(), least=0.4)) * [share, 1, 1, 1]
    for name, rate in zip(runs, rates, strict=True):
        yield {"environment": name, "steps a second": rate, "`vector_env` over it": rates[1] / rate}


def mixed_play():
    for name in ("abilene", "geant"):
        (led, _), (at_once, _) = (
            batch(cg.scenario(name, order=order), role="defender", opponent="myopic")
            for order in ("attacker_first", "simultaneous")
        )
        fast, slow = seconds(led, at_once)
        task = f"1,024 steps of `myopic` on {name}, simultaneous"
        yield {"task": task, "seconds": slow, "over that as leader": slow / fast}
    (episode,) = seconds(lambda: cg.play("petersen", "mixed", "mixed"))
    yield {"task": "an episode of `mixed` on petersen", "seconds": episode} | {
        "over that as leader": None
    }


def exploiter():
    for name in cg.CONTESTED_SCENARIOS[1:]:
        work = f"cg.exploitability({name!r}, 'mixed', 'mixed', episodes=64)"
        yield {"task": f"exploitability of `mixed`, {name}"} | measured(WARM, work, "process_time")
    work = "cg.fit_nash('abilene-contested')"
    yield {"task": "`fit_nash`, abilene-contested"} | measured(WARM, work, "process_time")


def certify():
    for name, starts in (("abilene", 8), ("geant", 4)):
        setup = "cg.certify('house')"
        runs = [measured(setup, f"cg.certify({name!r}, seed={seed})") for seed in range(starts)]
        times = [run["seconds"] for run in runs]
        row = {"scenario": name, "starts": starts, "median seconds": float(np.median(times))}
        yield row | {"slowest": max(times), "peak MB": max(run["peak MB"] for run in runs)}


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


def edge_list(folder, side, prefix=""):
    edges, path = grid_edges(side), Path(folder, "edges.csv")
    weights = np.random.default_rng(0).uniform(1, 2, len(edges))
    rows = zip(edges.tolist(), weights.tolist(), strict=True)
    path.write_text("".join(f"{prefix}{i},{prefix}{j},{w:.4f}\n" for (i, j), w in rows))
    return len(edges), f"read({str(path)!r})"


def reading():
    with tempfile.TemporaryDirectory() as folder:
        for prefix, side in itertools.product(("", "node "), (225, 708)):
            count, work = edge_list(folder, side, prefix)
            row = {"labels": "text" if prefix else "integers", "edges": count}
            yield row | measured("read = cg.read_network", work)


def beside(checkout):
    """This code's processor time over that of another checkout.

    The two share one core at once, so that a host whose speed drifts slows both alike.
    """

    def compare(name, setup, work):
        def seconds_in(folder):
            return measured(setup, work, "process_time", PYTHONPATH=str(folder))["seconds"]

        folders = (Path(cg.__file__).parents[1], checkout.resolve())
        with ThreadPoolExecutor(2) as pool:
            ours, theirs = np.transpose([list(pool.map(seconds_in, folders)) for _ in range(5)])
        print(f"{name}: {np.median(ours / theirs):.3f} of the time of {checkout}")

    setup = f"env = gym.make_vec({ATTACKER!r}, {GAMES}, game='geant'); env.reset(seed=0)\n"
    steps = "for _ in range(2100): env.step(actions)"
    compare("make_vec", f"{setup}actions = env.action_space.sample()\n{steps}", steps)
    for name, maker, action in (
        ("gym.make", f"gym.make({ATTACKER!r}).unwrapped", "[0, 1]"),
        (
            "parallel_env",
            "cg.consensus_game_v0.parallel_env()",
            "dict.fromkeys(env.agents, [0, 1])",
        ),
    ):
        episode = f"env.reset(); action = {action}; [env.step(action) for _ in range(20)]"
        compare(name, f"env = {maker}; {episode}", f"for _ in range(1000): {episode}")
    compare(
        "planner", "cg.play('paw', 'planner')", "cg.evaluate('abilene', ['planner'], episodes=32)"
    )
    solving = "cg.evaluate('house', regret=True, episodes={})"
    compare("solve", solving.format(1), solving.format(16_384))
    with tempfile.TemporaryDirectory() as folder:
        for labels, prefix in (("integers", ""), ("text", "node ")):
            work = edge_list(folder, 708, prefix)[1]
            compare(f"a million edges, {labels}", "read = cg.read_network", work)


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
        two_agents,
        mixed_play,
        exploiter,
        certify,
        threads,
        grids,
        stiffness,
        training,
        start,
        solvers,
        reading,
    )
    parts = {measure.__name__.replace("_", "-"): measure for measure in measures}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--beside", type=Path, help="only compare with this other checkout")
    args, cores = parser.parse_args(), os.sched_getaffinity(0)
    if args.beside:
        os.sched_setaffinity(0, {max(cores)})
        beside(args.beside)
    for part in () if args.beside else args.parts:
        os.sched_setaffinity(0, cores if part == "threads" else {max(cores)})
        store(f"speed-{part}", list(parts[part]()))
