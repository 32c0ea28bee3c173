import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation import fit_nash as fitting
from consensus_game_env.evaluation.best_responses.estimates import Estimator
from consensus_game_env.solvers.approximate.value_network import ValueNetwork
from consensus_game_env.solvers.exact.backward_induction import solver_for
from tests.support import DATA, ORDERS, python, random_game

SMALL = cg.scenario("paw", order="simultaneous", boost=8, horizon=2.4)


def test_nash_is_nearly_unexploitable_on_house():
    gaps = cg.exploitability("house-contested", "nash", "nash", episodes=16, seed=7)
    assert gaps.exact and gaps.total < 0.005 * gaps.reference


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    "fields",
    [{"discount": 1.5}, {"weighting": lambda t: 1 + 9 * t}, {"defender_budget": 2}],
    ids=["discount", "weighting", "budgets"],
)
def test_a_fit_is_near_the_exact_equilibrium(order, fields):
    game = random_game(1, 4, 5, boost=4, order=order, x0=None, **fields)
    nash = cg.fit_nash(game, states=1000)
    gaps = cg.exploitability(game, nash, nash, episodes=8)
    assert gaps.exact and gaps.game_value and gaps.total < 0.015 * gaps.reference
    start = Position.start(game, game.starts(8))
    assert nash.values_for(game)(start).mean() == pytest.approx(gaps.reference, rel=0.05)


@pytest.mark.parametrize("fields", [{"budget": 0}, {"boost": 0}, {"x0": [1, 1, 1, 1]}])
def test_degenerate_games_are_fitted_too(fields):
    nash = cg.fit_nash(game := SMALL.replace(**fields), states=500)
    gaps = cg.exploitability(game, nash, nash, episodes=4)
    assert gaps.total <= 0.02 * gaps.reference


def test_the_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    shapes = [each.shape for each in ValueNetwork.zero(4, 2).widened(3, rng)]
    network = ValueNetwork(*(rng.standard_normal(shape) for shape in shapes))
    units, features, targets = (rng.standard_normal(shape) for shape in ((4, 9), (2, 9), 9))
    for weights, slope in zip(network, network.gradient(units, features, targets), strict=True):
        for index in np.ndindex(weights.shape):
            losses = []
            for change in (1e-6, -2e-6):
                weights[index] += change
                losses.append(np.mean((network(units, features) - targets) ** 2) / 2)
            weights[index] += 1e-6
            assert slope[index] == pytest.approx((losses[0] - losses[1]) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("name", cg.CONTESTED_SCENARIOS + cg.TRANSFER_SCENARIOS)
def test_the_shipped_values_predict_the_cost_of_play_under_them(name):
    """Values of another game, or unfitted ones, are off by tens of per cent."""
    game, nash = cg.scenario(name), cg.policy("nash")
    values, x0 = nash.values_for(game), game.starts(4, seed=9)
    estimator = Estimator(game, 0, False, values, plays=1)
    played = estimator.sample(dict.fromkeys(("attacker", "defender"), nash), x0, 0)
    assert values(Position.start(game, x0)).sum() == pytest.approx(played.sum(), rel=0.1)


@pytest.mark.parametrize("steps_done", [1, 3, 5])
def test_an_interrupted_fit_resumes_to_the_same_values(steps_done, tmp_path, monkeypatch):
    targets, calls = fitting.minimax_targets, []

    def counted(*arguments):
        calls.append(None)
        if len(calls) == steps_done + 1:
            raise KeyboardInterrupt
        return targets(*arguments)

    whole = cg.fit_nash(SMALL, states=64)
    monkeypatch.setattr(fitting, "minimax_targets", counted)
    with pytest.raises(KeyboardInterrupt) as caught:
        cg.fit_nash(SMALL, tmp_path, states=64)
    assert caught.value.policy.fit.steps_fitted == steps_done
    with pytest.warns(UserWarning, match="unfinished"):
        cg.play(SMALL, tmp_path)
    resumed, start = cg.fit_nash(SMALL, tmp_path, states=64), Position.start(SMALL, SMALL.starts(9))
    assert len(calls) == 2 * SMALL.steps + 1
    assert np.array_equal(resumed.fit.values(start), whole.fit.values(start))


def test_values_serve_only_their_own_game(tmp_path):
    with pytest.raises(ValueError, match="does not handle noise"):
        cg.fit_nash("abilene-noisy")
    nash = cg.fit_nash(SMALL.replace(weighting=lambda t: 1 + t), tmp_path, states=8)
    with pytest.raises(ValueError, match="differs in its weighting"):
        cg.play(SMALL.replace(weighting=lambda t: 2 + t), pickle.loads(pickle.dumps(nash)))
    with pytest.raises(ValueError, match="another boost"):
        cg.fit_nash(SMALL.replace(boost=2), tmp_path, states=8)
    with pytest.raises(ValueError, match="has states 8, not 9"):
        cg.fit_nash(SMALL.replace(weighting=lambda t: 1 + t), tmp_path, states=9)


def test_format_1_opens():
    gaps = cg.exploitability(SMALL, *[DATA / "formats" / "values-1"] * 2, episodes=8)
    assert gaps.total < 0.02 * gaps.reference


def test_a_damaged_or_pickled_file_is_refused(tmp_path):
    data = (DATA / "formats" / "values-1" / "values.npz").read_bytes()
    for damaged in (b"", data[:500], pickle.dumps(print)):
        (tmp_path / "values.npz").write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            cg.play(SMALL, tmp_path)
    np.savez(tmp_path / "values.npz", header=np.array([print], object))
    with pytest.raises(ValueError, match="damaged"):
        cg.play(SMALL, tmp_path)


def test_the_command_fits_and_the_exploiter_plays_without_pytorch(tmp_path):
    program = """
import sys; sys.modules["torch"] = None
import consensus_game_env as cg
from consensus_game_env.cli import main
assert cg.best_response("abilene-contested", "attacker", "mixed").responder == "fitted values"
main("train --nash --game paw --json".split())
"""
    out = json.loads(python("-c", program, cwd=tmp_path).stdout)["out"]
    fitted, paper = cg.evaluate("paw", [tmp_path / out, "potential"], episodes=32).scores
    assert fitted.cost > 1.2 * paper.cost


def test_values_with_the_charges_as_inputs_come_close_to_the_equilibrium(tmp_path):
    batteries = {"attacker_battery": (1, 0.5), "defender_battery": (1, 0.5), "recovery": 1.0}
    game = cg.scenario("paw", order="simultaneous", horizon=2.4, **batteries)
    cg.fit_nash(game, tmp_path / "fit", states=800)
    for folder in (tmp_path / "fit", DATA / "formats" / "values-2"):
        gaps = cg.exploitability(game, folder, folder, episodes=8)
        assert gaps.exact and gaps.share < 0.02
    values = cg.policy(tmp_path / "fit").values_for(game)
    position = Position.start(game, game.starts(64))
    position = position.advance(position.last_cuts, position.last_boosts)[0]
    poor, rich = (
        replace(position, charges={"attacker": np.full(64, own), "defender": np.full(64, 4 - own)})
        for own in (1, 3)
    )
    exact = solver_for(game).values
    ratios = [value(rich).sum() / value(poor).sum() for value in (values, exact)]
    assert abs(ratios[0] - ratios[1]) < 0.5 * (ratios[1] - 1)  # Ignoring charges would give 1.
