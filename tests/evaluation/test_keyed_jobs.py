"""Stopped at any point, a curve or a benchmark holds no figure of another agent, and resumes."""

import os
import shutil
from itertools import count

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.evaluation import keyed_jobs

pytestmark = pytest.mark.filterwarnings("ignore:.*(played again|Incomplete)")


def curve(policy, **options):
    points = {10: ("random", "random"), 20: (policy, policy), 30: (policy, "random")}
    return cg.exploitability_curve("diamond-hidden", points, name=policy, **options)


def benchmark(policy, **options):
    games = ["diamond-hidden"]
    return cg.benchmark([policy, "potential"], "random", track="hidden", games=games, **options)


def figures(result):
    if isinstance(result, cg.ExploitabilityCurve):
        return {key: result.share_of(point) for key, point in result.points.items()}
    return {trial.key: trial.costs.tolist() for trial in result.trials}


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    ("run", "load"),
    [(curve, cg.load_curve), (benchmark, cg.load_benchmark)],
    ids=["curve", "suite"],
)
def test_killed_before_any_change_to_the_folder(run, load, tmp_path, monkeypatch):
    """After the kill nothing more reaches the disk, so no handler can tidy up."""
    old, new = figures(run("optimal", out=tmp_path / "old")), figures(run("idle"))
    monkeypatch.setattr(keyed_jobs, "_WORK_PER_WRITE", -1)
    were_unfinished = 0
    for allowed in count():
        folder, changes = shutil.copytree(tmp_path / "old", tmp_path / str(allowed)), count()

        def mortal(function, allowed=allowed, changes=changes):
            def call(path, *arguments, **options):
                is_change = os.path.exists(path)  # noqa: PTH110
                if is_change and next(changes) >= allowed:
                    raise Killed
                return function(path, *arguments, **options)

            return call

        with monkeypatch.context() as patch:
            for name in ("replace", "unlink"):
                patch.setattr(os, name, mortal(getattr(os, name)))
            try:
                run("idle", out=folder, resume=True)
                break
            except Killed:
                pass
        stored = load(folder)
        if stored.name == "optimal":
            assert figures(stored) == old
        else:
            assert all(new[key] == each for key, each in figures(stored).items())
            is_whole = figures(stored) == new
            assert ("unfinished" in str(stored).lower()) != is_whole
            assert is_whole or not [*folder.glob("*.csv"), *folder.glob("*.html")]
            were_unfinished += not is_whole
        assert figures(run("idle", out=folder, resume=True)) == new
    assert were_unfinished >= 3


def test_results_that_were_not_checked_yet_survive_an_interruption(tmp_path, monkeypatch):
    def load(stop):
        if stop:
            raise KeyboardInterrupt
        return "idle", "idle"

    options = {"load": load, "name": "mine", "out": tmp_path, "resume": True}
    whole = cg.exploitability_curve("diamond-hidden", {1: [False], 2: [False]}, **options)
    with pytest.raises(KeyboardInterrupt):
        cg.exploitability_curve("diamond-hidden", {1: [False], 2: [True]}, **options)
    assert not cg.load_curve(tmp_path).complete
    monkeypatch.setattr("consensus_game_env.evaluation.curve.measure.worst_case", None)
    again = cg.exploitability_curve("diamond-hidden", {1: [False], 2: [False]}, **options)
    assert np.array_equal(again.shares, whole.shares)


def test_the_file_is_not_rewritten_after_each_of_many_quick_jobs(tmp_path, monkeypatch):
    clock, written = count(), []
    monkeypatch.setattr(keyed_jobs.time, "monotonic", lambda: next(clock))
    jobs = {key: keyed_jobs.Job(lambda is_stored: None, str, key) for key in range(500)}
    folder = keyed_jobs.folder_for(tmp_path, False, ("main.json",), "results", "key")

    def document(results):
        written.append(len(results))
        return {}

    keyed_jobs.run_keyed_jobs(jobs, folder, None, document, 1, None, lambda share: None)
    assert 10 < len(written) < 50 and written[-1] == 500
