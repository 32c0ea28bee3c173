import pickle
import warnings

import networkx as nx
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.moves import all_moves
from consensus_game_env.policies.builtin.nash import shipped_values
from consensus_game_env.solvers.approximate.action_values import action_values
from consensus_game_env.solvers.approximate.general.files import shipped_general
from consensus_game_env.solvers.approximate.step_game import StepGame
from consensus_game_env.solvers.approximate.value_iteration import step_game
from consensus_game_env.solvers.size import GameTooLargeError, choices
from tests.support import ORDERS, python, random_game

OWN = cg.scenario("petersen", boost=5, horizon=0.5, name="mine")
"""Too large to solve, and no values ship for it."""


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    "fields",
    [
        {"discount": 1.5},
        {"weighting": lambda t: 1 + 3 * t},
        {"defender_budget": 2},
        {"budget": 2, "defender_budget": 1},
        {"time": "discrete", "dwell": 0.07},
    ],
    ids=["discount", "weighting", "boosts", "splitting", "discrete"],
)
def test_it_is_near_the_exact_equilibrium_without_a_fit(order, fields):
    game = random_game(1, 4, 5, boost=4, order=order, x0=None, **fields)
    gaps = cg.exploitability(game, "nash", "nash", episodes=8)
    assert gaps.exact and gaps.value_source == "exact" and gaps.share < 0.04


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    "fields",
    [
        {"budget": 0, "defender_budget": 3},
        {"defender_budget": 0},
        {"boost": 0},
        {"x0": np.ones(10)},
        {"budget": 15},
        {"discount": 1e5},
        {"weighting": lambda t: float(0.1 < t < 0.3)},
        {"network": cg.Network([(0, 1)]), "budget": 1},
        {"network": cg.Network([(0, 1), (1, 2), (2, 3), (3, 0)], [1e-9, 1, 1e6, 1])},
    ],
    ids=[
        "no-cuts",
        "no-boosts",
        "boost-0",
        "consensus",
        "all-edges",
        "discount",
        "window",
        "one-edge",
        "weights",
    ],
)
def test_degenerate_games_give_finite_values_and_legal_moves(order, fields):
    game = OWN.replace(order=order, **{"budget": 3} | fields)
    start = Position.start(game, game.starts(2))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*past the range")
        assert 0 <= cg.play(game, "nash", "nash").cost <= start.ceiling[0] * (1 + 1e-9)
        assert np.isfinite(shipped_general().values(start)).all()


def test_a_games_own_values_come_first_unless_the_general_ones_are_asked_for():
    game, general = cg.scenario("petersen"), shipped_general().values
    assert cg.policy("nash").values_for(game) is shipped_values(game)
    assert cg.policy("nash").values_for(OWN) is general
    assert pickle.loads(pickle.dumps(cg.policy("nash@general"))).values_for(game) is general


def test_the_shortlist_leaves_little_to_gain_by_any_other_move():
    game = random_game(2, 12, 20, 10, 0.2, budget=2, boost=8, order="simultaneous", x0=None)
    start, values = Position.start(game, game.starts(8)), shipped_general().values
    strategies, found = step_game(game, values).solve(start)
    every = np.broadcast_to(choices(game, "attacker"), (8, 211, 2))
    high = action_values(values, start, "attacker", every, strategies["defender"]).max(axis=1)
    low = action_values(values, start, "defender", every, strategies["attacker"]).min(axis=1)
    assert np.mean((high - low) / found) < 0.003


def test_a_game_of_ones_own_has_a_share_and_says_how_it_was_measured():
    gaps = cg.exploitability(OWN, "random", "random", episodes=2, effort=0.01)
    assert (gaps.value_source, gaps.exploiter_values) == ("nash@general", "general")
    assert "the J of nash@general against itself" in repr(gaps) and "general" in repr(gaps)
    fitted = cg.fit_nash(OWN, states=300, rounds=1)
    again = cg.exploitability(OWN, "random", "random", episodes=2, effort=0.01, values=fitted)
    assert (again.value_source, again.exploiter_values) == ("nash", "fitted")
    assert gaps.value == pytest.approx(again.value, rel=0.03)
    assert gaps.total == pytest.approx(again.total, rel=0.1)


def test_a_curve_needs_no_fit_and_names_the_general_values(tmp_path):
    cg.exploitability_curve(OWN, {1: ("random", "random")}, episodes=2).save(tmp_path / "c.json")
    curve = cg.load_curve(tmp_path / "c.json")
    assert curve.value_source == "nash@general"
    assert curve.measured_by["values"] == {"mine": shipped_general().values.digest()}
    assert curve.share_of(curve.levels["nash"]) < 0.1 * curve.share_of(curve.levels["random"])
    assert "the J of nash@general against itself" in " ".join(curve.shown().notes)


def test_rules_that_the_general_values_lack_are_refused_by_name():
    for policy, game, rule in (
        ("nash", OWN.replace(attacker_battery=3), "attacker_battery"),
        ("nash", OWN.replace(recovery=0.5), "recovery"),
        ("nash@general", cg.scenario("abilene-recovery"), "attacker_battery"),
    ):
        with pytest.raises(ValueError, match=f"does not handle {rule}.*fit_nash"):
            cg.play(game, policy)


def test_an_untested_game_warns_and_a_huge_one_is_refused_at_once():
    def ring(nodes, **fields):
        return cg.Game(cg.Network(list(nx.cycle_graph(nodes).edges)), horizon=0.2, **fields)

    for game, excess in (
        (ring(81), "nodes 81"),
        (ring(9, budget=5), "budget 5"),
        (ring(9, boost=2000), "stiffness"),
    ):
        with pytest.warns(UserWarning, match=f"tested: {excess}"):
            cg.play(game, "nash")
    with pytest.raises(GameTooLargeError, match=r"nodes 100,000.*'planner'"):
        cg.play(ring(100_000), "nash")


def test_it_needs_neither_pytorch_nor_jax():
    program = "import sys; sys.modules['torch'] = sys.modules['jax'] = None\n"
    program += "import consensus_game_env as cg\n"
    program += "print(cg.play('abilene', 'nash').cost / cg.play('abilene', 'potential').cost)"
    assert float(python("-c", program).stdout) > 1


def test_with_large_budgets_growing_the_candidates_closes_most_of_a_steps_duality_gap():
    network = cg.Network(list(nx.random_regular_graph(5, 8, seed=0).edges))
    game = cg.Game(network, 4, 8.0, horizon=1.0, order="simultaneous")
    start, values = Position.start(game, game.starts(2)), shipped_general().values
    moves = all_moves(network.n_edges, 4)
    every = np.broadcast_to(moves, (len(start), *moves.shape))

    def gap_by_brute_force(step):
        strategies = step.solve(start).strategies
        most = action_values(values, start, "attacker", every, strategies["defender"]).max(1)
        least = action_values(values, start, "defender", every, strategies["attacker"]).min(1)
        return (most - least).sum()

    growing = step_game(game, values)
    assert gap_by_brute_force(growing) < gap_by_brute_force(StepGame(**vars(growing))) / 2
