"""The standard algorithms' agents and results, which need no JAX."""

import json
import pickle
import shutil
import warnings

import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.algorithms import shipped
from consensus_game_env.algorithms.records import stored_seconds
from consensus_game_env.cli import main
from tests.support import DATA, IDS, ROLES, ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*Incomplete")

GAME, SAMPLE = "house-contested", DATA / "formats" / "self-play-agent-1"


def test_format_1_opens_and_plays_the_network_that_it_describes():
    env = gym.make(IDS["attacker"], game=GAME, observation="invariant")
    inputs, arrays = env.reset(seed=0)[0], np.load(SAMPLE / "weights.npz")
    for k in range(3):
        inputs = np.maximum(inputs, 0) if k else inputs
        inputs = inputs @ (arrays[f"{k}/w"] * arrays[f"{k}/scale"])[0] + arrays[f"{k}/b"][0]
    weights = np.exp(np.append(0, inputs[1:7]) + inputs[7:])
    view = env.unwrapped._match.position.view("attacker")
    assert cg.policy(SAMPLE).odds(view)[1][0] == pytest.approx(weights / weights.sum(), abs=1e-5)


def with_description(**changes):
    def damage(folder):
        file = folder / "agent.json"
        file.write_text(json.dumps(json.loads(file.read_text()) | changes))

    return damage


def with_weights(change):
    return lambda f: np.savez(f / "weights.npz", **change(dict(np.load(f / "weights.npz"))))


