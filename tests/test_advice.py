"""An error that advises a call is followed here by that call, which must work.

The readers' hints are followed in `formats/test_hints.py`, and other libraries' in
`integrations/test_advice.py`.
"""

import re
import shlex
import threading

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.cli import main
from tests.support import DARK, DATA, IDS, random_game

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

UNSOLVED = cg.scenario("house-contested", horizon=4.0, recovery=0.5)
HIDDEN, FEW = {"track": "hidden", "quick": True}, {"episodes": 2, "regret": False}
ONE_POINT = {1: ("idle", "idle")}


def fitted(game):
    return cg.fit_nash(game, states=20, rounds=1, width=4)


def first_edge(observations):
    return np.ones(len(observations), int)


def uniform(observations):
    return np.full((len(observations), 6), 1 / 6)


class Sampling:
    def __init__(self, rng_of):
        self.rng_of = rng_of

    def act(self, view, rng):
        return self.rng_of(rng).integers(5, size=(len(view), 1))


class Stating(Sampling):
    def odds(self, view):
        return np.tile(np.arange(5)[:, None], (len(view), 1, 1)), np.full((len(view), 5), 0.2)


class Counting:
    def act(self, view, rng):
        self.turns = 0 if view.step == 0 else self.turns + 1
        return [[self.turns % 4]] * len(view)


class CountingInItsState:
    memory = True

    def act(self, view, rng, state):
        return [[(state or 0) % 4]] * len(view), (state or 0) + 1


class Locked(Sampling):
    def __init__(self):
        self.rng_of, self.lock = lambda rng: rng, threading.Lock()


def twice(function, *arguments, **options):
    function(*arguments, **{key: each for key, each in options.items() if key != "resume"})
    return function(*arguments, **options)


def read_game(**fields):
    return random_game(0, 4, 5, 2, **DARK | {"attacker_sees": [0], "attacker_knows": []} | fields)


