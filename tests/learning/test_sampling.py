"""Trained agents that hold their moves or draw them, and self-play of both roles at once."""

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses import worst_case
from consensus_game_env.evaluation.best_responses.exploiter import selection
from consensus_game_env.learning import joint_ppo
from consensus_game_env.policies.builtin.baselines import Idle
from consensus_game_env.policies.registry import as_policy
from tests.support import DATA


@pytest.mark.parametrize("policy", ["graph", "mlp"])
def test_a_sampling_agent_holds_and_draws_by_its_odds(policy, tmp_path):
    game = cg.scenario("paw", budget=2, horizon=3.2)
    cg.train(game, tmp_path, policy=policy, steps=1, hold=2, sample=True)
    agent, cuts = as_policy(tmp_path), cg.play(game, tmp_path).cuts
    assert (cuts[::2] == cuts[1::2]).all()
    view = Position.start(game, game.starts(1).repeat(4000, axis=0)).view("attacker")
    drawn = agent.act(view, np.random.default_rng(0))
    (moves,), (chances,) = agent.odds(view.part(np.array([0])))
    shares = [(drawn == move).all(axis=1).mean() for move in moves]
    assert shares == pytest.approx(chances, abs=4 * (0.25 / 4000) ** 0.5) and chances.max() < 0.9
    assert cg.best_response(game, "defender", tmp_path).exact
    with pytest.raises(ValueError, match="has hold 2, not None"):
        cg.train(game, tmp_path, policy=policy, steps=1, sample=True, resume=True)


def test_training_together_lowers_exploitability_and_resumes(tmp_path, monkeypatch):
    options = {"method": "together", "rounds": 2, "steps": 12_000, "episodes": 4}
    whole = cg.self_play("house-contested", tmp_path / "whole", **options)
    first, _, last = (row["attacker"] + row["defender"] for row in whole)
    assert last < 0.7 * first

    def stop_in_round_2(pair, segment, *rest, learn=joint_ppo.Pair.learn):
        if segment:
            raise KeyboardInterrupt
        learn(pair, segment, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(joint_ppo.Pair, "learn", stop_in_round_2)
        cg.self_play("house-contested", tmp_path / "stopped", **options)
    assert cg.self_play("house-contested", tmp_path / "stopped", resume=True, **options) == whole


def test_contender_is_less_exploitable_than_pretrained():
    ours, theirs = (
        cg.exploitability("house-contested", p, p, episodes=8) for p in ("contender", "pretrained")
    )
    assert ours.exact and ours.total < 0.7 * theirs.total


def test_a_trained_exploiter_responds_only_if_it_beats_the_planner(monkeypatch):
    options = {"train_steps": 1, "episodes": 16, "seed": 1}  # No proved strategies ship for it.
    monkeypatch.setattr(worst_case, "_reference", lambda problem: None)  # Nor may `nash` respond.
    with monkeypatch.context() as patch:  # The real two are too close for either to be sure to win.
        patch.setattr("consensus_game_env.learning.training.trained_against", lambda *_: Idle())
        assert cg.best_response("abilene", **options).responder in ("planner", "detours")
    monkeypatch.setattr(f"{selection.__name__}.Planner", lambda *_: Idle())
    trained = cg.best_response("abilene", **options)
    assert trained.responder == "trained agent"
    assert trained.value > cg.evaluate("abilene", episodes=16, seed=1).scores[0].cost


def test_format_2_of_agents_opens():
    stored = cg.load_results(DATA / "formats" / "agent-2" / "results.json")
    again = cg.evaluate("paw", [DATA / "formats" / "agent-2"], episodes=8)
    assert again.scores[0].cost == pytest.approx(stored.scores[0].cost)


def test_the_reports_curve_is_as_measured(tmp_path, monkeypatch):
    from consensus_game_env.plots import charts

    drawn = []
    monkeypatch.setattr(charts, "learning_chart", lambda *arguments: drawn.append(arguments) or "")
    agent = cg.train("paw", tmp_path / "run", policy="mlp", steps=1)
    cg.write_report(cg.evaluate("paw", [agent, "idle"], episodes=8), tmp_path / "r.html")
    ((_, curve, levels, _),) = drawn
    assert list(curve.values()) == [row["ratio"] for row in agent.description["history"]]
    assert levels["potential"] == pytest.approx(1) and 0 < levels["idle"] < 1
    assert agent.validation_level(cg.scenario("paw"), agent) == pytest.approx(max(curve.values()))
