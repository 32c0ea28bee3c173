import pickle
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy import linalg

import consensus_game_env as cg
from baselines.shipped import general_model, general_values
from consensus_game_env.dynamics.position import Position
from consensus_game_env.formats.arrays import read_arrays, write_arrays
from consensus_game_env.game.moves import all_moves
from consensus_game_env.scenarios.named import ALL_SCENARIOS
from consensus_game_env.solvers.approximate.general import files
from consensus_game_env.solvers.approximate.general.candidates import lasting_cuts
from consensus_game_env.solvers.approximate.general.features import features_at
from consensus_game_env.solvers.approximate.general.held_cuts import HeldCuts
from consensus_game_env.solvers.approximate.general.spectrum import Spectrum
from consensus_game_env.solvers.exact.backward_induction import solver_for
from tests.support import DATA, ORDERS, edges_of, random_game

SHIPPED = files.shipped_general()


def value_of(game, states):
    return SHIPPED.values(Position.start(game, states))


def laplacian(network, weights):
    incidence = np.zeros((network.n_edges, network.n_nodes))
    incidence[np.arange(network.n_edges)[:, None], network.edges] = 1, -1
    return incidence.T * weights @ incidence


@pytest.mark.parametrize(
    "fields", [{}, {"discount": 1.0}, {"weighting": lambda t: 1 + t}, {"time": "discrete"}]
)
def test_the_first_estimate_is_exact_where_nobody_can_move(fields):
    game = random_game(0, 7, 10, steps=6, dwell=0.05, budget=0, x0=None, **fields)
    first = SHIPPED.values.first_estimate(Position.start(game, game.starts(1)))
    assert first[0] == pytest.approx(cg.play(game, "idle", "idle").cost, rel=1e-9)


def test_the_gain_of_a_held_cut_is_that_of_inverting_the_laplacian_anew():
    game = random_game(3, 9, 11, budget=3, x0=None)
    spectrum, y = Spectrum(game), Position.start(game, game.starts(1)).deviation[0]
    held, (i, j) = HeldCuts(spectrum, steps_left=7), game.network.edges.T

    def potential(cut):
        weights = np.where(np.isin(np.arange(11), cut), 0, spectrum.mean_weights)
        return linalg.solve(2 * laplacian(game.network, weights) + np.eye(9) / 7, y)

    free = potential([])
    gains = held.gains((free[i] - free[j])[:, None].astype(np.float32))[:, 0]
    assert held.can_split and set(held.sizes) == {1, 2, 3}
    np.testing.assert_allclose(gains, [y @ (potential(c) - free) for c in held.cuts], 1e-3, 1e-6)
    drops = held.drops(np.tile(y @ spectrum.modes, (len(held.cuts), 1)), held.cuts)
    expected = [potential(cut)[i] - potential(cut)[j] for cut in held.cuts]
    np.testing.assert_allclose(drops, expected, atol=1e-9)


def test_the_lasting_cuts_hold_the_one_that_parts_two_dense_halves():
    graph = nx.disjoint_union(nx.complete_graph(8), nx.complete_graph(8))
    network = cg.Network([*graph.edges, (0, 8), (1, 9), (2, 10)])
    game = cg.Game(network, budget=3)
    states = game.starts(4) + 2 * (np.arange(16) < 8)
    assert (lasting_cuts(Position.start(game, states))[:, 0] == [56, 57, 58]).all()
    assert edges_of(cg.play(game, "nash", x0=states[0]).cuts) == [[56, 57, 58]] * game.steps


def test_the_lasting_cuts_come_near_the_best_of_all_moves():
    game = random_game(5, 12, 15, steps=20, budget=4, x0=None)
    start = Position.start(game, game.starts(16))
    features, m = features_at(game, 0), game.network.n_edges

    def cost(move):
        weights = np.where(np.isin(np.arange(m), move), 0, features.spectrum.mean_weights)
        inverse = linalg.inv(2 * laplacian(game.network, weights) + np.eye(12) / 20)
        return np.einsum("gi,ij,gj->g", start.deviation, inverse, start.deviation)

    best = np.max([cost(move) for move in all_moves(m, 4)], axis=0)
    found = [max(cost(move)[k] for move in moves) for k, moves in enumerate(lasting_cuts(start))]
    assert np.mean(found / best) > 0.99


@pytest.mark.parametrize("name", ["petersen", "geant"])
def test_values_do_not_depend_on_labels_units_or_the_scale_of_the_state(name):
    game, rng = cg.scenario(name), np.random.default_rng(0)
    network, states = game.network, game.starts(8)
    expected = value_of(game, states)
    shuffled = cg.Network(network.edges[rng.permutation(network.n_edges), ::-1].tolist())
    reordered = states[:, list(shuffled.nodes)]
    np.testing.assert_allclose(value_of(game.replace(network=shuffled), reordered), expected, 1e-4)
    slower = game.replace(
        network=cg.Network(network.edges, network.weights / 50),
        **{"boost": game.boost / 50, "dwell": 50 * game.dwell, "horizon": 50 * game.horizon},
    )
    np.testing.assert_allclose(value_of(slower, states), 50 * expected, 1e-4)
    for scale in (-1e-60, 1e60):
        np.testing.assert_allclose(value_of(game, scale * states), scale**2 * expected, 1e-4)
    assert not value_of(game, np.ones_like(states)).any()


