"""Where the paper's claims fail, in the order of docs/paper.md."""

import math

import numpy as np
import pytest

import consensus_game_env as cg
from tests import plain
from tests.support import TRIANGLE, edges_of, random_game, reference, reference_game


@pytest.mark.parametrize("dwell", [0.8, 0.01])
def test_theorem_1_fails_on_a_long_horizon_however_small_the_dwell(dwell):
    game = cg.scenario("paw", x0=[3, -1, 0, -2], boost=0, dwell=dwell, order="defender_first")
    rule, bridge = cg.play(game), cg.play(game, [[3]] * game.steps)
    assert edges_of(rule.cuts) == [[0]] * game.steps
    assert rule.cost == pytest.approx(3.5 * (1 - math.exp(-8)), rel=1e-12)
    assert bridge.cost == pytest.approx(32 / 3 + 13 / 18 * (1 - math.exp(-24)), rel=1e-12)


def test_theorem_1_is_near_optimal_on_short_horizons_only():
    def mean_share(horizon):
        games = [random_game(seed, steps=4, dwell=horizon / 4, boost=0) for seed in range(40)]
        return np.mean([cg.play(game).cost / cg.solve(game).value for game in games])

    assert mean_share(0.05) > 0.999 and mean_share(4) < 0.9


def test_algorithm_1_misses_the_best_dissipation():
    network = cg.Network(TRIANGLE, [1, 3, 1])
    game = cg.Game(network, boost=3, horizon=0.2, order="defender_first", x0=[0, 3, 7])
    for name, boost, dissipation in (("potential", [1], 58), ("myopic", [0], 84)):
        episode = cg.play(game, "potential", name)
        assert edges_of(episode.boosts) == [boost]
        weights = plain.weights(game, edges_of(episode.cuts)[0], boost)
        assert weights @ plain.gaps(game, game.x0) == dissipation


def test_theorem_4_misses_the_best_dissipation():
    # g = (1, 4, 9), so (a + b)g = (13, 8, 13.5); yet cutting edge 0 leaves less than edge 2.
    game = cg.Game(cg.Network(TRIANGLE, [12, 1, 0.5]), horizon=0.2, x0=[0, 1, 3])
    for name, dissipation in (("potential", 20), ("myopic", 17.5)):
        episode = cg.play(game, name)
        weights = plain.weights(game, *edges_of([episode.cuts[0], episode.boosts[0]]))
        assert weights @ plain.gaps(game, game.x0) == dissipation


def test_theorem_4s_set_can_be_short_so_the_rule_fills_it():
    game, g = cg.scenario("triangle", budget=2), np.array([1, 1, 16])
    ranked_twice = np.concatenate([game.network.weights * g, (game.network.weights + 1) * g])
    assert set(np.argsort(-ranked_twice)[:2] % 3) == {2}
    assert cg.potential_rule(game, "attacker", g) == [0, 2]


@pytest.mark.parametrize(("boost", "min_max"), [(1, ([1], [1])), (0.4, ([2], [1]))])
def test_the_rules_choose_the_examples_moves_from_its_g(boost, min_max):
    game, g = cg.scenario("triangle", boost=boost), [1, 2, 5]
    assert cg.potential_rule(game, "attacker", g) == [2]
    assert cg.potential_rule(game, "defender", g, pending=[2]) == [1]
    boosts = cg.potential_rule(game, "defender", g)
    assert (cg.potential_rule(game, "attacker", g, pending=boosts), boosts) == min_max


def test_from_its_real_start_the_example_has_a_saddle_point():
    game = cg.scenario("triangle")
    assert plain.gaps(game, game.x0).tolist() == [1, 1, 4]
    assert cg.saddle_point(game).exists and not cg.saddle_point(game.replace(boost=3)).exists


