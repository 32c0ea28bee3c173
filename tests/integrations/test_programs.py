"""Each program in train/ runs briefly, and must get well past `random`."""

import pytest

import consensus_game_env as cg
from tests.integrations.cluster import isolated
from tests.support import ROOT, python

pytestmark = pytest.mark.integration


def progress(results, role, name):
    """How far a policy is on the way from `random` to `potential`."""
    pairing = (lambda p: (p, "potential")) if role == "attacker" else (lambda p: ("potential", p))
    learned, random, paper = (results[pairing(p)].cost for p in (name, "random", "potential"))
    return (learned - random) / (paper - random)


@pytest.mark.parametrize(
    ("algorithm", "steps"), [("ppo", 60_000), ("dqn", 50_000), ("sac", 40_000)]
)
def test_stable_baselines(algorithm, steps, tmp_path):
    options = ("--game", "paw", "--steps", steps, "--save", tmp_path / "r.json")
    python(ROOT / "train" / "single_agent.py", algorithm, *options)
    assert progress(cg.load_results(tmp_path / "r.json"), "attacker", algorithm) > 0.5


@pytest.mark.parametrize("library", ["rllib", "torchrl"])
def test_both_agents_learn(library, tmp_path):
    program = ROOT / "train" / f"two_agents_{library}.py"
    options = ("--game", "paw", "--steps", 20_000, "--save", tmp_path / "r.json")
    isolated(1, program, *options) if library == "rllib" else python(program, *options)
    results = cg.load_results(tmp_path / "r.json")
    assert progress(results, "attacker", library) > 0.5
    assert progress(results, "defender", library) > 0.25
