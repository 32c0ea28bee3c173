import json
import sys

import pytest

import consensus_game_env as cg
from consensus_game_env.cli import main
from tests.support import hostile_game

MINE = """
import numpy as np
import consensus_game_env as cg

class Widest:
    def act(self, view, rng):
        return view.gaps.argmax(axis=1)[:, None]

class Broken:
    def act(self, view, rng):
        return 1 / 0

def agent(observations):
    return cg.ObservationLayout("house").unpack(observations)["difference"].argmax(axis=1)
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "net.csv").write_text("from;to;km\nKöln;Bonn;2,5\nBonn;007;1\n007;007;1\n", "utf-8")
    (tmp_path / "x0.csv").write_text("Bonn,1\n007,2\nKöln,4\n", "utf-8")

    def command(line, fails=False):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        out, err = capsys.readouterr()
        assert bool(stop.value.code) == fails and "Traceback" not in err, err
        return err if fails else json.loads(out) if "--json" in line else out + err

    yield command
    sys.modules.pop("mine", None)


def test_list(run):
    assert [each["name"] for each in run("list --json")["scenarios"]] == list(cg.SCENARIOS)
    assert "pretrained" in run("list")


def test_play_on_ones_own_network(run, tmp_path):
    options = "--network net.csv --weight km --x0 x0.csv --horizon 1 --boost 2"
    text = run(f"play {options} --save-game game.json --save e.gif")
    assert "Köln – Bonn" in text and "Note: net.csv: dropped 1 self-loop" in text
    network = cg.Network([("Köln", "Bonn"), ("Bonn", "007")], [2.5, 1])
    expected = cg.play(cg.Game(network, boost=2, horizon=1, x0=[4, 1, 2])).cost
    assert run("play --game game.json --json")["cost"] == expected
    assert (tmp_path / "e.gif").read_bytes().startswith(b"GIF")


def test_labels_cannot_steer_the_terminal(run, tmp_path):
    hostile_game().save(tmp_path / "game.json")
    text = run("play --game game.json --attacker random --budget 6")
    assert "\x1b" not in text and r"\x1b[31m[red]" in text


def test_evaluate_with_ones_own_policies(run, tmp_path):
    mine = "--attacker mine:Widest --attacker mine.py:agent"
    document = run(
        f"evaluate --game house {mine} --episodes 8 --save r.json --report r.html --json"
    )
    assert [(s["attacker"], s["ratio"]) for s in document["scores"]] == [
        ("Widest", 1),
        ("agent", 1),
    ]
    assert document == json.loads((tmp_path / "r.json").read_text())
    assert "<td>Widest</td>" in (tmp_path / "r.html").read_text("utf-8")
    assert run(f"evaluate --game house {mine} --episodes 8 --workers 2 --json") == document


def test_solve(run):
    assert run("solve --seed 3 --json")["value"] == cg.solve("house", seed=3).value
    assert "Play is mixed" in run("solve --game triangle --boost 3 --order simultaneous")
    assert run("solve --game triangle --saddle --json")["exists"]
    assert "Saddle point, with commitment by step: no" in run(
        "solve --game triangle --boost 3 --saddle"
    )
    assert "upper bound" in run("solve --game abilene --against potential --role defender")


def test_train_then_evaluate(run):
    assert "runs/paw-defender" in run(
        "train --game paw --role defender --steps 1 --opponent idle --opponent random"
    )
    assert "paw-defender" in run(
        "evaluate --game house --defender runs/paw-defender --episodes 4 --report r.html"
    )
    assert "is not empty" in run("train --game paw --role defender", fails=True)


def test_the_demo_never_overwrites_an_earlier_one(run, tmp_path):
    for _ in range(2):
        scores = run("demo --game paw --steps 1 --episodes 4 --json")["scores"]
    assert [score["attacker"] for score in scores][-2:] == ["planner", "learned"]
    assert "Learning curve: learned" in (tmp_path / "runs/demo-2/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("play --game abeline", "Did you mean 'abilene'"),
        ("play --game paw --network net.csv", "give one"),
        ("play --game net.csv", "--network"),
        ("play --network nowhere.csv", "There is no file"),
        ("play --network .", "is a folder"),
        ("play --network net.csv", "--weight"),
        ("play --weight km", "give --network too"),
        ("play --x0 x0.csv", "unknown nodes"),
        ("play --budget many", "Invalid value for"),
        ("play --horizon 0.3", "Use horizon 0.2 or 0.4"),
        ("play --seed -1", "seed is -1"),
        ("play --save e.mp4", ".gif, .png, .svg or .pdf"),
        ("play --save net.csv/e.png", "net.csv"),
        ("play --save-game net.csv", "give a new .json file"),
        ("play --attacker mine:Widets", "Did you mean"),
        ("play --attacker nowhere:Policy", "There is no module"),
        ("play --attacker mine:Broken", "ZeroDivisionError at"),
        ("play --attacker mine:np", "is no policy"),
        ("play --attacker .", "holds no agent.json"),
        ("evaluate --episodes 0", "at least 1"),
        ("evaluate --workers 0", "at least 1"),
        ("evaluate --save net.csv", "exists"),
        ("evaluate --save r.xlsx", ".json or .csv"),
        ("evaluate --report r.pdf", ".html"),
        ("evaluate --resume", "--save"),
        ("solve --game geant", "'planner'"),
        ("solve --commitment all", "Choose from: step, schedule"),
        ("train --role both", "Choose from: attacker, defender"),
        ("train --many 4 --game paw", "makes its own games"),
        ("train --self-play 2 --role attacker", "both roles"),
        ("train --budget 0", "nothing to learn"),
        ("teach", "No such command"),
    ],
)
def test_a_mistake_gets_a_message_and_a_failing_status(run, line, message):
    assert message in run(line, fails=True)


def test_what_was_read_is_said_in_one_line(run):
    (line,) = [x for x in run("play --network net.csv --weight km").splitlines() if "Read " in x]
    assert line == (
        "Read net.csv as an edge list, nodes in columns 'from' and 'to', weights in column 'km': "
        "3 nodes, 2 edges, weights from 1 to 2.5"
    )


def test_proved_bounds(run):
    proof, found = cg.certify("abilene"), run("solve --game abilene --bounds --json")
    assert (found["lower"], found["upper"]) == (proof.lower, proof.upper)
    assert "attacker's proved share" in run("evaluate --attacker held --episodes 8 --proved")
    assert "of what a perfect attacker could earn" in run("demo --game paw --steps 1 --episodes 4")


def test_time_and_knowledge(run):
    flags = "--time discrete --attacker-sees Denver,Atlanta --defender-sees= --noise 0.1"
    fields = {"attacker_sees": ["Denver", "Atlanta"], "defender_sees": [], "noise": 0.1}
    expected = cg.play(cg.scenario("abilene", time="discrete", **fields)).cost
    assert run(f"play {flags} --json")["cost"] == expected
    assert run("play --game paw --attacker-sees 0,2 --json")["game"]["attacker_sees"] == [0, 2]


def test_benchmark(run, tmp_path):
    agents = "--attacker mine:Widest --attacker polska=held"
    scores = run(f"benchmark --quick --games abilene,polska {agents} --json")["scores"]["attacker"]
    assert scores["abilene"][0] < 0.7 and scores["polska"][0] > 0.98
    assert (tmp_path / "runs" / "benchmark-1" / "report.html").exists()


def test_batteries_and_hidden_rules_have_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--attacker-battery 1,0.5 --defender-battery 2 --recovery 1 --order simultaneous "
    flags += "--missing [[0],[2,3]] --attacker-knows none --defender-knows topology"
    with pytest.raises(SystemExit) as stop:
        main(
            ["play", "--game", "house", *flags.split(), "--save-game", "g.json", "--save", "e.png"]
        )
    fields = {"attacker_battery": (1, 0.5), "defender_battery": 2, "recovery": 1}
    fields |= {"missing": [[0], [2, 3]], "attacker_knows": [], "defender_knows": ["topology"]}
    assert not stop.value.code
    assert cg.load_game("g.json") == cg.scenario("house", order="simultaneous", **fields)
