"""Ordinary files that are easy to misread. Each gives its network, at once or by its hint."""

import io
import json
import pickle
import re
import warnings

import networkx as nx
import numpy as np
import pytest

import consensus_game_env as cg
from tests.formats.forms import ADJACENCY, EDGES, saved
from tests.formats.test_no_misreading import workbook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WEIGHTED = nx.Graph([(i, j, {"weight": w}) for i, j, w in EDGES])
PLAIN = nx.Graph([(i, j, {"weight": 1.0}) for i, j, _ in EDGES])
WHOLE = nx.Graph([(i, j, {"weight": 4 * w}) for i, j, w in EDGES])
COLUMNS = dict(zip(("source", "target", "weight"), zip(*EDGES, strict=True), strict=True))
EVERY_PAIR = "\n".join(f"{i} {j} {w}" for (i, j), w in np.ndenumerate(ADJACENCY))
RECORDS = [{"name": f"L{k}", "bus0": i, "bus1": j} for k, (i, j, _) in enumerate(EDGES)]


def rows(row, head="", foot=""):
    lines = (row.format(i=i, j=j, w=w, k=k, a=i + 1, b=j + 1) for k, (i, j, w) in enumerate(EDGES))
    return head + "\n".join(lines) + "\n" + foot


def matrix(spell, head="", label=""):
    lines = (label.format(k + 1) + ",".join(map(spell, row)) for k, row in enumerate(ADJACENCY))
    return head + "\n".join(lines)


def marked(marker):
    return np.where((ADJACENCY == 0) & ~np.eye(6, dtype=bool), marker, ADJACENCY)


def graph_file(write, **attributes):
    graph = nx.Graph([(i, j, {n: f(w) for n, f in attributes.items()}) for i, j, w in EDGES])
    if "active" in attributes:
        graph.add_edge(0, 5, active=False)
    return saved(lambda file: write(graph, file))


def assert_is(network, graph):
    found = nx.Graph()
    found.add_weighted_edges_from(zip(*network.edges.T.tolist(), network.weights, strict=True))
    assert nx.is_isomorphic(found, graph, edge_match=dict.__eq__)


@pytest.fixture
def read(tmp_path):
    def network(data, **options):
        (tmp_path / "network").write_bytes(data.encode() if isinstance(data, str) else data)
        return cg.read_network(tmp_path / "network", **options)

    return network


READ = {
    "JSON by columns": (json.dumps(COLUMNS), WEIGHTED),
    "JSON by numbered columns": (
        json.dumps({name: dict(enumerate(cells)) for name, cells in COLUMNS.items()}),
        WEIGHTED,
    ),
    "JSON split": (json.dumps({"columns": list(COLUMNS), "data": EDGES}), WEIGHTED),
    "JSON by index": (json.dumps(dict(enumerate(RECORDS))), PLAIN),
    "JSON records": (json.dumps(RECORDS), PLAIN),
    "JSON tables": (json.dumps({"buses": [{"id": 0}, {"id": 1}], "lines": RECORDS}), PLAIN),
    "a break in a note": (
        rows("{i},{j},x", "u,v,note\n").replace("x", '"a\n\n#\n0,5"', 1),
        PLAIN,
    ),
    "a break in the header": (rows("{i};{j};{w}", 'from;to;"weight\n(kg)"\n'), WEIGHTED),
    "a quote left open": (rows('{i},{j},"as built', "from,to,note\n"), PLAIN),
    "in_service": (rows("{i},{j},{w},TRUE", "from,to,w,In service\n", "0,5,9,FALSE"), WEIGHTED),
    "outage": (rows("{i},{j},0", "from,to,outage\n", "0,5,1"), PLAIN),
    "an inactive edge": (graph_file(nx.write_graphml, active=bool), PLAIN),
    "a commented time": (rows("{i} {j} {k}5", "# u v timestamp\n"), PLAIN),
    "a commented weight": (rows("{i} {j} {w}", "# u v cost\n"), WEIGHTED),
    "wide signs": (rows("{i},{j},{w}", "u,v,Weight（kg）\n").replace("1,2", "１,2"), WEIGHTED),
    "an exponent": (rows("{i},{j}", "u,v\n").replace("1,2", "1.00E+00,2"), PLAIN),
    "R's matrix": (matrix(str, '"","V1","V2","V3","V4","V5","V6"\n', '"{}",'), WEIGHTED),
    "labels above only": (matrix(str, ",a,b,c,d,e,f\n", "{},"), WEIGHTED),
    "flags": (matrix(lambda w: str(w > 0), ",1,2,3,4,5,6\n", "{},"), PLAIN),
    "NA": (matrix(lambda w: str(w or "NA")), WEIGHTED),
    "commas in labels": (rows("town{i},N{i} town{j},N{j} {w}").replace(",N", ",+"), WEIGHTED),
    "units": (rows("{i},{j},{w}", "from,to,capacity\nid,id,MW\n"), WEIGHTED),
    "two rows of names": (
        workbook(
            {
                "a": [[None, "Bus 1", "Bus 2"], ["Line", "no", "no", "weight"]]
                + [[f"L{k}", *edge] for k, edge in enumerate(EDGES)]
            }
        ),
        WEIGHTED,
    ),
    "Pajek's remarks": (
        rows("{a} {b} {w}", "Grid\n*Date 1\n*Vertices 6\n*Edges\n"),
        WEIGHTED,
    ),
    "padded flags": (graph_file(nx.write_graphml, new=bool).replace(b">True<", b"> true <"), PLAIN),
}