DAMAGE = {
    "truncated": lambda f: (f / "weights.npz").write_bytes((f / "weights.npz").read_bytes()[:500]),
    "not finite": with_weights(lambda arrays: arrays | {"0/b": np.nan * arrays["0/b"]}),
    "pickled": with_weights(lambda arrays: arrays | {"0/b": np.array([print], object)}),
    "other shapes": with_weights(lambda arrays: arrays | {"0/w": arrays["0/w"][:, 1:]}),
    "other options": with_description(observation="flat"),
    "other probabilities": with_description(probabilities=[0.5, 0.5]),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_agent_is_refused(damage, tmp_path):
    damage(folder := shutil.copytree(SAMPLE, tmp_path / "mine"))
    with pytest.raises(ValueError, match="mine is damaged"):
        cg.policy(folder)


def test_an_agent_refuses_another_role_or_game():
    with pytest.raises(ValueError, match="trained as the attacker"):
        cg.play(GAME, defender=SAMPLE)
    with pytest.raises(ValueError, match="other edges, budgets or rules"):
        cg.play("petersen", SAMPLE)
    with pytest.raises(ValueError, match=r"no agent for this game.*cg\.run_algorithm"):
        cg.play(cg.scenario(GAME, boost=3), "standard/ppo")


@pytest.mark.parametrize("game", cg.CONTESTED_SCENARIOS)
@pytest.mark.parametrize("name", ["standard/ppo", "standard/pair_critic"])
def test_a_shipped_agent_beats_random_in_both_roles(name, game):
    means = cg.evaluate(game, [name, "random"], [name, "random"], 32, regret=False).matrix()
    assert means[0, 1] > means[1, 1] > means[1, 0]


def test_a_shipped_agent_is_an_opponent_that_survives_pickling():
    env = gym.make(IDS["defender"], game=GAME, opponent="standard/ppo").unwrapped
    env.reset(seed=0)
    assert pickle.loads(pickle.dumps(env)).step([0])[1] == env.step([0])[1] < 0


def test_the_shipped_agents_are_small():
    assert 0 < sum(file.stat().st_size for file in shipped.FOLDER.rglob("*.*")) < 3e6


def last_pair(name, game, steps):
    return ROOT / "baselines" / "checkpoints" / game / str(steps) / name / "seed-0" / str(steps)


@pytest.mark.parametrize("game", cg.CONTESTED_SCENARIOS)
@pytest.mark.parametrize("name", ["ppo", "pair_critic"])
def test_a_shipped_agent_is_the_first_seed_of_the_longest_runs(name, game):
    for role in ROLES:
        kept, ours = last_pair(name, game, 10_000_000) / role, shipped.FOLDER / name / game / role
        assert (ours / "weights.npz").read_bytes() == (kept / "weights.npz").read_bytes()


@pytest.mark.parametrize("steps", [2_000_000, 10_000_000])
def test_every_stored_row_comes_out_again_from_its_kept_checkpoints(steps):
    for name, stored in cg.standard_results("contested", steps).items():
        runs = last_pair(name, GAME, steps)
        found = cg.benchmark(*(runs / role for role in ROLES), track="contested", games=[GAME])
        for role in ROLES:
            assert found.scores(role)[GAME][0] == pytest.approx(
                stored.scores(role)[GAME][0], abs=1e-4
            )
        assert stored.complete and len(stored.scores("attacker")[GAME]) == 3


def test_compare_takes_an_algorithms_name_beside_a_result_of_equal_steps(tmp_path, capsys):
    mine = cg.standard_results("contested", 2_000_000)["pair_critic"]
    (tmp_path / "benchmark.json").write_text(json.dumps(mine.to_dict() | {"name": "mine"}))
    with pytest.raises(SystemExit) as stop:
        main(["compare", "ppo", str(tmp_path)])
    assert not stop.value.code and "less those of PPO" in capsys.readouterr().out
    mine.steps = 123
    with pytest.raises(ValueError, match=r"123 steps.*2000000.*cg\.standard_results"):
        cg.compare_benchmarks(mine, "ppo")
    assert cg.compare_benchmarks(mine, cg.standard_results()["ppo"]).differences


def test_a_curve_is_drawn_only_beside_those_of_its_own_budget(tmp_path):
    def drawn(steps):
        curve = cg.exploitability_curve(GAME, {steps: ("idle", "idle")})
        cg.save_curves([curve], tmp_path / "curves.svg", standard=True)
        return (tmp_path / "curves.svg").read_text()

    assert ">PPO<" in drawn(2_000_000)
    with pytest.warns(UserWarning, match="budget of 5,000 steps"):
        assert ">PPO<" not in (picture := drawn(5000)) and "No standard curve" in picture
    assert {curve.steps[-1] for curve in cg.standard_curves(GAME, 10**7)} == {10**7}
    with pytest.raises(ValueError, match="give one of: 2000000"):
        cg.standard_curves(GAME, steps=5000)


@pytest.mark.filterwarnings("ignore:Of the standard curves")
@pytest.mark.parametrize(
    ("game", "steps", "least"),
    [
        (GAME, 2 * 10**6, 6),
        ("abilene-contested", 10**7, 7),
        ("petersen", 10**7, 6),
        ("ladder", 10**7, 3),
    ],
)
def test_without_steps_the_curves_have_the_budget_and_algorithms_of_release_040(game, steps, least):
    curves = cg.standard_curves(game)
    assert {curve.steps[-1] for curve in curves} == {steps} and len(curves) >= least


def test_curves_of_an_earlier_exploiter_are_named_and_marked(tmp_path):
    with pytest.warns(UserWarning, match="weaker exploiter: MMD; NashPG; NFSP; PSRO. To rank"):
        curves = cg.standard_curves("petersen", 10**7)
    with pytest.warns(UserWarning, match="measured differently"):
        cg.save_curves(curves, tmp_path / "mixed.svg")
    picture = (tmp_path / "mixed.svg").read_text("utf-8")
    assert ">† MMD<" in picture and ">PPO<" in picture and "earlier, weaker exploiter" in picture
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        cg.save_curves(cg.standard_curves("petersen", 2 * 10**6), tmp_path / "alike.svg")
    assert "†" not in (tmp_path / "alike.svg").read_text("utf-8")


def test_format_2_of_a_runs_record_opens(tmp_path):
    stored = json.loads(
        shutil.copy(DATA / "formats" / "run-2.json", tmp_path / "run.json").read_text()
    )
    record = {key: stored[key] for key in ("algorithm", "code", "settings", "game")}
    assert stored_seconds(tmp_path, record, resume=True) == stored["cpu_seconds"] > 0
    with pytest.raises(ValueError, match="another code"):
        stored_seconds(tmp_path, record | {"code": "edited"}, resume=True)
