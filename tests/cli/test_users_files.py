"""A figure belongs to the agent that it is printed beside."""

import json

import pytest

import consensus_game_env as cg
from consensus_game_env.cli.train import _many_games
from tests.support import python

AGENT = """
from weights import EDGE

class Agent:
    def act(self, view, rng):
        return [[EDGE]] * len(view)
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_two_files_of_one_name_are_two_agents(workers, tmp_path):
    files, options = {"old/agent.py": 0, "new/agent.py": 3, "third/agent.v2.py": 1}, []
    for file, edge in files.items():
        (tmp_path / file).parent.mkdir()
        (tmp_path / file).write_text(AGENT)
        (tmp_path / file).with_name("weights.py").write_text(f"EDGE = {edge}")
        options += ["--attacker", f"{file}:Agent"]
    command = f"-m consensus_game_env evaluate --game paw --episodes 4 --json --workers {workers}"
    scores = json.loads(python(*command.split(), *options, cwd=tmp_path).stdout)["scores"]
    expected = cg.evaluate("paw", [[[edge]] * 5 for edge in files.values()], episodes=4).scores
    assert [each["cost"] for each in scores] == [each.cost for each in expected]


@pytest.mark.parametrize("seed", [1, 3, 4, 5])
def test_held_out_networks_stay_out_of_training(seed):
    held_out = {cg.scenario(name).network.nodes for name in cg.HELD_OUT_SCENARIOS}
    assert held_out & {game.network.nodes for game in cg.training_games(64, seed)}
    assert not held_out & {game.network.nodes for game in _many_games(64, seed, None)}


def test_the_benchmark_warns_of_an_agent_that_trained_on_one(tmp_path):
    agent = cg.train(cg.scenario("nsfnet", horizon=0.2), tmp_path, steps=1)
    with pytest.warns(UserWarning, match="trained on nsfnet"):
        cg.benchmark(agent, suite="v2", quick=True, games=["house-contested"])
