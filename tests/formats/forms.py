"""One network, written in many ways. Each form is a function from node labels to bytes."""

import gzip
import io
import json

import networkx as nx
import numpy as np
from scipy import io as scipy_io
from scipy import sparse

EDGES = [
    (0, 1, 1.5),
    (1, 2, 2.0),
    (0, 2, 0.25),
    (2, 3, 3.0),
    (3, 4, 0.5),
    (1, 4, 1.25),
    (4, 5, 7.0),
]
LABELS = {
    "from 0": list(range(6)),
    "from 1": list(range(1, 7)),
    "with gaps": [3, 10, 11, 250, 251, 9000],
    "text": ["NA", "007", "Köln", "null", "7", "Zürich"],
}
ADJACENCY = np.zeros((6, 6))
for _i, _j, _w in EDGES:
    ADJACENCY[_i, _j] = ADJACENCY[_j, _i] = _w
LAPLACIAN = np.diag(ADJACENCY.sum(axis=1)) - ADJACENCY


def graph(labels, kind=nx.Graph):
    made = kind()
    made.add_nodes_from(labels)
    made.add_weighted_edges_from((labels[i], labels[j], w) for i, j, w in EDGES)
    return made


def table(row, head="", end="\n", encoding="utf-8", foot=""):
    def form(labels):
        fields = (
            {"u": labels[i], "v": labels[j], "w": w, "comma": str(w).replace(".", ","), "k": k}
            for k, (i, j, w) in enumerate(EDGES)
        )
        text = head + "".join(row.format(**each) + "\n" for each in fields) + foot
        return text.replace("\n", end).encode(encoding)

    return form


def saved(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def networkx(write, kind=nx.Graph, **options):
    return lambda labels: saved(lambda file: write(graph(labels, kind), file, **options))


def labelled_matrix(corner, delimiter, zero="0"):
    def form(labels):
        rows = [[corner, *labels]]
        rows += [
            [label, *(w or zero for w in row)] for label, row in zip(labels, ADJACENCY, strict=True)
        ]
        return "\n".join(delimiter.join(map(str, row)) for row in rows).encode()

    return form


def node_link(key):
    return lambda labels: json.dumps(nx.node_link_data(graph(labels), edges=key)).encode()


HEAD = "source,target,weight\n"
LABELLED = {
    "plain.csv": table("{u},{v},{w}"),
    "header.csv": table("{u},{v},{w}", HEAD),
    "tabs.tsv": table("{u}\t{v}\t{w}"),
    "spaces.txt": table("  {u}   {v} {w} "),
    "padded.csv": table(" {u} , {v} , {w} ", " SOURCE , Target , WEIGHT \n"),
    "quoted.csv": table('"{u}","{v}","{w}"', '"from","to","weight"\n'),
    "reordered.csv": table("{w},x,{v},{u}", "Weight,note,Target,Source\n"),
    "snap.txt": table(
        "{u}\t{v}\t{w}", "# Undirected graph\n# Nodes: 6 Edges: 7\n# FromNodeId\tToNodeId\tWeight\n"
    ),
    "out.konect": table("{u} {v} {w} 1100000000", "% sym posweighted\n% 7 6 6\n"),
    "gephi.csv": table("{u},{v},Undirected,{k},,{w}", "Source,Target,Type,Id,Label,Weight\n"),
    "pandas.csv": table("{k},{u},{v},{w}", "," + HEAD),
    "excel.csv": table("{u};{v};{comma}", "Von;Nach;Gewicht\n", "\r\n", "cp1252", ";;\n"),
    "hint.csv": table("{u};{v};{comma}", "sep=;\n"),
    "bom.csv": table("{u},{v},{w}", HEAD, "\r\n", "utf-8-sig"),
    "utf16.txt": table("{u}\t{v}\t{w}", HEAD.replace(",", "\t"), "\r\n", "utf-16"),
    "utf16-unmarked.csv": table("{u},{v},{w}", HEAD, encoding="utf-16-be"),
    "mac.csv": table("{u},{v},{w}", HEAD, "\r"),
    "titled.csv": table("{u},{v},{w}", "Our backbone, as of May\n\n" + HEAD),
    "airy.csv": table("{u},{v},{w}\n\n# a remark", "\n" + HEAD, foot=",,\n"),
    "both-ways.csv": table("{u},{v},{w}\n{v},{u},{w}", HEAD),
    "packed.csv.gz": lambda labels: gzip.compress(table("{u},{v},{w}", HEAD)(labels)),
    "networkx.edgelist": networkx(nx.write_edgelist),
    "weighted.edgelist": networkx(nx.write_weighted_edgelist),
    "matrix.csv": labelled_matrix("", ","),
    "matrix.tsv": labelled_matrix("node", "\t"),
    "blanks.csv": labelled_matrix("", ";", zero=""),
    "graph.graphml": networkx(nx.write_graphml),
    "directed.graphml": networkx(nx.write_graphml, nx.DiGraph),
    "graph.graphml.gz": lambda labels: gzip.compress(networkx(nx.write_graphml)(labels)),
    "graphml.xml": networkx(nx.write_graphml, encoding="utf-16"),
    "graph.gml": networkx(nx.write_gml),
    "graph.gexf": networkx(nx.write_gexf),
    "graph.net": networkx(nx.write_pajek),
    "edges.json": node_link("edges"),
    "links.json": node_link("links"),
}
UNLABELLED = {
    "matrix.txt": saved(np.savetxt, ADJACENCY),
    "matrix.csv": saved(np.savetxt, ADJACENCY, fmt="%g", delimiter=","),
    "laplacian.txt": saved(np.savetxt, LAPLACIAN, fmt="%g"),
    "edges.txt": saved(np.savetxt, EDGES),
    "dense.npy": saved(np.save, ADJACENCY),
    "dense.npy.gz": gzip.compress(saved(np.save, ADJACENCY), mtime=0),
    "edges.npy": saved(np.save, EDGES),
    "dense.npz": saved(np.savez, ADJACENCY),
    "sparse.npz": saved(sparse.save_npz, sparse.csr_array(ADJACENCY)),
    "sparse.mtx": saved(scipy_io.mmwrite, sparse.coo_array(ADJACENCY)),
    "general.mtx": saved(scipy_io.mmwrite, sparse.coo_array(ADJACENCY), symmetry="general"),
    "dense.mtx": saved(scipy_io.mmwrite, ADJACENCY),
}