WITH_A_FUNCTION = cg.scenario("paw", weighting=lambda t: 1.0)
TWO_PARTS = [(0, 1), (1, 2), (3, 4)]
ADVICE = {
    "cg.certify, proves bounds": (lambda: cg.solve("abilene"), lambda: cg.certify("abilene")),
    "planner' policy plays it": (
        lambda: cg.solve("abilene-recovery"),
        lambda: cg.play("abilene-recovery", "planner"),
    ),
    "values=cg.fit_nash(game)": (
        lambda: cg.exploitability_curve(UNSOLVED, ONE_POINT),
        lambda: cg.exploitability_curve(UNSOLVED, ONE_POINT, values=fitted(UNSOLVED), episodes=1),
    ),
    "with cg.exploitability": (
        lambda: cg.exploitability_curve("abilene-hidden", ONE_POINT),
        lambda: cg.exploitability("abilene-hidden", "idle", "idle", effort=0.05).total > 0,
    ),
    "values of your own from cg.fit_nash": (
        lambda: cg.play(UNSOLVED, "nash"),
        lambda: cg.play(UNSOLVED, fitted(UNSOLVED)),
    ),
    "Fit values for it with cg.fit_nash": (
        lambda: cg.play(UNSOLVED, fitted("house-contested")),
        lambda: cg.play(UNSOLVED, fitted(UNSOLVED)),
    ),
    "give what fit_nash returned": (
        lambda: cg.exploitability_curve(UNSOLVED, ONE_POINT, values="idle"),
        lambda: cg.exploitability(UNSOLVED, values=fitted(UNSOLVED), effort=0.01).share,
    ),
    "observation='graph'": (
        lambda: gym.make(IDS["attacker"], game=["paw", "house"]),
        lambda: gym.make(IDS["attacker"], game=["paw", "house"], observation="graph").reset(),
    ),
    "Use 'edges' or 'scores'": (
        lambda: gym.make(IDS["attacker"], game="karate", budget=5, action_mode="subsets"),
        lambda: gym.make(IDS["attacker"], game="karate", budget=5, action_mode="edges").reset(),
    ),
    "action_mode='scores'": (
        lambda: cg.consensus_game_v0.env("paw", continuous_actions=True),
        lambda: cg.consensus_game_v0.env("paw", action_mode="scores"),
    ),
    "wrap a function from observations to actions in AgentPolicy": (
        lambda: cg.play("paw", first_edge),
        lambda: cg.play("paw", cg.AgentPolicy(first_edge)),
    ),
    "wrap it in AgentPolicy": (
        lambda: cg.benchmark(lambda seen: seen.argmax(axis=1), **HIDDEN),
        lambda: cg.benchmark(cg.AgentPolicy(lambda seen: seen.argmax(axis=1) % 5), **HIDDEN),
    ),
    "AgentPolicy(probabilities=True)": (
        lambda: cg.benchmark(Sampling(lambda rng: rng), **HIDDEN),
        lambda: cg.benchmark(cg.AgentPolicy(uniform, "subsets", probabilities=True), **HIDDEN),
    ),
    "or an `odds` method": (
        lambda: cg.benchmark(Sampling(lambda rng: rng), **HIDDEN),
        lambda: cg.benchmark(Stating(lambda rng: rng), **HIDDEN),
    ),
    "use the `rng` that it is given": (
        lambda: cg.benchmark(Stating(lambda rng: np.random.default_rng(0)), **HIDDEN),
        lambda: cg.benchmark(Stating(lambda rng: rng), **HIDDEN),
    ),
    "memory=True": (
        lambda: cg.best_response("paw", "defender", Counting()),
        lambda: cg.best_response("paw", "defender", CountingInItsState()).exact,
    ),
    "Or use workers=1": (
        lambda: cg.evaluate("paw", [Locked()], workers=2, **FEW),
        lambda: cg.evaluate("paw", [Locked()], workers=1, **FEW),
    ),
    "or a 'default'": (
        lambda: cg.benchmark({"house-hidden": "idle"}, **HIDDEN),
        lambda: cg.benchmark({"house-hidden": "idle", "default": "idle"}, **HIDDEN),
    ),
    "leave out quick": (
        lambda: cg.benchmark("idle", games=["house-hidden"], **HIDDEN),
        lambda: cg.benchmark("idle", games=["house-hidden"], track="hidden"),
    ),
    "see scores()": (
        lambda: cg.benchmark("idle", suite="v2", quick=True, games=["abilene-noisy"]).score(),
        lambda: cg.benchmark("idle", suite="v2", quick=True, games=["abilene-noisy"]).scores(None),
    ),
    "`results.compare`": (
        lambda: cg.compare_benchmarks(*[cg.evaluate("paw", **FEW)] * 2),
        lambda: cg.evaluate("paw", **FEW).compare(*[("potential", "potential")] * 2),
    ),
    "give it as out": (
        lambda: cg.benchmark("idle", resume=True, **HIDDEN),
        lambda: cg.benchmark("idle", resume=True, out="new", **HIDDEN),
    ),
    "go on with resume=True": (
        lambda: twice(cg.benchmark, "idle", out="one", **HIDDEN),
        lambda: cg.benchmark("idle", out="one", resume=True, **HIDDEN),
    ),
    "give it as save": (
        lambda: cg.evaluate("paw", resume=True, **FEW),
        lambda: cg.evaluate("paw", resume=True, save="new.json", **FEW),
    ),
    "from a .json file with resume=True": (
        lambda: twice(cg.evaluate, "paw", save="r.json", **FEW),
        lambda: cg.evaluate("paw", save="r.json", resume=True, **FEW),
    ),
    "game.replace(weighting=None)": (
        lambda: WITH_A_FUNCTION.save("game.json"),
        lambda: (WITH_A_FUNCTION.replace(weighting=None).save("game.json"),),
    ),
    "game.replace(x0=...)": (
        lambda: cg.play(read_game(), "optimal", x0=[9, 0, 4, 1]),
        lambda: cg.play(read_game().replace(x0=[9, 0, 4, 1]), "optimal"),
    ),
    "Network(edges)": (lambda: cg.Game([(0, 1)]), lambda: cg.Game(cg.Network([(0, 1)]))),
    "order='simultaneous'": (
        lambda: cg.scenario("paw", attacker_knows=[]),
        lambda: cg.scenario("paw", attacker_knows=[], order="simultaneous"),
    ),
    "largest_component=True": (
        lambda: cg.Network(TWO_PARTS),
        lambda: cg.read_network(TWO_PARTS, largest_component=True),
    ),
    "use the policy 'certified'": (
        lambda: cg.play("house", cg.certify("paw").attacker),
        lambda: cg.play("house", "certified"),
    ),
    "Give it that role": (
        lambda: cg.play("paw", defender=DATA / "formats" / "agent-1-mlp"),
        lambda: cg.play("paw", attacker=DATA / "formats" / "agent-1-mlp"),
    ),
    "overwrite=True": (
        lambda: twice(cg.train, "paw", "agent", steps=1),
        lambda: cg.train("paw", "agent", steps=1, overwrite=True),
    ),
}


