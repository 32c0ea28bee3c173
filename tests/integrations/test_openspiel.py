import copy
import pickle

import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import (
    ORDERS,
    ROLES,
    TRIANGLE,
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


def ring_game(**fields):
    fields = {"missing": [[0], [1]], "attacker_knows": ["moves"], "horizon": 1} | fields
    ring = cg.Network(TRIANGLE, [1, 2, 0.5])
    return cg.Game(ring, dwell=0.5, attacker_sees=[], defender_sees=[], **fields)


@pytest.mark.parametrize("recalls", [False, True])
def test_a_public_observer_shows_the_moves_and_not_the_missing_edge(recalls):
    import pyspiel

    spiel = cg.make_openspiel_game(ring_game())
    kind = pyspiel.IIGObservationType(
        perfect_recall=recalls, public_info=True, private_info=pyspiel.PrivateInfoType.NONE
    )
    observer = spiel.make_py_observer(kind)

    def shown(missing, cut):
        observer.set_from(state := spiel.new_initial_state().child(missing).child(cut), 1)
        return observer.string_from(state, 1), observer.tensor.tolist()

    assert shown(0, 3) == shown(1, 3)
    assert all(one != other for one, other in zip(shown(0, 3), shown(0, 2), strict=True))


def test_both_players_secrets_are_refused_and_one_players_are_given():
    import pyspiel

    spiel, kinds = cg.make_openspiel_game(ring_game()), pyspiel.PrivateInfoType
    both, one = (
        pyspiel.IIGObservationType(perfect_recall=False, private_info=each)
        for each in (kinds.ALL_PLAYERS, kinds.SINGLE_PLAYER)
    )
    with pytest.raises(ValueError, match="SINGLE_PLAYER"):
        spiel.make_py_observer(both)
    state = spiel.new_initial_state().child(1)
    assert "missing [1]" in spiel.make_py_observer(one).string_from(state, 1)


@pytest.mark.parametrize("game", [ring_game(), cg.scenario("diamond-hidden"), cg.scenario("paw")])
def test_its_playthrough_reaches_the_end(game):
    from open_spiel.python.algorithms import generate_playthrough

    text = generate_playthrough.playthrough(str(cg.make_openspiel_game(game)), None, seed=1)
    assert "IsTerminal() = True" in text


def test_a_set_that_is_listed_twice_passes_its_simulation_test():
    import pyspiel

    spiel = cg.make_openspiel_game(ring_game(missing=[[0], [0], [1]]))
    pyspiel.random_sim_test(spiel, 3, False, False)


def test_resampling_gives_just_the_states_that_a_player_cannot_tell_apart():
    from open_spiel.python.algorithms import ismcts, mcts

    spiel, rng = cg.make_openspiel_game("diamond-hidden"), np.random.default_rng(0)

    def after(missing, cut, boost):
        (state := spiel.new_initial_state().child(missing)).apply_actions([cut, boost])
        return state

    every = [after(k, u, v) for k in range(5) for u in range(6) for v in range(6)]
    for player in (0, 1):
        known = (real := after(0, 2, 3)).information_state_string(player)
        alike = {str(each) for each in every if each.information_state_string(player) == known}
        drawn = {str(real.resample_from_infostate(player, rng.random)) for _ in range(300)}
        assert drawn == alike and len(alike) > 1
    spiel = cg.make_openspiel_game(ring_game(), terminal_reward=True)
    bot = ismcts.ISMCTSBot(spiel, mcts.RandomRolloutEvaluator(), 2.0, 20)
    assert bot.step(state := spiel.new_initial_state().child(0)) in state.legal_actions()


def test_a_flat_joint_action_is_both_players_actions():
    game = cg.scenario("paw", order="simultaneous", defender_budget=2)
    flat, pair = (cg.make_openspiel_game(game).new_initial_state() for _ in range(2))
    assert flat.legal_actions() == list(range(5 * 11))
    flat = flat.child(3 + 5 * 7)
    pair.apply_actions([3, 7])
    assert flat.returns() == pair.returns()
    assert flat.information_state_tensor(0) == pair.information_state_tensor(0)


@pytest.mark.parametrize("knows", [["moves"], ["moves", "topology"]])
def test_information_is_perfect_if_both_know_all(knows):
    kind = cg.make_openspiel_game(ring_game(attacker_knows=knows)).get_type()
    assert (kind.information == kind.Information.PERFECT_INFORMATION) == ("topology" in knows)
