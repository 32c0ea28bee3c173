import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given
from hypothesis import strategies as st

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import IDS, MODES, ORDERS, OTHER, ROLES, TRIANGLE, random_game


def cuts_of(mode, action, **fields):
    env = gym.make(IDS["attacker"], game="house", action_mode=mode, **fields).unwrapped
    env.reset(seed=0)
    return np.flatnonzero(env.layout.unpack(env.step(action)[0])["last_cuts"]).tolist()


@pytest.mark.parametrize(
    ("mode", "action", "budget", "cuts"),
    [
        ("edges", [4, 1], 2, [1, 4]),
        ("edges", np.array([3, 3], np.int32), 2, [3]),
        ("edges", (6, 6), 2, []),
        ("edges", 2, 1, [2]),
        ("edges", [0], 0, []),
        ("scores", [0, 7.5, 0, -9, 0.1, 0], 2, [1, 4]),
        ("scores", np.zeros(6, np.float32), 2, [0, 1]),
        ("subsets", np.array(0), 2, []),
        ("subsets", np.int32(21), 2, [4, 5]),
    ],
)
def test_actions_in_any_usual_form(mode, action, budget, cuts):
    assert cuts_of(mode, action, budget=budget) == cuts


def test_subsets_lists_each_set_once_or_is_refused():
    assert len({tuple(cuts_of("subsets", index, budget=2)) for index in range(22)}) == 1 + 6 + 15
    with pytest.raises(ValueError, match="Use 'edges' or 'scores'"):
        consensus_game_v0.env("emea", action_mode="subsets")


@pytest.mark.parametrize(
    ("mode", "bad"),
    [("edges", bad) for bad in ([7], [-1], [0.5], [1, 2], None, "0", [np.nan], [True])]
    + [("scores", [np.nan] * 6), ("scores", [0] * 5), ("subsets", 7), ("subsets", -1)],
)
def test_a_bad_action_is_refused_and_leaves_the_game(mode, bad):
    options, good = {"game": "house", "action_mode": mode}, [0] * 6 if mode == "scores" else 1
    both = {"order": "simultaneous", **options}
    for make, wrap in (
        (lambda: gym.make(IDS["attacker"], opponent="random", **both).unwrapped, lambda a: a),
        (lambda: gym.make_vec(IDS["defender"], 2, opponent="random", **both), lambda a: [good, a]),
        (
            lambda: consensus_game_v0.parallel_env(**both),
            lambda a: {"attacker": good, "defender": a},
        ),
    ):
        env, twin = make(), make()
        env.reset(seed=0), twin.reset(seed=0)
        if bad == [True] and hasattr(env, "num_envs"):
            continue  # Beside an integer, NumPy makes it one.
        with pytest.raises(ValueError, match="is outside"):
            env.step(wrap(bad))
        np.testing.assert_equal(env.step(wrap(good)), twin.step(wrap(good)))
    env = consensus_game_v0.env(**options)
    env.reset(seed=0)
    before = env.last()
    with pytest.raises(ValueError, match="is outside"):
        env.step(bad)
    np.testing.assert_equal((env.agent_selection, env.last()), ("attacker", before))


@pytest.mark.parametrize(
    ("env", "action", "turns"),
    [
        (gym.make(IDS["attacker"], game="triangle").unwrapped, [0], 1),
        (gym.make_vec(IDS["attacker"], 1, game="triangle", autoreset_mode="Disabled"), [[0]], 1),
        (consensus_game_v0.raw_env("triangle"), [0], 2),
        (consensus_game_v0.parallel_env("triangle"), dict.fromkeys(ROLES, 0), 2),
    ],
)
def test_a_step_before_reset_or_after_the_end_is_refused(env, action, turns):
    with pytest.raises(ResetNeeded, match="No episode has begun"):
        env.step(action)
    env.reset()
    for _ in range(turns):
        env.step(action)
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(action)


