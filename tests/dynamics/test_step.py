import itertools
import math
import tracemalloc

import mpmath
import networkx as nx
import numpy as np
import pytest
from scipy import integrate

import consensus_game_env as cg
from consensus_game_env.dynamics.series import Series
from consensus_game_env.dynamics.spectral import Spectral
from consensus_game_env.dynamics.stepper import stepper_for
from consensus_game_env.game.limits import SERIES_STIFFNESS
from tests import plain
from tests.support import assert_rewards, edges_of, random_game, reference, reference_game


def random_moves(game, count, rng):
    """With passes, repeats, and boosts of cut edges."""
    return rng.integers(game.network.n_edges + 1, size=(2, count, game.budget))


def precise_step(game, y, w):
    """At 50 digits."""
    with mpmath.workdps(50):
        matrix = mpmath.zeros(len(y))
        for (i, j), weight in zip(game.network.edges.tolist(), w.tolist(), strict=True):
            for row, column, sign in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)):
                matrix[row, column] += sign * weight
        rates, modes = mpmath.eigsy(matrix)
        mean = mpmath.fsum(y.tolist()) / len(y)
        amplitudes = modes.T * mpmath.matrix([value - mean for value in y.tolist()])
        pairs = list(zip(amplitudes, (rate + mpmath.mpf(1e-40) for rate in rates), strict=True))
        after = modes * mpmath.matrix([a * mpmath.exp(-r * game.dwell) for a, r in pairs])
        cost = sum(-a * a * mpmath.expm1(-2 * r * game.dwell) / (4 * r) for a, r in pairs)
        return np.array(list(after), float), float(cost)


@pytest.mark.parametrize("row", reference("trajectories"), ids=lambda row: row["name"])
def test_play_meets_the_reference(row):
    game = reference_game(row)
    episode = cg.play(game, row["cuts"], row["boosts"])
    assert_rewards(episode.rewards, row["rewards"])
    assert episode.states[-1] == pytest.approx(row["final_state"], abs=1e-9 * abs(game.x0).max())
    assert episode.cost == pytest.approx(sum(row["rewards"]), rel=1e-9, abs=0)
    assert edges_of(episode.cuts) == [sorted(cut) for cut in row["cuts"]]


@pytest.mark.parametrize("method", [Series, Spectral])
@pytest.mark.parametrize("count", [1, 5, 33])
def test_each_method_matches_its_plain_twin(method, count):
    game, rng = random_game(count, 9, 15, budget=3, discount=0.3), np.random.default_rng(0)
    y = rng.standard_normal((count, 9))
    y -= y.mean(axis=1, keepdims=True)
    cuts, boosts = random_moves(game, count, rng)
    after, costs = method(game).advance(y, cuts, boosts, 2)
    for k in range(count):
        w = plain.weights(game, set(cuts[k]) - {15}, set(boosts[k]) - {15})
        expected, cost = plain.step(game, y[k], w, 2)
        assert after[k] == pytest.approx(expected, abs=1e-13)
        assert costs[k] == pytest.approx(cost, rel=1e-12)


def test_a_games_result_does_not_depend_on_its_batch():
    game, rng = cg.scenario("geant"), np.random.default_rng(0)
    y, (cuts, boosts) = rng.standard_normal((40, 22)), random_moves(game, 40, rng)
    after, costs = stepper_for(game).advance(y, cuts, boosts, 0)
    alone, cost = stepper_for(game).advance(y[35:36], cuts[35:36], boosts[35:36], 0)
    assert (alone[0].tolist(), cost[0]) == (after[35].tolist(), costs[35])


@pytest.mark.parametrize(
    ("decades", "dwell", "cheaper"),
    [
        (0, 0.2, Series),
        (7, 1e-6, Series),
        (7, 1.0, Spectral),
        (0, 1e9, Spectral),
        (7, 1e4, Spectral),
    ],
)
def test_stiff_games_stay_exact_and_take_the_cheaper_method(decades, dwell, cheaper):
    network = cg.Network(list(nx.wheel_graph(7).edges), np.logspace(0, decades, 12))
    game = cg.Game(network, 3, horizon=dwell, dwell=dwell)
    assert isinstance(stepper_for(game), cheaper)
    for cuts in ([], [0, 6, 7], [11]):  # The second cuts a node off.
        episode = cg.play(game, [cuts], [[1, 2]])
        after, cost = precise_step(game, episode.states[0], plain.weights(game, cuts, [1, 2]))
        assert episode.cost == pytest.approx(cost, rel=1e-9, abs=0)
        assert episode.states[1] - episode.states[0].mean() == pytest.approx(after, abs=1e-9)


@pytest.mark.parametrize("decades", [0, 7])
@pytest.mark.parametrize("stiffness", [6e4, 0.99 * SERIES_STIFFNESS])
def test_the_series_is_exact_up_to_its_limit_of_stiffness(decades, stiffness):
    network = cg.Network(list(nx.wheel_graph(7).edges), np.logspace(0, decades, 12))
    dwell = stiffness / cg.Game(network, 3).rate_bound
    game, y = cg.Game(network, 3, horizon=dwell, dwell=dwell), np.arange(7.0)[None] - 3
    for cuts in ([11, 11, 11], [0, 6, 7]):
        after, costs = Series(game).advance(y, np.array([cuts]), np.array([[1, 2, 3]]), 0)
        expected, cost = precise_step(game, y[0], plain.weights(game, cuts, [1, 2, 3]))
        assert costs[0] == pytest.approx(cost, rel=1e-9, abs=0)
        assert after[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "k", [lambda t: 1 + t * t, lambda t: 1.5 + math.sin(40 * t), lambda t: 1.0 + 2 * (t > 0.7)]
)
def test_a_general_weighting_matches_an_ode_solver(k):
    game = random_game(0, weighting=k)
    episode = cg.play(game, "random", "random")
    state = np.append(game.x0 - game.x0.mean(), 0.0)
    for t, stop in itertools.pairwise([0, 0.5, 0.7, 1.0, 1.5]):
        moves = (np.flatnonzero(each[int(t / 0.5)]) for each in (episode.cuts, episode.boosts))
        matrix = plain.laplacian(game, plain.weights(game, *moves))

        def slope(s, z, matrix=matrix, t=t):
            return np.append(-matrix @ z[:-1], k(max(s, t + 1e-15)) * z[:-1] @ z[:-1] / 2)

        state = integrate.solve_ivp(slope, (t, stop), state, "DOP853", rtol=1e-13, atol=1e-14).y[
            :, -1
        ]
    assert episode.cost == pytest.approx(state[-1], rel=1e-10)


def test_a_discount_is_the_weighting_that_it_names():
    discounted = cg.play(random_game(1, discount=0.7))
    assert_rewards(
        cg.play(random_game(1, weighting=lambda t: math.exp(-0.7 * t))).rewards, discounted.rewards
    )


def test_a_large_ring_matches_its_closed_form_in_little_memory():
    n, wave = 100_000, 9000
    nodes = np.arange(n)
    game = cg.Game(cg.Network(np.column_stack([nodes, (nodes + 1) % n])), horizon=0.4)
    rate, x0 = 2 - 2 * math.cos(2 * math.pi * wave / n), np.cos(2 * math.pi * wave * nodes / n)
    cg.play("paw", "idle", "idle")  # Compiling takes memory of its own.
    tracemalloc.start()
    episode = cg.play(game, "idle", "idle", x0=x0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert episode.cost == pytest.approx(-n / 2 * math.expm1(-0.8 * rate) / (4 * rate), rel=1e-11)
    assert peak < 500 * n
