import pytest

import consensus_game_env as cg
from tests.support import ORDERS, random_game

pytestmark = pytest.mark.integration


@pytest.mark.parametrize("order", ORDERS)
def test_openspiels_own_simulation_test(order):
    import pyspiel

    game = cg.make_openspiel_game(cg.scenario("house", order=order, defender_budget=2))
    pyspiel.random_sim_test(game, num_sims=5, serialize=True, verbose=False)


@pytest.mark.parametrize("order", ORDERS[:2])
@pytest.mark.parametrize("seed", range(3))
def test_its_alpha_beta_search_finds_our_value(order, seed):
    from open_spiel.python.algorithms import minimax

    game = random_game(seed, nodes=4, edges=5, order=order, boost=3, discount=0.2)
    value, _ = minimax.alpha_beta_search(cg.make_openspiel_game(game), maximizing_player_id=0)
    assert value == pytest.approx(cg.solve(game).value, rel=1e-12)


def test_its_cfr_brackets_our_value_in_simultaneous_play():
    import pyspiel

    game = random_game(0, nodes=4, edges=5, steps=2, order="simultaneous", boost=8)
    in_turns = pyspiel.convert_to_turn_based(cg.make_openspiel_game(game))
    solver = pyspiel.CFRPlusSolver(in_turns)
    for _ in range(60):
        solver.evaluate_and_update_policy()
    policy, value = solver.average_policy(), cg.solve(game).value
    reached = pyspiel.expected_returns(in_turns.new_initial_state(), policy, -1, True)[0]
    gap = pyspiel.nash_conv(in_turns, policy)
    assert abs(reached - value) <= gap < 0.01 * value


def test_its_learners_environment_pays_j():
    from open_spiel.python import rl_environment

    env = rl_environment.Environment(cg.make_openspiel_game("paw", seed=3))
    step, total = env.reset(), 0.0
    while not step.last():
        step = env.step([4 if step.observations["current_player"] == 0 else 0])
        total += step.rewards[0]
    assert total == pytest.approx(cg.play("paw", [[3]] * 5, "idle", seed=3).cost, rel=1e-12)
