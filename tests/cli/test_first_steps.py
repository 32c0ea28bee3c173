"""The steps beside the main path: suggested commands, and slips that a message should mend."""

import json
import shlex
import subprocess

import pytest

import consensus_game_env as cg
from consensus_game_env.cli import main
from tests.support import python
from tests.test_package import WITHOUT_THE_EXTRA

OWN_GAME = ["--network", "my grid.csv", "--no-header", "--no-weights", "--horizon", "0.4"]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my grid.csv").write_text("a,b,2\nb,c,3\nc,d,1\nd,a,1\n")


def said(capsys, *arguments):
    with pytest.raises(SystemExit):
        main(list(arguments))
    return capsys.readouterr()


@pytest.mark.parametrize(
    "command",
    [
        "train --steps 1 --role defender",
        "train --steps 1 --self-play 1",
        "train --nash --order simultaneous --dwell 0.4",
        "demo --steps 1 --episodes 2",
    ],
)
def test_the_suggested_command_runs_on_the_users_own_game(command, capsys):
    suggestion = said(capsys, *command.split(), *OWN_GAME).err.splitlines()[-1].split(": ", 1)[1]
    printed = subprocess.check_output([*shlex.split(suggestion), "--json", "--episodes", "2"])
    game = json.loads(printed)["game"]
    assert game["nodes"] == list("abcd") and game["horizon"] == 0.4


@pytest.mark.parametrize(
    ("command", "mend"),
    [
        ("play --network abilene", "--game abilene"),
        ("play --attacker mine.py", "mine.py:Name"),
        ("benchmark --suite v2 --attacker idle --quick --games house", "the full suite"),
    ],
)
def test_a_slip_is_told_its_mend(command, mend, capsys):
    assert mend in said(capsys, *command.split()).err


def test_an_early_interruption_claims_no_results(capsys, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("consensus_game_env.evaluation.tasks._play", interrupt)
    assert said(capsys, "evaluate") == ("", "Interrupted before any pairing was finished.\n")


def test_the_benchmarks_exploiter_needs_no_pytorch():
    command = "benchmark --suite v1 --quick --defender idle --games petersen"
    assert "petersen" in python("-c", WITHOUT_THE_EXTRA, *command.split()).stdout


class Unloadable:
    def act(self, view, rng):
        return [[0]] * len(view)

    def __reduce__(self):
        return int, ("no number",)


def test_a_policy_that_workers_cannot_unpickle_is_named_as_the_cause():
    with pytest.raises(ValueError, match=r"cannot unpickle.*no number"):
        cg.evaluate("paw", [Unloadable()], episodes=2, workers=2)
