"""The suite stays as it is, a result says what measured it, and a damaged one is refused."""

import json
import shutil
from dataclasses import replace

import pytest

import consensus_game_env as cg
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.evaluation.benchmark.trials import instruments
from consensus_game_env.policies.builtin.nash import shipped_values
from tests.support import DATA, ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*Incomplete")

BOARD, FULL = ROOT / "baselines" / "results" / "benchmarks", Suite("v2", quick=False)
FEW = {"suite": "v2", "quick": True, "games": ["abilene", "house-contested"]}
PINNED = [
    (game, *each)
    for game in FULL.games
    for each in (("potential", "attacker"), ("myopic", "defender"))
]


@pytest.mark.parametrize(("game", "policy", "role"), [*PINNED, ("petersen", "mixed", "attacker")])
def test_the_leaderboards_scores_come_out_again(game, policy, role):
    """After a wanted change, raise the exploiter's version. Then remake anchors and leaderboard."""
    stored = cg.load_benchmark(BOARD / f"{policy}.json")
    found = cg.benchmark(**{role: policy}, suite="v2", games=[game])
    # In single precision, fitted values can break a near tie otherwise on another processor.
    tolerance = 0.01 if FULL.entry(game).reference == "nash" else 1e-6
    assert found.scores(role)[game] == pytest.approx(stored.scores(role)[game], abs=tolerance)
    assert stored.measured_by == instruments(FULL.games)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("potential")
    cg.benchmark("potential", "potential", out=folder, **FEW)
    return folder


def test_other_values_have_another_digest():
    values = shipped_values(cg.scenario("petersen"))
    zeroed = tuple(network._replace(output=0 * network.output) for network in values.networks)
    assert replace(values, networks=zeroed).digest() != values.digest()


def test_a_comparison_says_when_two_were_measured_differently(folder):
    now, earlier = (
        cg.load_benchmark(folder),
        cg.load_benchmark(DATA / "formats" / "benchmark-2.json"),
    )
    assert "exploiter 3" in str(now) and now.measured_by["values"]["house-contested"] in str(now)
    assert "measured differently" not in str(cg.compare_benchmarks(now, now))
    with pytest.warns(UserWarning, match="exploiter 1"):
        assert "measured differently" in str(cg.compare_benchmarks(now, earlier))


def test_format_3_opens(folder):
    stored = cg.load_benchmark(DATA / "formats" / "benchmark-3.json")
    assert stored.score() == pytest.approx(cg.load_benchmark(folder).score(), rel=1e-6)


def with_first_cost(value):
    return lambda data: data["trials"][0]["costs"].__setitem__(0, value)


def doubled(data):
    for trial in data["trials"]:
        trial["costs"] = [2 * cost for cost in trial["costs"]]


DAMAGE = {
    "null": with_first_cost(None),
    "negative": with_first_cost(-1000),
    "doubled": doubled,
    "relabelled": lambda data: data.update(suite="v2"),
    "relabelled as all of the quick form": lambda data: data.update(suite="v2, quick"),
    "cut short": lambda data: data["trials"][0]["costs"].pop(),
    "a trial twice": lambda data: data["trials"].append(data["trials"][0]),
    "an anchor of null": lambda data: data["yardsticks"]["abilene"][0].__setitem__(0, None),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_benchmark_is_refused_and_nothing_is_deleted(folder, tmp_path, damage):
    shutil.copytree(folder, copy := tmp_path / "copy")
    data = json.loads((copy / "benchmark.json").read_text("utf-8"))
    damage(data)
    (copy / "benchmark.json").write_text(json.dumps(data), "utf-8")
    before = {file: file.read_bytes() for file in copy.rglob("*.*")}
    with pytest.raises(ValueError, match="is damaged"):
        cg.benchmark("potential", "potential", out=copy, resume=True, **FEW)
    assert {file: file.read_bytes() for file in copy.rglob("*.*")} == before


@pytest.mark.parametrize("cost", [None, -1000, 1000])
def test_so_are_damaged_results_of_evaluate(tmp_path, cost):
    data = json.loads((DATA / "formats" / "results-2.json").read_text("utf-8"))
    next(row for row in data["costs"] if row[:2] == ["held", "potential"])[2][0] = cost
    (tmp_path / "results.json").write_text(json.dumps(data), "utf-8")
    with pytest.raises(ValueError, match="is damaged"):
        cg.load_results(tmp_path / "results.json")


def test_bad_arguments_are_named(folder):
    with pytest.raises(ValueError, match="give 'attacker' or 'defender'"):
        cg.load_benchmark(folder).scores(None)
    with pytest.raises(ValueError, match="Argument 1 is of type Results"):
        cg.compare_benchmarks(cg.evaluate("paw", episodes=2), folder)
    with pytest.raises(ValueError, match="games is -1"):
        cg.benchmark("idle", suite="v2", games=-1)


def test_a_name_stays_text_in_a_warning(folder):
    with pytest.warns(UserWarning, match="Incomplete") as caught:
        replace(cg.load_benchmark(folder), name="\x1b[31mred").score()
    assert "\x1b" not in str(caught[0].message)


def test_marl_eval_gets_a_folder_of_its_own_and_distinct_names(tmp_path):
    options = FEW | {"games": ["house-contested"]}
    cg.benchmark("idle", name="a, b", out=tmp_path / "named", **options)
    (file,) = (tmp_path / "named" / "marl-eval").iterdir()
    (tasks,) = json.loads(file.read_text("utf-8")).values()
    assert list(tasks["house-contested-attacker"]) == ["a; b"]
    with pytest.warns(UserWarning, match="default name"):
        cg.benchmark(cg.AgentPolicy(lambda b: [0] * len(b)), out=tmp_path / "unnamed", **options)
