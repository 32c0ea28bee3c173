import json
import sys
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import pytest

import consensus_game_env as cg
from tests.integrations.cluster import isolated
from tests.support import ROOT

pytestmark = pytest.mark.integration


def test_two_nodes_give_the_serial_result_also_when_one_is_lost(tmp_path):
    isolated(2, Path(__file__).with_name("lose_a_node.py"), tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["serial"] == results["spread"] == results["lost"]
    assert [len(list((tmp_path / run).iterdir())) for run in results] == [0, 2, 2]
    from_the_command = cg.load_results(tmp_path / "command.json")
    attackers = [attacker for attacker, _ in from_the_command.pairings]
    assert from_the_command.scores == cg.evaluate("paw", attackers).scores


def test_the_benchmark_on_a_cluster_gives_the_serial_result(tmp_path):
    games = ["abilene", "house-contested"]
    options = ("--attacker", "myopic", "--quick", "--games", ",".join(games), "--out", tmp_path)
    isolated(1, ROOT / "consensus_game_env" / "__main__.py", "benchmark", *options)
    serial = cg.benchmark("myopic", quick=True, games=games)
    assert cg.load_benchmark(tmp_path).table() == serial.table()


@pytest.mark.long
def test_a_sweep_on_a_cluster_gives_the_serial_result(tmp_path):
    options = "--game", "paw", "--episodes", 4, "--sweep", "boost=1,2", "--out", tmp_path / "out"
    isolated(1, ROOT / "consensus_game_env" / "__main__.py", "analyze", *options)
    spread = cg.load_analysis(tmp_path / "out")
    serial = cg.analyze("paw", episodes=4, sweep={"boost": [1, 2]})
    for boost in (1, 2):
        assert spread.sweep[boost].value == pytest.approx(serial.sweep[boost].value, rel=1e-12)


@pytest.mark.parametrize("error", ["OutOfMemoryError", "LocalRayletDiedError"])
def test_a_job_that_ray_lost_runs_again(error, monkeypatch):
    """Ray's own errors, from a stand-in for its cluster that fails each job once."""
    import ray

    met = set()

    def remote(job):
        future = Future()
        if job in met:
            future.set_result(job())
        else:
            arguments = ["The node is out of memory."] * (error == "OutOfMemoryError")
            future.set_exception(getattr(ray.exceptions, error)(*arguments))
            met.add(job)
        return SimpleNamespace(future=lambda: future)

    stand_in = SimpleNamespace(
        exceptions=ray.exceptions,
        is_initialized=lambda: True,
        cluster_resources=dict,
        remote=lambda function: SimpleNamespace(remote=remote),
        cancel=lambda task: None,
    )
    monkeypatch.setitem(sys.modules, "ray", stand_in)
    results = cg.evaluate("paw", ["random"], episodes=64, ray="stand-in")
    assert met and results.scores == cg.evaluate("paw", ["random"], episodes=64).scores
