"""Games of imperfect information, against values that a linear program gave."""

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.solvers.exact import cfr
from tests import plain
from tests.support import DARK, ORDERS, ROLES, SIGN, random_game, reference, reference_game

DIAMOND = cg.scenario("diamond-hidden")


@pytest.mark.parametrize("row", reference("hidden"))
def test_the_reference_values(row):
    game = reference_game(row, **DARK)
    solution = cg.solve(game)
    assert solution.value == pytest.approx(row["value"], abs=1e-6)
    assert list(solution.information_states) == row["information_states"]
    for role in ROLES:
        response = cg.best_response(game, role, "random")
        assert response.exact
        assert response.value == pytest.approx(row[f"{role}_against_random"], abs=1e-6)
    gaps = cg.exploitability(game, "optimal", "optimal")
    assert gaps.exact and gaps.total == pytest.approx(solution.gap, abs=1e-12) and gaps.share < 1e-4


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("battery", [None, (1, 0.5)])
def test_sides_that_know_all_need_no_readings(order, battery):
    """From a known x0 they can work the values out, so backward induction must agree."""
    fields = {"boost": 5, "budget": 2, "defender_budget": 1, "attacker_battery": battery}
    game = random_game(1, 4, 5, steps=2, order=order, recovery=0.3, **fields)
    network, values = game.network, []
    for edge in (0, 3):
        kept = np.arange(5) != edge
        edges = [network.edge_labels(e) for e in np.flatnonzero(kept)]
        smaller = cg.Network(edges, network.weights[kept], nodes=network.nodes)
        values.append(cg.solve(game.replace(network=smaller)).value)
    dark = game.replace(attacker_sees=[], defender_sees=[], missing=[[0], [3]])
    assert cg.solve(dark).value == pytest.approx(np.mean(values), rel=1e-5)


def test_optimal_plays_for_the_games_own_x0_and_gets_the_value():
    for x0 in ([3, 0, 0, -1], [0, 1, -2, 0]):
        game = DIAMOND.replace(x0=x0)
        (score,) = cg.evaluate(game, ["optimal"], ["optimal"], 2048).scores
        assert abs(score.cost - cg.solve(game).value) < 2 * score.cost_margin
        assert cg.exploitability(DIAMOND, "optimal", "optimal", x0).share < 1e-5


def test_the_gap_is_honest_when_the_work_is_cut_short(monkeypatch):
    game = DIAMOND.replace(boost=7)
    monkeypatch.setattr(cfr, "_WORK_FOR_TIGHT", 0)
    rough = cg.solve(game.replace(discount=1e-15))
    monkeypatch.undo()
    assert abs(rough.value - cg.solve(game).value) <= rough.gap / 2 <= 5.1e-4 * rough.value


@pytest.mark.parametrize("role", ROLES)
def test_the_response_to_a_schedule_learns_only_from_its_own_picks(role):
    """Brute force: the second move may depend on whether the first edge was missing."""
    game, other = DIAMOND.replace(x0=[3, 0, 1, -1]), [(2,), (0,)]

    def cost(own, gone):
        pairs = zip(*((own, other) if role == "attacker" else (other, own)), strict=True)
        weights = [plain.weights(game, *pair) * (np.arange(5) != gone) for pair in pairs]
        return SIGN[role] * plain.cost(game, game.x0, weights) / 5

    def after(first):
        groups = [first, [edge for edge in range(5) if edge not in first]]
        moves = plain.moves(game, role)
        return sum(max(sum(cost([first, m], e) for e in group) for m in moves) for group in groups)

    expected = SIGN[role] * max(map(after, plain.moves(game, role)))
    assert cg.best_response(game, role, other).value == pytest.approx(expected, rel=1e-12)


def recalling(states_probabilities):
    """An agent whose probabilities depend on its whole history."""
    size = cg.ObservationLayout(DIAMOND).size * 3
    weights, rng = np.random.default_rng(0).normal(size=(size, 6)), np.random.default_rng(1)

    def act(histories):
        p = np.exp(histories.clip(0) @ weights)
        p /= p.sum(axis=1, keepdims=True)
        return p if states_probabilities else (p.cumsum(1) < rng.random((len(p), 1))).sum(1)

    options = {"observation": "history", "probabilities": states_probabilities}
    return cg.AgentPolicy(act, "subsets", **options)


def test_an_agent_that_hides_its_probabilities_gets_an_estimate_of_the_same_figure():
    exact, found = (
        cg.best_response(DIAMOND, "attacker", recalling(each)) for each in (True, False)
    )
    assert (exact.kind, found.kind) == ("exact", "estimate")
    assert abs(found.value - exact.value) < 2 * found.margin < 0.02 * exact.value
    with pytest.raises(ValueError, match="State its action probabilities"):
        cg.benchmark(recalling(False), track="hidden", quick=True)


def test_a_mixture_is_responded_to_as_a_whole():
    members = [[[0], [0]], [[1], [1]]]
    alone = np.mean([cg.best_response(DIAMOND, "defender", each).value for each in members])
    mixed = cg.best_response(DIAMOND, "defender", cg.Mixture(members))
    assert mixed.exact and mixed.value > 1.001 * alone


def test_where_nodes_are_read_the_figure_is_an_estimate_and_the_solver_refuses():
    game = cg.scenario("paw", missing=1, attacker_knows=["moves"], horizon=1.6)
    assert cg.best_response(game, "attacker", "potential", episodes=2).by_search
    for use in (cg.solve, cg.certify, cg.fit_nash):
        with pytest.raises(ValueError, match="does not handle missing"):
            use(game)


def test_a_game_that_is_too_large_is_refused_with_the_limit():
    with pytest.raises(cg.GameTooLargeError, match=r"terms, past the limit of 5e\+07"):
        cg.solve("abilene-hidden")
