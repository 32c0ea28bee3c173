import networkx as nx
import pytest

import consensus_game_env as cg


@pytest.fixture
def read(tmp_path):
    def edges(text, **options):
        (path := tmp_path / "network").write_text(text, "utf-8")
        network = cg.read_network(path, **options)
        return {"".join(map(str, network.edge_labels(e))): w for e, w in enumerate(network.weights)}

    return edges


@pytest.mark.parametrize(
    ("text", "options", "edges", "report"),
    [
        ("a b 2\nb a 2\nb c 1", {}, {"ab": 2, "bc": 1}, "merged the two directions of 1"),
        ("a b 2\na b 3\nb c 1", {}, {"ab": 5, "bc": 1}, "added up 1 parallel"),
        ("a b 2\nb b 3\nb c 1", {}, {"ab": 2, "bc": 1}, "dropped 1 self-loop"),
        ("a b 2\na c 0\nb c 1", {}, {"ab": 2, "bc": 1}, "dropped 1 edge.s. of weight 0"),
        ("a b 2\nb a 4\nb c 1", {"asymmetric": "mean"}, {"ab": 3, "bc": 1}, "by their mean"),
        ("a b 2\nb c 1\nx y 9", {"largest_component": True}, {"ab": 2, "bc": 1}, "dropped 2 node"),
    ],
)
def test_what_is_merged_or_dropped_is_reported(read, text, options, edges, report):
    with pytest.warns(UserWarning, match=report):
        assert read(text, **options) == edges


def test_directed_input_loses_its_direction():
    with pytest.warns(UserWarning, match="made 2 one-way"):
        assert cg.read_network(nx.DiGraph([(0, 1), (2, 1)])).n_edges == 2


def test_gml_with_repeated_labels_edges_and_loops(read):
    nodes = "".join(f'node [ id {i} label "{label}" ]\n' for i, label in enumerate("xxy"))
    edges = "".join(
        f"edge [ source {i} target {j} ]\n" for i, j in ((0, 1), (0, 1), (1, 1), (1, 2))
    )
    with pytest.warns(UserWarning, match="share a label.*self-loop.*parallel"):
        assert read(f"graph [\n{nodes}{edges}]") == {"01": 2, "12": 1}


@pytest.mark.parametrize(
    ("text", "message", "options", "edges"),
    [
        (
            "from,to,km,ms\na,b,5,2\nb,c,7,3",
            "'km', 'ms'.*--weight",
            {"weight": "MS"},
            {"ab": 2, "bc": 3},
        ),
        (
            "a;b;1.234\nb;c;2",
            "decimals or thousands.*--decimal",
            {"decimal": ","},
            {"ab": 1234, "bc": 2},
        ),
        ("x,y\na,b\nb,c", "--header or --no-header", {"header": True}, {"ab": 1, "bc": 1}),
        ("0 1 1\n1 2 1\n1 1 0", "--format matrix or --format edges", None, None),
        (
            "a b 2\nb a 4",
            "2 one way and 4 the other.*--asymmetric",
            {"asymmetric": "max"},
            {"ab": 4},
        ),
        (
            "a b\n#c a\nb #c",
            "looks like a comment",
            {"comments": ""},
            {"ab": 1, "#ca": 1, "b#c": 1},
        ),
        ("a b -1\nb c 1", "Line 1.*weight -1.*--no-weights", {"weight": False}, {"ab": 1, "bc": 1}),
        ("a b\nb c\nx y", "components have 3, 2 nodes.*--largest-component", None, None),
        ("a,b,1\n\nb,c,\nc,d,2", "Line 3: A number is missing", None, None),
        ("a,b,1\nb,c,heavy", "Line 2: 'heavy' is no number", None, None),
        ("a,b,1\nb,c,nan", "Line 2.*weight nan", None, None),
        ("a,b\nb,c\nc", "Line 3.*lacks a node", None, None),
        (",a,b,c,note\na,0,1,0,x\nb,1,0,2,y\nc,0,2,0,z", "no square matrix", None, None),
        ("", "holds no data", None, None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*merged the two")
def test_a_refusal_names_the_cause_and_the_option_that_settles_it(
    read, text, message, options, edges
):
    with pytest.raises(ValueError, match=message):
        read(text)
    if options:
        assert read(text, **options) == edges


def test_columns_and_attributes_can_be_named(read):
    assert read("k,p,q\n9,a,b\n8,b,c", columns=("p", "q"), weight=1) == {"ab": 9, "bc": 8}
    graph = nx.Graph([("a", "b", {"weight": 1, "capacity": 4})])
    assert read("\n".join(nx.generate_graphml(graph)), weight="capacity") == {"ab": 4}


def test_topohub():
    network = cg.read_network("topohub:sndlib/polska")
    assert (network.n_nodes, network.n_edges, network.positions.shape) == (12, 18, (12, 2))
    with pytest.raises(ValueError, match="Did you mean 'sndlib/polska'"):
        cg.read_network("topohub:sndlib/polsk")


def test_an_accent_is_one_label_however_it_is_composed(read):
    assert read("K\u00f6ln a\nKo\u0308ln b") == {"Kölna": 1, "Kölnb": 1}


def test_a_stray_byte_does_not_garble_the_other_labels(tmp_path):
    (tmp_path / "network").write_bytes("Köln Zürich\nKöln a".encode() + b"\xe9")
    with pytest.raises(ValueError, match="Line 2 is not UTF-8"):
        cg.read_network(tmp_path / "network")
