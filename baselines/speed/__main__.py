"""Measure speed, side by side in one run. Run it on a quiet machine.

It pins itself to one core, except where it measures threads. It needs the extras `train`, `jax`
and `benchmark`.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import consensus_game_env as cg
from baselines.common.records import store
from baselines.speed import environments, solvers, with_jax
from baselines.speed.timing import ATTACKER, GAMES, measured

PARTS = (
    environments.versions,
    environments.pettingzoo,
    environments.batteries,
    environments.learning_inputs,
    environments.two_agents,
    environments.teams,
    environments.threads,
    environments.stiffness,
    environments.start,
    with_jax.jax_step,
    with_jax.self_play,
    solvers.benchmark,
    solvers.curve,
    solvers.general,
    solvers.own_network,
    solvers.analysis,
    solvers.certify,
    solvers.sequences,
    solvers.solvers,
    solvers.grids,
    solvers.reading,
)


def beside(checkout):
    """This code's processor time over that of another checkout.

    The two share one core at once, so that a host whose speed drifts slows both alike.
    """

    def compare(name, setup, work):
        def seconds_in(folder):
            return measured(setup, work, "process_time", PYTHONPATH=str(folder))["seconds"]

        folders = (Path(cg.__file__).parents[1], checkout.resolve())
        with ThreadPoolExecutor(2) as pool:
            ours, theirs = np.transpose([list(pool.map(seconds_in, folders)) for _ in range(3)])
        print(f"{name}: {np.median(ours / theirs):.3f} of the time of {checkout}", flush=True)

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
    setup = "import jax; env = cg.make_jax_game('abilene'); move = jax.numpy.array([0, 1])\n"
    setup += "step = jax.jit(jax.vmap(lambda state: env.step(state, move, move + 1)))\n"
    setup += f"states = jax.vmap(env.reset)(jax.random.split(jax.random.key(0), {GAMES}))\n"
    steps = "jax.block_until_ready(step(states))"
    compare("the JAX step", setup + steps, f"for _ in range(2000): {steps}")
    with tempfile.TemporaryDirectory() as folder:
        for labels, prefix in (("integers", ""), ("text", "node ")):
            work = solvers.edge_list(folder, 708, prefix)[1]
            compare(f"a million edges, {labels}", "read = cg.read_network", work)


if __name__ == "__main__":
    parts = {measure.__name__.replace("_", "-"): measure for measure in PARTS}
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
