import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import consensus_game_env as cg
from consensus_game_env.dynamics.ranking import EXCLUDED, top_edges
from tests.support import ORDERS, random_game

games = st.builds(
    random_game,
    seed=st.integers(0, 10**6),
    nodes=st.just(6),
    edges=st.integers(5, 12),
    steps=st.integers(1, 6),
    dwell=st.floats(1e-3, 3),
    budget=st.integers(0, 3),
    defender_budget=st.integers(0, 3),
    boost=st.floats(0, 5),
    discount=st.floats(0, 2),
    order=st.sampled_from(ORDERS),
)
episodes = games.map(lambda game: cg.play(game, "random", "random"))


def replayed(episode, game=None, x0=None):
    return cg.play(game or episode.game, episode.cuts, episode.boosts, x0).cost


@given(episodes)
def test_the_mean_is_kept_and_disagreement_never_grows(episode):
    assert episode.states.mean(axis=1) == pytest.approx(episode.game.x0.mean(), abs=1e-13)
    assert (episode.disagreement[1:] <= episode.disagreement[:-1] * (1 + 1e-13)).all()


@given(episodes)
def test_halving_the_dwell_leaves_the_cost(episode):
    halved = episode.game.replace(dwell=episode.game.dwell / 2)
    again = cg.play(halved, episode.cuts.repeat(2, axis=0), episode.boosts.repeat(2, axis=0))
    assert again.cost == pytest.approx(episode.cost, rel=1e-11)


@given(episodes, st.floats(-1e3, 1e3), st.integers(-40, 40))
def test_the_cost_ignores_a_shift_and_scales_with_the_square(episode, shift, decades):
    x0, scale = episode.game.x0, 10.0**decades
    assert replayed(episode, x0=x0 + shift) == pytest.approx(episode.cost, rel=1e-10)
    assert replayed(episode, x0=scale * x0) / scale**2 == pytest.approx(episode.cost, rel=1e-12)


@given(games, st.permutations(range(6)))
def test_relabelling_the_nodes_leaves_the_cost(game, labels):
    labels = np.array(labels)
    network = cg.Network(labels[game.network.edges], game.network.weights)
    relabelled = game.replace(network=network, x0=game.x0[np.argsort(labels)])
    episode = cg.play(game, "random", "random")
    assert replayed(episode, relabelled) == pytest.approx(episode.cost, rel=1e-12)


@pytest.mark.parametrize(("count", "budget"), [(1, 3), (40, 3), (3, 90)])
def test_the_ranking_matches_a_stable_sort(count, budget):
    scores = np.random.default_rng(0).choice([EXCLUDED, -1.0, 0.0, 2.0, 3.5], (count, 100))
    best = np.argsort(-scores, axis=1, kind="stable")[:, :budget]
    expected = np.where(np.take_along_axis(scores, best, axis=1) == EXCLUDED, 100, best)
    assert top_edges(scores, budget).tolist() == expected.tolist()
