import gymnasium as gym
import numpy as np
import pytest
from PIL import Image
from scipy.spatial.distance import cdist, pdist

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from consensus_game_env.plots.layout import HEIGHT, MARK_RADIUS, lay_out
from consensus_game_env.scenarios.named import ALL_SCENARIOS
from tests.support import IDS, hostile_game


def frame_after(cut, boost, game="paw"):
    env = consensus_game_v0.parallel_env(game, order="simultaneous", render_mode="rgb_array")
    env.reset(options={"x0": [3, -1, 0, -2]})
    env.step({"attacker": cut, "defender": boost})
    return env.render()


def patch(frame, point, reach):
    column, row = np.rint([point[0], 32 + HEIGHT - point[1]]).astype(int)
    return frame[row - reach : row + reach + 1, column - reach : column + reach + 1].astype(int)


def test_nodes_are_coloured_by_value():
    points, frame = lay_out(cg.scenario("paw").network).points, frame_after(3, 4)
    redness = [patch(frame, point, 0)[0, 0] @ [1, 0, -1] for point in points]
    assert redness[0] > 20 and redness[3] < -20


def test_cuts_and_boosts_differ_in_shape():
    network = cg.scenario("paw").network
    middle = lay_out(network).points[network.edges[3]].mean(axis=0)
    plain, cut, boosted = (
        patch(frame_after(*m), middle, 12).mean(axis=2) < 128 for m in ((4, 4), (3, 4), (4, 3))
    )
    assert not plain.any() and cut.sum() > 40 and (cut != boosted).sum() > 60


def test_real_positions_are_kept():
    network = cg.scenario("abilene").network
    for drawn, real in zip(lay_out(network).points.T, network.positions.T, strict=True):
        assert np.corrcoef(drawn, real)[0, 1] > 0.999


def test_a_large_network_without_positions_is_laid_out_by_its_hops():
    import networkx as nx

    points = lay_out(cg.Network.from_networkx(nx.cycle_graph(1000))).points
    assert np.linalg.norm(points[0] - points[500]) > 100 * np.linalg.norm(points[0] - points[1])


def test_ansi_shows_the_moves_and_the_cost_as_text():
    env = gym.make(IDS["attacker"], game=hostile_game(), render_mode="ansi")
    env.reset(seed=0)
    cost, text = env.step([3, 3])[1], env.render()
    assert "\x1b" not in text and r"cut: =1+1 – \x1b[31m[red]" in text and f"J = {cost:.5g}" in text


@pytest.mark.parametrize(
    ("name", "frames", "size"), [("e.gif", 6, (640, 512)), ("e.PNG", 1, (1280, 1024))]
)
@pytest.mark.filterwarnings("error")
def test_an_episode_saves_as_a_picture_whatever_its_labels(name, frames, size, tmp_path):
    cg.save_episode(cg.play(hostile_game()), tmp_path / name)
    with Image.open(tmp_path / name) as image:
        assert (image.n_frames, image.size) == (frames, size)


@pytest.mark.parametrize("name", sorted(set(ALL_SCENARIOS) - {"emea"}))
def test_no_node_hides_another_or_a_cut(name):
    network = cg.scenario(name).network
    layout = lay_out(network)
    marks = layout.points[network.edges].mean(axis=1)
    assert pdist(layout.points).min() > 2 * layout.radius
    assert cdist(marks, layout.points).min() > layout.radius + MARK_RADIUS
