"""Files that are read rightly, or else refused with their true cause."""

import json
import warnings

import numpy as np
import openpyxl
import pytest

import consensus_game_env as cg
from tests.support import DATA

FOLDER = DATA / "exports"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
READ = ["service-in-attributes.edgelist", "matrix-split.json", "twin-circuits.csv"]


def read(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        network = cg.read_network(path, **options)
    outline = network.n_nodes, network.n_edges, network.weights.sum()
    return outline, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("name", READ)
def test_these_are_read(name):
    assert read(FOLDER / name)[0] == tuple(
        EXPECTED[name][k] for k in ("nodes", "edges", "total_weight")
    )


@pytest.mark.parametrize("renamed", [False, True])
@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - READ))
def test_the_others_are_refused_with_their_cause(name, renamed, tmp_path):
    (copy := tmp_path / ("data.txt" if renamed else f"data.{name.split('.')[1]}")).write_bytes(
        (FOLDER / name).read_bytes()
    )
    with pytest.raises(ValueError, match=f"(?i)data[.][a-z]+: .*{EXPECTED[name]['or_says'][0]}"):
        cg.read_network(copy)


@pytest.mark.parametrize("mark", ["'status': 'off'", "'active': np.False_", "'outage': 1"])
@pytest.mark.parametrize("weight", [True, False])
def test_any_mark_of_service_among_attributes_counts(mark, weight, tmp_path):
    lines = ["a b {'weight': 2}", "b c {'weight': 2}", f"c a {{'weight': 2, {mark}}}"]
    (path := tmp_path / "edges.txt").write_text("\n".join(lines))
    outline, note = read(path, weight=weight)
    assert outline == (3, 2, 4 if weight else 2) and "out of service" in note


def test_numbered_rows_that_all_have_a_way_back_are_directions(tmp_path):
    (path := tmp_path / "arcs.csv").write_text(
        "id,from,to,weight\n1,a,b,2\n2,b,a,2\n3,b,c,1\n4,c,b,1"
    )
    assert read(path)[0] == (3, 2, 3)
    assert read(FOLDER / "twin-circuits.csv", asymmetric="max")[0] == (5, 6, 17)


def test_a_formula_in_an_edge_list_is_named_by_its_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (("from", "to", "weight"), ("a", "b", 1), ("b", "c", "=1+1")):
        book.active.append(row)
    book.save(tmp_path / "edges.xlsx")
    with pytest.raises(ValueError, match="Cell C3 holds a formula"):
        cg.read_network(tmp_path / "edges.xlsx")


def test_a_game_file_whose_name_is_null_has_none_of_its_own(tmp_path):
    record = json.loads((DATA / "formats" / "game-1.json").read_text("utf-8")) | {"name": None}
    (tmp_path / "mine.json").write_text(json.dumps(record))
    assert cg.load_game(tmp_path / "mine.json").name == "mine"


ODD = json.loads((DATA / "odd-rows" / "expected.json").read_text())


@pytest.mark.parametrize("name", ODD)
def test_a_file_with_odd_rows_is_read_rightly_or_says_why_not(name):
    expected = ODD[name]
    try:
        outline, said = read(DATA / "odd-rows" / name, **expected["options"])
    except ValueError as error:
        outline, said = None, str(error)
    is_right = outline == tuple(expected[key] for key in ("nodes", "edges", "total_weight"))
    assert is_right or any(word in said.partition(name)[2] for word in expected["or_says"])


def test_the_advice_for_neighbour_lists_with_a_header_reads_them():
    with pytest.raises(ValueError, match="--format adjlist --header"):
        cg.read_network(choices := DATA / "odd-rows" / "choices.csv")
    with pytest.raises(ValueError, match="skip it with --header"):
        cg.read_network(choices, format="adjlist")
    assert read(choices, format="adjlist", header=True, weight=False)[0] == (6, 13, 13)


def test_tagged_rows_of_one_length_get_a_warning_too(tmp_path):
    (path := tmp_path / "graph.txt").write_text("v 1 2\nv 2 3\nv 3 3\ne 1 2\ne 2 3\ne 3 1\n")
    assert "kinds of row, 'v', 'e'" in read(path, columns=[2, 3], weight=False)[1]


def test_an_empty_cell_between_tabs_stays_a_cell(tmp_path):
    (path := tmp_path / "edges.tsv").write_text("from\tto\tnote\tweight\na\tb\t\t2\nb\tc\t\t3\n")
    assert read(path)[0] == (3, 2, 5)


def test_a_laplacian_with_a_leader_says_that_none_is_modelled():
    laplacian = np.array([[0, 0, 0], [-1, 2, -1], [0, -1, 1.0]])
    assert "node(s) 0 average as all others do" in (said := read(laplacian, format="matrix")[1])
    assert "a leader is not modelled" in said


def test_one_number_in_two_spellings_is_one_node_of_a_neighbour_list(tmp_path):
    (path := tmp_path / "lists.txt").write_text("1 2 3\n2.0 \uff13\n", "utf-8")
    assert read(path, format="adjlist")[0] == (3, 3, 3)
