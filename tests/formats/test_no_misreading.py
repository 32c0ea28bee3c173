"""A file gives its network or a question, and never another network."""

import bz2
import io
import json
import lzma
import re
import tarfile
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pytest
import torch
from scipy import io as scipy_io
from scipy import sparse

import consensus_game_env as cg
from consensus_game_env.game import limits
from tests.support import DATA, random_game

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FILES = DATA / "networks"
RING = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 1), (1, 4), (2, 5)]
RING_TEXT = "".join(f"{i} {j}\n" for i, j in RING).encode()


def outline(network):
    return network.n_nodes, network.n_edges, pytest.approx(network.weights.sum())


@pytest.fixture
def read(tmp_path):
    def network(data, name="network", **options):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return cg.read_network(tmp_path / name, **options)

    return network


READ = {
    "id-column.csv": (4, 5, 25),
    "bus0-bus1.csv": (3, 3, 6),
    "hash-in-label.csv": (4, 3, 3),
    "nested.graphml": (4, 4, 4),
    "undirected-parallel.graphml": (3, 2, 7),
    "numeric.sif": (4, 4, 4),
    "named.sif": (4, 4, 4),
    "weighted.lgl": (3, 3, 7),
    "r-write-table.txt": (6, 8, 8),
    "index-links.json": (3, 2, 5),
    "no-size-line.mtx": (6, 8, 8),
    "description.net": (3, 2, 2),
    "matrix.net": (3, 2, 5),
    "colour-no-weight.net": (3, 2, 2),
    "vector-attribute.graphml": (3, 2, 5),
    "list-attribute.gexf": (3, 2, 5),
    "inf-attribute.gml": (2, 1, 1),
    "rounded-A.txt": (3, 3, 0.99),
    "konect.tar.bz2": (4, 3, 3),
    "cytoscape.cyjs": (3, 2, 2),
    "pairs.json": (4, 3, 3),
    "petersen.adjlist": (10, 15, 15),
}
ASKED = {
    "pandas-default-header.csv": ("--header", {"header": True}, (5, 5, 2.5)),
    "count-line.txt": ("--header", {"header": True}, (6, 8, 8)),
    "two-networks.paj": ("two networks.*--member", {"member": "one"}, (3, 2, 2)),
    "dynamic-weight.gexf": ("change over time", {"weight": False}, (3, 2, 2)),
    "timestamps.txt": (
        "column 3 looks like Unix times.*--no-weights",
        {"weight": False},
        (6, 8, 8),
    ),
    "three-buses.m": ("--weight susceptance", {"weight": "susceptance"}, (3, 2, 6)),
}


@pytest.mark.parametrize("name", READ)
def test_files_that_have_one_reading(name):
    assert outline(cg.read_network(FILES / name)) == READ[name]


@pytest.mark.parametrize("name", ASKED)
def test_files_that_get_a_question(name):
    question, answer, expected = ASKED[name]
    with pytest.raises(ValueError, match=question):
        cg.read_network(FILES / name)
    assert outline(cg.read_network(FILES / name, **answer)) == expected


def test_what_is_dropped_or_guessed_is_reported():
    with pytest.warns(UserWarning, match="1 branch.*out of service"):
        assert outline(cg.read_network(FILES / "three-buses.m", weight=False)) == (3, 2, 2)
    with pytest.warns(UserWarning, match="not Unicode.*Windows-1252"):
        assert outline(cg.load_game(FILES / "cp1251-game.json").network) == (3, 2, 2)


HEADERS = [
    None,
    ("source", "target"),
    ("From Bus", "To Bus"),
    ("bus0", "bus1"),
    ("u", "v"),
    ("p", "q"),
]
HEADERS += [("init_node", "term_node"), ("gene_a", "gene_b")]


def unrelated(rng, count):
    """By name, columns that have nothing to do with the network."""
    return {
        "line": np.arange(count) + rng.choice([0, 1, 1001]),
        "serial": rng.permutation(10 * count)[:count] + 500,
        "small": rng.integers(1, 9, count),
        "km": rng.uniform(1, 90, count).round(2),
        "kind": rng.choice(["ac", "dc", "cable"], count),
        "uid": [f"L{number}" for number in rng.permutation(count)],
        "stamp": 1_600_000_000 + rng.integers(10**7, size=count),
        "status": np.ones(count, int),
    }


