"""The hand-tuned paths against the rules, and views against what their side observes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import consensus_game_env as cg
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.ranking import top_edges
from consensus_game_env.dynamics.series import Series
from consensus_game_env.dynamics.spectral import Spectral
from consensus_game_env.game import rules
from consensus_game_env.game.moves import to_mask
from consensus_game_env.solvers.paper.rules import decoys_for
from tests import plain
from tests.support import random_game

SEEDS = st.integers(0, 10_000)


@pytest.mark.parametrize("method", [Series, Spectral])
@given(seed=SEEDS)
def test_the_steppers_use_the_live_weights(method, seed):
    game, rng = random_game(seed, budget=3, boost=2.5), np.random.default_rng(seed)
    y, (cuts, boosts) = game.x0 - game.x0.mean(), rng.integers(7, size=(2, 40, 3))
    found = method(game).advance(np.tile(y, (40, 1)), cuts, boosts, 0)[1]
    live = rules.live_weights(game, game.network.weights, to_mask(cuts, 6), to_mask(boosts, 6))
    assert found == pytest.approx([plain.step(game, y, weights)[1] for weights in live], rel=1e-9)


@given(seed=SEEDS, budget=st.integers(0, 3), defender_budget=st.integers(0, 3))
def test_the_compiled_search_for_decoys_is_the_plain_one(seed, budget, defender_budget):
    game = random_game(seed, budget=budget, defender_budget=defender_budget)
    g = np.random.default_rng(seed).random((20, 6))
    targets = top_edges(g, budget, times=game.network.weights)
    compiled, whole = (decoys_for(game, g, targets, compiled=each) for each in (True, False))
    assert np.array_equal(compiled[1], whole[1])
    assert np.array_equal(*(each[0][whole[1][:, 0] > 0] for each in (compiled, whole)))


def test_a_view_holds_no_position_and_no_field_that_is_not_observed():
    game = cg.scenario("paw", noise=0.1, order="simultaneous")
    position = Position.start(game, game.starts(2), keep_past=True)._with(secret=np.ones(2))
    moves = dict.fromkeys(position.movers, np.zeros((2, 1), int))
    view = position.play(moves)[0].view("attacker")
    for each in (view, *view.earlier(), *(turn for turn, _ in view.past)):
        assert not isinstance(each, Position) and not hasattr(each, "secret")
        assert each.knowledge is None and not each.cost.any()


def test_a_policy_can_still_play_on_from_its_view():
    game = cg.scenario("paw")
    view = Position.start(game, game.starts(1)).view("attacker")
    cost = view.repeat(2).advance(np.array([[0], [3]]), np.array([[4], [4]]))[1]
    expected = [cg.play(game, [[edge]] * game.steps, "idle").rewards[0] for edge in (0, 3)]
    assert cost == pytest.approx(expected)
