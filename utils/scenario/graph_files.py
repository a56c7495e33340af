"""A graph as a user names it: by a file, by edges, or with robots that have names of their own.

An edge from u to v means that v hears u, here as in networkx.
"""

import io
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from controllers import graph as graphs
from controllers.checks import InputError, Sparse, listed
from utils.testbed.provenance import say


class Graph(NamedTuple):
    """The setting `graph`, read."""

    given: Any  # as the user wrote it
    links: Sparse  # (N, N) the adjacency matrix
    names: list[str]  # of the robots; empty for their numbers


@dataclass(frozen=True, eq=False)
class _File:
    weights: Sparse
    names: list[str]


def resolve(graph: Any, robots: int, names: Sequence[str]) -> Graph:
    """The adjacency matrix in the order of the robots' `names`, and the names to go by."""
    given = graph
    names = [str(name) for name in names]
    is_text = isinstance(graph, str)
    if isinstance(graph, Path) or (is_text and is_file_name(graph)):
        file = _read(str(graph), Path(sys.argv[0]).parent)
        graph, own = file.weights, file.names
    elif graph is None or (robots == 1 and (is_text or np.size(graph) == 1)):
        return Graph(None, sparse.csr_array((robots, robots)), names)
    else:
        graph, own = graphs.named_matrix(graph, robots)
    links = graphs.adjacency(graph, robots)
    if own and sorted(own) == sorted(names):
        order = [own.index(name) for name in names]
        return Graph(given, graphs.adjacency(links[order][:, order], robots), names)
    if not own or all(name.isdecimal() for name in own):
        return Graph(given, links, names)
    if set(own) & set(names):
        odd = listed(sorted(set(own) ^ set(names)), 6)
        raise InputError(f"only one of graph and robot_names has {odd}: use the same names in both")
    _note_order(tuple(own))
    return Graph(given, links, names or own)


@lru_cache(1)  # said once, however many scenarios in a row have these names
def _note_order(names: tuple[str, ...]) -> None:
    order = listed(names, 8)
    say(f"Note: start is taken in the graph's order, {order}; see robot_names", aside=True)


def is_file_name(graph: str) -> bool:
    """Whether `graph` names a file, and not one of the usual graphs."""
    return graph.partition(":")[0].strip().lower() not in graphs.NAMES and bool(
        re.search(r"\.\w+(:.+)?$", graph)
    )


def packed_name(source: str) -> str:
    """What the file `source` is called in an upload."""
    return re.sub(r"[^\w.-]", "_", re.split(r"[/\\]", source)[-1]) + ".graph.npy"


def pack(source: str, folder: Path) -> bytes:
    """The graph in the file `source`, as the .npy file that stands for it in an upload."""
    graph = _read(source, folder)
    data = io.BytesIO()
    weights = graph.weights.toarray()
    names = np.array(graph.names or [""] * graph.weights.shape[0])
    rows = np.zeros(len(weights), [("name", names.dtype), ("hears", float, len(weights))])
    rows["name"] = names
    rows["hears"] = weights
    np.save(data, rows)
    return data.getvalue()


def _read(source: str, folder: Path) -> _File:
    """From the working directory, or else from `folder`, where the script is."""
    for home in (Path(), folder):
        for path in (home / source, home / source.rpartition(":")[0], home / packed_name(source)):
            if path.is_file():
                stamp = path.resolve(), path.stat().st_mtime_ns, path.stat().st_size
                return _load(
                    str(path if path.name.endswith(".graph.npy") else home / source), stamp
                )
    raise InputError(
        f"there is no file {source!r}: check its name and folder. For bundle to take it along, "
        'write the name in the script, as graph="edges.csv"'
    )


@lru_cache(16)
def _load(source: str, _: object) -> _File:
    if source.endswith(".graph.npy"):
        rows = np.load(source, allow_pickle=False)
        return _File(
            sparse.csr_array(rows["hears"]), [name for name in rows["name"].tolist() if name]
        )
    # Tables are read only at the desk, and their readers are never uploaded.
    reader = import_module("workbench.inputs.graph_and_start")
    table = reader.read_graph(source, lambda text: say(f"Note: {text}", aside=True))
    return _File(sparse.csr_array(table.values), table.rows)