@cache
def mean_errors(order):
    """Return the relative errors of the values and of their first estimate, in small games."""
    errors = []
    for seed in range(6):
        game = random_game(seed, 5, 5 + seed % 3, dwell=0.3, boost=4, order=order, x0=None)
        start = Position.start(game, game.starts(8))
        estimates = SHIPPED.values(start), SHIPPED.values.first_estimate(start)
        errors.append(np.abs(estimates / solver_for(game).values(start) - 1).mean(axis=1))
    return np.mean(errors, axis=0)


@pytest.mark.parametrize("order", ORDERS)
def test_the_network_removes_most_of_the_first_estimates_error(order):
    network, first = mean_errors(order)
    assert network < first / 3


@pytest.mark.parametrize("order", ORDERS)
def test_values_are_within_3_percent_of_the_exact_ones(order, request):
    if order != "simultaneous":
        request.applymarker(pytest.mark.xfail(reason="With a leader it is 4 to 5%.", strict=True))
    assert mean_errors(order)[0] < 0.03


def test_no_scenario_was_trained_on():
    networks = {cg.scenario(name).network for name in ALL_SCENARIOS if name != "emea"}
    assert not {files.fingerprint(each) for each in networks} & set(SHIPPED.seen.tolist())
    listed = next(name for name in SHIPPED.training["games"] if name.startswith("topozoo/Ar"))
    sources = nx.Graph(cg.read_network(f"topohub:{listed}").edges.tolist())
    shapes = (cg.Network(list(graph.edges)[::-1]) for graph in (sources, nx.k_core(sources, 2)))
    assert any(files.fingerprint(each) in SHIPPED.seen for each in shapes)
    assert files.SHIPPED.stat().st_size < 1e6


def test_format_1_opens_and_a_damaged_file_is_refused(tmp_path):
    sample = DATA / "formats" / "general-values-1.npz"
    assert files.load_trained(sample).values(Position.start(cg.scenario("paw"), np.eye(4))).all()
    header, arrays = read_arrays(sample, "")
    write_arrays(tmp_path / "shape.npz", header, arrays | {"edge": arrays["edge"][1:]})
    write_arrays(tmp_path / "nan.npz", header, arrays | {"edge": np.nan * arrays["edge"]})
    (tmp_path / "pickle.npz").write_bytes(pickle.dumps(print))
    for name in ("shape", "nan", "pickle"):
        with pytest.raises(ValueError, match="damaged"):
            files.load_trained(tmp_path / f"{name}.npz")


def padded_batch(values):
    """Two games of different sizes, with the package's own values as their targets."""
    groups = []
    for game in (cg.scenario("abilene"), cg.scenario("ladder")):
        start = Position.start(game, game.starts(8))
        groups += general_model.groups_of(game, [(0, start.deviation, values(start), np.ones(8))])
    return general_model.batch_of(groups)


def test_the_compiled_network_is_the_one_that_is_trained():
    run = general_model.Pass(SHIPPED.values.weights, padded_batch(SHIPPED.values))
    assert np.abs(run.errors).max() < 1e-5


def test_a_network_that_has_grown_is_the_same_function():
    rounds, width, _ = SHIPPED.values.weights["message"].shape
    larger = general_model.grown(
        SHIPPED.values.weights, width + 6, rounds + 1, np.random.default_rng(0)
    )
    assert np.abs(general_model.Pass(larger, padded_batch(SHIPPED.values)).errors).max() < 1e-5


def test_the_gradient_of_training_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    first = general_model.first_weights(8, 2, rng)
    batch = general_model.Group(*(each.astype(float) for each in padded_batch(SHIPPED.values)))
    while True:  # A finite difference holds only where it takes no unit across its kink at 0.
        weights = {name: each + rng.normal(0, 0.05, each.shape) for name, each in first.items()}
        if min(abs(layer[1]).min() for layer in general_model.Pass(weights, batch).layers) > 1e-6:
            break
    mix = rng.normal(size=(2, 8))
    for name, slope in general_model.Pass(weights, batch).gradient(mix).items():
        change = 1e-8 * rng.normal(size=slope.shape)
        ends = (weights | {name: weights[name] + sign * change} for sign in (1, -1))
        above, below = ((mix * general_model.Pass(end, batch).errors).sum() for end in ends)
        assert (slope * change).sum() == pytest.approx((above - below) / 2, 1e-4, 0), name


def test_training_learns_and_resumes_to_the_same_weights(tmp_path):
    settings = {"games": 8, "updates": 60, "rates": (4e-3, 1e-3), "kept_rounds": 2}
    for folder, stops in (("whole", [2]), ("resumed", [1, 2])):
        (tmp_path / folder).mkdir()
        for rounds in stops:
            general_values.train(tmp_path / folder, rounds, **settings)
    whole, resumed = (
        files.load_trained(tmp_path / f / "weights.npz") for f in ("whole", "resumed")
    )
    assert whole.values.digest() == resumed.values.digest()
    assert sum(whole.training["games"].values()) == 16
    groups = general_values.read_round(tmp_path / "whole" / "round-1.npz")[1]
    before, after = (
        general_values.mean_error(values.weights, groups)
        for values in (general_values.first_values(0).values, whole.values)
    )
    assert after < 0.7 * before