@pytest.mark.parametrize("name", READ)
def test_a_file_with_one_reading_gives_it(name, read):
    assert_is(read(READ[name][0]), READ[name][1])


@pytest.mark.parametrize("marker", [np.inf, np.nan, -1])
@pytest.mark.parametrize("write", [np.save, np.savetxt])
def test_a_marker_for_no_edge_never_gives_a_complete_graph(marker, write, read):
    for weight, graph in ((True, WEIGHTED), (False, PLAIN)):
        with pytest.warns(UserWarning, match=f"read 16 entries of {marker:g} as no edge"):
            assert_is(read(saved(write, marked(marker)), weight=weight), graph)


def test_a_marker_beside_zeros_is_refused_with_and_without_weights(read):
    (both := marked(np.inf))[0, 5] = both[5, 0] = 0
    for weight in (True, False):
        with pytest.raises(ValueError, match="no edge"):
            read(saved(np.save, both), weight=weight)


@pytest.mark.parametrize(
    ("data", "options", "note"),
    [
        (saved(np.save, marked(9999)), {}, "took 9999 for a weight"),
        (rows("{i},{j},built", "from,to,status\n", "0,5,planned"), {}, "whatever its 'status'"),
        (
            EVERY_PAIR,
            {"weight": False},
            "every pair",
        ),
        (rows("{i},{j}", "from,to\n", "n/a,5"), {}, "took 'n/a' for node"),
        ('{"left": [1, 2, 3], "right": [2, 3, 4]}', {}, "took the keys for nodes"),
    ],
)
def test_a_doubtful_reading_is_reported(data, options, note, read):
    with pytest.warns(UserWarning, match=note):
        read(data, **options)


def hinted(message):
    """Each set of options that a message offers."""
    offers = [{"columns": pair} for pair in re.findall(r"--columns (\w+),(\w+)", message)]
    offers += [
        {"format": name} for name in re.findall(r"--format (edge\w+|matrix|adjlist)", message)
    ]
    offers += [{"weight": name} for name in re.findall(r"--weight can name '(\w+)'", message)]
    flags = {"--no-weights": {"weight": False}, "--largest-component": {"largest_component": True}}
    flags |= {"--header": {"header": True}, "--no-header": {"header": False}}
    return offers + [options for flag, options in flags.items() if flag in message]


ISLANDS = "".join(f"L{k}x,{k},{k + 1}\n" for k in range(20, 40, 2))
HINTED = {
    "capacity in GraphML": (graph_file(nx.write_graphml, capacity=lambda w: int(4 * w)), WHOLE),
    "capacity in GML": (graph_file(nx.write_gml, capacity=lambda w: int(4 * w)), WHOLE),
    "capacity in a list": (graph_file(nx.write_edgelist, capacity=lambda w: int(4 * w)), WHOLE),
    "many islands": (rows("L{k},{i},{j}", "name,bus0,bus1\n", ISLANDS), PLAIN),
    "edge_index": (
        saved(np.savetxt, np.array(EDGES).T[:2], "%d"),
        PLAIN,
    ),
    "t for time": (rows("{k}0 {i} {j}", "# t i j\n"), PLAIN),
    "kilometres": (rows("{i},{j},{w}", "from,to,km\n"), PLAIN),
}


@pytest.mark.parametrize("name", HINTED)
def test_the_first_hint_leads_to_the_network(name, read):
    (data, graph), options = HINTED[name], {}
    for _ in range(3):
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("error", ".*--weight can name")
                network = read(data, **options)
            break
        except (ValueError, UserWarning) as message:
            options |= hinted(str(message))[0]
    assert options
    assert_is(network, graph)


def test_further_cells_are_ignored_only_once_the_columns_are_named(read):
    data = rows("{i}\t{j}\tx").replace("x", "x\ty\tz", 1)
    with pytest.raises(ValueError, match="5 cells where others have 3"):
        read(data, weight=False)
    assert_is(read(data, weight=False, columns=(1, 2)), PLAIN)


REPETITA = rows(
    "e{k} {i} {j} {w} 10 1", "NODES 6\nlabel x y\n\nEDGES 7\nlabel src dest weight bw delay\n"
)
STRAY = workbook({"a": [("from", "to"), *(edge[:2] for edge in EDGES), {5000: "x"}]})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        *((pickle.dumps(kind, v), "a pickle") for kind in (EDGES, PLAIN) for v in (0, 1)),
        ("0, 100.00, 32, 0, 0, 50.00 / a case\n\n\n1,'A',20.0\n", "PSS/E RAW.*psse2mpc"),
        (
            '{"_module": "pandapower", "_class": "pandapowerNet"}',
            "pandapower.*create_nxgraph",
        ),
        (REPETITA, "REPETITA"),
        (",p,q,r,s\nx,1,0,0,1\ny,0,1,1,1\n", "a matrix, but not square"),
        ('{"a": [{"x": 1}], "b": [{"y": 2}]}', "do not name an edge's ends"),
        ("*Vertices 5000\n*Edges\n1 2", "counts 5,000 nodes"),
        (STRAY, "Line 9: 'x' stands alone in column 5,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_a_refusal_names_the_cause_and_offers_no_wrong_way(data, message, read):
    with pytest.raises(ValueError, match=message) as refusal:
        read(data)
    assert not hinted(str(refusal.value))


def test_the_way_to_convert_repetita_works():
    assert_is(cg.read_network(io.StringIO(REPETITA[REPETITA.index("label src") :])), WEIGHTED)
