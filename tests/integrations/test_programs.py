"""Each program in train/ runs briefly. Given longer, it must get well past `random`."""

import pytest

import consensus_game_env as cg
from consensus_game_env.policies.registry import POLICIES
from tests.integrations.cluster import isolated
from tests.support import OTHER, ROLES, ROOT, SIGN, TRIANGLE, python

pytestmark = pytest.mark.integration


def progress(results, role, name, goal, rival):
    """How far a policy is on the way from `random` to a goal, against a rival."""
    pairings = [(each, rival)[:: SIGN[role]] for each in (name, "random")]
    learned, random = (results[pairing].cost for pairing in pairings)
    return (learned - random) / (goal - random)


BRIEF = {
    "single_agent.py": "ppo --steps 1",
    "recurrent.py": "--steps 1 --hold 1",
    "two_agents_torchrl.py": "--steps 1",
    "two_agents_rllib.py": "--steps 1",
}


@pytest.mark.parametrize(
    "program", [*BRIEF, pytest.param("two_agents_benchmarl.py", marks=pytest.mark.benchmarl)]
)
def test_a_brief_run_scores_the_agent_that_it_trained(program, tmp_path):
    """So little training cannot make it the paper's rule, or any other built-in policy."""
    game = cg.scenario("paw", horizon=1.6, order="simultaneous")
    game.save(tmp_path / "game.json")
    options = [*BRIEF.get(program, "--steps 1").split(), "--game", tmp_path / "game.json"]
    command = ROOT / "train" / program, *options, "--save", tmp_path / "r.json"
    isolated(1, *command) if "rllib" in program else python(*command, cwd=tmp_path)
    results = cg.load_results(tmp_path / "r.json")
    own = [s for s in results.scores if s.attacker not in POLICIES and s.defender in POLICIES]
    assert own and results.record["horizon"] == 1.6
    for score in own:
        lineups = ["idle", "random", "potential"], [score.defender]
        stand_ins = cg.evaluate(game, *lineups, results.episodes, results.seed, regret=False)
        assert score.cost not in [pytest.approx(each.cost) for each in stand_ins.scores]


def test_the_plain_graph_networks_score_follows_its_updates():
    def score(updates):
        options = "--updates", updates, "--episodes", 2
        return float(python(ROOT / "train" / "graph_network.py", *options).stdout.split()[-1])

    assert score(0) != score(3)


def test_the_tree_search_comes_close_to_the_papers_rule():
    printed = python(ROOT / "train" / "tree_search.py", "--episodes", 16).stdout
    assert float(printed.split()[-1]) > 0.9


@pytest.mark.parametrize("name", ["nash", "pretrained", "contender"])
def test_the_commands_that_moved_still_lead_to_their_programs(name):
    first_line = (ROOT / "baselines" / "shipped" / f"{name}.py").read_text().partition('"""')[2]
    assert first_line[:40] in python(ROOT / "train" / f"{name}.py", "--help").stdout


@pytest.mark.long
@pytest.mark.parametrize(
    ("algorithm", "steps"), [("ppo", 40_000), ("dqn", 20_000), ("sac", 20_000)]
)
def test_stable_baselines(algorithm, steps, tmp_path):
    options = ("--game", "paw", "--steps", steps, "--save", tmp_path / "r.json")
    python(ROOT / "train" / "single_agent.py", algorithm, *options)
    results = cg.load_results(tmp_path / "r.json")
    goal = results["potential", "potential"].cost
    assert progress(results, "attacker", algorithm, goal, "potential") > 0.5


@pytest.mark.parametrize(
    ("library", "steps"),
    [
        pytest.param("rllib", 6000, marks=pytest.mark.long),
        pytest.param("torchrl", 30_000, marks=pytest.mark.long),
        pytest.param("benchmarl", 40_000, marks=[pytest.mark.benchmarl, pytest.mark.long]),
    ],
)
def test_both_agents_learn(library, steps, tmp_path):
    """Two weak edges join two tight triangles, and both agents must find that only they matter."""
    edges = [(0, 3), (1, 4), *TRIANGLE, (3, 4), (4, 5), (3, 5)]
    game = cg.Game(cg.Network(edges, [0.2] * 2 + [9] * 6), dwell=2, order="simultaneous")
    game.save(tmp_path / "game.json")
    program = ROOT / "train" / f"two_agents_{library}.py"
    options = ("--game", tmp_path / "game.json", "--steps", steps, "--save", tmp_path / "r.json")
    isolated(1, program, *options) if library == "rllib" else python(program, *options)
    results = cg.load_results(tmp_path / "r.json")
    for role in ROLES:
        lineups = {f"{role}s": [[[0], [0]]], f"{OTHER[role]}s": ["random"]}
        goal = cg.evaluate(game, **lineups, regret=False).scores[0].cost
        assert progress(results, role, library, goal, "random") > 0.5