@pytest.mark.parametrize("mode", MODES)
def test_unequal_budgets_pad_to_equal_spaces(mode):
    options = {"budget": 1, "defender_budget": 3, "order": "simultaneous", "action_mode": mode}
    env = consensus_game_v0.parallel_env("house", pad_actions=True, **options)
    assert env.action_space("attacker") == env.action_space("defender")
    env.reset()
    largest = {"edges": [3, 4, 5], "scores": np.arange(6), "subsets": 41}[mode]
    blocks = env.layout.unpack(env.step(dict.fromkeys(ROLES, largest))[0]["attacker"])
    assert (blocks["last_cuts"].sum(), blocks["last_boosts"].sum()) == (1, 3)


def test_the_blocks_hold_what_they_are_named():
    env = consensus_game_v0.env("paw")
    env.reset(options={"x0": [300, -100, 0, -200]})
    env.step([3])
    blocks = env.layout.unpack(env.observe("defender"))
    expected = {"time_left": [1], "size": [np.log10(300) / 10], "is_attacker": [0], "my_turn": [1]}
    expected |= {"leader_moved": [1], "direction": [1, -1 / 3, 0, -2 / 3], "pending": [0, 0, 0, 1]}
    expected |= {"difference": [1, 0.25, 0.75, 0.5], "last_cuts": [0] * 4, "last_boosts": [0] * 4}
    assert blocks == {name: pytest.approx(values) for name, values in expected.items()}
    env.step([1])
    blocks = env.layout.unpack(env.state())
    assert (blocks["last_cuts"].argmax(), blocks["last_boosts"].argmax()) == (3, 1)
    assert blocks["time_left"] == pytest.approx(0.8) and not blocks["pending"].any()


def test_the_observation_keeps_its_direction_at_any_size():
    env, x0 = gym.make(IDS["attacker"]), np.arange(11.0) ** 2
    large, small = (env.reset(options={"x0": scale * x0})[0] for scale in (1, 1e-12))
    assert small[2:] == pytest.approx(large[2:]) and small[1] == pytest.approx(large[1] - 1.2)


@pytest.mark.parametrize("scale", [0, 1e-320, 1e-150, 1, 1e100])
@pytest.mark.parametrize("weights", [[1e-9, 1, 1e3], [1e6] * 3, [30] * 3])
def test_observations_stay_in_their_space(scale, weights):
    game = cg.Game(
        cg.Network(TRIANGLE, weights), horizon=20, dwell=1, x0=scale * np.array([1, -1, -1])
    )
    env = consensus_game_v0.parallel_env(game)
    observations, _ = env.reset()
    while env.agents:
        observations, rewards, *_ = env.step(dict.fromkeys(ROLES, 0))
        assert all(env.observation_space(role).contains(observations[role]) for role in ROLES)
        assert env.state_space.contains(env.state()) and np.isfinite(rewards["attacker"])


@given(st.integers(0, 1000), st.sampled_from(ORDERS), st.sampled_from(ROLES), st.integers(0, 5))
def test_only_a_follower_sees_the_others_move(seed, order, role, edge):
    game = random_game(seed, order=order)

    def seen(move):
        env = gym.make(IDS[role], game=game, opponent=[[], move, []])
        env.reset()
        return env.step([0])[0]

    assert np.array_equal(seen([edge]), seen([])) == (game.leader != OTHER[role])
    if order == "simultaneous":
        env = consensus_game_v0.env(game)
        env.reset()
        before = env.observe("defender"), env.state(), env.infos
        env.step([edge])
        np.testing.assert_equal((env.observe("defender"), env.state(), env.infos), before)


@pytest.mark.parametrize("mode", MODES)
def test_action_of_plays_the_policy(mode):
    game = cg.scenario("house", x0=[1, 5, 2, 4, 3], budget=2)
    env = gym.make(IDS["defender"], game=game, action_mode=mode).unwrapped
    env.reset()
    total = sum(env.step(env.action_of("potential"))[1] for _ in range(game.steps))
    assert -total == pytest.approx(cg.play(game).cost, rel=1e-14)
