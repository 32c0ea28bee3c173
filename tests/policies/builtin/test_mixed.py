import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.dynamics.position import Position
from consensus_game_env.policies.builtin.mixed import Mixed
from consensus_game_env.solvers.approximate.mean_weights import settling_steps
from consensus_game_env.solvers.one_step.double_oracle import double_oracle
from consensus_game_env.solvers.one_step.matrix_game import equilibria
from tests import plain
from tests.support import ORDERS, ROLES, SIGN, random_game


def tables(shape, levels):
    """With few levels, most of the games are degenerate."""
    return np.random.default_rng(0).integers(1, levels, (60, *shape)).astype(float)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (7, 4), (12, 12)])
@pytest.mark.parametrize("levels", [2, 4, 10**6])
def test_the_compiled_batch_solves_matrix_games(shape, levels):
    games = tables(shape, levels)
    for table, p, q in zip(games, *equilibria(games), strict=True):
        value = plain.matrix_value(table, "simultaneous")
        assert [(p @ table).min(), (table @ q).max()] == pytest.approx([value] * 2)


def test_the_double_oracle_finds_the_whole_games_equilibrium():
    games = tables((30, 20), 10**6)
    found, values = double_oracle(
        lambda r, rows, i: games[rows, i] if r == "attacker" else games[rows, :, i], 60
    )
    (rows, p), (columns, q) = (found[role] for role in ROLES)
    for k, table in enumerate(games):
        guaranteed = [(p[k] @ table[rows[k]]).min(), (table[:, columns[k]] @ q[k]).max()]
        assert [*guaranteed, values[k]] == pytest.approx(
            [plain.matrix_value(table, "simultaneous")] * 3
        )


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("seed", range(4))
def test_over_one_step_mixed_is_unexploitable(order, seed):
    game = random_game(seed, steps=1, boost=6, defender_budget=2, order=order)
    gaps = cg.exploitability(game, "mixed", "mixed")
    assert gaps.exact and gaps.total < 1e-6 * gaps.reference


def test_mixed_gives_away_little_where_the_papers_rule_gives_much():
    mixed, paper = (
        cg.exploitability("house-contested", p, p, episodes=32) for p in ("mixed", "potential")
    )
    assert mixed.exact and mixed.total < 0.03 * mixed.reference < 0.1 * paper.total


@pytest.mark.parametrize("order", ORDERS)
def test_mixed_plays_where_moves_are_too_many_to_list(order):
    game = cg.scenario("germany50", order=order, horizon=1.0)
    results = cg.evaluate(game, ["mixed", "random"], ["mixed", "random"], 4)
    assert (
        results["random", "mixed"].cost
        < results["mixed", "mixed"].cost
        < results["mixed", "random"].cost
    )


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("order", ORDERS)
def test_held_is_the_best_of_all_held_moves(role, order):
    game = random_game(3, steps=4, budget=2, order=order)
    payoffs = [
        SIGN[role] * cg.play(game, **{role: [move] * 4}).cost for move in plain.moves(game, role)
    ]
    assert SIGN[role] * cg.play(game, **{role: "held"}).cost == pytest.approx(max(payoffs))


def test_held_searches_where_moves_are_many():
    episode = cg.play("germany50", "held")
    assert (episode.cuts == episode.cuts[0]).all() and episode.cost > cg.play("germany50").cost


def ring(nodes):
    return cg.Network([(node, (node + 1) % nodes) for node in range(nodes)])


@pytest.mark.parametrize("dwell", [0.01, 0.3])
def test_a_ring_settles_at_the_rate_of_its_slowest_mode(dwell):
    game = cg.Game(ring(8), budget=1, boost=4, horizon=10 * dwell, dwell=dwell)
    mean_weight = (1 + 4 / 8) * (1 - 1 / 9)
    rate = mean_weight * (2 - 2 * np.cos(2 * np.pi / 8))
    assert settling_steps(game) == pytest.approx(1 / (2 * rate * dwell))


def test_where_values_settle_slowly_mixed_is_the_equilibrium_of_held_moves():
    game = cg.Game(ring(7), 1, 2, 0.3, 0.1, order="simultaneous", x0=[3, 4, 1, -2, -5, -1, 0])
    cuts, boosts = (plain.moves(game, role) for role in ROLES)

    def table(rows):
        return np.array([[cg.play(game, [c] * 3, [b] * 3).cost for b in boosts] for c in rows])

    start = Position.start(game, game.starts(1))
    (moves,), (chances,) = Mixed().odds(start.view("attacker"))
    earned = chances @ table([move[move < game.network.n_edges] for move in moves])
    assert earned.min() == pytest.approx(plain.matrix_value(table(cuts), "simultaneous"))
