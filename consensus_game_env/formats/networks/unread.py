"""Formats that are recognised and not read, each with a way to convert it."""

import re

_IGRAPH = "igraph.Graph.{}(path).write_graphml(new_path)"
_BY_TEXT = {
    "DOT": r"(?is)\A(\s+|//[^\n]*+|#[^\n]*+|/\*.*?\*/)*+(strict\s+)?(di)?graph\b[^\n\[,;]*\s*\{",
    "TGF": r"\A(?:\d+(?: [^\n]*)?\n)+#[ \t]*\n\d+ \d+",
    "DL": r"(?i)\A\s*dl[\s,]+(n|nr|nm|format)\b",
    "DIMACS": r"(?m)\A(?:c\b[^\n]*+\n|\n)*+p +[a-z]+ +\d+ +\d+",
    "SNDlib": r"\A\s*\?SNDlib|\A\s*<(?s:.*?)sndlib\.zib\.de",
    "TNTP": r"\A\s*(~[^\n]*+\n\s*)*<NUMBER OF (ZONES|NODES)>",
    "LEDA": r"\A(#[^\n]*+\n)*LEDA\.GRAPH",
    "XGMML": r"\A\s*<(?s:.*?)(?i:xgmml)",
    "REPETITA": r"\ANODES \d+\s*\nlabel ",
    "PSS/E RAW": r"(?im)\A@!IC,|\A *[01](, *[\d.]+){1,5} */ |^ *0 */ *end of bus data",
    "pandapower's JSON": r'"_class": *"pandapowerNet"',
    "GeoJSON": r'"type": *"(FeatureCollection|(Multi)?LineString)"',
    "EPANET": r"(?im)^\s*\[(junctions|pipes)\]",
    "JSON Lines": r"\A\s*([\[{])[^\n]*[\]}][ \t]*\n\s*\1[^\n]*[\]}][ \t]*(\n|\Z)",
    "YAML": r"(?m)\A(%YAML|(?:(?:#[^\n]*+|---)?\n)*+[\w-]+:[^\n]*+\n(?:[^\n]*+\n){0,20}? *- \S)",
    "a web page": r"(?i)\A\s*<(!doctype html|html)",
    "a Git LFS pointer": r"\Aversion https://git-lfs",
}
_BY_BYTES = {
    b"\xd0\xcf\x11\xe0": "Excel's old .xls",
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!\x1a": "RAR",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"PAR1\x15": "Parquet",
    b"\x89HDF": "HDF5",
    b"MATLAB 7.3": "MATLAB 7.3",
    b"\xe2\x9b\xbe gt": "graph-tool",
    **{bytes([0x80, protocol]): "a pickle" for protocol in range(2, 6)},
}
_OLD_PICKLE = re.compile(rb"\([ld]p[01]\r?\n|c[\w.]+\r?\n\w+\r?\n(p[01]\r?\n|q\0)|[\]}]q\0")
_BY_SUFFIX = {".dot": "DOT", ".gv": "DOT", ".tgf": "TGF", ".metis": "METIS", ".ods": "OpenDocument"}
_BY_SUFFIX |= {".geojson": "GeoJSON", ".yaml": "YAML", ".yml": "YAML"}
_WAYS = {
    "DOT": "Convert it with Graphviz: gv2gml FILE -o FILE.gml",
    "TGF": "Keep only the lines below its '#', which are an edge list",
    "DL": f"Convert it with {_IGRAPH.format('Read_DL')}",
    "DIMACS": "Keep only its 'e' or 'a' lines, and give --columns 2,3",
    "METIS": "Drop its first line, put each line's number before it, and give --format adjlist",
    "SNDlib": "Its networks are in TopoHub: give topohub:sndlib/NAME",
    "TNTP": "Keep only the lines from the one that begins with '~', less each '~' and ';'",
    "LEDA": "Convert it with networkx.write_graphml(networkx.read_leda(path), new_path)",
    "XGMML": "Have Cytoscape save the network as GraphML",
    "REPETITA": "Keep only the lines from 'label src dest', which are an edge list",
    "PSS/E RAW": "Convert it with MATPOWER: psse2mpc('FILE.raw', 'FILE.m')",
    "pandapower's JSON": (
        "Pass pandapower.topology.create_nxgraph(pandapower.from_json(path)) to read_network, "
        "with weight=False"
    ),
    "GeoJSON": (
        "It has lines on a map, and no nodes. Pass momepy.gdf_to_nx(geopandas.read_file(path)) to "
        "read_network"
    ),
    "EPANET": (
        "Pass wntr.network.WaterNetworkModel(path).to_graph() to read_network, with weight=False"
    ),
    "JSON Lines": "Pass pandas.read_json(path, lines=True) to read_network, or save that as CSV",
    "YAML": "Load it with yaml.safe_load, and pass that to read_network or save it as JSON",
    "a web page": "Download the raw file that it shows",
    "a Git LFS pointer": "Fetch the file itself, with git lfs pull",
    "Excel's old .xls": "Save it as .xlsx or CSV",
    "OpenDocument": "Save it as .xlsx or CSV",
    "Parquet": "Pass pandas.read_parquet(path) to read_network, or save that as CSV",
    "HDF5": "Load its matrix with h5py, and save that with numpy.save",
    "MATLAB 7.3": "Have MATLAB save it with the option -v7",
    "graph-tool": "Have graph-tool save it as GraphML",
    "a pickle": "Loading one can run code; if you trust it, load it yourself and pass the graph",
    **dict.fromkeys(("7-Zip", "RAR", "Zstandard"), "Unpack it first"),
}


def unread(name: str) -> ValueError:
    return ValueError(f"This is {name}, which is not read. {_WAYS[name]}.")


def check_bytes(data: bytes, suffix: str) -> None:
    for mark, name in _BY_BYTES.items():
        if data.startswith(mark):
            raise unread(name)
    if _OLD_PICKLE.match(data):
        raise unread("a pickle")
    if suffix in _BY_SUFFIX:
        raise unread(_BY_SUFFIX[suffix])


def check_text(head: str) -> None:
    for name, pattern in _BY_TEXT.items():
        if re.search(pattern, head):
            raise unread(name)
