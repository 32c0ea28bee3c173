import csv
import json
import os
import signal

import numpy as np
import pytest
from scipy import stats

import consensus_game_env as cg
from tests.support import DATA, HOSTILE


class Idle:
    """Passes. Its `trouble` runs at each move."""

    def __init__(self, name, trouble=lambda: None):
        self.name, self.trouble = name, trouble

    def act(self, view, rng):
        self.trouble()
        return np.empty((len(view), 0), int)


def trouble_for(name):
    """Raises Ctrl-C while the environment names this policy."""

    def trouble():
        if os.getenv("INTERRUPTED_POLICY") == name:
            raise KeyboardInterrupt

    return Idle(name, trouble)


@pytest.fixture(scope="module")
def results():
    return cg.evaluate("house", ["myopic", "optimal"], ["idle", "optimal"], episodes=40, seed=7)


def test_every_pairing_meets_the_same_starts(results):
    starts = results.game.starts(40, seed=7)
    for pairing, costs in results.costs.items():
        assert costs[[0, 39]] == pytest.approx(
            [cg.play("house", *pairing, x0).cost for x0 in starts[[0, 39]]]
        )
    assert cg.play("house", seed=7).cost == results.costs["potential", "potential"][0]


def test_intervals_match_scipys(results):
    score, costs = results["myopic", "idle"], results.costs["myopic", "idle"]
    interval = stats.ttest_1samp(costs, 0).confidence_interval()
    margin = score.cost_margin / (1 + 8 / 40 - 8 / 256)  # Less the allowance for skew.
    assert (score.cost - margin, score.cost + margin) == pytest.approx(interval)
    assert score.ratio == pytest.approx(
        costs.mean() / results.costs["potential", "potential"].mean()
    )


def test_the_ratios_interval_is_paired_and_covers_95_percent():
    from consensus_game_env.evaluation.results.statistics import paired_ratio

    rng = np.random.default_rng(0)
    references = rng.exponential(size=(2000, 256))
    found = np.array([paired_ratio(row * rng.uniform(1, 2, 256), row) for row in references])
    assert np.mean(abs(found[:, 0] - 1.5) < found[:, 1]) == pytest.approx(0.95, abs=0.02)
    assert found[:, 1].mean() < 0.06  # Unpaired, it would be 0.27.


def test_regret_is_against_the_exact_value(results):
    assert results.optimum[0] == pytest.approx(cg.solve("house", seed=7).value)
    assert results["optimal", "optimal"].regret == 0
    assert results["myopic", "optimal"].regret > 0 > results["optimal", "idle"].regret
    assert cg.evaluate("abilene", episodes=2).scores[0].regret is None


def test_results_print_and_save_with_their_version_game_and_seed(results, tmp_path):
    assert f"{results['myopic', 'idle'].ratio:.3f} ±" in str(results)
    results.save(tmp_path / "r.json"), results.save(tmp_path / "r.csv")
    loaded = cg.load_results(tmp_path / "r.json")
    assert (loaded.scores, loaded.seed, loaded.version) == (results.scores, 7, cg.__version__)
    (tmp_path / "game.json").write_text(json.dumps(loaded.record))
    assert cg.load_game(tmp_path / "game.json") == cg.scenario("house")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [float(row["cost"]) for row in rows] == [score.cost for score in results.scores]
    assert (rows[0]["game"], rows[0]["seed"], rows[0]["version"]) == ("house", "7", cg.__version__)


def test_names_stay_text_in_terminals_and_spreadsheets(tmp_path):
    results = cg.evaluate(
        "paw", dict.fromkeys([*HOSTILE, "007"], "idle"), episodes=2, save=tmp_path / "r.csv"
    )
    assert "\x1b" not in str(results) and r"\x1b[31m[red]" in str(results)
    names = [row[0] for row in csv.reader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines())]
    assert {"'=1+1", "'007", "_Köln"} < set(names)


def test_format_1_opens_and_reproduces():
    stored = cg.load_results(DATA / "formats" / "results-1.json")
    again = cg.evaluate("paw", ["random", "planner"], episodes=stored.episodes, seed=stored.seed)
    assert stored.pairings == again.pairings and stored.optimum == pytest.approx(again.optimum)
    for pairing, costs in stored.costs.items():
        assert again.costs[pairing] == pytest.approx(costs, rel=1e-9)


def test_workers_give_the_serial_result_even_if_one_is_killed(tmp_path):
    parent = os.getpid()

    def die_once():
        if os.getpid() != parent and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    lineup = ["random", Idle("mortal", die_once), "planner"]
    serial, spread = (cg.evaluate("house", lineup, ["random"], 70, workers=n) for n in (1, 2))
    assert (tmp_path / "died").exists() and serial.to_dict() == spread.to_dict()


def test_an_interrupted_evaluation_keeps_its_finished_pairings(tmp_path, monkeypatch):
    options = {"episodes": 40, "save": tmp_path / "r.json"}
    lineup = [trouble_for("first"), trouble_for("second")]
    whole = cg.evaluate("house", lineup, episodes=40, save=tmp_path / "whole.json")
    monkeypatch.setenv("INTERRUPTED_POLICY", "second")
    with pytest.raises(KeyboardInterrupt):
        cg.evaluate("house", lineup, **options)
    assert [score.attacker for score in cg.load_results(options["save"]).scores] == ["first"]
    with pytest.raises(FileExistsError, match=r"resume=True.*--resume"):
        cg.evaluate("house", **options)
    with pytest.raises(ValueError, match="another seed"):
        cg.evaluate("house", seed=1, resume=True, **options)
    monkeypatch.delenv("INTERRUPTED_POLICY")
    moves = []
    lineup[0].trouble = lambda: moves.append(1)
    resumed = cg.evaluate("house", lineup, resume=True, **options)
    assert resumed.to_dict() == whole.to_dict()
    assert len(moves) == 5, "Only the first of its two jobs is played again, for five steps."