def test_theorem_6s_stated_bound_is_too_large():
    network = cg.Network(TRIANGLE, [288, 1, 24])
    game = cg.Game(network, boost=10, horizon=1e-4, dwell=1e-4, x0=[-3, -1, 3])
    condition, values = cg.saddle_condition(game, epsilon=1.8), cg.saddle_point(game)
    assert (condition.gamma, condition.stated_bound) == pytest.approx((100 / 9, 91 / 9))
    assert condition.epsilon_holds and condition.as_stated and not condition.as_proved
    assert (values.lower, values.upper) == pytest.approx((9.2716e-4, 9.2771e-4), abs=5e-9)
    assert not values.exists


def test_the_bound_of_theorem_6s_proof_gives_a_saddle_point():
    rng, checked = np.random.default_rng(0), 0
    for _ in range(150):
        weights = rng.permutation([1, rng.uniform(20, 40), rng.uniform(800, 1600)])
        x0 = rng.permutation([-1, rng.uniform(-0.4, 0.4), 1])
        game = cg.Game(cg.Network(TRIANGLE, weights), boost=0, horizon=1e-6, dwell=1e-6, x0=x0)
        game = game.replace(boost=0.99 * max(0, cg.saddle_condition(game).proof_bound))
        if cg.saddle_condition(game).as_proved:
            checked += 1
            assert cg.saddle_point(game).exists
    assert checked > 100


def test_lemma_1s_epsilon_is_checked():
    game = cg.scenario("triangle")
    proven = cg.saddle_condition(game).epsilon
    moves = [(u, v) for u in plain.moves(game, "attacker") for v in plain.moves(game, "defender")]
    least = min(plain.gaps(game, cg.play(game, [u], [v]).states[1]).min() for u, v in moves) ** 0.5
    assert 0.8 * least < proven <= least
    assert not cg.saddle_condition(game, epsilon=1.0).epsilon_holds
    assert not cg.saddle_condition(game.replace(horizon=4)).epsilon_holds


def test_theorem_5_holds_for_a_short_horizon_and_can_fail_for_a_long_one():
    def agreement(dwell):
        episodes = [cg.play(random_game(seed, boost=0, dwell=dwell)) for seed in range(60)]
        ranks = [(e.game.network.weights * e.sensitivities()).argmax(axis=1) for e in episodes]
        return np.mean(np.array(ranks) == [e.cuts.argmax(axis=1) for e in episodes])

    assert agreement(1e-4) == 1 > agreement(1.0)


def test_committing_to_a_schedule_can_cost_the_leader():
    game = reference_game(reference("values")[7], order="defender_first")
    values = [cg.solve(game, commitment=each).value for each in ("step", "schedule")]
    assert values == pytest.approx([0.58495, 0.58516], abs=5e-6)


def test_the_costate_policy_is_no_local_optimum():
    game = cg.scenario("paw", boost=0, horizon=2, dwell=0.5, x0=[-4, 3, 4, -4])
    episode = cg.play(game, "costate")
    later = edges_of(episode.cuts)[1:]
    best = max(cg.play(game, [[edge], *later]).cost for edge in range(4))
    assert (episode.cost, best) == pytest.approx((7.088, 11.599), abs=5e-4)


def test_algorithm_1s_remaining_boosts_can_be_cut():
    # a·g = (1, 4, 9, 8). The decoy, edge 1, shields edge 3; the remaining boost exposes it again.
    network = cg.Network([(0, 1), (0, 2), (0, 3), (0, 4)], [1, 1, 1, 2])
    game = cg.Game(network, 2, 2, 1e-3, 1e-3, order="defender_first", x0=[0, 1, 2, 3, 2])
    assert edges_of(cg.play(game, defender=[[1]]).cuts) == [[1, 2]]
    assert edges_of(cg.play(game).boosts) == edges_of(cg.play(game).cuts) == [[1, 3]]


def test_a_follower_can_miss_on_a_short_horizon():
    games = [random_game(seed, steps=5, dwell=0.01, order="defender_first") for seed in range(60)]
    shares = [cg.play(game).cost / cg.best_response(game).value for game in games]
    assert 0.99 < min(shares) < 1 - 1e-6
