"""However a network was saved, it gives the same J."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import consensus_game_env as cg
from tests.formats import forms

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X0 = [3.0, -1.1, 0.3, -2.7, 1.9, 0.75]


def cost(network, x0):
    return cg.play(cg.Game(network, budget=2, horizon=1.0, x0=x0)).cost


@pytest.fixture(scope="module")
def expected():
    network = cg.Network([edge[:2] for edge in forms.EDGES], [edge[2] for edge in forms.EDGES])
    return pytest.approx(cost(network, X0), rel=1e-12)


@pytest.mark.parametrize("name", forms.LABELLED)
@pytest.mark.parametrize("labels", forms.LABELS.values(), ids=forms.LABELS)
def test_files_with_labels(name, labels, expected, tmp_path):
    (path := tmp_path / name).write_bytes(forms.LABELLED[name](labels))
    assert cost(cg.read_network(path), dict(zip(labels, X0, strict=True))) == expected


@pytest.mark.parametrize("name", forms.UNLABELLED)
def test_files_without_labels(name, expected, tmp_path):
    (path := tmp_path / name).write_bytes(forms.UNLABELLED[name])
    assert cost(cg.read_network(path), X0) == expected


@pytest.mark.parametrize(
    "source",
    [
        *(forms.ADJACENCY, forms.ADJACENCY.tolist(), forms.LAPLACIAN, -forms.LAPLACIAN),
        *(sparse.csr_array(forms.ADJACENCY), sparse.coo_matrix(forms.LAPLACIAN)),
        *(np.triu(forms.ADJACENCY), forms.EDGES, forms.graph(range(6), nx.MultiDiGraph)),
    ],
)
def test_objects(source, expected):
    assert cost(cg.read_network(source), X0) == expected


def test_the_papers_matrix():
    network = cg.read_network([[-4, 3, 1], [3, -5, 2], [1, 2, -3]])
    assert network == cg.Network([(0, 1), (0, 2), (1, 2)], [3, 1, 2])


@pytest.mark.parametrize(
    "text",
    [
        "node,x0\nb,2.5\n007,-1\nKöln,3\n",
        "My start\n\nLabel;Value\r\nKöln;3\r\nb;2,5\r\n007;-1\r\n",
        "# values\nKöln 3\n007 -1\nb 2.5",
        "2.5\n-1\n3\n",
        "x0\n2,5\n-1\n3\n",
        "2.5, -1, 3",
        '{"007": -1, "b": 2.5, "Köln": 3}',
        "[2.5, -1, 3]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_x0(text, encoding, tmp_path):
    (path := tmp_path / "x0.csv").write_bytes(text.encode(encoding))
    assert cg.read_x0(path, cg.Network([("b", "007"), ("007", "Köln")])).tolist() == [2.5, -1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1\nb,2\nd,3", "no value for 'c' and names unknown nodes 'd'"),
        ("a,1\nb,2\nb,3", "Line 3: node 'b' has a value already"),
        ("a,1\nb,high\nc,3", "Line 2: 'high' is no number"),
        ("1\n2", "give 3 values"),
    ],
)
def test_a_bad_x0_is_refused(text, message, tmp_path):
    (path := tmp_path / "x0.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        cg.read_x0(path, cg.Network([("a", "b"), ("b", "c")]))
