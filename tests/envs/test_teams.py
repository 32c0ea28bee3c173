import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from consensus_game_env.consensus_team_v0 import parallel_env, vector_env
from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.teams.team import team_for
from tests.support import IDS, ORDERS, ROLES, random_game

ZONES = [[0, 1, 2], [5, 3]]


def picks(env, actions, role):
    """The edges of the members' actions, found without the team's own table."""
    m = env.game.network.n_edges
    zones = [env.zones.get(name, range(m)) for name in env.group_map[role]]
    own = zip(zones, env.group_map[role], strict=True)
    return [zone[actions[name]] if actions[name] < len(zone) else m for zone, name in own]


def sampled(env, rng):
    return {name: int(rng.integers(env.action_spaces[name].n)) for name in env.possible_agents}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(
    ("zones", "options"),
    [
        (ZONES, {"reward": "relative", "hold": 2, "recovery": 0.5}),
        ("split", {"reward": "shaped"}),
        (None, {"reward": "normalized", "attacker_battery": (1, 1), "defender_battery": 3}),
        (None, {"noise": 0.1, "observation": "history"}),
    ],
)
def test_a_team_is_paid_as_its_side_is_for_the_same_picks(order, role, zones, options):
    game, rng = random_game(0, steps=5, budget=2, order=order, x0=None), np.random.default_rng(0)
    team = parallel_env(game, team=role, zones=zones, opponent="random", **options)
    side = gym.make(IDS[role], game=game, opponent="random", **options)
    team.reset(seed=3), side.reset(seed=3)
    while team.agents:
        seen, rewards, ended, _, infos = team.step(actions := sampled(team, rng))
        own, reward, done, _, info = side.step(picks(team, actions, role))
        assert set(rewards.values()) == {reward} and set(ended.values()) == {done}
        assert team.team_info() == {key: info[key] for key in info.keys() - {"action_mask"}}
        for member, name in enumerate(team.possible_agents):
            assert seen[name] in team.observation_space(name)
            assert seen[name][-3:-1].tolist() == [member == 0, member == 1]
            assert zones or (np.array_equal(seen[name][:-3], own) and "cost" in infos[name])


@pytest.mark.parametrize("order", ORDERS)
def test_two_teams_are_paid_as_the_two_agents_are(order):
    game, rng = random_game(1, budget=2, defender_budget=3, order=order), np.random.default_rng(0)
    teams = parallel_env(game, team="both", zones={"attacker": ZONES})
    agents = consensus_game_v0.parallel_env(game)
    teams.reset(seed=0), agents.reset(seed=0)
    while agents.agents:
        seen, rewards, *_ = teams.step(actions := sampled(teams, rng))
        paid = agents.step({role: picks(teams, actions, role) for role in ROLES})[1]
        assert rewards == {name: paid[name[:-2]] for name in teams.possible_agents}
        assert np.array_equal(teams.state(), agents.state())
        assert seen["attacker_0"][-1] == seen["attacker_1"][-1] != seen["defender_0"][-1]
    assert not teams.agents


@pytest.mark.parametrize("team", [*ROLES, "both"])
@pytest.mark.parametrize("zones", [None, "split"])
@pytest.mark.filterwarnings("ignore:reset ignores the option")
def test_pettingzoos_own_tests_pass(team, zones):
    def make():
        return parallel_env("florentine", team=team, zones=zones, horizon=1.0, budget=3)

    parallel_api_test(make(), 20)
    parallel_seed_test(make)


@pytest.mark.parametrize("team", ["defender", "both"])
@pytest.mark.parametrize("zones", [None, ZONES])
def test_a_batch_plays_as_single_games_do_through_their_resets(team, zones):
    options = {"team": team, "zones": zones, "reward": "relative"}
    game, rng = random_game(2, budget=2, x0=None), np.random.default_rng(0)
    batch, singles = (
        vector_env(3, game, **options),
        [parallel_env(game, **options) for _ in range(3)],
    )
    batch.reset(seed=7), [env.reset(seed=7 + k) for k, env in enumerate(singles)]
    for call in range(14):
        actions, moving = [sampled(batch, rng) for _ in singles], np.array([True, call != 1, True])
        by_member = {name: np.array([each[name] for each in actions]) for name in batch.agents}
        seen, rewards, ended, _, infos = batch.step(by_member, moving)
        for k in np.flatnonzero(moving):
            own, paid, *_ = (env := singles[k]).step(actions[k])
            assert {name: each[k] for name, each in rewards.items()} == pytest.approx(paid)
            if not env.agents:
                assert batch.team_info()["final_cost"][k] == pytest.approx(env.team_info()["cost"])
                for name, each in own.items():
                    np.testing.assert_allclose(
                        infos[name]["final_obs"][k, :-1], each[:-1], atol=1e-6
                    )
                    assert ended[name][k]
                own = env.reset()[0]
            for name, each in own.items():
                np.testing.assert_allclose(seen[name][k, :-1], each[:-1], atol=1e-6)


