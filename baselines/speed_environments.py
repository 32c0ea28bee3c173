"""The parts of `speed.py` that time environments."""

import importlib.util
import itertools
import tempfile
import time

import gymnasium as gym
import numpy as np
from rivals import RIVALS
from timing import ATTACKER, GAMES, batch, fresh, resident_megabytes, seconds, stepping

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0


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
    runs["another game: Gymnasium's vector CartPole"] = stepping(gym.make_vec("CartPole-v1", GAMES))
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


def lists():
    """Batches of 512 over three networks, beside the largest alone, after 300 steps and 10,000."""
    equal = [cg.scenario(name) for name in ("abilene", "florentine", "geant")]
    unequal = [g.replace(horizon=h) for g, h in zip(equal, (2.2, 3.4, 4.0), strict=True)]

    def two_agent_batch(games):
        env = consensus_game_v0.vector_env(512, games, observation="graph", order="simultaneous")
        env.reset(seed=0)
        actions = {role: env.action_space(role).sample() for role in env.agents}
        return lambda: env.step(actions)

    def one_agent(**options):
        return lambda games: batch(games, 512, observation="graph", **options)[0]

    for name, make in {
        "`make_vec`": one_agent(),
        "`make_vec`, `SameStep`": one_agent(autoreset_mode="SameStep"),
        "`make_vec`, `hold=4`": one_agent(hold=4),
        "`vector_env`": two_agent_batch,
    }.items():
        runs = [make(games) for games in (equal[-1], equal, unequal)]
        for run, _ in itertools.product(runs, range(300)):
            run()
        alone, *several = seconds(*runs)
        row = {"batch": name, "steps a second": 512 / several[0]}
        yield row | {"equal horizons": several[0] / alone, "unequal": several[1] / alone}


def long_runs():
    """The same list, late in a run beside a fresh batch that has played 300 steps."""
    horizons = {"abilene": 2.2, "florentine": 3.4, "geant": 4.0}
    games = [cg.scenario(name, horizon=horizon) for name, horizon in horizons.items()]
    early, late = (batch(games, 512, observation="graph")[0] for _ in range(2))
    for run, _ in itertools.product((early, late), range(300)):
        run()
    before = resident_megabytes()
    for _ in range(9700):
        late()
    growth, (first, last) = resident_megabytes() - before, seconds(early, late)
    yield {"time after 10,000 steps over that after 300": last / first, "MB gained": growth}


def clones():
    one, two = gym.make(ATTACKER).unwrapped, consensus_game_v0.parallel_env(order="simultaneous")
    move = np.array([0, 1])
    for name, env, action in (
        ("`gym.make`", one, move),
        ("`parallel_env`", two, dict.fromkeys(two.possible_agents, move)),
    ):
        env.reset(seed=0)
        middle = env.clone(0)
        for _ in range(10):
            middle.step(action)

        def episode(env=env, action=action):
            env.reset()
            for _ in range(20):
                env.step(action)

        whole, clone = seconds(episode, lambda middle=middle: middle.clone(1))
        yield {"environment": name, "a clone, in steps": 20 * clone / whole}
