import copy
import dataclasses
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import TRIANGLE

NETWORK = cg.Network(TRIANGLE, [3, 2, 1])


@pytest.mark.parametrize(
    ("edges", "weights", "message"),
    [
        (TRIANGLE, [1, -2, 1], r"\(1, 2\) has weight -2.0; give a positive"),
        (TRIANGLE, [1, 1, math.nan], r"\(0, 2\) has weight nan"),
        (TRIANGLE, [1, 1], r"shape \(2,\); give 3"),
        (TRIANGLE, "heavy", "'heavy'; give one number per edge"),
        ([(0, 1), (1, 2), (3, 4)], None, "components have 3, 2 nodes.*largest_component"),
        ([(0, 1), (1, 1)], None, r"\(1, 1\) is a self-loop"),
        ([(0, 1), (1, 0)], None, r"\(1, 0\) is listed twice"),
        ([(0, 1, 2.5)], None, "no pair.*weights apart"),
        ([], None, "no edges"),
    ],
)
def test_a_bad_network_is_refused_with_its_value_and_mend(edges, weights, message):
    with pytest.raises(ValueError, match=message):
        cg.Network(edges, weights)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"budget": -1}, "budget is -1; give a whole number"),
        ({"budget": 1.5}, "budget is 1.5"),
        ({"defender_budget": 4}, "defender_budget is 4.*at most 3"),
        ({"boost": math.nan}, "boost is nan; give a finite"),
        ({"dwell": 0}, "dwell is 0; give a finite number above 0"),
        ({"discount": -0.1}, "discount is -0.1"),
        ({"horizon": 1.0, "dwell": 0.3}, "Use horizon 0.9 or 1.2, or dwell 0.333333"),
        ({"horizon": 1e9}, "past the limit of 1,000,000"),
        ({"order": "atacker_first"}, "Did you mean 'attacker_first'"),
        ({"x0": [1, 2]}, "give 3 values"),
        ({"x0": [1, 2, math.inf]}, "inf at node 2"),
        ({"x0": {0: 1, 1: 2, 7: 3}}, "no value for 2 and names unknown nodes 7"),
        ({"weighting": lambda t: -1.0}, r"weighting\(.*\) is -1.0"),
        ({"weighting": math.exp, "discount": 1}, "give one"),
        ({"bugdet": 1}, "Did you mean 'budget'"),
    ],
)
def test_a_bad_field_is_refused_with_its_value_and_mend(fields, message):
    with pytest.raises(ValueError, match=message):
        cg.Game(NETWORK).replace(**fields)


def test_a_game_past_what_can_be_computed_is_refused_when_made():
    network = cg.Network.from_networkx(nx.path_graph(3000))
    with pytest.raises(ValueError, match=r"too stiff.*Use a dwell of at most"):
        cg.Game(network, horizon=1e9, dwell=1e9)


def test_a_horizon_is_whole_within_rounding():
    assert cg.Game(NETWORK, horizon=0.3, dwell=0.1).steps == 3


def test_nodes_are_in_numeric_order_or_as_first_seen():
    numbers = cg.Network([(10, 2), (2, 7)])
    assert (numbers.nodes, numbers.edges.tolist()) == ((2, 7, 10), [[2, 0], [0, 1]])
    assert cg.Network([("b", "a"), ("a", 1)]).nodes == ("b", "a", 1)
    graph = nx.Graph()
    graph.add_nodes_from("cab")
    graph.add_edges_from(["ab", "bc"])
    assert cg.Network.from_networkx(graph).nodes == ("c", "a", "b")


@pytest.mark.parametrize(
    "clone", [lambda g: g, copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))]
)
def test_a_game_is_immutable(clone):
    x0 = np.array([1.0, 2.0, 3.0])
    game = clone(cg.Game(NETWORK, x0=x0))
    x0[0] = 9
    assert game == cg.Game(NETWORK, x0=[1, 2, 3])
    with pytest.raises(dataclasses.FrozenInstanceError):
        game.budget = 2
    for array in (game.x0, game.network.weights, game.network.edges):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_the_defenders_budget_follows_unless_it_was_set_apart():
    assert cg.scenario("abilene", budget=3).defender_budget == 3
    assert cg.scenario("abilene", defender_budget=1).replace(budget=3).defender_budget == 1


def test_x0_may_be_a_mapping_a_function_or_drawn():
    assert cg.Game(NETWORK, x0={2: 5, 0: 3, 1: 4}).starts(1).tolist() == [[3, 4, 5]]
    uniform = cg.Game(NETWORK, x0=lambda rng: rng.uniform(2, 3, 3)).starts(50)
    assert len(np.unique(uniform)) == 150 and 2 < uniform.min() < uniform.max() < 3
    normal = cg.Game(NETWORK).starts(10_000)
    assert (normal.mean(), normal.std()) == pytest.approx((0, 1), abs=0.03)


@pytest.mark.parametrize(
    "fields",
    [
        {"attacker_knows": {"moves": False}},
        {"attacker_sees": {0: False}},
        {"missing": [{0: False}]},
    ],
    ids=str,
)
def test_a_mapping_is_not_taken_for_its_keys(fields):
    with pytest.raises(ValueError, match=f"{next(iter(fields))} is .*give a list"):
        cg.scenario("house-contested", **fields)


def test_a_battery_may_be_written_as_a_mapping():
    game = cg.scenario("paw", attacker_battery={"charge": 2, "capacity": 3})
    assert game.attacker_battery == cg.Battery(2, 0, 3)
    with pytest.raises(ValueError, match="give the key 'charge'"):
        cg.scenario("paw", attacker_battery={"charge": 2, "rate": 3})
