"""Running an algorithm: its folder, its agents, its refusals, and the commands of release 0.4.0."""

import json
import shutil

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.cli import main
from tests.support import DATA, ROOT, python

pytestmark = pytest.mark.integration
pytest.importorskip("jax")

OLD = ROOT / "train" / "self_play"
GAME, BRIEF = "house-contested", {"steps": 2**15, "seeds": [0], "episodes": 2}


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["train", *map(str, arguments)])
    return stop.value.code


def test_a_run_learns_logs_and_leaves_agents_that_need_no_jax(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    curve = cg.run_algorithm("mmd", GAME, 200_000, [3], out=tmp_path)
    assert curve.shares[-1, 0] < 0.5 * curve.share_of(curve.levels["random"])
    assert cg.load_curve(tmp_path).about == curve.about and curve.steps[-1] == 200_000
    logged = EventAccumulator(str(tmp_path / "seed-3")).Reload()
    assert [e.value for e in logged.Scalars("exploitability")] == pytest.approx(curve.shares[:, 0])
    first, *_, last = logged.Scalars("entropy/attacker")
    assert last.value < first.value <= np.log(7)
    program = """import sys, consensus_game_env as cg
pair = "seed-3/attacker", "seed-3/defender"
print(cg.exploitability("house-contested", *pair, episodes=32).share)
assert not {"jax", "torch", "safetensors"} & set(sys.modules)"""
    assert float(python("-c", program, cwd=tmp_path).stdout) == pytest.approx(curve.shares[-1, 0])


@pytest.mark.parametrize("name", ["pair_critic", "psro"])
def test_an_agent_of_the_edge_network_plays_as_it_was_trained(name):
    curve = cg.run_algorithm(
        name,
        GAME,
        150_000,
        [0],
        architecture="edges",
        episodes=4,
        settings={"rate": 0.01} | ({"iterations": 4} if name == "psro" else {"critic_rate": 0.01}),
    )
    assert curve.shares[-1, 0] < 0.6 * curve.share_of(curve.levels["random"])


def test_a_users_copy_runs_by_the_same_command_and_an_edit_is_noticed(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    source = (ROOT / "consensus_game_env" / "algorithms" / "mmd.py").read_text("utf-8")
    options = ["--game", GAME, "--steps", 2**15, "--seeds", 0, "--episodes", 2, "--out", "run"]
    for folder, text in (("first", source), ("edited", source.replace("- alpha *", "+ alpha *"))):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "mine.py").write_text(text, "utf-8")
    assert not status("--algorithm", "first/mine.py:train", *options)
    assert cg.load_curve("run").name == "mine"
    weights = tmp_path / "run" / "seed-0" / "attacker" / "weights.npz"
    written = weights.stat().st_mtime_ns
    assert status("--algorithm", "first/mine.py:train", *options)
    assert "--resume" in capsys.readouterr().err
    assert not status("--algorithm", "first/mine.py:train", *options, "--resume")
    for changes, cause in (
        (["--algorithm", "edited/mine.py:train"], "another code"),
        (["--algorithm", "first/mine.py:train", "--setting", "rate=0.1"], "another settings"),
        (["--algorithm", "first/mine.py:train", "--boost", 7], "another game"),
    ):
        assert status(*changes, *options, "--resume") and cause in capsys.readouterr().err
    assert weights.stat().st_mtime_ns == written


def test_a_games_name_cannot_lead_out_of_the_folder_of_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cg.scenario(GAME, name="x/../../escaped").save("game.json")
    options = "--game", "game.json", "--steps", 2**15, "--seeds", 0, "--episodes", 2
    assert not status("--algorithm", "ppo", *options)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["game.json", "runs"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"game": "abilene-hidden"}, "value"),
        ({"game": "house"}, "order='simultaneous'"),
        ({"episodes": 0}, "episodes is 0"),
        ({"values": "nope"}, "nope"),
        ({"settings": {"first_entropy": 0}}, "first_entropy is 0; give a number above 0"),
        ({"settings": {"rate": -1}}, "rate is -1"),
        ({"settings": {"rat": 1}}, "rate"),
        ({"seeds": [1, 1]}, "distinct"),
        ({"steps": 10}, "at least 32,768"),
        ({"game": "house-hidden", "architecture": "edges"}, "give 'flat'"),
    ],
    ids=str,
)
def test_a_slip_is_named_before_any_training(changes, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        cg.run_algorithm("ppo", **{"game": GAME, "out": tmp_path / "run"} | BRIEF | changes)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("program", [OLD / "mmd.py", DATA / "programs" / "psro-0.4.0.py"])
def test_the_commands_of_the_last_release_and_a_copy_of_its_files_still_run(program, tmp_path):
    mine = shutil.copy(program, shutil.copytree(OLD, tmp_path / "self_play") / "mine.py")
    options = f"--game={GAME}", "--steps=200000", "--seeds=0", f"--out={tmp_path / 'run'}"
    python(mine, *options, *["--iterations=4"] * ("psro" in program.name))
    curve = cg.load_curve(tmp_path / "run" / "curve")
    assert curve.shares[-1, 0] < 0.5 * curve.share_of(curve.levels["random"])
    assert json.loads((tmp_path / "run" / "seed-0" / "run.json").read_text())["steps"] == 200_000
    assert (tmp_path / "run" / "seed-0" / "200000.safetensors").exists()


def test_the_checkpoints_of_the_last_release_open_and_a_truncated_one_is_named(
    monkeypatch, tmp_path
):
    monkeypatch.syspath_prepend(OLD)
    import checkpoints
    import envs

    stored = DATA / "formats" / "strategies-1.safetensors"
    pair = checkpoints.as_policies(envs.make_env(GAME), checkpoints.load(stored))
    assert cg.exploitability(GAME, *pair, episodes=8).share < 0.1
    (tmp_path / "cut").write_bytes(stored.read_bytes()[:999])
    with pytest.raises(ValueError, match="cut is damaged"):
        checkpoints.load(tmp_path / "cut")


def test_the_plain_ppo_is_short_and_learns():
    program = ROOT / "train" / "plain_ppo.py"
    printed = python(program, "--game", GAME, "--steps", 200_000).stdout
    random = cg.exploitability(GAME, "random", "random", episodes=32).share
    assert len(program.read_text().splitlines()) < 100 and float(printed.split()[-1]) < 0.5 * random
