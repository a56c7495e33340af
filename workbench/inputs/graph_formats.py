"""Files in a format of their own: those that a library reads, and those that we refuse by name."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy import sparse

from controllers.checks import InputError, as_array, listed
from controllers.graph import MAX_ROBOTS
from workbench.inputs.tables import Table
from workbench.inputs.text_files import MAX_BYTES, Note, decode

MATRIX_MARKET = "Matrix Market"
GRAPHS = ("GraphML", "GML", "GEXF")  # which networkx reads

# Each format's name, the suffixes that mean it, and what its text begins with or holds.
_TEXT_FORMATS = (
    (MATRIX_MARKET, ".mtx .mm", r"\A\s*%%?MatrixMarket"),
    ("GraphML", ".graphml", r"<graphml[\s>]"),
    ("GEXF", ".gexf", r"<gexf[\s>]"),
    ("GML", ".gml", r"^\s*graph\s*\[\s*($|(directed|node|id|label|comment|multigraph|name)\s)"),
    ("HTML", ".html .htm", r"\A\s*<(!doctype html|html|table)"),
    ("XML", ".xml", r"\A\s*<\?xml"),
    ("Graphviz DOT", ".dot .gv", r"^\s*(strict\s+)?(di)?graph\b[^{\n,;]*\{"),
    ("Pajek", ".net .paj", r"^\*vertices\s+\d"),
    ("UCINET DL", ".dl", r"\A\s*dl[\s,]+n\s*="),
    ("LEDA", ".gw .lgr", r"^LEDA\.GRAPH"),
    ("DIMACS", ".col .gr", r"^p\s+(edge|sp|col)\s+\d+\s+\d"),
    ("Trivial Graph Format", ".tgf", None),
    ("graph6", ".g6 .s6 .d6", r"\A>>(di)?(graph|sparse)6<<"),
    ("JSON", ".json .geojson .cyjs .ipynb", r"\A\s*(\{\s*\"|\[\s*[\[{\"\d-])"),
    ("YAML", ".yaml .yml", r"\A\s*(---\s*$|%YAML)|^\s*- +(\[|\{|- |\w+: )"),
    ("TOML", ".toml", None),
    ("Python source", ".py", None),
    ("MATLAB source", ".m", None),
)
# The same, with the bytes that a file begins with.
_BINARY_FORMATS = (
    ("an .npz archive", ".npz", None),
    ("an OpenDocument sheet", ".ods", None),
    ("an old Excel workbook", ".xls", b"\xd0\xcf\x11\xe0"),
    ("an Excel workbook with macros, or a binary one", ".xlsm .xlsb", None),
    ("a pickle", ".pkl .pickle .gpickle", b"\x80\x04\x95"),
    ("HDF5", ".h5 .hdf5", b"\x89HDF"),
    ("Parquet", ".parquet", b"PAR1"),
    ("a PDF", ".pdf", b"%PDF-"),
    ("a gzip archive", ".gz .tgz", b"\x1f\x8b"),
    ("a zip archive", ".zip", b"PK\x03\x04"),
)
_INSTEAD = {
    True: "give a CSV or .xlsx table (a matrix, or edges under the header from,to), .npy, .mat, "
    f"{MATRIX_MARKET}, {listed(GRAPHS)}",
    False: "give a CSV or .xlsx table with a row a robot under the header x,y; or .npy or .mat",
}


def read_special(path: Path, *, is_graph: bool, note: Note) -> Table | None:
    """The graph or start in a file of a format with a name; None if it is a plain table."""
    if (name := _format_of(path)) is None:
        return None
    if name == MATRIX_MARKET:
        return _matrix_market(path, is_graph=is_graph)
    if name in GRAPHS and is_graph:
        return _by_networkx(path, name, note)
    what = "a graph" if is_graph else "a start"
    raise InputError(f"{path} is {name}, which is not read as {what}: {_INSTEAD[is_graph]}")


def _format_of(path: Path) -> str | None:
    """By the contents where they tell, since a file may have any name; else by the suffix."""
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        opening = file.read(8)
    for name, suffixes, mark in _BINARY_FORMATS:
        if suffix in suffixes.split() or (mark and opening.startswith(mark)):
            return name
    text = decode(path)[:5000]
    for name, _, pattern in _TEXT_FORMATS:
        if pattern and re.search(pattern, text, re.I | re.M):
            return name
    return next((name for name, ends, _ in _TEXT_FORMATS if suffix in ends.split()), None)


def _matrix_market(path: Path, *, is_graph: bool) -> Table:
    from scipy.io import mminfo, mmread  # here, or every command would wait for it

    text = decode(path).lstrip().replace("\r\n", "\n").replace("\r", "\n")
    data = f"{text.rstrip()}\n".encode()
    try:
        rows, columns, entries, _, field, _ = mminfo(BytesIO(data))
        if max(rows, columns) > MAX_ROBOTS or entries > MAX_BYTES:
            raise ValueError(f"it has over {MAX_ROBOTS:,} rows or columns, or too many entries")
        _check_entries(text, field)
        matrix = mmread(BytesIO(data))
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise InputError(f"{path} is no whole {MATRIX_MARKET} file ({_line(error)})") from None
    matrix = sparse.csr_array(matrix)
    matrix.data = as_array(str(path), matrix.data)
    return Table(matrix if is_graph else matrix.toarray())


def _check_entries(text: str, field: str) -> None:
    """Refuse what SciPy would read only the beginning of, such as 1,5."""
    number = r"[+-]?\d+" if field == "integer" else r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
    lines = [(n, line.split()) for n, line in enumerate(text.split("\n"), 1)]
    size, *entries = [(n, cells) for n, cells in lines if cells and cells[0][0] != "%"]
    values = {"pattern": 0, "complex": 2}.get(field, 1)
    width = values + 2 * (len(size[1]) == 3)  # with a row and a column, unless it is dense
    for line, cells in entries:
        if len(cells) != width or not all(re.fullmatch(number, cell) for cell in cells):
            kind = "whole numbers" if field == "integer" else "numbers, with decimal points"
            raise ValueError(f"line {line} is {' '.join(cells)[:40]!r}: write {width} {kind}")


def _with_decimal_points(gml: str) -> str:
    """networkx would read 1e-05 as the number 1, and a key e. Quoted text is left alone."""
    return re.sub(
        r'"[^"]*"|(?<=\s)([+-]?\d+)([eE][+-]?\d+)\b',
        lambda found: f"{found[1]}.0{found[2]}" if found[1] else found[0],
        gml,
    )


def _with_edge_defaults(graphml: Path) -> BytesIO:
    """networkx would drop the default of a key that is for all kinds of element."""
    root = ElementTree.parse(graphml).getroot()
    for key in root.iterfind("{*}key"):
        if key.get("for", "all") == "all":
            key.set("for", "edge")
    return BytesIO(ElementTree.tostring(root))


def _as_gexf_1_2(gexf: Path) -> BytesIO:
    """networkx 3.4 knows no later version. Nodes, edges and weights are the same in all."""
    root = ElementTree.parse(gexf).getroot()
    namespace = root.tag.removesuffix("gexf")
    for element in root.iter():
        if element.tag.startswith(namespace) and "}" not in (name := element.tag[len(namespace) :]):
            element.tag = f"{{http://www.gexf.net/1.2draft}}{name}"
            if name == "attribute" and element.get("title", "").lower() != "weight":
                element.set("type", "string")  # of which 1.3 has more, and we need none
    return BytesIO(ElementTree.tostring(root))


def _names(graph: Any) -> list[str]:
    """The nodes' labels or names if each has its own, and else their ids."""
    nodes = [(node, _lower_keys(data)) for node, data in graph.nodes(data=True)]
    for key in ("label", "name"):
        names = [str(data.get(key, node)) for node, data in nodes]
        if names != list(map(str, graph)) and len(set(names)) == len(names):
            return names
    return list(map(str, graph))