@pytest.mark.parametrize("advice", ADVICE)
def test_the_advised_call_works(advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refused, advised = ADVICE[advice]
    with pytest.raises((ValueError, OSError), match=re.escape(advice)):
        refused()
    assert advised() not in (None, False)


COMMANDS = {
    "--game paw": ("play --network paw", "play --game paw"),
    "--network": ("play --game edges.csv", "play --network edges.csv"),
    "give it to --game": ("play --network game.json", "play --game game.json"),
    "give --network too": ("play --no-weights", "play --no-weights --network edges.csv"),
    "a new .json file": ("play --game paw --save-game g.txt", "play --game paw --save-game g.json"),
    "give --bounds too": ("solve --time-limit 5", "solve --time-limit 5 --bounds"),
    "with --against": ("solve --role defender", "solve --role defender --against idle"),
    "leave out --saddle": ("solve --against idle --saddle", "solve --against idle"),
    "--standard": ("curve", "curve --standard"),
    "with --load": ("curve 'seed-*/{steps}'", "curve 'seed-*/{steps}' --load mine:load"),
    "mine.py:load": (
        "curve 'seed-*/{steps}' --load mine",
        "curve 'seed-*/{steps}' --load mine.py:load",
    ),
    "--policy graph": (
        "train --game paw --steps 1 --imitate 1 --policy mlp",
        "train --game paw --steps 1 --imitate 1 --policy graph",
    ),
}


@pytest.mark.parametrize("advice", COMMANDS)
def test_the_advised_command_works(advice, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edges.csv").write_text("0 1\n1 2\n2 0\n")
    (tmp_path / "mine.py").write_text("def load(path): return 'idle', 'idle'")
    (tmp_path / "seed-0" / "10").mkdir(parents=True)
    cg.scenario("paw").save("game.json")

    def status(command):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command))
        return stop.value.code

    refused, advised = COMMANDS[advice]
    assert status(refused) and advice in capsys.readouterr().err
    assert not status(advised)


def test_a_game_that_cannot_be_certified_is_not_sent_to_certify():
    ring = cg.Game(cg.read_network(nx.cycle_graph(120)), horizon=1, dwell=1)
    with pytest.raises(cg.GameTooLargeError) as refusal:
        cg.solve(ring.replace(budget=2, horizon=20))
    assert "certify" not in str(refusal.value)
    with pytest.raises(cg.GameTooLargeError) as refusal:
        cg.certify(ring)
    assert "horizon=" not in str(refusal.value) and cg.play(ring, "planner").cost > 0


def test_the_horizon_that_certify_names_is_the_longest_that_it_takes():
    game = random_game(0, nodes=40, edges=90, steps=30, budget=2)
    with pytest.raises(cg.GameTooLargeError) as refusal:
        cg.certify(game)
    horizon = float(re.search(r"horizon=(\S+)", str(refusal.value))[1])
    assert cg.certify(game.replace(horizon=horizon), time_limit=0).upper > 0
    with pytest.raises(cg.GameTooLargeError):
        cg.certify(game.replace(horizon=horizon + game.dwell))


@pytest.mark.parametrize("name", ["diamond-hidden", "abilene-noisy", "abilene-recovery"])
def test_the_fields_that_a_refusal_names_are_all_that_must_change(name):
    game = cg.scenario(name)
    with pytest.raises(ValueError, match="does not handle") as refusal:
        cg.certify(game)
    fields = eval(f"dict({str(refusal.value).partition('the game with ')[2][:-1]})")
    assert cg.certify(game.replace(horizon=game.dwell, **fields)).finished