@pytest.mark.parametrize("first", range(0, 1200, 200))
def test_unrelated_columns_give_the_same_network_or_a_question(first, read):
    answered = 0
    for seed in range(first, first + 200):
        rng, header = np.random.default_rng(seed), HEADERS[seed % len(HEADERS)]
        nodes = int(rng.integers(6, 14))
        network = random_game(seed, nodes, nodes + int(rng.integers(1, 8))).network
        labels = [range(nodes), range(1, nodes + 1), [f"n{i}" for i in range(nodes)]][
            rng.integers(3)
        ]
        ends = np.array(labels)[network.edges[rng.permutation(network.n_edges)]]
        weights = network.weights.round(2) if seed % 3 else rng.integers(1, 30, len(ends))
        columns = list(zip([*(header or "pq"), "weight"], [*ends.T, weights], strict=True))
        # Without a header, a third column of numbers could be nothing but weights.
        if header and rng.random() < 0.3:
            columns, weights = columns[:2], np.ones(len(ends))
        extras = list(unrelated(rng, len(ends)).items())
        for extra in rng.permutation(len(extras))[: rng.integers(1, 4)]:
            columns.insert(rng.integers(len(columns) + 1), extras[extra])
        rows = zip(*([name] * bool(header) + list(cells) for name, cells in columns), strict=True)
        text = "\n".join(",".join(map(str, row)) for row in rows)
        try:
            found = read(text)
        except ValueError as error:
            assert re.search("--(columns|weight|header)", str(error)), text
            assert "--largest-component" not in str(error), text
        else:
            assert found == cg.Network(ends.tolist(), weights), text
            answered += 1
    assert answered > 80


def test_following_the_hints_leads_to_the_network(read):
    text = "".join(f"{100 + row},{i},{j},{row % 3 + 0.5}\n" for row, (i, j) in enumerate(RING))
    for options in (
        {},
        {"weight": False},
        {"weight": 4},
        {"weight": False, "largest_component": True},
    ):
        with pytest.raises(ValueError, match=r"columns 1 and 2.*columns 2 and 3.*--columns 2,3"):
            read(text, **options)
    assert outline(read(text, columns=(2, 3))) == (6, 8, 11)


