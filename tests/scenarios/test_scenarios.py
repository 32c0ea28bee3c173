import hashlib
import json

import networkx as nx
import pytest

import consensus_game_env as cg
from tests.support import DATA, ROLES, assert_rewards, edges_of

# Nodes, edges, budget, horizon, dwell.
TABLE = {
    "triangle": (3, 3, 1, 0.01, 0.01),
    "paw": (4, 4, 1, 4, 0.8),
    "house": (5, 6, 1, 4, 0.8),
    "abilene": (11, 14, 2, 4, 0.2),
    "florentine": (15, 20, 2, 4, 0.2),
    "geant": (22, 36, 2, 4, 0.2),
    "karate": (34, 78, 2, 4, 0.2),
    "germany50": (50, 88, 4, 4, 0.2),
    "emea": (778, 1136, 8, 10, 0.2),
}


def test_the_scenarios_are_as_tabled():
    assert tuple(TABLE) == cg.SCENARIOS
    for name, row in TABLE.items():
        game = cg.scenario(name)
        network = game.network
        assert (network.n_nodes, network.n_edges, game.budget, game.horizon, game.dwell) == row
        assert (game.boost, game.discount, game.order) == (1, 0, "attacker_first")
        assert name == "triangle" or ((network.weights == 1).all() and game.x0 is None)


@pytest.mark.parametrize(
    "name",
    [
        *TABLE,
        *cg.CONTESTED_SCENARIOS,
        *cg.LIMITED_SCENARIOS,
        *cg.HELD_OUT_SCENARIOS,
        *cg.TRANSFER_SCENARIOS,
        *cg.BATTERY_SCENARIOS,
        *cg.HIDDEN_SCENARIOS,
    ],
)
def test_a_scenario_never_changes_within_v0(name):
    pinned = json.loads((DATA / "scenarios-v0.json").read_text())[name]
    network, episode = cg.scenario(name).network, cg.play(name, seed=0)
    listing = json.dumps([network.nodes, network.edges.tolist()])
    assert hashlib.sha256(listing.encode()).hexdigest() == pinned["digest"]
    assert edges_of(episode.cuts)[:3] == pinned["first cuts"]
    assert_rewards([episode.cost], [pinned["cost"]])


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(ValueError, match=r"'abeline'\. Did you mean 'abilene'"):
        cg.scenario("abeline")


def test_training_games_are_repeatable_and_keep_networks_out():
    games = cg.training_games(12, seed=3, most_nodes=15)
    assert games == cg.training_games(12, seed=3, most_nodes=15)
    assert max(game.network.n_nodes for game in games) <= 15
    real = [game.name for game in games if game.name.startswith(("topozoo", "sndlib"))]
    others = cg.training_games(12, seed=3, most_nodes=15, exclude=real)
    assert len(real) == 6 and not {game.name for game in others} & set(real)


# Nodes, edges, budget, the defender's budget, boost, horizon, dwell.
CONTESTED = {
    "house-contested": (5, 6, 1, 1, 8, 1.2, 0.4),
    "abilene-contested": (11, 14, 1, 2, 8, 4, 0.2),
    "petersen": (10, 15, 2, 2, 4, 2, 0.1),
    "ladder": (16, 24, 2, 2, 8, 4, 0.2),
    "pioro40": (40, 89, 2, 2, 8, 4, 0.2),
}


def test_the_contested_scenarios_are_as_tabled_and_no_cut_splits_them():
    assert tuple(CONTESTED) == cg.CONTESTED_SCENARIOS
    for name, row in CONTESTED.items():
        game = cg.scenario(name)
        size, budgets = (game.network.n_nodes, game.network.n_edges), map(game.budget_of, ROLES)
        assert (*size, *budgets, game.boost, game.horizon, game.dwell) == row
        assert game.order == "simultaneous" and (game.network.weights == 1).all()
        assert nx.edge_connectivity(nx.Graph(game.network.edges.tolist())) > game.budget


@pytest.mark.parametrize("form", ["names", "games", "networks", "keys"])
def test_no_excluded_network_gets_in(form):
    games = [cg.scenario(name) for name in cg.HELD_OUT_SCENARIOS]
    exclude = {
        "names": cg.HELD_OUT_SCENARIOS,
        "games": games,
        "networks": [cg.Network(game.network.edges[::-1]) for game in games],  # Other labels.
        "keys": ["sndlib/polska", "topohub:sndlib/atlanta", "topozoo/Nsfnet"],
    }[form]
    keys = {"sndlib/polska", "sndlib/atlanta", "topozoo/Nsfnet"}
    assert keys <= {game.name for game in cg.training_games(200, 1, most_nodes=15)}
    assert not keys & {g.name for g in cg.training_games(200, 1, most_nodes=15, exclude=exclude)}


def test_what_names_no_network_cannot_be_excluded():
    with pytest.raises(ValueError, match="exclude holds 'nonsense'"):
        cg.training_games(2, exclude=["nonsense"])


def test_contested_training_games_cannot_be_split_and_hold_no_network_of_the_transfer_track():
    held_out = [
        nx.Graph(cg.scenario(name).network.edges.tolist()) for name in cg.TRANSFER_SCENARIOS
    ]
    games = cg.training_games(400, most_nodes=15, contested=True)
    for game in games + [cg.scenario(name) for name in cg.TRANSFER_SCENARIOS]:
        graph = nx.Graph(game.network.edges.tolist())
        assert game.leader is None and 0 < game.budget < nx.edge_connectivity(graph)
        assert any(nx.is_isomorphic(graph, each) for each in held_out) == (game not in games)
    assert any(game.name.startswith("sndlib") for game in games)
