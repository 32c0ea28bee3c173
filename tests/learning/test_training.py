import json
import shutil
import signal
import subprocess
import sys
import time
from contextlib import nullcontext

import pytest
import safetensors.torch

import consensus_game_env as cg
from tests.support import DATA, ROOT, SIGN

QUICK = {"steps": 2560, "policy": "mlp"}


def weights(folder):
    return (folder / "weights.safetensors").read_bytes()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    cg.train("paw", folder := tmp_path_factory.mktemp("runs") / "mine", **QUICK)
    return folder


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "mine")


@pytest.mark.parametrize(
    ("role", "order", "bar"),
    [("attacker", "attacker_first", 1.25), ("defender", "defender_first", 1.0)],
)
def test_a_small_run_learns_to_beat_potential(role, order, bar, tmp_path):
    game = cg.scenario("abilene", order=order)
    history = cg.train(game, tmp_path, role=role, steps=25_600).description["history"]
    ratio = cg.evaluate(game, **{f"{role}s": [tmp_path]}).scores[0].ratio
    assert SIGN[role] * ratio > SIGN[role] * bar > SIGN[role] * history[0]["ratio"]
    assert list(tmp_path.glob("tensorboard/events.*"))


def test_an_mlp_learns(tmp_path):
    agent = cg.train("paw", tmp_path, policy="mlp", steps=25_600)
    learned, random = cg.evaluate("paw", [agent, "random"]).scores
    assert learned.cost > 2 * random.cost


def test_imitation_on_many_networks_learns_and_is_named_apart(tmp_path):
    games, opponent = cg.training_games(4, most_nodes=12), cg.Mixture(["potential", "random"])
    cg.train(games, tmp_path / "a", opponent=opponent, imitate=2560, steps=2560)
    cg.train("paw", tmp_path / "b", start_from=tmp_path / "a", steps=1)
    first, second = cg.evaluate("abilene", [tmp_path / "a", tmp_path / "b"], episodes=64).scores
    assert (first.attacker, second.attacker) == ("a (warm start)", "b (warm start)")
    assert first.ratio > 1.2


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_to_the_same_agent(stop, tmp_path):
    settings = {"steps": 12_800, "checkpoint_every": 2560, "seed": 4}
    stopped, whole = tmp_path / "stopped", tmp_path / "whole"
    program = "import signal; signal.signal(2, signal.default_int_handler)\n"
    program += f"import consensus_game_env as cg; cg.train('paw', {str(stopped)!r}, **{settings})"

    def checkpoints():
        path = stopped / "agent.json"
        return len(json.loads(path.read_text())["history"]) if path.exists() else 0

    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL) as process:
        while checkpoints() < 2 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
    assert 2 <= checkpoints() < 6
    resumed = cg.train("paw", stopped, resume=True, **settings)
    assert resumed.description == cg.train("paw", whole, **settings).description
    assert weights(stopped) == weights(whole)


def test_no_run_overwrites_another_unasked(run):
    before = weights(run)
    (run / "notes.txt").write_text("mine")
    with pytest.raises(
        FileExistsError, match=r"resume=True.*--resume.*overwrite=True.*--overwrite"
    ):
        cg.train("paw", run, **QUICK)
    with pytest.raises(ValueError, match="has seed 0, not 1"):
        cg.train("paw", run, seed=1, resume=True, **QUICK)
    assert weights(run) == before
    cg.train("paw", run, seed=1, overwrite=True, **QUICK)
    assert weights(run) != before and (run / "notes.txt").exists()


def test_a_truncated_or_newer_checkpoint_is_refused(run):
    path = run / "checkpoint.safetensors"
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated or damaged"):
        cg.train("paw", run, resume=True, **QUICK)
    header = {"format": "consensus-game-env/checkpoint", "format_version": 2}
    path.write_bytes(safetensors.torch.save({}, {"run": json.dumps(header)}))
    with pytest.raises(ValueError, match=r"version 2.*Upgrade"):
        cg.train("paw", run, resume=True, **QUICK)


