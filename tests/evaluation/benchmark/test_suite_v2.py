"""Suite v2's score ranks agents, and bookkeeping cannot move it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.cli import main
from consensus_game_env.evaluation.benchmark.anchors import load_anchors
from consensus_game_env.evaluation.benchmark.results import Trial
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.policies.registry import as_policy
from tests.support import DATA, ROLES, SIGN

pytestmark = pytest.mark.filterwarnings("ignore:.*Incomplete")

FEW = {"suite": "v2", "quick": True, "games": ["abilene", "house-contested"]}
FULL = Suite("v2", quick=False)
ANCHORS = load_anchors(FULL)
HEADLINE = [game for game in FULL.games if FULL.entry(game).track != "limited"]


def scoring(quality, runs=1, role="attacker"):
    """The results of an agent whose runs score `quality(game, run)`."""
    trials, side = [], int(role == "attacker")
    for game, anchors in ANCHORS.items():
        reference, random = anchors[:, side], anchors[:, 2 + side]
        for run in range(runs):
            costs = random + quality(game, run) * (reference - random)
            trials.append(Trial(game, role, run, costs, "exploiter", None))
    return cg.BenchmarkResults("agent", "v2", ANCHORS, trials)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("potential")
    cg.benchmark("potential", "potential", out=folder, **FEW)
    return folder


@pytest.mark.parametrize("role", ROLES)
def test_random_scores_0_the_reference_1_and_idle_less(role):
    reference = {"abilene": "certified", "house-contested": "optimal"}
    for policy, expected in (("random", 0), (reference, 1)):
        found = cg.benchmark(**{role: policy}, **FEW).scores(role)
        assert np.ravel(list(found.values())) == pytest.approx([expected] * 2, abs=1e-6)
    assert max(cg.benchmark(**{role: "idle"}, **FEW).scores(role).values()) < [0]


def test_a_small_games_score_follows_from_exact_best_responses(folder):
    def worst_case(policy):
        return cg.best_response("house-contested", "attacker", policy, episodes=8).value

    own, random, best = map(worst_case, ("potential", "random", "optimal"))
    found = cg.load_benchmark(folder).scores("defender")["house-contested"]
    assert found == pytest.approx([(own - random) / (best - random)])


def test_the_headline_is_the_mean_of_the_two_groups_means():
    results = scoring(lambda game, run: 1.0 * (game == "house") + 0.5 * (game == "ladder"))
    assert results.complete and results.score().value == pytest.approx((1 / 7 + 0.5 / 5) / 2)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("worse", FULL.games)
def test_playing_worse_in_any_game_of_the_headline_lowers_it(worse, role):
    rng = np.random.default_rng(0)
    quality = dict(zip(FULL.games, rng.uniform(-1, 1, len(FULL.games)), strict=True))
    before = scoring(lambda game, run: quality[game], role=role).score().value
    after = scoring(lambda game, run: quality[game] - 0.1 * (game == worse), role=role).score()
    assert after.value < before - 1e-3 if worse in HEADLINE else after.value == before


@pytest.mark.parametrize("seed", range(5))
def test_neither_the_order_of_trials_nor_copies_of_a_run_matter(seed):
    rng = np.random.default_rng(seed)
    results = scoring(lambda game, run: rng.random())
    copied = rng.choice(FULL.games, 3)
    copies = [replace(t, run=k) for t in results.trials if t.game in copied for k in range(1, 5)]
    shuffled = replace(results, trials=list(rng.permutation(results.trials + copies)))
    assert shuffled.score() == pytest.approx(results.score(), abs=1e-12)
    assert "leaves out the variation between training seeds" in " ".join(str(shuffled).split())


def test_nor_do_the_listing_the_workers_or_an_interruption(folder, tmp_path):
    class Stopping:
        stops = True

        def act(self, view, rng):
            if self.stops and view.game.name == "house-contested":
                raise KeyboardInterrupt
            return view.gaps.argsort(axis=1)[:, -view.budget :]

    listed = {"default": "potential", "abilene": ["potential"] * 5}
    again = cg.benchmark(listed, **FEW | {"games": FEW["games"][::-1]}, workers=2)
    assert again.score() == cg.load_benchmark(folder).score("attacker")

    agent = Stopping()
    with pytest.raises(KeyboardInterrupt):
        cg.benchmark(agent, out=tmp_path, **FEW)
    assert "unfinished" in str(cg.load_benchmark(tmp_path))
    agent.stops = False
    resumed = cg.benchmark(agent, out=tmp_path, resume=True, **FEW)
    assert resumed.finished and resumed.score() == cg.benchmark(agent, **FEW).score()


def test_unequal_numbers_of_runs_are_refused():
    runs = {"abilene": ["idle", "random", "held"], "default": ["idle", "random"]}
    with pytest.raises(ValueError, match="numbers of distinct runs differ"):
        cg.benchmark(runs, **FEW)


@pytest.mark.parametrize("runs", [3, 5])
def test_the_interval_covers_the_mean_of_a_population(runs):
    """A good seed is good in every game, which is what resampling game by game misses."""
    rng, games = np.random.default_rng(0), ["house-contested", "pioro40", "geant"]
    population = rng.uniform(0.2, 0.9, (20, 1)) + rng.normal(0, 0.05, (20, len(games)))
    truth, covered = population.mean(axis=0) @ [0.25, 0.25, 0.5], 0
    for _ in range(200):
        drawn = dict(zip(games, population[rng.integers(20, size=runs)].T, strict=True))
        results = scoring(lambda game, run, drawn=drawn: drawn.get(game, [0] * runs)[run], runs)
        results.trials = [trial for trial in results.trials if trial.game in games]
        _, low, high = results.score()
        covered += low <= truth <= high
    assert covered >= 180


def test_an_incomplete_benchmark_says_so_everywhere(folder):
    results = cg.load_benchmark(folder)
    with pytest.warns(UserWarning, match="not the suite's score"):
        results.score()
    stored = json.loads((folder / "benchmark.json").read_text("utf-8"))
    assert not results.complete and not stored["complete"] and "score" not in stored
    assert "Incomplete" in str(results) and "Incomplete" in results._repr_html_()
    assert "Incomplete" in (folder / "report.html").read_text("utf-8")
    assert "-partial" in (folder / "marl-eval.json").read_text("utf-8")


def test_an_attacker_that_only_performs_against_a_real_defender_is_caught():
    class Showy:
        """Splits the network, unless the defender has passed."""

        def act(self, view, rng):
            m = view.game.network.n_edges
            moves = as_policy("held").act(view, rng)
            return np.where((view.last_boosts == m) & (view.step > 0), m, moves)

    results = cg.benchmark(Showy(), **FEW | {"games": ["abilene"]})
    assert results.scores("attacker")["abilene"][0] < 0.3


@pytest.mark.parametrize("role", ROLES)
def test_planner_scores_1_where_it_is_the_reference(role):
    results = cg.benchmark(**{role: "planner"}, **FEW | {"games": ["abilene-noisy"]})
    assert results.scores(role)["abilene-noisy"] == pytest.approx([1])


def test_the_anchors_lie_the_right_way_round():
    for game in HEADLINE:
        for side, role in enumerate(("defender", "attacker")):
            assert SIGN[role] * (ANCHORS[game][:, side] - ANCHORS[game][:, 2 + side]).mean() > 0


def test_a_comparison_is_paired():
    first = scoring(lambda game, run: 0.5)
    second = scoring(lambda game, run: 0.5 + 0.14 * (game == "geant"))
    for each in cg.compare_benchmarks(first, second).differences:
        expected = {"geant": 0.14, None: 0.01}.get(each.game, 0)
        # Only the allowance for unseen initial states is left.
        count = FULL.episodes(each.game or "pioro40")
        assert each.score.value == pytest.approx(expected, abs=1e-9)
        assert each.score.high - expected <= 2**0.5 * 0.75 / count + 1e-9


def test_the_command_compares_and_refuses_another_suite(folder, tmp_path, capsys):
    cg.benchmark("myopic", out=tmp_path / "myopic", **FEW)
    report = tmp_path / "compared.html"
    for other, code in ((tmp_path / "myopic", 0), (DATA / "formats" / "benchmark-1.json", 1)):
        with pytest.raises(SystemExit) as stop:
            main(["compare", str(folder), str(other), "--report", str(report)])
        assert (stop.value.code or 0) == code
    out, err = capsys.readouterr()
    assert "house-contested" in out and "Different suites" in err
    assert "<img" in report.read_text("utf-8") or "<svg" in report.read_text("utf-8")


def test_format_2_opens_with_its_score_which_a_stronger_exploiter_only_lowers(folder):
    stored = cg.load_benchmark(DATA / "formats" / "benchmark-2.json")
    assert stored.score().value == pytest.approx(0.56798989)  # As release 0.3.0 read it.
    assert cg.load_benchmark(folder).score().value <= stored.score().value
