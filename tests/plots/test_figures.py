"""Figures for papers: as vector files, and of an episode over time."""

import numpy as np
import pytest
from defusedxml import ElementTree

import consensus_game_env as cg
from consensus_game_env.plots.time_series import trajectory, values_figure
from tests.support import HOSTILE, hostile_game


def texts(path):
    return [each.text for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("view", ["network", "values"])
def test_an_episode_saves_as_vectors_in_which_labels_stay_text(view, tmp_path):
    episode = cg.play(hostile_game())
    for name in ("episode.svg", "episode.PDF"):
        cg.save_episode(episode, tmp_path / name, view)
    assert set(HOSTILE[1:4] + HOSTILE[5:]) < set(texts(tmp_path / "episode.svg"))
    pdf = (tmp_path / "episode.PDF").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_the_maps_and_the_sweep_save_as_vectors(tmp_path):
    analysis = cg.analyze(hostile_game().replace(horizon=0.2), episodes=2, sweep={"boost": [1, 5]})
    for figure, expected in (("cuts", HOSTILE[2]), ("boosts", "1"), ("sweep", "left alone")):
        cg.save_figure(analysis, tmp_path / "figure.svg", figure)
        assert expected in texts(tmp_path / "figure.svg")
    with pytest.raises(ValueError, match="no sweep"):
        cg.save_figure(analysis.sweep[5], tmp_path / "figure.svg", "sweep")


def test_a_wrong_ending_or_view_is_refused(tmp_path):
    episode = cg.play("paw")
    for name, view, message in (
        ("a.gif", "values", r"\.svg or \.pdf"),
        ("a.eps", "network", r"\.gif, \.png"),
        ("a.png", "value", "Did you mean 'values'"),
    ):
        with pytest.raises(ValueError, match=message):
            cg.save_episode(episode, tmp_path / name, view)


def test_the_values_within_a_step_follow_the_closed_form():
    game = cg.Game(cg.Network([(0, 1)]), boost=2, horizon=1.5, dwell=0.5, x0=[4, 2])
    times, values = trajectory(cg.play(game, [[], [0], []], [[], [], [0]]))
    exposure = np.interp(times, [0, 0.5, 1, 1.5], [0, 0.5, 0.5, 2])
    assert len(times) > 30
    np.testing.assert_allclose(values, 3 + np.outer(np.exp(-2 * exposure), [1, -1]))


@pytest.mark.parametrize("name", ["abilene-recovery", "house-hidden", "abilene-noisy"])
def test_the_lines_pass_through_the_episodes_own_values_under_every_rule(name):
    episode = cg.play(name, "random", "random", seed=1)
    values = trajectory(episode)[1]
    np.testing.assert_allclose(
        values[:: len(values) // episode.game.steps], episode.states, atol=1e-9
    )


def test_the_bars_mark_the_steps_of_each_move():
    game = cg.scenario("paw", horizon=3.2)
    below = values_figure(cg.play(game, [[3], [3], [], [3]], [[], [0], [0], []])).axes[1]
    assert [each.get_text() for each in below.get_yticklabels()] == ["2 – 3", "0 – 1"]
    spans = [
        [tuple(p.get_extents().intervalx) for p in bars.get_paths()] for bars in below.collections
    ]
    np.testing.assert_allclose(spans[0], [(0, 1.6), (2.4, 3.2)])
    np.testing.assert_allclose(spans[3], [(0.8, 2.4)])
    assert not spans[1] and not spans[2]
