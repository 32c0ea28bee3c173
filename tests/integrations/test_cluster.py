import json
from pathlib import Path

import pytest

import consensus_game_env as cg
from tests.integrations.cluster import isolated

pytestmark = pytest.mark.integration


def test_two_nodes_give_the_serial_result_also_when_one_is_lost(tmp_path):
    isolated(2, Path(__file__).with_name("lose_a_node.py"), tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["serial"] == results["spread"] == results["lost"]
    assert [len(list((tmp_path / run).iterdir())) for run in results] == [0, 2, 2]
    from_the_command = cg.load_results(tmp_path / "command.json")["random", "potential"]
    assert from_the_command == cg.evaluate("paw", ["random"]).scores[0]
