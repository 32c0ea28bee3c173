"""The published scores still come out, and the docs show what is stored."""

import ast
import importlib.util
import json
import re

import pytest

import consensus_game_env as cg
from baselines.tables import teams
from consensus_game_env.policies.registry import POLICIES
from tests.support import ROOT, SIGN, python

ROWS = json.loads((ROOT / "baselines" / "results" / "scoreboard.json").read_text())["rows"]
QUICK = [row for row in ROWS if row["seconds"] * row["episodes"] < 1 and row["policy"] != "blind"]


@pytest.mark.parametrize("row", QUICK[::7], ids=lambda row: "-".join(list(row.values())[:4]))
def test_a_sample_of_the_scoreboard_recomputes(row):
    game, lineup = (
        cg.scenario(row["scenario"], order=row["order"]),
        {row["role"] + "s": [row["policy"]]},
    )
    (score,) = cg.evaluate(
        game, **lineup, episodes=row["episodes"], seed=row["seed"], regret=False
    ).scores
    # In single precision, a network can break a near tie otherwise on another processor.
    tolerance = 5e-3 if row["policy"] in ("pretrained", "contender", "nash") else 1e-7
    assert (score.cost, score.ratio) == pytest.approx((row["cost"], row["ratio"]), rel=tolerance)


@pytest.mark.parametrize("name", ["house", "polska", "petersen", "germany50"])
@pytest.mark.parametrize("role", SIGN)
def test_planner_is_never_behind_potential(name, role):
    for seed in range(2):
        planner, paper = (cg.play(name, **{role: p}, seed=seed) for p in ("planner", "potential"))
        assert SIGN[role] * (planner.cost - paper.cost) > -1e-12


def test_every_built_in_policy_is_on_the_leaderboard():
    # `certified` is a guarantee, and is not played against `potential`. `nash` stands for its twin.
    assert set(POLICIES) - {row["policy"] for row in ROWS} == {"certified", "nash@general"}
    for name in POLICIES:
        results = cg.load_benchmark(ROOT / "baselines" / "results" / "benchmarks" / f"{name}.json")
        assert results.scores("attacker") and results.scores("defender"), name


def test_the_docs_tables_are_the_stored_results():
    python("-m", "baselines.tables", "--check", cwd=ROOT)


def test_the_programs_old_commands_lead_to_their_new_places(tmp_path):
    for file in (ROOT / "baselines").glob("[a-z]*.py"):
        module = re.search(r'run\("(.+)"\)', file.read_text())[1]
        assert importlib.util.find_spec(f"baselines.{module}"), file
    printed = python(ROOT / "baselines" / "speed.py", "--help", cwd=tmp_path).stdout
    assert "Measure speed" in printed


def test_the_team_program_has_the_rates_that_tuning_chose():
    text = (ROOT / "train" / "team_benchmarl.py").read_text()
    rates = ast.literal_eval(re.search(r"^RATES = (.*?^})", text, re.S | re.M)[1])
    assert rates == {
        team: {each: teams.best_rate(each, team) for each in teams.ALGORITHMS} for team in SIGN
    }