def test_a_network_in_crumbs_is_blamed_on_the_reading(read):
    with pytest.raises(ValueError, match="wrong reading") as refusal:
        read("a b\nc d\ne f\ng h\n", header=False)
    assert "--largest-component" not in str(refusal.value)


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:xz") as archive:
        for name, data in members.items():
            (entry := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return file.getvalue()


def workbook(sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def mat(variables):
    scipy_io.savemat(file := io.BytesIO(), variables, do_compression=True)
    return file.getvalue()


ADJACENCY = nx.to_scipy_sparse_array(nx.Graph(RING), dtype=float)
PACKED = {
    "bz2": bz2.compress(RING_TEXT),
    "xz": lzma.compress(RING_TEXT),
    "zip": zipped({"../ring.txt": RING_TEXT, "README.md": "About", "__MACOSX/._ring.txt": "x"}),
    "tar": tarred({"/d/out.ring.bz2": bz2.compress(RING_TEXT), "d/meta.ring": b"name: ring"}),
    "xlsx": workbook({"lines": [[None, "from", "to"], *([None, *edge] for edge in RING)]}),
    "mat": mat({"network": ADJACENCY, "group": sparse.csr_array(np.ones((6, 4)))}),
    "suitesparse": mat({"Problem": {"A": ADJACENCY, "name": "ring"}}),
    "zip of xlsx": zipped({"a.xlsx": workbook({"lines": RING})}),
}


@pytest.mark.parametrize("data", PACKED.values(), ids=PACKED)
def test_what_the_field_downloads(data, read, tmp_path):
    assert outline(read(data)) == (6, 8, 8)
    assert [path.name for path in tmp_path.iterdir()] == ["network"]


@pytest.mark.parametrize(
    "data",
    [
        zipped({"d/a": RING_TEXT, "d/b": "1 2"}),
        tarred({"a": RING_TEXT, "b": b"1 2"}),
        workbook({"a": RING, "b": [(1, 2)]}),
        mat({"a": ADJACENCY, "b": np.ones((2, 2))}),
    ],
    ids=["zip", "tar", "xlsx", "mat"],
)
def test_of_several_parts_one_must_be_named(data, read):
    with pytest.raises(ValueError, match="--member"):
        read(data)
    assert outline(read(data, member="a")) == (6, 8, 8)


def test_the_size_limit_holds_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10**7)
    monkeypatch.setattr(limits, "MARKUP_BYTES", 10**7)
    large = b"0 1\n" * 3 * 10**6
    sheet = zipped({"xl/workbook.xml": large})
    for data in (
        zipped({"a": large}),
        tarred({"a": large}),
        lzma.compress(large, preset=0),
        sheet,
        mat({"a": np.zeros((1200, 1200))}),
    ):
        with pytest.raises(ValueError, match="past the limit"):
            read(data)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("DOT", "// a ring\ngraph G {\n a -- b;\n b -- c;\n}"),
        ("TGF", "1 one\n2 two\n3 three\n#\n1 2\n2 3\n"),
        ("DL", "DL n=3\nformat = edgelist1\ndata:\n1 2\n2 3"),
        ("DIMACS", "c a path\np edge 3 2\ne 1 2\ne 2 3"),
        ("METIS", "4 4\n2 4\n1 3\n2 4\n1 3"),
        ("SNDlib", "?SNDlib native format; type: network; version: 1.0\nNODES (\n)"),
        ("TNTP", "<NUMBER OF ZONES> 2\n<END OF METADATA>\n1 2 5 ;"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_name(name, text, read):
    with pytest.raises(ValueError, match=f"This is {name}, which is not read. [A-Z]"):
        read(text)


def test_neighbour_lists_never_pass_for_weights(read):
    for graph in (nx.cycle_graph(6), nx.petersen_graph(), nx.wheel_graph(7)):
        full = "\n".join(" ".join(map(str, [node, *graph[node]])) for node in graph)
        for text in (full, "\n".join(nx.generate_adjlist(graph))):
            with pytest.raises(ValueError, match="--format adjlist"):
                read(text)
            assert outline(read(text, format="adjlist")) == (len(graph), graph.size(), graph.size())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("*Vertices 3 1\n*Matrix\n2 3\n*Partition p\n*Vertices 3\n1\n1\n2", (3, 2, 5)),
        ('*Vertices 3\n1 "O\'Hare"\n*Edges :1 "x"\n1 2 2\n2 1 2\n*Arcs\n2 3 [1-4]', (3, 2, 5)),
        (
            "graph [ node [id 0] node [id 1] edge [source 0 target 1] edge [source 1 target 0] ]",
            (2, 1, 2),
        ),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": "a", "target": "b"}]}',
            (2, 1, 1),
        ),
        (json.dumps(nx.adjacency_data(nx.Graph(RING))), (6, 8, 8)),
        ('{"1": [2, 3], "2": [3]}', (3, 3, 3)),
        ("a,b,2 # the main line\nb,c,3", (3, 2, 5)),
        ("6\n8\n" + RING_TEXT.decode(), (6, 8, 8)),
        ("% sym positive\n1 2 3 5\n2 3 4 6\n", (3, 2, 7)),
    ],
)
def test_other_corners_of_the_formats(text, expected, read):
    assert outline(read(text)) == expected


WEIGHTED = nx.Graph([(*edge, {"weight": 2.5}) for edge in RING])


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ({(0, 1): 2.5, (1, 2): 3.5, (2, 3): 4, (3, 0): 1}, (4, 4, 11)),
        ({"n1": ["n2"], "n2": ["n3"], "n3": ["n1"]}, (3, 3, 3)),
        (nx.to_dict_of_dicts(WEIGHTED), (6, 8, 20)),
        (["1 2", "2 3", "3 4"], (4, 3, 3)),
        (((0, 1, 1), (1, 0, 1), (1, 1, 0)), (3, 3, 3)),
        (np.array(RING).T, (6, 8, 8)),
        (torch.tensor(RING), (6, 8, 8)),
        (torch.tensor(RING).T, (6, 8, 8)),
        (WEIGHTED.edges(data=True), (6, 8, 20)),
        (nx.MultiGraph(WEIGHTED).edges, (6, 8, 20)),
        (nx.MultiGraph(WEIGHTED).edges(keys=True, data="weight"), (6, 8, 20)),
        (list(nx.grid_2d_graph(2, 3).edges), (6, 7, 7)),
    ],
)
def test_python_objects(source, expected):
    assert outline(cg.read_network(source)) == expected


def test_a_short_edge_index_gets_a_question():
    index = np.array([[0, 1, 2], [1, 2, 3]])
    with pytest.raises(ValueError, match="--format edge_index"):
        cg.read_network(index)
    assert outline(cg.read_network(index, format="edge_index")) == (4, 3, 3)
    assert outline(cg.read_network(index, format="edges")) == (3, 2, 5)
