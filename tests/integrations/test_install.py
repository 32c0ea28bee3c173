"""A wheel and an install from git are whole, and work beside a user's own files."""

import json
import shutil
import subprocess

import pytest

from tests.support import ROOT, python

pytestmark = pytest.mark.integration


@pytest.mark.parametrize("source", [pytest.param("wheel", marks=pytest.mark.long), "git"])
def test_an_install_works_from_another_folder(source, tmp_path):
    clone, target, work = (tmp_path / name for name in ("clone", "target", "work"))
    skipped = shutil.ignore_patterns(
        ".*", "__pycache__", "runs", "build", "*.egg-info", "tests", "checkpoints"
    )
    shutil.copytree(ROOT, clone, ignore=skipped)
    if source == "wheel":
        python("-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, clone)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for command in (["init"], ["add", "."], ["commit", "--message", "Test"]):
            subprocess.run([*git, *command], check=True, capture_output=True)
        requirement = f"git+{clone.as_uri()}"
    python("-m", "pip", "install", "--no-deps", "--target", target, requirement)
    installed = {path.name for path in target.iterdir() if path.suffix != ".dist-info"}
    assert installed == {"bin", "consensus_game_env"}
    files = [path.relative_to(clone) for path in (clone / "consensus_game_env").rglob("*")]
    assert [path for path in files if not (target / path).exists()] == []

    (work / "baselines").mkdir(parents=True)
    for own in ("train.py", "baselines/__init__.py"):
        (work / own).write_text("raise SystemExit('This is the user\\'s file.')")
    options = {"cwd": work, "env": {"PYTHONPATH": f"{work}:{target}"}}
    assert "abilene" in python(target / "bin" / "consensus-game", "list", **options).stdout
    track = ["benchmark", "--track", "hidden", "--quick", "--attacker", "optimal", "--json"]
    scored = json.loads(python(target / "bin" / "consensus-game", *track, **options).stdout)
    assert scored["score"]["attacker"]["value"] == pytest.approx(1, abs=1e-3)
    row = [
        "train",
        "--algorithm",
        "ppo",
        "--game",
        "house-contested",
        "--steps",
        2**15,
        "--seeds",
        0,
    ]
    python(target / "bin" / "consensus-game", *row, "--out", "row", **options)
    pair = "--attacker", "row/seed-0/attacker", "--defender", "standard/ppo"
    scoring = "evaluate", "--game", "house-contested", "--episodes", 2, *pair
    assert "standard/ppo" in python(target / "bin" / "consensus-game", *scoring, **options).stdout
    if source == "git":  # It holds the same files as the wheel.
        return
    demo = ("demo", "--steps", 10_240, "--episodes", 32, "--json")
    scores = json.loads(python(target / "bin" / "consensus-game", *demo, **options).stdout)[
        "scores"
    ]
    assert scores[-1]["attacker"] == "learned" and scores[-1]["ratio"] > 1.15
    program = "import consensus_game_env as cg; cg.play('paw', 'pretrained'); print(cg.__file__)"
    assert python("-c", program, **options).stdout.startswith(str(target))
