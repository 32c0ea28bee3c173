"""A resumed evaluation never joins figures of different games, policies or releases."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import consensus_game_env as cg
from consensus_game_env.evaluation.resuming import fingerprint
from consensus_game_env.policies.registry import as_policy
from tests.support import DATA, python

pytestmark = pytest.mark.filterwarnings("ignore:.*will be played again")

MINE = """
EDGE = {}

class Mine:
    def act(self, view, rng):
        open("calls", "a").write("call")
        return [[EDGE]] * len(view)
"""


@pytest.mark.parametrize(
    ("field", "before", "after"),
    [
        ("weighting", lambda t: 1.0, lambda t: 100.0),
        ("x0", lambda rng: rng.standard_normal(5), lambda rng: 10 * rng.standard_normal(5)),
    ],
)
def test_another_function_is_another_game(field, before, after, tmp_path):
    options = {"episodes": 4, "save": tmp_path / "r.json", "resume": True}
    cg.evaluate(cg.scenario("house", **{field: before}), **options)
    with pytest.raises(ValueError, match="another x0 or weighting"):
        cg.evaluate(cg.scenario("house", **{field: after}), ["planner"], **options)
    assert (
        len(cg.evaluate(cg.scenario("house", **{field: before}), ["idle"], **options).scores) == 2
    )


def agent_of(weights):
    return cg.AgentPolicy(lambda observations: np.full(len(observations), weights.argmax()))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (cg.Mixture(["idle"]), cg.Mixture(["planner"])),
        ([[0]] * 5, [[1]] * 5),
        (agent_of(np.eye(6)[0]), agent_of(np.eye(6)[1])),
        (agent_of(torch.eye(6)[0]), agent_of(torch.eye(6)[1])),
        (cg.Planner(opponent="idle"), cg.Planner()),
    ],
)
def test_another_policy_of_the_same_name_is_played_again(before, after, tmp_path):
    cg.evaluate("house", [before], episodes=32, save=tmp_path / "r.json")
    with pytest.warns(UserWarning, match="played again"):
        resumed = cg.evaluate("house", [after], episodes=32, save=tmp_path / "r.json", resume=True)
    assert resumed.scores == cg.evaluate("house", [after], episodes=32).scores


def test_a_retrained_folder_is_played_again(tmp_path):
    options = {"episodes": 8, "save": tmp_path / "r.json", "resume": True}
    for sample in ("agent-1-mlp", "self-play-1/attacker/round-1"):
        shutil.copytree(DATA / "formats" / sample, tmp_path / "mine", dirs_exist_ok=True)
        resumed = cg.evaluate("paw", [tmp_path / "mine"], **options)
        assert resumed.scores == cg.evaluate("paw", [tmp_path / "mine"], episodes=8).scores


def test_a_users_file_is_recognised_in_a_new_process_until_it_is_edited(tmp_path):
    command = "-B -m consensus_game_env evaluate --game paw --attacker p.py:Mine --episodes 96"
    calls = []
    for edge in (0, 0, 3):
        (tmp_path / "p.py").write_text(MINE.format(edge))
        python(*command.split(), "--save", "r.json", "--resume", cwd=tmp_path)
        calls.append((tmp_path / "calls").stat().st_size)
        expected = cg.evaluate("paw", [[[edge]] * 5], episodes=96).scores[0].cost
        assert cg.load_results(tmp_path / "r.json").scores[0].cost == expected
    assert calls[1] - calls[0] < calls[0] <= calls[2] - calls[1]  # A sample is replayed.


def test_an_older_releases_file_keeps_its_version(tmp_path):
    path = Path(shutil.copy(DATA / "formats" / "results-1.json", tmp_path))
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"release '0\.1\.0'"):
        cg.evaluate("paw", episodes=4, seed=1, save=path, resume=True)
    assert path.read_bytes() == before and cg.load_results(path).version == "0.1.0"


class Lazy:
    def __init__(self, path):
        self.path = path

    def act(self, view, rng):
        return [[int(self.path.read_text())]] * len(view)


def test_weights_that_are_loaded_lazily_are_noticed(tmp_path):
    agent, few = Lazy(tmp_path / "weights"), {"suite": "v2", "quick": True, "games": ["abilene"]}
    for edge in "03":
        agent.path.write_text(edge)
        resumed = cg.evaluate("paw", [agent], episodes=8, save=tmp_path / "r.json", resume=True)
        assert resumed.scores == cg.evaluate("paw", [agent], episodes=8).scores
        resumed = cg.benchmark(agent, out=tmp_path / "b", resume=True, **few)
        assert resumed.scores("attacker") == cg.benchmark(agent, **few).scores("attacker")


def greedy_network(change, kind):
    layout = cg.ObservationLayout("house-contested")
    weights = np.eye(6) + (change > 0) * 1e-3 * np.random.default_rng(change).normal(size=(6, 6))
    weights = {"NumPy": np.array, "PyTorch": torch.tensor, "lists": np.ndarray.tolist}[kind](
        weights
    )
    return cg.AgentPolicy(lambda o: (layout.unpack(o)["difference"] @ np.array(weights)).argmax(1))


@pytest.mark.filterwarnings("ignore:__array__")
@pytest.mark.parametrize("kind", ["NumPy", "PyTorch", "lists"])
def test_every_small_change_of_a_deterministic_networks_weights_is_noticed(kind, tmp_path):
    game = cg.scenario("house-contested")
    digests = [fingerprint(game, "attacker", greedy_network(k, kind)) for k in [0, *range(41)]]
    assert digests[0] == digests[1] and len(set(digests)) == 41
    options = {"episodes": 2, "save": tmp_path / "r.json", "resume": True}
    cg.evaluate(game, [greedy_network(0, kind)], **options)
    with pytest.warns(UserWarning, match="played again"):
        cg.evaluate(game, [greedy_network(1, kind)], **options)


@pytest.mark.parametrize("edge", range(6))
def test_an_edit_to_a_rule_that_seldom_applies_is_noticed(edge):
    game = cg.scenario("house-hidden")
    layout = cg.ObservationLayout(game)

    def rule(moves_on):
        def act(seen):
            met = layout.unpack(seen.reshape(len(seen), 4, -1))["last_boosts"].sum(axis=(1, 2))
            return np.where(moves_on & (met >= 2), (edge + 1) % 6, edge)

        return cg.AgentPolicy(act, observation="history")

    assert fingerprint(game, "attacker", rule(False)) != fingerprint(game, "attacker", rule(True))


def test_an_agent_that_keeps_its_last_output_is_recognised_after_more_play():
    class Keeping:
        def act(self, view, rng):
            self.last = view.gaps
            return self.last.argmax(axis=1)[:, None]

    game, policy = cg.scenario("paw"), as_policy(Keeping())
    before = fingerprint(game, "attacker", policy)
    cg.evaluate(game, [policy], episodes=3, seed=5)
    assert fingerprint(game, "attacker", policy) == before
