"""Missing edges and hidden moves: what each side learns, and that nothing else reaches it."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0 as v0
from tests import plain
from tests.support import (
    DARK,
    IDS,
    ORDERS,
    OTHER,
    ROLES,
    assert_rewards,
    plain_loop,
    random_game,
    twin_episodes,
)  # fmt: skip

HOUSE = cg.scenario("house-hidden")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("seed", range(6))
def test_a_missing_edge_weighs_nothing_whatever_is_done_to_it(seed):
    game = random_game(seed, steps=6, budget=3, boost=4, missing=[[0], [2, 3], []])
    episode = cg.play(game, "random", "random", seed=seed)
    moves = zip(episode.cuts, episode.boosts, strict=True)
    weights = [plain.weights(game, *map(np.flatnonzero, pair)) * ~episode.missing for pair in moves]
    assert episode.cost == pytest.approx(plain.cost(game, game.x0, weights), rel=1e-9)


def test_a_number_stands_for_the_sets_that_leave_the_network_connected():
    assert cg.scenario("paw", missing=1).missing_sets.tolist() == [[0], [1], [2]]
    assert len(cg.scenario("house", missing=2).missing_sets) == 11  # Its spanning trees.
    env = v0.vector_env(3000, cg.scenario("paw", missing=1))
    counts = env.layout.unpack(env.reset(seed=0)[0]["attacker"])["known_missing"].sum(axis=0)
    assert counts == pytest.approx([1000, 1000, 1000, 0], abs=100)


def test_what_a_side_learns():
    game = HOUSE.replace(missing=[[1, 4]], budget=2, defender_knows=["topology", "moves"])
    env = v0.parallel_env(game)
    env.reset(seed=0)
    seen = env.step({"attacker": [1, 2], "defender": [2, 5]})[0] | {"state": env.state()}
    blocks = {key: env.layout.unpack(each) for key, each in seen.items()}
    found = {
        key: [np.flatnonzero(each[name]).tolist() for name in ("last_boosts", "known_missing")]
        for key, each in blocks.items()
    }
    assert found == {
        "attacker": [[2], [1]],
        "defender": [[2, 5], [1, 4]],
        "state": [[2, 5], [1, 4]],
    }


class Recorder:
    """Plays a schedule, and keeps every attribute of every view."""

    def __init__(self, moves):
        self.moves, self.seen = moves, []

    def act(self, view, rng):
        names = [name for name in dir(view) if name[0] != "_" and name != "game"]
        values = (getattr(view, name) for name in names)
        self.seen.append([each for each in values if not callable(each)])
        return np.array([self.moves[view.step]] * len(view))


def seen_in_each_environment(game, role, moves, observation):
    """All that reaches `role`, but for the cost, which holds the truth."""
    options, found = {"observation": observation, "action_mode": "edges"}, []

    def keep(observations, info):
        found.append(
            copy.deepcopy([observations, {k: v for k, v in info.items() if "cost" not in k}])
        )

    for env, copies in (
        (v0.parallel_env(game, **options), 0),
        (v0.vector_env(2, game, **options), 2),
    ):
        keep(*(each[role] for each in env.reset(seed=0)))
        for step in range(game.steps - 1):
            actions = {r: [moves[r][step]] * copies or moves[r][step] for r in ROLES}
            observations, *_, infos = env.step(actions)
            keep(observations[role], infos[role])
    turns = v0.env(game, **options)
    turns.reset(seed=0)
    for turn in range(2 * game.steps):
        turns.step(moves[turns.agent_selection][turn // 2])
        keep(turns.observe(role), turns.infos[role])
    options |= {"game": game, "opponent": moves[OTHER[role]]}
    for env, copies in (
        (gym.make(IDS[role], **options), 0),
        (gym.make_vec(IDS[role], 2, **options), 2),
    ):
        keep(*env.reset(seed=0))
        for move in moves[role]:
            observations, *_, info = env.step([move] * copies or move)
            keep(observations, info)
            found.append(env.unwrapped.action_masks())
    cg.play(game, **{role: (recorder := Recorder(moves[role])), OTHER[role]: moves[OTHER[role]]})
    return found, recorder.seen


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10_000),
    role=st.sampled_from(ROLES),
    observation=st.sampled_from(["flat", "graph", "history"]),
)
def test_episodes_that_differ_in_what_a_side_has_not_learned_look_the_same(seed, role, observation):
    one, other = (
        seen_in_each_environment(game, role, moves, observation)
        for game, moves in twin_episodes(seed, role)
    )
    np.testing.assert_equal(one, other)


def test_that_check_sees_a_difference_where_the_side_is_told():
    for fact in ("topology", "moves"):
        one, other = (
            seen_in_each_environment(game.replace(attacker_knows=[fact]), "attacker", moves, "flat")
            for game, moves in twin_episodes(0, "attacker")
        )
        for part in (0, 1):
            with pytest.raises(AssertionError):
                np.testing.assert_equal(one[part], other[part])


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("role", ROLES)
def test_a_history_holds_the_earlier_observations_and_agents_get_the_same(order, role):
    game = cg.scenario("paw", order=order, missing=[[1]], attacker_knows=["moves"])
    game = game.replace(x0=[3, -1, 0, -2], defender_battery=(1, 0.5))
    flat, history = (gym.make(IDS[role], game=game, observation=k) for k in ("flat", "history"))
    seen = [flat.reset(seed=0)[0], *(flat.step([k % 4])[0] for k in range(3))]
    history.reset(seed=0)
    found = [history.step([k % 4])[0] for k in range(3)][-1]
    assert found in history.observation_space
    assert np.array_equal(found.reshape(6, -1), [seen[3], *seen[:3], 0 * seen[0], 0 * seen[0]])

    def act(histories, state=None):
        return (1000 * histories.sum(axis=1)).astype(int) % 5, None

    agent = cg.AgentPolicy(lambda histories: act(histories)[0], observation="history")
    expected = plain_loop(game, act, game.x0, role, observation="history")
    assert cg.play(game, **{role: agent}).cost == pytest.approx(expected)


def test_a_batch_draws_as_single_environments_do():
    options = {"game": HOUSE, "opponent": "idle", "reward": "normalized", "observation": "history"}
    envs = gym.make_vec(IDS["attacker"], 4, **options)
    envs.reset(seed=5)
    rewards = np.array([envs.step([[1]] * 4)[1] for _ in range(3)])
    for row in range(4):
        (env := gym.make(IDS["attacker"], **options)).reset(seed=5 + row)
        assert_rewards(rewards[:, row], [env.step([1])[1] for _ in range(3)])
        env.reset(seed=5 + row)
        assert sum(env.step([6])[1] for _ in range(3)) == pytest.approx(1)
    parallel_api_test(v0.parallel_env(HOUSE, observation="history"), 20)


@pytest.mark.parametrize("policy", ["potential", "myopic", "planner", "held", "mixed", "costate"])
def test_baselines_play_on_the_network_less_the_edges_known_to_be_missing(policy):
    x0, house = [3, -1, 0, -2, 1], cg.scenario("house", horizon=2.4)
    widest = cg.play(house, x0=x0).cuts[0].argmax()
    game = house.replace(missing=[[widest]], order="simultaneous", defender_knows=["topology"])
    episode = cg.play(game, policy, policy, x0=x0)
    assert episode.cuts.any() and not (episode.cuts | episode.boosts)[:, widest].any()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"missing": [[0], [6]]}, "edge 6, which the network lacks; give indices from 0 to 5"),
        ({"missing": [0, 1]}, "give a list of sets"),
        ({"missing": []}, "give a list of sets"),
        ({"missing": 3}, "give at most 2"),
        ({"missing": 1.5}, "whole number"),
        ({"attacker_knows": []}, "hidden moves need simultaneous play"),
        ({"defender_knows": ["topologie"]}, "Did you mean 'topology'"),
        ({"defender_knows": "moves"}, "give a list"),
        ({"network": cg.scenario("karate").network, "missing": 4}, "past the limit of 100,000"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(ValueError, match=message):
        cg.scenario("house", **fields)


def test_a_game_file_holds_them(tmp_path):
    for game in (HOUSE, cg.scenario("house", missing=[[0], [2, 3]], defender_knows=[], **DARK)):
        game.save(tmp_path / "game.json")
        assert cg.load_game(tmp_path / "game.json") == game
