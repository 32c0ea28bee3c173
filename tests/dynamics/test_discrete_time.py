import re

import numpy as np
import pytest

import consensus_game_env as cg
from tests import plain
from tests.support import ORDERS, edges_of, random_game


def rounds(game, episode):
    """The rewards and the last state, by plain matrix products."""
    x, rewards = episode.states[0], []
    weighting = game.weighting or (lambda t: np.exp(-game.discount * t))
    for step, moves in enumerate(
        zip(edges_of(episode.cuts), edges_of(episode.boosts), strict=True)
    ):
        x = x - game.dwell * plain.laplacian(game, plain.weights(game, *moves)) @ x
        rewards.append(
            0.5 * game.dwell * weighting(step * game.dwell) * ((x - x.mean()) ** 2).sum()
        )
    return rewards, x


@pytest.mark.parametrize("fields", [{}, {"discount": 0.8}, {"weighting": lambda t: t + 0.0}])
@pytest.mark.parametrize("seed", range(6))
def test_rewards_match_matrix_products(fields, seed):
    game = random_game(
        seed, 6, 9, 8, 0.1, budget=2, time="discrete", order=ORDERS[seed % 3], **fields
    )
    episode = cg.play(game, "random", "potential")
    rewards, last = rounds(game, episode)
    np.testing.assert_allclose(episode.rewards, rewards, rtol=1e-12)
    np.testing.assert_allclose(episode.states[-1], last, atol=1e-12)


def test_the_cost_converges_to_the_continuous_one_at_first_order():
    def error(steps):
        game = cg.scenario("house", horizon=1.0, dwell=1 / steps)
        costs = [
            cg.play(game.replace(time=t), [[0]] * steps, [[3]] * steps).cost
            for t in ("discrete", "continuous")
        ]
        return costs[0] / costs[1] - 1

    assert error(40) / 100 == pytest.approx(error(4000), rel=0.1)
    assert error(400) / 10 == pytest.approx(error(4000), rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_a_dwell_that_could_grow_disagreement_is_refused_with_the_longest(seed):
    game = random_game(seed, 6, 9, defender_budget=2, boost=3)
    laplacians = [
        plain.laplacian(game, plain.weights(game, [], v)) for v in plain.moves(game, "defender")
    ]
    longest = 2 / np.linalg.eigvalsh(laplacians).max()
    with pytest.raises(ValueError, match="would do") as refusal:
        game.replace(time="discrete", dwell=1.0001 * longest, horizon=1.0001 * longest)
    named = float(re.search(r"would do is ([\d.]+)", str(refusal.value))[1])
    assert named == pytest.approx(longest, rel=1e-5)
    assert game.replace(time="discrete", dwell=named, horizon=named).steps == 1


@pytest.mark.parametrize("order", ORDERS)
def test_the_solver_agrees_with_brute_force(order):
    game = random_game(0, 4, 4, 2, 0.1, boost=3, time="discrete", order=order)

    def value(x, left):
        if not left:
            return 0.0
        moves = plain.moves(game, "attacker")
        after = [
            x - 0.1 * plain.laplacian(game, plain.weights(game, u, v)) @ x
            for u in moves
            for v in moves
        ]
        table = [0.05 * y @ y + value(y, left - 1) for y in after]
        return plain.matrix_value(np.reshape(table, (5, 5)), order)

    assert cg.solve(game).value == pytest.approx(value(game.x0 - game.x0.mean(), 2))


def test_sensitivities_are_derivatives_of_the_cost():
    game = random_game(1, steps=4, dwell=0.1, boost=1e-6, discount=0.5, time="discrete")
    idle = cg.play(game, "idle", "idle")
    for step, edge in ((0, 1), (2, 4), (3, 0)):
        boosted = cg.play(game, "idle", [[edge] if each == step else [] for each in range(4)])
        assert (idle.cost - boosted.cost) / 1e-6 == pytest.approx(
            idle.sensitivities()[step, edge], rel=1e-4
        )


def test_every_policy_and_the_report_work(tmp_path):
    lineup = [
        "random",
        "myopic",
        "costate",
        "planner",
        "held",
        "mixed",
        "optimal",
        "certified",
        "pretrained",
    ]
    game = cg.scenario("paw", time="discrete", dwell=0.25, horizon=1.0)
    results = cg.evaluate(game, lineup, ["optimal"], episodes=4)
    assert min(score.regret for score in results.scores) == 0
    cg.write_report(results, tmp_path / "r.html")
    game.save(tmp_path / "game.json")
    assert cg.load_game(tmp_path / "game.json") == game != game.replace(time="continuous")
