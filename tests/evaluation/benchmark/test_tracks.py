"""A track is complete by itself, and is scored by the suite's own code."""

import json
from dataclasses import replace

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.cli import main
from consensus_game_env.evaluation.benchmark.suite import TRACKS, Suite
from tests.support import ROLES, ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*Incomplete")

HOUSE = {"track": "contested", "quick": True, "games": ["house-contested"]}
REFERENCES = {
    "classic": "certified",
    "contested": {"house-contested": "optimal", "default": "nash"},
    "limited": "planner",
    "transfer": "nash",
    "battery": "optimal",
    "hidden": "optimal",
}


@pytest.mark.parametrize("track", TRACKS)
def test_random_scores_0_and_the_reference_1(track):
    role = ROLES[TRACKS.index(track) % 2]
    for policy, expected in (("random", 0), (REFERENCES[track], 1)):
        results = cg.benchmark(**{role: policy}, track=track, quick=True)
        assert results.complete and results.track == track
        assert results.score(role).value == pytest.approx(expected, abs=0.02)


def test_the_tracks_of_v2_have_its_games_and_figures():
    whole = Suite("v2", quick=False).games
    assert [g for t in TRACKS[:3] for g in Suite("v2", False, t).games] == whole and len(
        whole
    ) == 14
    assert tuple(Suite("v2", False, "transfer").games) == cg.TRANSFER_SCENARIOS
    for track, game in (("contested", "house-contested"), ("limited", "abilene-noisy")):
        own, of_suite = (
            cg.benchmark("held", quick=True, games=[game], **o)
            for o in ({"track": track}, {"suite": "v2"})
        )
        assert own.scores("attacker") == of_suite.scores("attacker")


def test_a_track_with_a_game_left_out_is_incomplete():
    results = cg.benchmark("idle", "idle", **HOUSE)
    assert not results.complete and "not the track's score" in str(results)
    with pytest.warns(UserWarning, match="Incomplete"):
        results.exploitability()


def test_exploitability_pairs_the_runs_and_is_stored_with_the_steps(tmp_path):
    pairs = [("potential", "myopic"), ("random", "idle")]
    results = cg.benchmark(*zip(*pairs, strict=True), steps=12_000, out=tmp_path, **HOUSE)
    shares = [cg.exploitability("house-contested", *pair, episodes=8).share for pair in pairs]
    value, low, high = results.exploitability()
    assert value == pytest.approx(np.mean(shares)) and low < min(shares) and max(shares) < high
    loaded = cg.load_benchmark(tmp_path)
    assert loaded.exploitability() == results.exploitability() and loaded.steps == 12_000
    assert "12,000 steps" in str(loaded) and f"{value:.3f}" in (tmp_path / "report.html").read_text(
        "utf-8"
    )
    with pytest.raises(ValueError, match="an attacker and a defender"):
        replace(results, trials=results.trials[:1]).exploitability()


@pytest.mark.parametrize("episodes", [8, 32])
@pytest.mark.parametrize("game", ["house", "house-contested", "petersen"])
def test_the_interval_of_exploitability_covers(game, episodes):
    stored = cg.load_benchmark(ROOT / "baselines" / "results" / "benchmarks" / "myopic.json")
    trials, rng = [trial for trial in stored.trials if trial.game == game], np.random.default_rng(0)
    truth, covered = replace(stored, trials=trials).exploitability().value, []
    for rows in rng.integers(len(trials[0].costs), size=(500, episodes)):
        drawn = [replace(trial, costs=trial.costs[rows]) for trial in trials]
        values = {game: stored.game_values[game][rows]}
        _, low, high = replace(stored, trials=drawn, game_values=values).exploitability()
        covered.append(low <= truth <= high)
    assert np.mean(covered) >= 0.93


def test_one_agent_a_game(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for seed in range(2):
        cg.fit_nash(
            "house-contested", f"runs/house-contested/seed-{seed}", seed, states=32, rounds=1
        )
    folders = [f"runs/house-contested/seed-{seed}" for seed in range(2)]
    expected = cg.benchmark(folders, **HOUSE | {"games": "house-contested"}).scores("attacker")
    assert (
        cg.benchmark(lambda game: [cg.policy(f) for f in folders], **HOUSE).scores("attacker")
        == expected
    )
    (tmp_path / "mine.py").write_text(f"agents = {{'house-contested': {folders}}}")
    command = "benchmark --track contested --quick --games house-contested --steps 5 --json"
    for entrant in ("runs/{game}/seed-*", "mine:agents"):
        with pytest.raises(SystemExit):
            main([*command.split(), "--attacker", entrant])
        printed = json.loads(capsys.readouterr().out)
        assert printed["scores"]["attacker"] == expected and printed["steps"] == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"track": "contsted"}, "Did you mean 'contested'"),
        ({"track": "contested", "suite": "v1"}, "scored as in v2"),
        ({"track": "contested", "games": ["abilene"]}, "Unknown game"),
        ({"track": "contested", "steps": -1}, "steps is -1"),
        (
            {"track": "transfer", "attacker": {"frucht": "idle", "default": "held"}},
            "one agent on all",
        ),
        (
            {"track": "contested", "attacker": lambda observations: observations[:, 0]},
            "AgentPolicy",
        ),
    ],
)
def test_slips_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        cg.benchmark(**{"attacker": "idle"} | options)


def test_every_fixed_key_is_refused_on_the_hidden_track():
    for key in range(40):
        agent = cg.AgentPolicy(lambda o, k=key: np.random.default_rng(k).integers(6, size=len(o)))
        with pytest.raises(ValueError, match="fixed seed or key"):
            cg.benchmark(agent, track="hidden", games=["house-hidden"])


@pytest.mark.parametrize("weight", [1e308, 5e-324])
def test_a_mixture_of_idle_scores_as_idle_whatever_its_weights(weight):
    mixed, idle = (
        cg.benchmark(each, track="hidden", quick=True).score().value
        for each in (cg.Mixture(["idle", "idle"], [weight, weight]), "idle")
    )
    assert mixed == pytest.approx(idle)


def test_a_copy_of_a_run_adds_no_weight_to_it():
    runs = [cg.Mixture(["optimal"]) for _ in range(3)]
    many, two = (
        cg.benchmark([*runs[:count], "idle"], track="hidden", quick=True).score()
        for count in (3, 1)
    )
    assert many == two