def test_an_agent_says_what_it_does_not_fit(run):
    with pytest.raises(ValueError, match=r"does not fit 'house'.*'paw'.*--policy graph"):
        cg.play("house", run)
    with pytest.raises(ValueError, match="trained as the attacker"):
        cg.play("paw", defender=run)
    (run / "weights.safetensors").write_bytes(b"\x80\x04N.")
    with pytest.raises(ValueError, match="is damaged"):
        cg.play("paw", run)


def test_an_agent_is_plain_weights_and_json_and_loads_without_pickle(run, monkeypatch):
    import pickle

    import torch

    expected = cg.play("paw", run).cost
    for module, name in (
        (pickle, "load"),
        (pickle, "loads"),
        (pickle, "Unpickler"),
        (torch, "load"),
    ):
        monkeypatch.delattr(module, name)
    assert {path.suffix for path in run.iterdir() if path.is_file()} == {".json", ".safetensors"}
    assert cg.play("paw", run).cost == expected


def test_self_play_lowers_exploitability_and_resumes(tmp_path):
    options = {"steps": 10_240, "episodes": 32}
    rounds = cg.self_play("paw", tmp_path, rounds=1, **options)
    before, after = (row["attacker"] + row["defender"] for row in rounds)
    assert after < before and all(row["exact"] for row in rounds)
    gaps = cg.exploitability("paw", tmp_path / "attacker", tmp_path / "defender", episodes=32)
    assert gaps.total == pytest.approx(after)
    assert cg.self_play("paw", tmp_path, rounds=1, resume=True, **options) == rounds


def test_pretrained_is_small_and_beats_potential_on_networks_that_it_never_saw():
    folder = ROOT / "consensus_game_env" / "learning" / "pretrained"
    assert sum(path.stat().st_size for path in folder.glob("*/*")) < 2e6
    seen = json.loads((folder / "attacker" / "agent.json").read_text("utf-8"))["games"]
    assert not [game for game in seen if "abilene" in game["name"].lower()]
    ours, planner = cg.evaluate("abilene", ["pretrained", "planner"], episodes=64).scores
    assert ours.cost > 0.95 * planner.cost
    game = cg.scenario("abilene", order="defender_first")
    assert cg.evaluate(game, defenders=["pretrained"], episodes=64).scores[0].ratio < 1


def test_format_1_of_agents_checkpoints_and_self_play_opens(tmp_path):
    run = shutil.copytree(DATA / "formats" / "self-play-1", tmp_path / "run")
    stored = json.loads((run / "self_play.json").read_text())["rounds"]
    assert cg.self_play("paw", run, rounds=1, steps=5120, episodes=8, resume=True) == stored
    gaps = cg.exploitability("paw", run / "attacker", run / "defender", episodes=8)
    assert gaps.total == pytest.approx(stored[1]["attacker"] + stored[1]["defender"])

    run = shutil.copytree(DATA / "formats" / "checkpoint-1", tmp_path / "stopped")
    agent = cg.train("paw", run, steps=5120, checkpoint_every=2560, resume=True)
    assert [row["steps"] for row in agent.description["history"]] == [0, 2560, 5120]

    stored = cg.load_results(DATA / "formats" / "agent-1-mlp" / "results.json")
    assert cg.evaluate("paw", [DATA / "formats" / "agent-1-mlp"], episodes=8).scores[
        0
    ].cost == pytest.approx(stored.scores[0].cost)


@pytest.mark.parametrize("count", [20, 70])
def test_the_record_lists_the_games_that_were_played(count, tmp_path, monkeypatch):
    from consensus_game_env.learning import learner

    played, make = set(), learner.make_sb3_env
    monkeypatch.setattr(learner, "_ROLLOUT", 320)  # It has rows for 64 games.

    def watched(game, *arguments, **options):
        env = make(game, *arguments, **options)
        step = env.step
        env.step = lambda actions: played.add(game.name) or step(actions)
        return env

    monkeypatch.setattr(learner, "make_sb3_env", watched)
    games = [cg.scenario("paw", boost=1 + k / 100, name=str(k)) for k in range(count)]
    with pytest.warns(UserWarning, match="only 64 of the 70") if count > 64 else nullcontext():
        agent = cg.train(games, tmp_path, steps=1)
    assert {game["name"] for game in agent.description["games"]} == played
    assert len(played) == min(count, 64)
