import json

import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import DATA, HOSTILE, ROLES, python

FEW = {"quick": True, "games": ["abilene", "house-contested"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark")
    cg.benchmark(["potential", "myopic"], "potential", name=HOSTILE[0], out=folder, **FEW)
    return folder


def test_scores_are_proved_shares_or_follow_from_exploitability(folder):
    results = cg.load_benchmark(folder)
    proved = cg.evaluate("abilene", episodes=64, proved=True).scores[0]
    gaps = cg.exploitability("house-contested", episodes=16)
    expected = {
        "attacker": [proved.attacker_proved_share, 1 - gaps.attacker / gaps.reference],
        "defender": [proved.defender_proved_share, 1 / (1 + gaps.defender / gaps.reference)],
    }
    for role in ROLES:
        assert [runs[0] for runs in results.scores(role).values()] == pytest.approx(expected[role])
    scores = sorted(np.ravel(list(results.scores("attacker").values())))
    value, low, high = results.interquartile_mean("attacker")
    assert low < value < high and value == pytest.approx(np.mean(scores[1:3]))


def test_the_files(folder):
    (tasks,) = json.loads((folder / "marl-eval.json").read_text("utf-8")).values()
    runs = tasks["abilene-attacker"][HOSTILE[0]]
    scores = [run["absolute_metrics"]["score"][0] for run in runs.values()]
    assert scores == cg.load_benchmark(folder).scores("attacker")["abilene"]
    assert len(runs["run_0"]["step_1"]["return"]) == 64 and "step_count" in runs["run_0"]["step_1"]
    page = (folder / "report.html").read_text("utf-8")
    assert "<img" not in page and "interquartile mean" in page and "only abilene" in page


def test_it_resumes_what_is_unchanged_on_any_number_of_workers(folder, tmp_path):
    (tmp_path / "benchmark.json").write_bytes((folder / "benchmark.json").read_bytes())
    with pytest.raises(FileExistsError, match=r"resume=True.*--resume"):
        cg.benchmark("idle", out=tmp_path, **FEW)
    with pytest.raises(ValueError, match="give another folder"):
        cg.benchmark("idle", out=tmp_path, resume=True, quick=True)
    entrant = {"default": ["potential", "myopic"], "abilene": ["potential", "held"]}
    resumed = cg.benchmark(entrant, "potential", out=tmp_path, resume=True, workers=2, **FEW)
    fresh = cg.benchmark(entrant, "potential", **FEW)
    assert resumed.table() == fresh.table() and resumed.scores("attacker")["abilene"][1] > 0.99


def test_a_users_agent_that_samples_gets_estimates():
    class Dice:
        def act(self, view, rng):
            return rng.integers(view.game.network.n_edges, size=(len(view), view.budget))

    results = cg.benchmark(defender=Dice(), quick=True, games=["house-contested", "petersen"])
    assert [row[2] for row in results.table()[1:3]] == ["estimate"] * 2
    assert results.interquartile_mean().high < 0.9


def test_a_game_without_an_agent_is_named():
    with pytest.raises(ValueError, match="no attacker for 'house-contested'"):
        cg.benchmark({"abilene": "held"}, **FEW)


def test_format_1_opens_and_the_suite_is_frozen():
    stored = cg.load_benchmark(DATA / "formats" / "benchmark-1.json")
    assert stored.suite == "v1, quick" and stored.complete
    # An estimate comes from the exploiter of its release, so only the other figures are pinned.
    games = [trial.game for trial in stored.trials if trial.kind != "estimate"]
    again = cg.benchmark("potential", suite="v1", quick=True, games=games).scores("attacker")
    assert list(again) == ["abilene", "geant", "polska", "house-contested"]
    for game in games:
        assert again[game] == pytest.approx(stored.scores("attacker")[game], rel=1e-6)


def test_the_command_keeps_every_game_of_a_repeated_flag(tmp_path):
    games = ["--games", "abilene,geant", "--games", "polska"]
    python(
        "-m",
        "consensus_game_env",
        "benchmark",
        "--attacker",
        "idle",
        "--quick",
        *games,
        "--out",
        tmp_path,
    )
    assert list(cg.load_benchmark(tmp_path).scores("attacker")) == ["abilene", "geant", "polska"]
