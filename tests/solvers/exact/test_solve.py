import _thread
import threading

import numpy as np
import pytest

import consensus_game_env as cg
from tests import plain
from tests.support import ORDERS, edges_of, random_game, reference, reference_game

FIVE = (
    "schedule/attacker_first",
    "step/attacker_first",
    "step/simultaneous",
    "step/defender_first",
    "schedule/defender_first",
)


def value(game, kind):
    commitment, order = kind.split("/")
    return cg.solve(game.replace(order=order), commitment=commitment).value


@pytest.mark.parametrize("row", reference("values"))
@pytest.mark.parametrize("kind", FIVE)
def test_the_reference_values_are_met(row, kind):
    tolerance = 1e-7 if "simultaneous" in kind else 1e-9
    assert value(reference_game(row), kind) == pytest.approx(row["values"][kind], rel=tolerance)


@pytest.mark.parametrize("seed", range(12))
def test_the_five_values_are_in_order(seed):
    values = [value(random_game(seed, boost=3.0), kind) for kind in FIVE]
    assert (np.diff(values) >= -1e-9 * values[0]).all()


@pytest.mark.parametrize("order", ORDERS)
def test_unequal_budgets_and_a_discount_match_brute_force(order):
    game = random_game(1, 4, 4, 2, budget=1, defender_budget=2, boost=3, discount=0.5, order=order)
    assert cg.solve(game).value == pytest.approx(
        plain.value(game, game.x0 - game.x0.mean()), rel=1e-8
    )


@pytest.mark.parametrize("commitment", ["step", "schedule"])
@pytest.mark.parametrize("order", ORDERS[:2])
def test_the_main_line_earns_the_value(commitment, order):
    solution = cg.solve(game := random_game(2, order=order), commitment=commitment)
    assert cg.play(game, solution.cuts, solution.boosts).cost == pytest.approx(solution.value)


@pytest.mark.parametrize("order", ORDERS)
def test_optimal_cannot_be_exploited(order):
    game = random_game(3, 4, 5, 3, boost=3.0, order=order)
    gaps = cg.exploitability(game, "optimal", "optimal")
    assert gaps.exact and (gaps.attacker, gaps.defender) == pytest.approx((0, 0), abs=1e-8)
    assert cg.exploitability(game, "idle", "idle").total > 0.01


def test_optimal_answers_a_deviation_in_the_best_way():
    game, deviation = random_game(4, 4, 5, 3, order="defender_first"), [[], [0], [4]]
    episode = cg.play(game, "optimal", deviation)
    y = episode.states[1] - game.x0.mean()

    def worth(cuts):
        after, cost = plain.step(game, y, plain.weights(game, cuts, [0]), 1)
        return cost + plain.value(game, after, 2)

    best = max(map(worth, plain.moves(game, "attacker")))
    assert worth(edges_of(episode.cuts)[1]) == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: cg.solve("abilene"),
        lambda: cg.solve("abilene", commitment="schedule"),
        lambda: cg.solve(cg.scenario("emea", order="simultaneous")),
        lambda: cg.play("abilene", "optimal"),
    ],
)
def test_a_large_game_is_refused_with_its_size_and_a_pointer(attempt):
    with pytest.raises(cg.GameTooLargeError, match=r"about 10\^\d+ plays.*'planner'"):
        attempt()


def test_a_long_solve_stops_on_ctrl_c():
    cg.solve("paw")
    threads, timer = threading.active_count(), threading.Timer(0.3, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        cg.solve(cg.scenario("house", horizon=1.1, dwell=0.1))
    timer.join()
    assert threading.active_count() == threads


@pytest.mark.parametrize("fields", [{}, {"discount": 0.6}, {"dwell": 2.0}])
def test_the_costates_sensitivities_match_finite_differences(fields):
    game = random_game(5, budget=2, **fields)
    episode = cg.play(game, "random", "random")
    moves = zip(edges_of(episode.cuts), edges_of(episode.boosts), strict=True)
    weights, h = np.array([plain.weights(game, *pair) for pair in moves]), 1e-5
    nudges = h * np.eye(weights.size).reshape(-1, *weights.shape)
    # One-sided, since a cut edge's weight cannot fall.
    costs = [[plain.cost(game, game.x0, weights + k * nudge) for k in range(3)] for nudge in nudges]
    slopes = np.array(costs) @ [1.5, -2, 0.5] / h
    assert episode.sensitivities().ravel() == pytest.approx(slopes, rel=1e-5, abs=1e-8)
