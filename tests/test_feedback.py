"""What a user sees while work runs and when it ends: in a terminal, and in a real notebook."""

import os
import pty
import re
import subprocess
import sys

import nbclient
import nbformat
import pytest

from tests.support import python

SLOW = """
import time, consensus_game_env as cg
class Slow:
    def act(self, view, rng):
        time.sleep(0.4)
        return [[0]] * len(view)
"""


def on_a_terminal(program):
    screen, terminal = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen([sys.executable, "-c", program], stderr=terminal, env=env) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):  # The terminal closes as the program ends.
            while True:
                shown += os.read(screen, 4096)
    assert process.returncode == 0, shown
    return shown.decode()


@pytest.mark.parametrize("call", ["play('paw', Slow())", "evaluate('paw', [Slow()], episodes=1)"])
def test_the_bar_moves_within_one_episode(call):
    assert len(set(re.findall(r"(\d+)%", on_a_terminal(f"{SLOW}cg.{call}")))) > 2


def test_progress_false_silences_the_work_within():
    assert on_a_terminal(f"{SLOW}cg.evaluate('paw', [Slow()], episodes=1, progress=False)") == ""


def test_in_a_real_kernel():
    cells = {
        "bar": f"{SLOW}episode = cg.play('paw', Slow())",
        "episode": "episode",
        "results": "cg.evaluate('paw', {'<b>': 'idle'}, episodes=4)",
        "proof": "cg.certify('paw')",
        "benchmark": "cg.benchmark('idle', suite='v2', quick=True, games=['house-contested'])",
        "human": "env = cg.consensus_game_v0.parallel_env('paw', render_mode='human')\n"
        "env.reset(); env.step({'attacker': [0], 'defender': [0]});",
    }
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells.values())])
    bars = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *arguments):
            bars.extend(re.findall(r'<progress value="([\d.]+)', str(message["content"])))
            return super().process_message(message, *arguments)

    Client(notebook).execute()
    assert len(set(bars)) > 2
    outputs = dict(zip(cells, (cell.outputs for cell in notebook.cells), strict=True))
    assert not any(each.output_type == "stream" for cell in outputs.values() for each in cell)
    assert all(each.data == {"text/html": ""} for each in outputs["bar"])
    shown = {name: cell[-1].data for name, cell in outputs.items() if name != "bar"}
    assert all(len(data.get("text/plain", "")) < 2000 for data in shown.values())
    assert all("<table>" in shown[name]["text/html"] for name in ("results", "proof", "benchmark"))
    assert "&lt;b&gt;" in shown["results"]["text/html"] and "image/png" in shown["episode"]
    assert sum("image/png" in each.data for each in outputs["human"]) == 1


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_output_and_files_survive_a_code_page(encoding, tmp_path):
    program = """if True:
        import consensus_game_env as cg
        network = cg.Network([("東", "Łódź"), ("Łódź", "c"), ("c", "東")])
        game = cg.Game(network, name="網", horizon=0.4)
        results = cg.evaluate(game, {"攻": "idle"}, episodes=2, save="results.json")
        env = cg.consensus_game_v0.env(game, render_mode="ansi")
        env.reset()
        print(results, cg.certify(game), cg.play(game), env.render())
        print(cg.best_response(game, search=True), cg.exploitability(game, search=True))
        game.save("game.json"), results.save("results.csv"), cg.write_report(results, "page.html")
        assert cg.load_game("game.json").name == "網"
    """
    (tmp_path / "program.py").write_text(program, "utf-8")
    env = {"PYTHONIOENCODING": encoding, "LC_ALL": "POSIX", "PYTHONUTF8": "0"}
    with (tmp_path / "printed").open("wb") as printed:
        command = [sys.executable, "program.py"]
        subprocess.run(command, env=os.environ | env, cwd=tmp_path, stdout=printed, check=True)
    assert b"<= J <=" in (tmp_path / "printed").read_bytes()
    assert all(
        "攻" in (tmp_path / name).read_text("utf-8") for name in ("results.csv", "page.html")
    )


def test_without_compiling_it_says_why_it_cannot_play():
    command = ["-m", "consensus_game_env", "play", "--game", "paw"]
    done = python(*command, env={"NUMBA_DISABLE_JIT": "1"}, check=False)
    assert done.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")
