"""Limited knowledge: the filter is the textbook's, and nothing unseen reaches a role."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import linalg

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests import plain
from tests.support import IDS, ORDERS, OTHER, ROLES, edges_of, random_game


class Watching:
    def __init__(self):
        self.views = []

    def act(self, view, rng):
        self.views.append(view)
        return rng.integers(view.game.network.n_edges, size=(len(view), 1))


@pytest.mark.parametrize("noise", [0, 0.01, 1])
@pytest.mark.parametrize("seen", [[], [0, 3], [0, 1, 2, 4, 5]])
@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_filter_matches_the_textbooks(noise, seen, time):
    game = random_game(0, 6, 8, 5, 0.15, attacker_sees=seen, noise=noise, time=time)
    episode = cg.play(game, watching := Watching(), "random")
    mean, covariance, reads, centre = np.zeros(6), np.eye(6), np.eye(6)[seen], np.eye(6) - 1 / 6
    moves = zip(edges_of(episode.cuts), edges_of(episode.boosts), strict=True)
    for view, x, pair in zip(watching.views, episode.states, moves, strict=False):
        assert np.abs(view.readings[0] - x[seen]).max(initial=0) <= 5 * noise + 1e-12
        spread = reads @ covariance @ reads.T + noise**2 * np.eye(len(seen))
        gain = covariance @ reads.T @ linalg.pinv(spread, atol=1e-12) if seen else reads.T
        mean = mean + gain @ (view.readings[0] - reads @ mean)
        kept = np.eye(6) - gain @ reads
        covariance = kept @ covariance @ kept.T + noise**2 * gain @ gain.T
        assert view.deviation[0] == pytest.approx(centre @ mean, abs=1e-7)
        assert view.covariance[0] == pytest.approx(centre @ covariance @ centre, abs=1e-7)
        rates = game.dwell * plain.laplacian(game, plain.weights(game, *pair))
        flow = linalg.expm(-rates) if time == "continuous" else np.eye(6) - rates
        mean, covariance = flow @ mean, flow @ covariance @ flow.T


def test_readings_have_errors_of_their_own_from_the_seed():
    game = cg.scenario("paw", x0=[0] * 4, noise=0.5, horizon=400, dwell=1)
    runs = [[Watching(), Watching()] for _ in range(3)]
    for seed, pair in zip((0, 0, 1), runs, strict=True):
        cg.play(game, *pair, seed=seed)
    errors = np.array(
        [[np.ravel([v.readings for v in each.views]) for each in pair] for pair in runs]
    )
    assert (errors[0] == errors[1]).all() and errors[0].std() == pytest.approx(0.5, rel=0.05)
    assert np.abs(np.corrcoef(errors[1:].reshape(4, -1)) - np.eye(4)).max() < 0.1


POLICIES = ["idle", "random", "potential", "myopic", "costate", "planner", "held", "mixed"]
POLICIES += ["pretrained", "contender"]


@pytest.mark.parametrize("seed", range(8))
def test_unseen_nodes_change_neither_the_first_observation_nor_any_first_move(seed):
    rng, role = np.random.default_rng(seed), ROLES[seed % 2]
    seen = rng.permutation(6)[: rng.integers(1, 5)].tolist()
    fields = {f"{role}_sees": seen, "noise": rng.choice([0, 0.3]), "order": ORDERS[seed % 3]}
    game = random_game(seed, 6, 8, **fields)
    other = game.replace(x0=np.where(np.isin(range(6), seen), game.x0, 9 * rng.standard_normal(6)))
    fixed = {OTHER[role]: [[0]] * 3}
    for kind in ("flat", "graph"):
        envs = (
            gym.make(IDS[role], game=g, opponent=[[0]] * 3, observation=kind) for g in (game, other)
        )
        np.testing.assert_equal(*(env.reset(seed=seed) for env in envs))
    for policy in POLICIES:
        plays = [cg.play(each, **{role: policy}, **fixed, seed=seed) for each in (game, other)]
        np.testing.assert_equal(*((p.cuts[0], p.boosts[0]) for p in plays), err_msg=policy)
    cg.play(other, **{role: (watching := Watching())}, **fixed)
    assert all(
        v.game.x0 is None and v.knowledge is None and not v.cost.any() for v in watching.views
    )


def test_an_observation_holds_the_readings_and_the_state_the_truth():
    options = {"game": "paw", "x0": [4, 2, 0, -10]}
    env, full = (
        consensus_game_v0.parallel_env(**options, **more)
        for more in ({"attacker_sees": [0, 1]}, {})
    )
    observations, expected = env.reset()[0], full.reset()[0]
    blocks = env.layout.unpack(observations["attacker"])
    assert blocks["direction"].tolist() == [1, 0.5, 0, 0] and blocks["difference"].tolist() == [
        1,
        0,
        0,
        0,
    ]
    np.testing.assert_equal(
        (observations["defender"], env.state()), (expected["defender"], full.state())
    )


def test_a_plan_is_valued_by_its_expected_cost():
    game = random_game(4, 5, 7, 4, budget=2, defender_budget=0, attacker_sees=[0], noise=0.3)
    cg.play(game, watching := Watching())
    view = watching.views[0]
    values, axes = np.linalg.eigh(view.covariance[0] + np.outer(view.deviation, view.deviation))

    def expected(cut):
        schedule = [plain.weights(game, cut, [])] * 4
        return sum(
            v * plain.cost(game, axis, schedule) for v, axis in zip(values, axes.T, strict=True)
        )

    best = max(map(expected, plain.moves(game, "attacker")))
    assert expected(edges_of(cg.play(game, "held").cuts)[0]) == pytest.approx(best)


def test_seeing_every_node_without_noise_is_the_plain_game():
    game = cg.scenario("house", attacker_sees=[4, 3, 2, 1, 0], defender_sees=range(5), noise=0)
    assert (
        cg.evaluate(game, ["planner"], episodes=4).to_dict()
        == cg.evaluate("house", ["planner"], episodes=4).to_dict()
    )


def test_what_needs_full_knowledge_is_refused_or_labelled():
    game = cg.scenario("paw", attacker_sees=[0, 1], horizon=2.4)
    for refused in (
        cg.solve,
        cg.certify,
        cg.saddle_point,
        cg.saddle_condition,
        lambda game: cg.play(game, "optimal"),
        lambda game: cg.evaluate(game, regret=True),
    ):
        with pytest.raises(ValueError, match="does not handle attacker_sees"):
            refused(game)
    assert cg.best_response(game, "attacker").kind == "bound"
    assert cg.best_response(game.replace(noise=0.1), "defender").kind == "estimate"
    best = min(cg.play(game, defender=each).cost for each in plain.schedules(game, "defender"))
    response = cg.best_response(game, "defender")
    assert response.exact and response.value == pytest.approx(best)


def test_memory_is_worth_something():
    results = cg.evaluate("abilene-noisy", ["planner", cg.Forgetful("planner")], episodes=48)
    gain = results.compare(*results.pairings)
    assert gain.difference > gain.difference_margin


def test_game_files_and_pictures_hold_what_each_role_sees(tmp_path):
    game = cg.scenario("abilene", attacker_sees=["Denver", "Atlanta"], defender_sees=[], noise=0.1)
    game.save(tmp_path / "game.json")
    assert cg.load_game(tmp_path / "game.json") == game
    frames = []
    for each in (game, game.replace(attacker_sees=["Denver"])):
        env = gym.make(IDS["attacker"], game=each, render_mode="rgb_array")
        env.reset(seed=0)
        frames.append((abs(env.render() - np.array([0x7A, 0x4F, 0xA3])) < 45).all(axis=2).sum())
    assert frames[0] > frames[1] > 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"attacker_sees": "Denver"}, "give a list"),
        ({"attacker_sees": ["Dallas"]}, "unknown nodes 'Dallas'"),
        ({"noise": -1}, "at least 0"),
        ({"time": "discreet"}, "Did you mean 'discrete'"),
    ],
)
def test_bad_fields_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        cg.scenario("abilene", **fields)


@pytest.mark.parametrize("opponent", ["idle", "random"])
def test_an_opponent_that_reads_no_values_is_spared_the_filter(opponent, monkeypatch):
    monkeypatch.delattr("consensus_game_env.dynamics.knowledge.Filter.belief")
    rewards = []
    for game in ("abilene", "abilene-noisy"):
        env = gym.make("ConsensusGame/Attacker-v0", game=game, opponent=opponent)
        env.reset(seed=0)
        rewards.append([env.step([3, 7])[1] for _ in range(20)])
    assert rewards[0] == rewards[1]
