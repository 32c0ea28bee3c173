import json

import networkx as nx
import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import DATA, hostile_game

SMALLEST = {
    "format": "consensus-game-env/game",
    "format_version": 1,
    "edges": [["a", "b"], ["b", "c", 2]],
}


def written(tmp_path, document):
    (path := tmp_path / "game.json").write_text(json.dumps(document))
    return path


@pytest.mark.parametrize(
    "game",
    [
        cg.scenario("triangle", discount=0.5, defender_budget=2, order="simultaneous"),
        cg.scenario("abilene"),
        cg.Game(cg.Network.from_networkx(nx.grid_2d_graph(2, 3))),
        cg.Game(cg.Network([("007", "7"), ("7", "NA")], [0.1, 1 / 3])),
        hostile_game(),
    ],
)
def test_a_game_comes_back_whole(game, tmp_path):
    game.save(tmp_path / "game.json")
    loaded = cg.load_game(tmp_path / "game.json")
    assert (loaded, loaded.name) == (game, game.name)
    np.testing.assert_array_equal(loaded.network.positions, game.network.positions)


def test_a_person_may_leave_out_all_but_the_edges(tmp_path):
    game = cg.load_game(written(tmp_path, SMALLEST | {"x0": {"c": 3, "a": 1, "b": 2}}))
    assert game == cg.Game(cg.Network([("a", "b"), ("b", "c")], [1, 2]), x0=[1, 2, 3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizn": 2}, "Unknown key 'horizn'. Did you mean 'horizon'"),
        ({"format_version": 3}, "version 3.*Upgrade"),
        ({"format": "other"}, "is no game file"),
        ({"weighting": "lambda t: t"}, "holds no code"),
        ({"edges": [["a", "b", "heavy"]]}, "'heavy'"),
        ({"budget": "two"}, "budget is 'two'"),
    ],
)
def test_a_bad_file_is_refused(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        cg.load_game(written(tmp_path, SMALLEST | change))


def test_a_function_is_not_silently_lost(tmp_path):
    with pytest.raises(ValueError, match="weighting is a function"):
        cg.scenario("paw", weighting=lambda t: 1 + t).save(tmp_path / "game.json")
    assert not list(tmp_path.iterdir())


def test_format_1_opens():
    expected = cg.scenario("triangle", discount=0.5, defender_budget=2, order="simultaneous")
    assert cg.load_game(DATA / "formats" / "game-1.json") == expected