def test_format_2_opens_and_reproduces():
    stored = cg.load_results(DATA / "formats" / "results-2.json")
    again = cg.evaluate("paw", ["random", "held"], episodes=4, proved=True)
    for old, new in zip(stored.scores, again.scores, strict=True):
        not_yet_stored = {"time_to_consensus": None, "consensus_share": None}
        assert vars(old) == pytest.approx(vars(new) | not_yet_stored)
    assert stored.bounds == pytest.approx(again.bounds) and stored.fingerprints["attacker"]["held"]


def test_any_two_rows_compare_by_a_paired_interval(tmp_path):
    rows = [("planner", "potential"), ("potential", "potential")]
    results = cg.evaluate("abilene", ["potential", "planner"], episodes=48, save=tmp_path / "r.csv")
    found, (first, second) = results.compare(*rows), (results.costs[row] for row in rows)
    expected = stats.ttest_rel(first, second).confidence_interval()
    margin = found.difference_margin
    plain = margin / (1 + 8 / 48 - 8 / 256)  # Less the allowance for skew.
    assert (found.difference - plain, found.difference + plain) == pytest.approx(expected)
    behind, best = results.scores
    assert (behind.attacker_gap, behind.attacker_gap_margin) == (found.difference, margin)
    assert best.attacker_gap == 0 and best.defender_gap is None
    assert "behind best attacker" in str(results)
    saved = next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert float(saved["attacker_gap"]) == found.difference


def test_the_best_defender_is_the_one_of_least_cost(results):
    gap = results["myopic", "idle"].cost - results["myopic", "optimal"].cost
    assert results["myopic", "idle"].defender_gap == pytest.approx(gap) and gap > 0
    assert results["myopic", "optimal"].defender_gap == 0


def test_beside_a_negative_regret_stands_the_share_of_the_best_response():
    results = cg.evaluate("house", ["optimal", "potential"], episodes=32)
    best = cg.best_response("house", episodes=32).value
    for score in results.scores:
        assert score.attacker_response_share == pytest.approx(score.cost / best)
        assert score.attacker_response_share < 1
    assert results.scores[0].regret < 0 and "share of best response" in str(results)


@pytest.mark.parametrize("episodes", [16, 256])
def test_an_interval_that_a_few_starts_carry_is_marked(episodes):
    results = cg.evaluate("house", ["planner", "idle"], ["optimal"], episodes)
    planner, idle = results.scores
    assert "regret" in planner.rough and "covers less than 95%" in str(results)
    assert ("regret" in idle.rough) == (episodes < 30)


@pytest.mark.parametrize("scale", [1e90, 1e-90])
def test_intervals_scale_with_the_starts(scale, tmp_path):
    def score(factor):
        game = cg.scenario("house", x0=lambda rng: factor * rng.standard_normal(5))
        return cg.evaluate(game, ["idle"], episodes=8, save=tmp_path / f"{factor}.json").scores[0]

    plain, scaled = score(1.0), score(scale)
    assert scaled.cost_margin / scale**2 == pytest.approx(plain.cost_margin)
    assert scaled.regret_margin / scale**2 == pytest.approx(plain.regret_margin)
    assert scaled.ratio_margin == pytest.approx(plain.ratio_margin)


def test_a_regret_of_0_throughout_gets_no_mark():
    assert "0*" not in str(cg.evaluate("paw", ["optimal"], ["optimal"], episodes=64))


def test_several_of_each_role_give_a_cross_play_matrix(tmp_path):
    attackers, defenders = {"<b>": "idle", "paper": "potential"}, ["idle", "myopic", "potential"]
    results = cg.evaluate("paw", attackers, defenders, episodes=2, regret=False)
    x0 = cg.scenario("paw").starts(2)
    expected = [
        [np.mean([cg.play("paw", a, d, x).cost for x in x0]) for d in defenders]
        for a in attackers.values()
    ]
    assert results.matrix() == pytest.approx(np.array(expected))
    assert f"{expected[1][1]:.4f}" in str(results).partition("Cross-play")[2]
    cg.write_report(results, tmp_path / "report.html")
    table = (tmp_path / "report.html").read_text("utf-8").partition('id="cross-play"')[2]
    assert "<td>&lt;b&gt;</td>" in table and "against myopic" in table
    assert "Cross-play" not in str(cg.evaluate("paw", attackers, episodes=2))


def test_a_policy_that_is_given_a_built_in_name_is_renamed_with_a_warning():
    with pytest.warns(UserWarning, match=r"listed as 'potential \(2\)'"):
        results = cg.evaluate("paw", {"potential": "idle"}, episodes=2, regret=False)
    idle = cg.evaluate("paw", ["idle"], episodes=2, regret=False).scores[0]
    assert results["potential (2)", "potential"].cost == idle.cost