def _lower_keys(data: dict[str, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in data.items()}


def _by_networkx(path: Path, name: str, note: Note) -> Table:
    """An edge from u to v means that v hears u. The robots keep the file's order and names."""
    import networkx as nx

    text = decode(path)
    if "<!ENTITY" in text:  # which could unfold into gigabytes
        raise InputError(f"{path} defines XML entities, which no graph needs: save it without them")
    readers: dict[str, Any] = {
        "GraphML": lambda _: nx.read_graphml(_with_edge_defaults(path)),
        "GML": lambda _: nx.parse_gml(_with_decimal_points(text), label="id"),
        "GEXF": lambda _: nx.read_gexf(_as_gexf_1_2(path)),
    }
    try:
        graph = readers[name](path)
    except Exception as error:  # its readers raise many kinds on a damaged file
        raise InputError(f"{path} is no whole {name} file ({_line(error)})") from None
    if not len(graph):
        raise InputError(f"{path} holds no robots: give a graph with a node for each")
    names = _names(graph)
    defaults = _lower_keys(graph.graph.get("edge_default", {}))
    if all(name.isdecimal() for name in names):
        order = sorted(range(len(names)), key=lambda index: int(names[index]))
    else:
        order = list(range(len(names)))
    nodes = list(graph)
    place = {nodes[index]: robot for robot, index in enumerate(order)}
    links: dict[tuple[int, int], float] = {}
    for heard, hearer, data in graph.to_directed().edges(data=True):
        weight = _weight(path, defaults | _lower_keys(data))
        if links.setdefault((place[hearer], place[heard]), weight) != weight:
            raise InputError(f"{path} has the edge {heard} to {hearer} twice, with two weights")
    if graph.is_directed():
        note(f"{path} is directed: an edge's target hears its source")
    where = np.array([link for link in links if link[0] != link[1]], dtype=int).reshape(-1, 2).T
    weights = [weight for link, weight in links.items() if link[0] != link[1]]
    matrix = sparse.csr_array((weights, tuple(where)), shape=(len(names), len(names)))
    return Table(matrix, [names[index] for index in order])


def _weight(path: Path, named: dict[str, Any]) -> float:
    """An edge's; GML calls it `value`."""
    weight = as_array(f"a weight in {path}", named.get("weight", named.get("value", 1.0)))
    if weight.ndim or weight < 0:
        raise InputError(f"{path} has the weight {weight}: give each edge one number of at least 0")
    return float(weight)


def _line(error: Exception) -> str:
    return " ".join(str(error).split())[:120] or type(error).__name__
