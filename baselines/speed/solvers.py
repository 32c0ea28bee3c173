"""The parts of `speed.py` that time solvers, scoring and large networks."""

import itertools
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import consensus_game_env as cg
from baselines.common.random_games import random_network
from baselines.common.records import ROOT
from baselines.speed.timing import ATTACKER, measured, seconds
from consensus_game_env.evaluation.play import costs

WARM = "cg.play('house-contested', 'mixed')"


def sequences():
    """`house` with one missing edge, where neither side is told anything."""
    warm = "cg.exploitability('diamond-hidden', 'random', 'random')"
    for steps in (3, 4):
        setup = f"{warm}; game = cg.scenario('house-hidden', horizon={0.3 * steps:g})"
        yield {"task": f"`solve`, {steps} steps"} | measured(
            setup, "cg.solve(game)", "process_time"
        )
    setup = f"{warm}; import numpy as np; cg.solve('house-hidden')\n"
    setup += "weights = np.random.default_rng(0).normal(0, 0.1, (160, 7))\n"
    setup += "def net(seen): p = np.exp(seen.clip(0) @ weights); return p / p.sum(1)[:, None]\n"
    setup += "agent = cg.AgentPolicy(net, 'subsets', probabilities=True, observation='history')"
    work = "assert cg.exploitability('house-hidden', agent, agent).exact"
    yield {"task": "then a network's exploitability, 3 steps"} | measured(
        setup, work, "process_time"
    )


def certify():
    for name, starts in (("abilene", 8), ("geant", 4)):
        setup = "cg.certify('house')"
        runs = [measured(setup, f"cg.certify({name!r}, seed={seed})") for seed in range(starts)]
        times = [run["seconds"] for run in runs]
        row = {"scenario": name, "starts": starts, "median seconds": float(np.median(times))}
        yield row | {"slowest": max(times), "peak MB": max(run["peak MB"] for run in runs)}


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


def benchmark():
    """Processor time for one run of an agent that gives its probabilities, without PyTorch."""
    for form, role in itertools.product(("quick", "full"), ("attacker", "defender")):
        work = f"cg.benchmark({role}='myopic', suite='v2', quick={form == 'quick'})"
        work += "; import sys; assert 'torch' not in sys.modules"
        yield {"suite v2": form, "role": role} | measured(WARM, work, "process_time")


def curve():
    """A point for two networks of two layers of 128, once the game's value and levels are known."""
    for name in cg.CONTESTED_SCENARIOS[:2]:
        env, rng = (
            cg.consensus_game_v0.parallel_env(name, action_mode="subsets"),
            np.random.default_rng(0),
        )

        def agent(role, env=env, rng=rng):
            sizes = itertools.pairwise([env.layout.size, 128, 128, env.action_space(role).n])
            layers = [rng.normal(0, shape[0] ** -0.5, shape).astype(np.float32) for shape in sizes]

            def network(inputs):
                weights = np.exp(np.tanh(np.tanh(inputs @ layers[0]) @ layers[1]) @ layers[2])
                return weights / weights.sum(axis=1, keepdims=True)

            return cg.AgentPolicy(network, "subsets", probabilities=True)

        cg.exploitability_curve(name, {0: tuple(map(agent, env.possible_agents))})
        pairs = {steps: tuple(map(agent, env.possible_agents)) for steps in (1, 2, 3)}
        began = time.process_time()
        margins = cg.exploitability_curve(name, pairs).margins
        row = {"scenario": name, "seconds a point": (time.process_time() - began) / len(pairs)}
        yield row | {"margin of the share": float(margins.mean())}


def general():
    """`nash` under the general values, beside `nash` under the values of `ladder` itself."""
    game = cg.scenario("ladder")

    def play(name, count):
        nash = cg.policy(name)
        return costs(game, {"attacker": nash, "defender": nash}, game.starts(count), seed=0)

    for count in (1, 16):
        runs = (partial(play, name, count) for name in ("nash", "nash@general"))
        own, other = seconds(*runs, rounds=3, clock=time.process_time)
        row = {"games at once": count, "ms a move, own values": 1e3 * own / count / game.steps}
        yield row | {"general values": 1e3 * other / count / game.steps, "ratio": other / own}


SENSORS = "import sys; sys.path.append({folder!r}); import numpy as np\n"
SENSORS += "from baselines.common import random_games\n"
SENSORS += "network = random_games.sensor_network(np.random.default_rng(0), {nodes}, {edges})\n"
SMALL_AGENTS = """
game = cg.Game(network, 2, order="simultaneous")
rng, size = np.random.default_rng(0), cg.ObservationLayout(game).size
def agent():
    first, last = rng.normal(0, size**-0.5, (size, 64)), rng.normal(0, 0.125, (64, {moves}))
    def probabilities(seen):
        weights = np.exp(np.tanh(seen @ first) @ last).astype(np.float32)
        return weights / weights.sum(axis=1, keepdims=True)
    return cg.AgentPolicy(probabilities, "subsets", probabilities=True)
"""


def on_sensors(nodes, edges, setup, work):
    """The processor time of some work on a random sensor network, once the kernels are compiled."""
    network = SENSORS.format(folder=str(ROOT), nodes=nodes, edges=edges)
    warm = "cg.play('geant', 'nash', 'planner'); cg.play('frucht', 'nash@general')\n"
    return {"nodes": nodes, "edges": edges} | measured(network + warm + setup, work, "process_time")


def own_network():
    """The exploitability of two small neural networks, in simultaneous play with budgets of 2."""
    work = "assert cg.exploitability(game, agent(), agent(), episodes=16).share"
    yield on_sensors(40, 118, SMALL_AGENTS.format(moves=1 + 118 + 118 * 117 // 2), work)


def analysis():
    """A whole analysis with its report, from 64 initial states, with budgets of 2."""
    with tempfile.TemporaryDirectory() as folder:
        for nodes, edges in ((40, 118), (80, 214)):
            work = f"cg.analyze(cg.Game(network, 2), out={f'{folder}/{nodes}'!r})"
            yield on_sensors(nodes, edges, "", work)
