"""Learning curves: their figures, their files, resuming, and the command."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import consensus_game_env as cg
from consensus_game_env.cli import main
from tests.support import DATA, HOSTILE

GAME = cg.scenario("house-contested", horizon=0.8)
PAIRS = {1000: [("idle", "random"), ("random", "random")], 10: [("idle", "idle")] * 2}


def softmax_agent(game, sharpness):
    layout = cg.ObservationLayout(game)

    def probabilities(observations):
        weights = np.exp(sharpness * layout.unpack(observations)["difference"])
        weights = np.pad(weights / weights.sum(axis=1, keepdims=True), ((0, 0), (0, 1)))
        return weights[:, None].repeat(2, axis=1)

    return cg.AgentPolicy(probabilities, probabilities=True, pad_actions=True)


def test_a_small_games_curve_is_exact_on_the_same_initial_states():
    curve = cg.exploitability_curve(GAME, PAIRS, episodes=4)
    expected = [
        [cg.exploitability(GAME, *pair, episodes=4).share for pair in PAIRS[k]] for k in (10, 1000)
    ]
    assert curve.steps.tolist() == [10, 1000] and curve.shares == pytest.approx(np.array(expected))
    assert curve.exact and "exact" in str(curve) and not curve.margins.any()
    assert curve.share_of(curve.levels["random"]) == pytest.approx(expected[1][1])


def test_a_large_games_point_is_a_lower_estimate_that_agrees_with_the_exploiter():
    agent = softmax_agent("abilene-contested", 4)
    curve = cg.exploitability_curve("abilene-contested", {1: (agent, agent)})
    whole = cg.exploitability("abilene-contested", agent, agent, episodes=32, effort=0.1)
    scored = cg.benchmark(agent, agent, track="contested", games=["abilene-contested"])
    assert not curve.exact and "lower estimates" in str(curve)
    with pytest.warns(UserWarning, match="Incomplete"):
        assert curve.shares.item() == pytest.approx(scored.exploitability().value, abs=0.001)
    assert curve.shares.item() == pytest.approx(
        whole.share, abs=curve.margins.item() + whole.share_margin
    )


def test_it_resumes_keeps_what_is_unchanged_and_does_not_depend_on_workers(tmp_path, monkeypatch):
    def load(name):
        if name == "stop":
            raise KeyboardInterrupt
        return name, "random"

    options = {"load": load, "episodes": 2, "out": tmp_path, "name": HOSTILE[3]}
    with pytest.raises(KeyboardInterrupt):
        cg.exploitability_curve(GAME, {1: ["idle"], 2: ["myopic"], 3: ["stop"]}, **options)
    assert "Unfinished" in str(cg.load_curve(tmp_path))
    with pytest.raises(FileExistsError):
        cg.exploitability_curve(GAME, {1: ["idle"]}, **options)
    with pytest.raises(ValueError, match="would be lost"):
        cg.exploitability_curve(GAME, {1: ["idle"]}, resume=True, **options)
    checkpoints = {1: ["idle"], 2: ["potential"], 3: ["random"]}
    with pytest.warns(UserWarning, match=r"\(2, 0\) changed"):
        resumed = cg.exploitability_curve(GAME, checkpoints, resume=True, **options)
    spread = cg.exploitability_curve(GAME, checkpoints, load=load, episodes=2, workers=2)
    assert (resumed.shares == spread.shares).all()

    monkeypatch.setattr("consensus_game_env.evaluation.curve.measure.worst_case", None)
    again = cg.exploitability_curve(GAME, checkpoints, resume=True, **options)
    assert again.to_dict() == cg.load_curve(tmp_path).to_dict() == resumed.to_dict()
    rows = list(csv.DictReader((tmp_path / "curve.csv").read_text().splitlines()))
    assert [float(row["share"]) for row in rows] == resumed.shares[:, 0].tolist()
    assert rows[0]["name"] == "'=1+1" and Image.open(tmp_path / "curve.png").width > 500


def test_format_1_opens_and_a_damaged_file_is_refused(tmp_path):
    stored = DATA / "formats" / "curve-1.json"
    assert cg.load_curve(stored).shares == pytest.approx(
        cg.exploitability_curve(GAME, PAIRS, episodes=4).shares
    )
    data = json.loads(stored.read_text("utf-8"))
    data["points"][0]["defender"][0] *= 2
    (tmp_path / "curve.json").write_text(json.dumps(data))
    with pytest.raises(ValueError, match="is damaged"):
        cg.load_curve(tmp_path)


def test_the_command_takes_any_librarys_checkpoints_and_draws_ours_beside(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    for seed, names in enumerate((["idle", "potential"], ["idle", "myopic"])):
        (tmp_path / f"seed-{seed}").mkdir()
        for steps, name in zip((900, 2_000_000), names, strict=True):
            (tmp_path / f"seed-{seed}" / f"model_{steps}.txt").write_text(name)
    (tmp_path / "mine.py").write_text("def load(path): return (open(path).read(),) * 2")
    with pytest.raises(SystemExit) as stop:
        main(
            ["curve", "seed-*/model_{steps}.txt", "--load", "mine:load", "--standard", "--out", "c"]
        )
    curve = cg.load_curve("c")
    assert not stop.value.code and curve.steps.tolist() == [900, 2_000_000]
    assert curve.shares[0, 0] == curve.shares[0, 1] and curve.shares[1, 1] < curve.shares[1, 0]
    assert "2,000,000" in capsys.readouterr().out
    cg.save_curves(["c"], "both.svg", standard=True)
    assert all(
        f">{name}<" in (tmp_path / "both.svg").read_text() for name in ("idle", "NFSP", "random")
    )


@pytest.mark.parametrize(
    ("game", "checkpoints", "message"),
    [
        (GAME, [("idle", "idle")], "give a dict"),
        (GAME, {1: ["idle", "idle"]}, r"give \[\(attacker, defender\)"),
        (GAME, {1: PAIRS[10], 2: PAIRS[10][:1]}, "every seed at every point"),
        (GAME, {1.5: PAIRS[10]}, "number of steps is 1.5"),
        (cg.scenario("petersen", recovery=0.5), PAIRS, "fit_nash"),
    ],
)
def test_slips_are_named(game, checkpoints, message):
    with pytest.raises(ValueError, match=message):
        cg.exploitability_curve(game, checkpoints)


def test_a_policy_by_its_name_can_be_wrapped():
    class Wrapped:
        act, odds = cg.policy("nash").act, cg.policy("nash").odds

    assert cg.play("house-contested", Wrapped()).cost == cg.play("house-contested", "nash").cost


def test_a_curve_over_information_states_is_exact_and_one_run_has_no_margin():
    curve = cg.exploitability_curve("diamond-hidden", {1: [("random", "random")]})
    share = cg.exploitability("diamond-hidden", "random", "random").share
    assert curve.exact and curve.mean() == pytest.approx((share,) * 3)
    contested = cg.standard_curves("house-contested")[0].mean()
    assert 0 < contested.high - contested.value < 0.05


@pytest.mark.parametrize(
    "damage", [{"steps": [1000, 10]}, {"steps": [], "points": []}, {"runs": 10**9}], ids=str
)
def test_steps_and_runs_that_cannot_be_are_refused(damage, tmp_path):
    data = json.loads((DATA / "formats" / "curve-1.json").read_text("utf-8"))
    (tmp_path / "curve.json").write_text(json.dumps(data | damage))
    with pytest.raises(ValueError, match="is damaged"):
        cg.load_curve(tmp_path)


def test_a_curve_of_step_0_alone_is_drawn(tmp_path):
    cg.exploitability_curve(GAME, {0: ("idle", "idle")}, episodes=2, out=tmp_path)
    assert Image.open(tmp_path / "curve.png").width > 500


def test_copies_of_a_run_count_once():
    random, idle = ("random", "random"), ("idle", "idle")
    many, two = (
        cg.exploitability_curve("diamond-hidden", {1: [random] * copies + [idle]}).mean()
        for copies in (9, 1)
    )
    assert many == two
    assert "leaves out the variation" in str(cg.exploitability_curve(GAME, {1: [random] * 3}))


class Uniform:
    def act(self, view, rng):
        return rng.integers(view.game.network.n_edges, size=(len(view), 1))


def test_the_interval_of_an_agent_that_samples_in_a_hidden_game_covers():
    game = cg.scenario("diamond-hidden", horizon=2 * cg.scenario("diamond-hidden").dwell)
    exact, pair = cg.exploitability(game, "random", "random").share, {1: (Uniform(), Uniform())}
    means = [cg.exploitability_curve(game, pair, seed=seed).mean() for seed in range(30)]
    assert np.mean([each.low <= exact <= each.high for each in means]) >= 0.93
    assert max(each.high - each.low for each in means) < 0.1


@pytest.mark.parametrize("agent", ["potential", Uniform()], ids=["deterministic", "sampling"])
def test_the_interval_over_initial_states_covers(agent):
    """The truth is exact, on so many initial states that they stand for all."""
    stated = agent if isinstance(agent, str) else "random"
    truth = cg.exploitability(GAME, stated, stated, episodes=2048, seed=10**6).share
    whole = cg.exploitability_curve(GAME, {1: (agent, agent)}, episodes=512)
    point, rng = whole.points[1, 0], np.random.default_rng(0)

    def covers(rows):
        part = point._replace(attacker=point.attacker[rows], defender=point.defender[rows])
        _, low, high = replace(whole, values=whole.values[rows], points={(1, 0): part}).mean()
        return low <= truth <= high

    for episodes in (1, 2, 4, 32):
        assert np.mean(list(map(covers, rng.integers(512, size=(400, episodes))))) >= 0.93
