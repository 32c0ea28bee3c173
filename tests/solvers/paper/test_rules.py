import numpy as np
import pytest

import consensus_game_env as cg
from tests import plain
from tests.support import ORDERS, TRIANGLE, edges_of, random_game, reference, reference_game


def dissipation(game, cuts, boosts):
    return plain.weights(game, cuts, boosts) @ plain.gaps(game, game.x0)


def first_moves(game, attacker, defender):
    episode = cg.play(game, attacker, defender)
    return edges_of(episode.cuts)[0], edges_of(episode.boosts)[0]


def myopic_guarantees(game):
    """The D that `myopic` secures in simultaneous play: as attacker, and as defender."""
    from consensus_game_env.dynamics.position import Position
    from consensus_game_env.policies.builtin.exact import Myopic

    start, m = Position.start(game, game.x0[None]), game.network.n_edges
    cuts, boosts = (
        [
            (set(move) - {m}, chance)
            for move, chance in zip(*(part[0] for part in odds), strict=True)
        ]
        for odds in (Myopic().odds(start.view(role)) for role in ("attacker", "defender"))
    )
    return (
        max(
            sum(p * dissipation(game, u, v) for u, p in cuts) for v in plain.moves(game, "defender")
        ),
        min(
            sum(q * dissipation(game, u, v) for v, q in boosts)
            for u in plain.moves(game, "attacker")
        ),
    )


@pytest.mark.parametrize("row", reference("moves"))
def test_potential_plays_the_reference_moves(row):
    for order, moves in row["potential"].items():
        found = first_moves(reference_game(row, order=order), "potential", "potential")
        assert found == (sorted(moves["cut"]), sorted(moves["boost"]))
    leaders = row["potential"]["attacker_first"]["cut"], row["potential"]["defender_first"]["boost"]
    found = first_moves(reference_game(row, order="simultaneous"), "potential", "potential")
    assert found == tuple(map(sorted, leaders))


@pytest.mark.parametrize("row", reference("moves"))
def test_myopic_gets_the_reference_dissipation(row):
    for order in ORDERS[:2]:
        game = reference_game(row, order=order)
        found = dissipation(game, *first_moves(game, "myopic", "myopic"))
        assert found == pytest.approx(row["dissipation"][order], rel=1e-9)
    all_bounds = myopic_guarantees(reference_game(row, order="simultaneous"))
    assert all_bounds == pytest.approx([row["dissipation"]["simultaneous"]] * 2, rel=1e-7)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("budgets", [(0, 2), (2, 0), (1, 3), (3, 1), (7, 7)])
def test_myopic_matches_brute_force_with_unequal_budgets(order, budgets):
    for seed in range(4):
        game = random_game(
            seed, 5, 7, 1, budget=budgets[0], defender_budget=budgets[1], order=order
        )
        cuts, boosts = plain.moves(game, "attacker"), plain.moves(game, "defender")
        table = np.array([[dissipation(game, u, v) for v in boosts] for u in cuts])
        if order == "simultaneous":
            found = myopic_guarantees(game)
        else:
            found = [dissipation(game, *first_moves(game, "myopic", "myopic"))] * 2
        assert found == pytest.approx([-plain.matrix_value(-table, order)] * 2, abs=1e-7)


def test_the_followers_rules_are_exact_for_the_dissipation():
    for seed in range(20):
        game, led = random_game(seed, 6, 9, 1, budget=2), [seed % 9, (seed + 4) % 9]
        g, moves = plain.gaps(game, game.x0), plain.moves(game, "attacker")
        cuts, boosts = (cg.potential_rule(game, role, g, led) for role in ("attacker", "defender"))
        assert dissipation(game, cuts, led) == min(dissipation(game, u, led) for u in moves)
        assert dissipation(game, led, boosts) == max(dissipation(game, led, v) for v in moves)


def test_ties_go_to_the_lowest_edge():
    game = cg.Game(cg.Network(TRIANGLE), horizon=0.2, x0=[0.1, 0.2, 0.3])
    assert first_moves(game, "potential", "potential") == ([2], [0])


@pytest.mark.parametrize(("g", "pending"), [([1, 2], None), ([1, -2, 5], None), ([1, 2, 5], [3])])
def test_the_rule_checks_its_input(g, pending):
    with pytest.raises(ValueError, match="give"):
        cg.potential_rule(cg.scenario("triangle"), "attacker", g, pending)