def test_a_members_observation_follows_its_formula():
    path = cg.Network([(0, 1), (1, 2), (2, 3), (3, 4)])
    game = cg.Game(path, 2, x0=[9, 0, 10, 50, 7], horizon=0.8)
    env = parallel_env(game, team="defender", zones=[[2, 1], [0]], opponent=[[1, 3]] * 4)
    seen, infos = env.reset(seed=0)
    scalars, values, gaps = [np.log10(30) / 2, 1, 1], [-2 / 3, -1 / 3, 1], [1, 0.25]
    expected = [*scalars, *values, *gaps, *[0, 1], *[0, 0], *[0, 0], *[1, 1], *[1, 0]]
    np.testing.assert_allclose(seen["defender_0"][:-1], expected, rtol=1e-6)
    assert infos["defender_1"]["action_mask"].tolist() == [1, 0, 1]
    after = env.step({"defender_0": 0, "defender_1": 1})[0]
    assert after["defender_0"][[1, 10, 11, 12, 13]].tolist() == [0.75, 0, 1, 1, 0]
    assert not after["defender_1"][8:14].any()


@settings(max_examples=40)
@given(st.integers(0, 999), st.sampled_from(ROLES), st.sampled_from(ORDERS))
def test_nothing_outside_a_zone_changes_what_its_member_is_told(seed, role, order):
    game, rng = random_game(seed, 9, 12, budget=3, order=order), np.random.default_rng(seed)
    team = team_for(game, role, "split")
    zone = list(team.zones[member := seed % 3])
    others, is_read = np.setdiff1d(range(13), zone), np.isin(range(9), game.network.edges[zone])
    # The twins differ in the other nodes, in the level of all values, and in the moves elsewhere.
    x0 = np.where(is_read, game.x0, 100 * rng.standard_normal((2, 9))) + rng.normal(0, 9, (2, 1))

    def moves():
        inside = np.full((2, 1), rng.choice(zone))
        return rng.permuted(np.hstack([inside, rng.choice(others, (2, 2))]), axis=1)

    changes = {"last_cuts": moves(), "last_boosts": moves(), "cost": rng.random(2)}
    twins = Position.start(game, x0)._with(**changes, pending=moves() if game.leader else None)
    seen = team.observe(twins, np.full(2, 0.3))
    np.testing.assert_allclose(seen[0, member], seen[1, member], atol=1e-6)
    assert np.abs(seen[0] - seen[1]).max() > 0.01
    plain = team.from_zones(twins, twins.pending is not None, np.full(2, 0.3))
    np.testing.assert_allclose(seen, plain, atol=1e-6)  # The compiled twin is held to the rule.
    infos = [parallel_env(game.replace(x0=x), team=role, zones="split").reset()[1] for x in x0]
    assert repr(infos[0]) == repr(infos[1]) and set(infos[0][f"{role}_0"]) == {"action_mask"}


@given(st.integers(0, 999))
@settings(max_examples=10)
def test_an_opponent_is_shown_the_same_whatever_the_signals_are(seed):
    class Spy:
        def __init__(self):
            self.notes = []

        def act(self, view, rng):
            self.notes.append(pickle.dumps((view, rng.bit_generator.state)))
            return view.last_move

    def episode(signal_seed):
        env = parallel_env("abilene", opponent=(spy := Spy()), horizon=0.6)
        env.reset(seed=seed)
        env._signals = np.random.default_rng(signal_seed)
        signals = [env.step(dict.fromkeys(env.agents, 1))[0]["attacker_0"][-1] for _ in range(3)]
        return spy.notes, signals

    (first, signals), (second, others) = episode(0), episode(1)
    assert first == second and len(first) == 3 and len({*signals, *others}) == 6


