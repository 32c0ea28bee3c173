import numpy as np
import pytest

import consensus_game_env as cg
from tests import plain
from tests.support import ORDERS, OTHER, ROLES, SIGN, random_game


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("order", ORDERS)
def test_the_best_response_is_the_best_of_all_schedules(role, order):
    game = random_game(0, 4, 5, 3, order=order)
    costs = [cg.play(game, **{role: schedule}).cost for schedule in plain.schedules(game, role)]
    response = cg.best_response(game, role, "potential")
    assert response.exact and "(exact)" in str(response)
    assert response.value == pytest.approx(
        SIGN[role] * max(SIGN[role] * np.array(costs)), rel=1e-12
    )


@pytest.mark.parametrize("order", ORDERS)
def test_against_chance_the_responder_knows_the_odds_but_not_the_draws(order):
    game = random_game(1, 4, 5, 2, boost=3, order=order)

    def expectation(y, step):
        if step == game.steps:
            return 0.0
        pairs = [(u, [v]) for u in plain.moves(game, "attacker") for v in range(5)]
        outcomes = [plain.step(game, y, plain.weights(game, *pair)) for pair in pairs]
        table = np.reshape(
            [paid + expectation(after, step + 1) for after, paid in outcomes], (-1, 5)
        )
        return table.max(axis=0).mean() if order == "defender_first" else table.mean(axis=1).max()

    response = cg.best_response(game, "attacker", "random")
    assert response.exact and response.value == pytest.approx(
        expectation(game.x0 - game.x0.mean(), 0)
    )


def test_against_a_mixture_the_responder_learns_from_what_it_sees():
    game = cg.scenario("house-contested", horizon=0.8, x0=[1, 5, 2, 4, 3])
    members, moves = [[[0], [2]], [[2], [0]]], plain.moves(game, "defender")
    costs = np.array(
        [[[cg.play(game, m, [a, b]).cost for b in moves] for a in moves] for m in members]
    )
    told, learning = costs.min(axis=(1, 2)).mean(), costs.min(axis=2).mean(axis=0).min()
    never = costs.mean(axis=0).min()
    assert told < learning < never and pytest.approx(learning, rel=1e-3) not in (told, never)
    assert cg.best_response(game, "defender", cg.Mixture(members)).value == pytest.approx(learning)


@pytest.mark.parametrize(("role", "words"), [("attacker", "≥.*lower"), ("defender", "≤.*upper")])
def test_search_is_marked_as_a_bound(role, words):
    import re

    response = cg.best_response("abilene", role)
    assert not response.exact and re.search(words + " bound", str(response))
    assert SIGN[role] * response.value >= SIGN[role] * cg.play("abilene").cost
    assert "lower bounds" in str(cg.exploitability("abilene", **{OTHER[role]: "idle"}))


def test_a_policy_that_hides_its_odds_gets_an_estimate():
    class Dice:
        def act(self, view, rng):
            return rng.integers(4, size=(len(view), 1))

    assert cg.best_response("paw", opponent=Dice()).kind == "estimate"
    assert cg.best_response("paw", opponent=cg.AgentPolicy(lambda o: [0] * len(o))).exact


def test_exploitability_is_each_sides_distance_from_the_value():
    game = random_game(3, order="defender_first")
    gaps, value = cg.exploitability(game, "idle", "potential"), cg.solve(game).value
    assert gaps.attacker == pytest.approx(value - cg.best_response(game, "defender", "idle").value)
    assert gaps.defender == pytest.approx(cg.best_response(game, "attacker").value - value)
