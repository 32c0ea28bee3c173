import json
import re

import pytest

import consensus_game_env as cg


def page(results, tmp_path):
    cg.write_report(results, tmp_path / "report.html")
    return (tmp_path / "report.html").read_text("utf-8")


def test_the_replay_is_of_the_median_start_and_needs_no_network(tmp_path):
    results = cg.evaluate("house", ["idle", "planner"], episodes=9)
    text = page(results, tmp_path)
    episodes = json.loads(re.search(r'id="data">(.*?)</script>', text)[1])["episodes"]
    assert [episode["name"] for episode in episodes] == ["potential", "planner", "idle"]
    gains = sorted(results.costs["planner", "potential"] - results.costs["potential", "potential"])
    assert episodes[1]["costs"][-1] - episodes[0]["costs"][-1] == pytest.approx(gains[4], abs=1e-12)
    assert not re.search(r"https?:|(src|href)=\"(?!data:)", text)


def test_loaded_results_give_the_scores_alone(tmp_path):
    results = cg.evaluate("paw", ["idle"], episodes=4, save=tmp_path / "r.json")
    text = page(cg.load_results(tmp_path / "r.json"), tmp_path)
    assert f"{results.scores[0].cost:.4f}" in text and "There is no replay" in text


def test_a_game_at_consensus_has_no_ratio(tmp_path):
    results = cg.evaluate(cg.scenario("paw", x0=[1] * 4), ["idle"], episodes=1)
    assert "<td>-</td>" in page(results, tmp_path)
