"""The parts of `speed.py` that time environments."""

import importlib.util
import itertools
import tempfile
import time

import gymnasium as gym
import numpy as np

import consensus_game_env as cg
from baselines.speed.rivals import RIVALS
from baselines.speed.timing import ATTACKER, GAMES, batch, fresh, seconds, stepping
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


def batteries():
    """A batch with batteries on both sides, beside the same without."""
    for name in ("abilene", "geant"):
        both = {"attacker_battery": (2, 1.5, 6), "defender_battery": (2, 1.5, 6), "recovery": 0.5}
        runs = [batch(cg.scenario(name, **fields))[0] for fields in ({}, both)]
        plain, charged = seconds(*runs, rounds=15, clock=time.process_time)
        yield {"scenario": name, "time with batteries over without": charged / plain}


def learning_inputs():
    """Batches with the invariant observation and a relative or shaped reward, beside plain ones."""

    def two_agents(name, **options):
        env = consensus_game_v0.vector_env(GAMES, name, **options)
        env.reset(seed=0)
        actions = {role: env.action_space(role).sample() for role in env.agents}
        return lambda: env.step(actions)

    makers = {"`vector_env`": two_agents, "`gym.make_vec`": lambda *a, **k: batch(*a, **k)[0]}
    for name, (title, make) in itertools.product(("abilene-contested", "ladder"), makers.items()):
        runs = [make(name, observation="invariant", reward=each) for each in ("relative", "shaped")]
        plain, *others = seconds(make(name), *runs, rounds=15, clock=time.process_time)
        ratios = zip(("relative", "shaped"), np.array(others) / plain, strict=True)
        yield {"scenario": name, "environment": title} | {k: float(v) for k, v in ratios}


def playing(env):
    env.reset(seed=0)
    drawn = [{agent: env.action_space(agent).sample() for agent in env.agents} for _ in range(7)]

    def episode(actions=itertools.cycle(drawn)):  # noqa: B008
        env.reset()
        return sum(1 for _ in iter(lambda: bool(env.agents) and env.step(next(actions)), False))

    return episode


def pettingzoo():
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


def teams():
    """Teams of two on `geant`, beside the environments that they are compared with."""
    game, team = cg.scenario("geant", order="simultaneous"), cg.consensus_team_v0
    batches, singles = {"`vector_env`": consensus_game_v0.vector_env(GAMES, game)}, {}
    if importlib.util.find_spec("mpe2"):
        from mpe2 import simple_spread_v4

        singles["MPE2 `simple_spread`"] = simple_spread_v4.parallel_env()
    settings = {"attackers that lead": {"order": "attacker_first"}, "two teams": {"team": "both"}}
    settings["attackers, simultaneous"] = {}
    for (name, options), zones in itertools.product(settings.items(), (None, "split")):
        name, options = name + ", with zones" * bool(zones), options | {"zones": zones}
        batches[f"a batch: {name}"] = team.vector_env(GAMES, game, **options)
        singles[f"one game: {name}"] = team.parallel_env(game, **options)

    def stepping_all(env):
        env.reset(seed=0)
        actions = {agent: env.action_space(agent).sample() for agent in env.agents}
        return lambda: env.step(actions) and GAMES

    for envs, runner in ((batches, stepping_all), (singles, playing)):
        runs = [runner(env) for env in envs.values()]
        rates = [run() / each for run, each in zip(runs, seconds(*runs), strict=True)]
        for name, rate in zip(envs, rates, strict=True):
            yield {"environment": name, "steps a second": rate, "over the first": rate / rates[0]}
