"""Each printed interval covers a known value at least 93% of the time, and holds its estimate."""

import re
from dataclasses import replace

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.evaluation.benchmark.scoring import estimate, mean_of_tracks
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.evaluation.results.scores import compared
from consensus_game_env.evaluation.results.statistics import margin, paired_ratio, stratified_margin
from tests.support import ROOT

LEAST = 0.93


@pytest.fixture(scope="module")
def population():
    """J on `paw` is as skewed as any scenario's."""
    results = cg.evaluate("paw", ["held", "random"], episodes=4096, regret=False)
    return [results.costs[name, "potential"] for name in ("held", "random", "potential")]


@pytest.mark.parametrize("episodes", [2, 4, 8, 16, 32, 64, 256])
def test_the_means_and_ratios_of_evaluate(population, episodes):
    held, random, potential = population
    samples = np.random.default_rng(0).integers(len(held), size=(3000, episodes))
    assert np.mean([abs(held[s].mean() - held.mean()) <= margin(held[s]) for s in samples]) >= LEAST
    gaps, truth = (compared(random[s], potential[s]) for s in samples), (random - potential).mean()
    printed = [
        abs(gap.difference - truth) <= gap.difference_margin for gap in gaps if not gap.rough
    ]
    # An interval is withheld where a few episodes dominate, which is always so below 30.
    assert not printed if episodes < 30 else episodes < 256 or len(printed) > 300
    assert printed.count(False) <= (1 - LEAST) * len(samples)
    assert episodes < 256 or np.mean(printed) >= LEAST
    for costs in (held, random):
        ratios = np.array([paired_ratio(costs[s], potential[s]) for s in samples])
        assert np.mean(abs(ratios[:, 0] - costs.mean() / potential.mean()) <= ratios[:, 1]) >= LEAST


def test_a_mean_that_a_few_episodes_dominate_is_printed_without_an_interval():
    results = cg.evaluate("paw", ["held", "optimal"], episodes=8)
    assert "regret" in results.scores[0].rough
    assert re.search(r"\d\*", str(results)) and not re.search(r"± \S+\*", str(results))


def stored_tasks(name, role):
    path = ROOT / "baselines" / "results" / "benchmarks" / f"{name}.json"
    return {task.game: task for task in cg.load_benchmark(path).tasks(role)}


def coverage(tasks, counts, trials):
    """The stored initial states are the population, so its score is known."""
    rng, truth, covered = np.random.default_rng(0), estimate(tasks, mean_of_tracks).value, 0
    for _ in range(trials):
        rows = [
            rng.integers(len(task.anchors), size=n) for task, n in zip(tasks, counts, strict=True)
        ]
        drawn = [
            replace(t, costs=t.costs[:, r], anchors=t.anchors[r])
            for t, r in zip(tasks, rows, strict=True)
        ]
        _, low, high = estimate(drawn, mean_of_tracks).with_interval()
        covered += low <= truth <= high
    return covered / trials


SIZES = sorted(
    {
        (game, form.episodes(game))
        for form in (Suite("v2", False), Suite("v2", True))
        for game in form.games
    }
)


@pytest.mark.parametrize(("game", "episodes"), SIZES)
def test_a_games_score_at_each_size_that_is_offered(game, episodes):
    """`held` attacks as the reference does from all but a few initial states."""
    tasks = stored_tasks("held", "attacker")[game], stored_tasks("potential", "defender")[game]
    assert np.mean([coverage([task], [episodes], 400) for task in tasks]) >= LEAST


@pytest.mark.parametrize("name", ["potential", "held"])
def test_the_quick_headline(name):
    quick, tasks = Suite("v2", quick=True), stored_tasks(name, "attacker")
    games = [game for game in quick.games if quick.entry(game).track != "limited"]
    assert coverage([tasks[g] for g in games], list(map(quick.episodes, games)), 500) >= LEAST


def printed_interval(result):
    return [
        float(each) for each in re.search(r"95% interval (\S+) to ([^\s)]+)", str(result)).groups()
    ]


def test_the_floor_of_a_ratios_margin_is_the_one_that_the_docs_state():
    for episodes, floor in ((16, 4 / 16 - 4 / 256), (256, 0)):
        twins = cg.evaluate("house", [cg.Mixture(["potential"])], episodes=episodes, regret=False)
        assert twins.scores[0].ratio_margin == pytest.approx(floor, abs=1e-12)


def test_an_estimate_has_its_own_interval_and_the_bound_stands_apart():
    gaps = cg.exploitability("abilene-contested", "random", "random", episodes=4, effort=0.1)
    low, high = printed_interval(gaps)
    assert (low, high) == pytest.approx((gaps.total - gaps.margin, gaps.total + gaps.margin), 1e-3)
    assert gaps.upper_bound > 5 * high and "Proved upper bound" in str(gaps)
    assert gaps.interval[0] <= gaps.total <= gaps.interval[1]


@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_for_the_reference_pair_is_never_below_0(seed):
    """The reference policy is always tried, so each best response is at least as good as it."""
    gaps = cg.exploitability("petersen", "nash", "nash", episodes=2, seed=seed, effort=0.1)
    assert gaps.total >= 0
    for low, high in (printed_interval(gaps), gaps.interval):
        assert low <= gaps.total <= high
    assert gaps.attacker_interval[0] <= gaps.attacker and gaps.defender_interval[0] <= gaps.defender


def test_shares_rank_pairs_as_their_sums_do():
    pairs = [("potential", "potential"), ("idle", "myopic"), ("myopic", "idle")]
    found = [cg.exploitability("house-contested", *pair, episodes=4) for pair in pairs]
    value = np.mean(
        [cg.solve("house-contested", x).value for x in cg.scenario("house-contested").starts(4)]
    )
    assert [each.share for each in found] == pytest.approx([each.total / value for each in found])
    large = [
        cg.exploitability("abilene-contested", *pair, episodes=2, effort=0.1) for pair in pairs[:2]
    ]
    assert large[0].value == large[1].value and large[0].reference != large[1].reference


def test_without_a_value_there_is_no_share():
    gaps = cg.exploitability(cg.scenario("abilene", recovery=0.5, horizon=1.0), effort=0.05)
    assert gaps.share is None and "fit_nash" in str(gaps)


def test_a_result_names_the_policies_that_were_left_to_default():
    assert "Attacker: idle; defender: potential" in str(cg.exploitability("paw", "idle"))
    assert "against potential" in str(cg.best_response("paw"))


@pytest.mark.parametrize("extra", [0, 4])
def test_the_margin_of_repeated_plays_covers_when_a_few_states_hold_the_variance(extra):
    rng, spreads = np.random.default_rng(0), 0.7 ** np.arange(32)
    covered = 0
    for _ in range(2000):
        samples = rng.normal(0, spreads, (2 + extra, 32))
        samples[2:, 7:] = np.nan
        covered += abs(np.nanmean(samples, axis=0).mean()) <= stratified_margin(samples)
    assert 0.93 <= covered / 2000 < 0.995
