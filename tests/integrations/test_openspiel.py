import copy
import pickle

import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import (
    ORDERS,
    ROLES,
    python,
    random_game,
    reference,
    reference_game,
    twin_episodes,
)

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


def test_its_mcts_plays_the_game_that_pays_at_the_end():
    import pyspiel
    from open_spiel.python.algorithms import mcts

    game = cg.scenario("paw", x0=[3, -1, 0, -2], horizon=1.6)
    tree, rng = cg.make_openspiel_game(game, terminal_reward=True), np.random.RandomState(0)
    pyspiel.random_sim_test(tree, num_sims=3, serialize=True, verbose=False)
    bot = mcts.MCTSBot(tree, 2, 400, mcts.RandomRolloutEvaluator(1, rng), random_state=rng)
    state = tree.new_initial_state()
    while not state.is_terminal():
        assert state.rewards() == state.returns() == [0, 0]
        state.apply_action(bot.step(state))
    assert state.rewards()[0] == pytest.approx(cg.solve(game).value, rel=0.02)


@pytest.mark.parametrize("imports", ["pyspiel, consensus_game_env", "consensus_game_env, pyspiel"])
def test_games_and_states_survive_copies_and_new_processes(imports, tmp_path):
    game = cg.make_openspiel_game("paw", seed=3, terminal_reward=True)
    state = game.new_initial_state().child(4)
    (tmp_path / "stored").write_bytes(pickle.dumps((game, state)))
    for each in (copy.deepcopy(game).new_initial_state().child(4), copy.deepcopy(state)):
        assert each.observation_tensor(1) == state.observation_tensor(1)
    program = f"""import pickle, {imports}
states = [pyspiel.load_game({str(game)!r}).new_initial_state().child(4)]
game, state = pickle.load(open("stored", "rb"))
for state in [*states, state, game.new_initial_state().child(4)]:
    while not state.is_terminal():
        state.apply_action(0 if state.current_player() else 4)
    print(state.rewards()[0])"""
    found = map(float, python("-c", program, cwd=tmp_path).stdout.split())
    assert list(found) == pytest.approx([cg.play("paw", [[3]] * 5, "idle", seed=3).cost] * 3)


def test_an_observer_that_cannot_be_given_is_refused():
    with pytest.raises(ValueError, match="no parameters"):
        cg.make_openspiel_game("paw").make_py_observer(None, {"size": 3})


def test_normalized_returns_are_1_if_nobody_moves():
    state = cg.make_openspiel_game("paw", reward="normalized").new_initial_state()
    while not state.is_terminal():
        state.apply_action(0)
    assert state.returns() == pytest.approx([1, -1])


@pytest.mark.parametrize("order", ORDERS[:2])
@pytest.mark.parametrize("row", reference("batteries")[::2])
def test_its_alpha_beta_search_agrees_under_batteries(row, order):
    from open_spiel.python.algorithms import minimax

    game = reference_game(row, order=order)
    value, _ = minimax.alpha_beta_search(cg.make_openspiel_game(game), maximizing_player_id=0)
    assert value == pytest.approx(cg.solve(game).value, rel=1e-12)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"x0": [3, 0, 1, -1], "attacker_knows": ["moves"], "attacker_battery": (0.5, 0.5)},
        {"order": "defender_first", "attacker_knows": ["moves"], "defender_knows": ["moves"]},
    ],
)
def test_its_best_response_agrees_with_our_exploitability(fields):
    import pyspiel
    from open_spiel.python import policy
    from open_spiel.python.algorithms import exploitability

    game = cg.scenario("diamond-hidden", **fields)
    theirs = cg.make_openspiel_game(game)
    pyspiel.random_sim_test(theirs, num_sims=3, serialize=True, verbose=False)
    in_turns = theirs if game.leader else pyspiel.convert_to_turn_based(theirs)

    def uniform(observations):  # Over what is affordable, as OpenSpiel's legal actions are.
        blocks = cg.ObservationLayout(game).unpack(observations)
        is_short = blocks["is_attacker"] * (blocks.get("charges", np.ones((1, 1)))[:, :1] < 1)
        return np.where(is_short, np.eye(6)[0], 1 / 6)

    ours = cg.AgentPolicy(uniform, "subsets", probabilities=True)
    expected = exploitability.nash_conv(in_turns, policy.UniformRandomPolicy(in_turns))
    assert cg.exploitability(game, ours, ours).total == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("player", [0, 1])
def test_nothing_hidden_reaches_an_information_state(player):
    found, role = [], ROLES[player]
    for game, moves in twin_episodes(0, role):
        state = cg.make_openspiel_game(game).new_initial_state()
        state.apply_action(0)
        names = {
            p: {state.action_to_string(p, a).partition(" ")[2]: a for a in range(22)}
            for p in (0, 1)
        }
        state.apply_actions([names[p][str(sorted(set(moves[r][0])))] for p, r in enumerate(ROLES)])
        strings = state.information_state_string(player), state.observation_string(player)
        found.append((strings, state.information_state_tensor(player), state.legal_actions(player)))
    assert found[0] == found[1]