@pytest.mark.benchmarl
def test_benchmarls_stock_ippo_learns_on_the_shaped_reward(tmp_path):
    options = "--game", "house-contested", "--steps", 100_000, "--rate", 0.005
    printed = python(ROOT / "train" / "stock_benchmarl.py", *options, cwd=tmp_path).stdout
    random = cg.exploitability("house-contested", "random", "random", episodes=32)
    assert float(printed.split()[-1]) < 0.6 * random.share


@pytest.mark.benchmarl
def test_benchmarl_picks_only_what_the_battery_pays_for(tmp_path):
    from benchmarl.algorithms import IppoConfig
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models.mlp import MlpConfig

    config = ExperimentConfig.get_from_yaml()
    config.loggers, config.save_folder, config.prefer_continuous_actions = [], tmp_path, False
    config.on_policy_collected_frames_per_batch, config.on_policy_n_envs_per_worker = 200, 10
    task = cg.make_benchmarl_task("paw", order="simultaneous", attacker_battery=(1, 0.5))
    models = {key: MlpConfig.get_from_yaml() for key in ("model_config", "critic_model_config")}
    experiment = Experiment(task, IppoConfig.get_from_yaml(), seed=0, config=config, **models)
    played = next(iter(experiment.collector))["attacker"]
    masks = played["action_mask"]
    assert not masks.all() and masks.gather(-1, played["action"][..., None]).all()


@pytest.mark.long
def test_the_plain_graph_network_learns_for_networks_that_it_never_saw():
    def geometric_mean(updates):
        options = ("--updates", updates, "--episodes", 64)
        return float(python(ROOT / "train" / "graph_network.py", *options).stdout.split()[-1])

    assert geometric_mean(100) > 1.2 * geometric_mean(1)


@pytest.mark.long
def test_the_recurrent_agent_and_its_twin_learn(tmp_path):
    game = cg.scenario("paw", noise=0.3)
    game.save(tmp_path / "game.json")
    options = ("--game", tmp_path / "game.json", "--hold", 1, "--steps", 30_000)
    python(ROOT / "train" / "recurrent.py", *options, "--save", tmp_path / "r.json")
    results = cg.load_results(tmp_path / "r.json")
    goal = results["potential", "potential"].cost
    for name in ("recurrent", "memoryless"):
        assert progress(results, "attacker", name, goal, "potential") > 0.5


@pytest.mark.parametrize("algorithm", ["ppo", "mappo"])
def test_skrls_agents_beat_random_in_both_roles(algorithm, tmp_path):
    options = ("--steps", 60_000, "--save", tmp_path / "r.json")
    python(ROOT / "train" / "with_skrl.py", algorithm, *options, cwd=tmp_path)
    results = cg.load_results(tmp_path / "r.json")
    for role in ROLES:
        gain = results.compare(("skrl", "random")[:: SIGN[role]], ("random", "random"))
        assert SIGN[role] * (gain.ratio - 1) > gain.ratio_margin


def test_ppo_under_jit(tmp_path):
    options = ("--game", "paw", "--steps", 40_000, "--seeds", 0, 1, "--out", tmp_path / "run")
    python(ROOT / "train" / "jax_ppo.py", *options)
    results = cg.load_results(tmp_path / "run" / "results.json")
    goal = results["potential", "potential"].cost
    for seed in (0, 1):
        assert progress(results, "attacker", f"seed {seed}", goal, "potential") > 1
        assert (tmp_path / "run" / f"seed-{seed}.safetensors").exists()


def test_self_play_under_jit(tmp_path):
    options = ("--game", "house-contested", "--steps", 300_000, "--seeds", 0, "--episodes", 8)
    printed = python(ROOT / "train" / "jax_self_play.py", *options, cwd=tmp_path).stdout
    random = cg.exploitability("house-contested", "random", "random", episodes=8)
    assert float(printed.split()[-1]) < 0.5 * random.share


@pytest.mark.benchmarl
@pytest.mark.parametrize("algorithm", ["vdn", pytest.param("mappo", marks=pytest.mark.long)])
def test_benchmarls_team_learns(algorithm, tmp_path):
    options = algorithm, "--tasks", "house-defence", "--seeds", 0, "--steps", 80_000
    printed = python(ROOT / "train" / "team_benchmarl.py", *options, cwd=tmp_path).stdout
    assert float(printed.split()[-1]) > 0.4
