"""Games, files and commands that several tests share."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np

import consensus_game_env as cg

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
ROLES = ("attacker", "defender")
ORDERS = ("attacker_first", "defender_first", "simultaneous")
MODES = ("edges", "scores", "subsets")
IDS = {role: f"ConsensusGame/{role.title()}-v0" for role in ROLES}
OTHER = {"attacker": "defender", "defender": "attacker"}
SIGN = {"attacker": 1, "defender": -1}
DARK = {"order": "simultaneous", "attacker_sees": [], "defender_sees": []}
TRIANGLE = [(0, 1), (1, 2), (0, 2)]
HOSTILE = [
    "<img src=x onerror=alert(1)>",
    "</script><b>",
    "$\\frac{$",
    "=1+1",
    "\x1b[31m[red]",
    "_Köln",
]


def reference(name):
    return json.loads((DATA / "reference" / f"{name}.json").read_text())


def reference_game(row, **overrides):
    fields = row["game"] | overrides
    return cg.Game(cg.Network(fields.pop("edges"), fields.pop("weights")), **fields)


def random_game(seed, nodes=5, edges=6, steps=3, dwell=0.5, **fields):
    rng = np.random.default_rng(seed)
    while not nx.is_connected(graph := nx.gnm_random_graph(nodes, edges, int(rng.integers(2**31)))):
        pass
    network = cg.Network(list(graph.edges), rng.uniform(0.5, 2, edges))
    fields = {"x0": rng.standard_normal(nodes), "horizon": steps * dwell, "dwell": dwell} | fields
    return cg.Game(network, **fields)


def twin_episodes(seed, role):
    """Two (game, moves by role) that differ in the missing edge and the other role's moves.

    `role` picks edges 0 to 2 alone, and the twins differ in the other edges, and in slots.
    """
    rng = np.random.default_rng(seed)
    fields = {"attacker_knows": [], "defender_knows": [], f"{role}_battery": (2, 0.5)}
    fields |= {f"{OTHER[role]}_battery": (9, 0.5), "budget": 2, **DARK}
    own, shared = rng.integers(3, size=(3, 2)).tolist(), rng.integers(3, size=3).tolist()
    others = (
        [[edge, 3] for edge in shared],
        [[int(rng.choice([4, 5, edge])), edge] for edge in shared],
    )
    return [
        (random_game(seed, missing=[[shared[0], gone]], **fields), {role: own, OTHER[role]: other})
        for gone, other in zip((3, 5), others, strict=True)
    ]


def made_up_game():
    """It has a rule, `wind`, that the package has never heard of."""

    @dataclass(frozen=True, eq=False)
    class Windy(cg.Game):
        wind: int = 0

    return Windy(cg.scenario("paw").network, dwell=0.8, wind=3)


def hostile_game():
    edges = list(zip(HOSTILE, HOSTILE[1:] + HOSTILE[:1], strict=True))
    return cg.Game(cg.Network(edges), budget=2, horizon=1.0, name=HOSTILE[0])


def edges_of(masks):
    return [np.flatnonzero(mask).tolist() for mask in masks]


def action(game, role, edges):
    """The action, in the mode "edges", for a list of edges."""
    return [*edges, *[game.network.n_edges] * (max(1, game.budget_of(role)) - len(edges))]


def assert_rewards(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12 * abs(expected[0]))


def python(*arguments, env=None, check=True, **options):
    """Run a fresh interpreter."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        command,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=900,
        **options,
    )
    assert not check or done.returncode == 0, done.stdout[-3000:] + done.stderr[-6000:]
    return done


def plain_loop(game, act, x0, role="attacker", **options):
    """J of one episode in the Gymnasium environment, for `act(observations, state)`."""
    env = gym.make(IDS[role], game=game, **options)
    (observation, _), state, done = env.reset(options={"x0": x0}), None, False
    while not done:
        actions, state = act(observation[None], state)
        observation, _, done, _, info = env.step(actions[0])
    return info["cost"]


def remembering(game):
    """An agent that cuts the widest edge and then the next, of the first observation alone.

    Its state has the games on its second axis, as a recurrent network's has.
    """
    layout = cg.ObservationLayout(game)

    def act(observations, state):
        order, turn = state or (layout.unpack(observations)["difference"].argsort().T, 0)
        return order[-1 - turn % 2], (order, turn + 1)

    return act