@pytest.mark.parametrize(("name", "members"), [("abilene", 2), ("geant", 4), ("germany50", 8)])
def test_split_gives_connected_zones_of_about_equal_size(name, members):
    env = parallel_env(name, budget=members, zones="split")
    zones, edges = list(env.zones.values()), env.game.network.edges
    assert sorted(edge for zone in zones for edge in zone) == list(range(len(edges)))
    assert all(nx.is_connected(nx.Graph(edges[zone].tolist())) for zone in zones)
    assert max(map(len, zones)) <= 1.25 * len(edges) / members


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": [[0], []]}, "attacker_1 names no edge"),
        ({"zones": [[0], [14]]}, "holds 14, which names no edge"),
        ({"zones": [[0], [-1]]}, "holds -1"),
        ({"zones": [[0], [("Denver", "Seattle")]]}, "indices into game.network.edges"),
        ({"zones": [[0, 0], [1]]}, "twice"),
        ({"zones": [[0]]}, "2 members.*1 lists"),
        ({"zones": [0, 1]}, "a list of edge indices for each"),
        ({"zones": "splt"}, "Did you mean 'split'"),
        ({"zones": {"defender": "split"}}, "none for the attacker"),
        ({"team": "defender", "defender_budget": 0}, "defender_budget is 0"),
        ({"team": "both", "opponent": "random"}, "leave out opponent"),
        ({"team": "both", "hold": 2}, "no action repeat"),
        ({"zones": "split", "attacker_battery": 3}, "does not handle attacker_battery.*zones=None"),
        ({"zones": "split", "noise": 0.1}, "does not handle noise"),
        ({"zones": "split", "observation": "invariant"}, "Leave out observation"),
        ({"action_mode": "subsets"}, "no action_mode"),
        ({"game": ["paw", "house"]}, "is a list"),
    ],
)
def test_bad_settings_are_refused(options, message):
    for make in (parallel_env, vector_env):
        with pytest.raises(ValueError, match=message):
            make(**options)


@pytest.mark.parametrize("action", [-1, 15, 0.5, None, [1, 2], True])
def test_a_bad_action_is_refused_and_changes_nothing(action):
    (env := parallel_env("abilene")).reset(seed=0)
    with pytest.raises(ValueError, match="from 0 to 14"):
        env.step({"attacker_0": action, "attacker_1": action})
    with pytest.raises(ValueError, match="an action for attacker_0, attacker_1"):
        env.step({"attacker_0": 1})
    assert env.team_info() == {"cost": 0}


def test_the_gymnasium_form_has_tuples_and_a_list_of_rewards():
    env, twin = gym.make("ConsensusGame/Team-v0", zones="split"), parallel_env(zones="split")
    seen, _ = env.reset(seed=1)
    twin.reset(seed=1)
    assert seen in env.observation_space and env.unwrapped.n_agents == 2
    for step in range(20):
        seen, rewards, done, _, info = env.step(np.array([step % 8, 2]))
        assert rewards == list(twin.step({"attacker_0": step % 8, "attacker_1": 2})[1].values())
    assert done and info == twin.team_info()
    assert env.unwrapped.state() in env.unwrapped.state_space
    # EPyMARL joins the observations into its state, but would size that by this attribute.
    assert not hasattr(env.unwrapped, "state_size")


def test_a_pickled_environment_plays_on_alike():
    (env := parallel_env(zones="split", opponent="random")).reset(seed=0)
    twin, actions = pickle.loads(pickle.dumps(env)), dict.fromkeys(env.agents, 1)
    assert repr(twin.step(actions)) == repr(env.step(actions))


def test_pictures_and_text_show_the_zones():
    frames = {}
    for zones in (None, "split"):
        (env := parallel_env(zones=zones, render_mode="rgb_array")).reset(seed=0)
        frames[zones] = (env.render() == (0xFF, 0xE0, 0x8A)).all(axis=2).sum()
    assert frames[None] == 0 and frames["split"] > 2000
    (env := parallel_env("house", budget=2, zones=ZONES, render_mode="ansi")).reset(seed=0)
    assert "the zone of attacker_0: 0 – 1, 0 – 2, 1 – 3" in env.render()
