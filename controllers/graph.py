"""Who hears whom. `adjacency[i, j] > 0` means that robot i hears robot j; robots count from 0."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from controllers.checks import Array, InputError, Sparse, as_array, as_count, brief, listed
from controllers.eigenvalues import by_modulus, group_spectra

NAMES = ("star", "line", "ring", "directed-ring", "complete")
MAX_ROBOTS = 10_000
MAX_LINKS = 1_000_000


def adjacency(graph: Any, robots: int) -> Sparse:
    """The sparse (robots, robots) adjacency matrix of `graph`.

    `graph` is a name (`star:K`, `line`, `ring`, `directed-ring`, `complete`), a dense or sparse
    adjacency matrix or Laplacian, a networkx graph, a list of edges (u, v) or (u, v, weight), or a
    dict {u: [v, ...]}. An edge from u to v means that v hears u.
    Self-loops have no effect on the law and are dropped.
    """
    robots = as_count("the number of robots", robots, 2, MAX_ROBOTS)
    if isinstance(graph, str):
        return _named(graph, robots)
    graph = named_matrix(graph, robots)[0]
    if not sparse.issparse(graph):
        graph = as_array("graph", graph)
    if graph.shape != (robots, robots):
        raise InputError(
            f"graph has shape {graph.shape} but start has {robots} robots: "
            f"give a {robots} x {robots} matrix, or a start for each of the graph's robots"
        )
    links = _links("graph", graph)
    check_size(robots, links.nnz)
    return links


def _links(name: str, graph: Any) -> Sparse:
    """A square matrix or Laplacian, as lists, dense or sparse, as a checked adjacency matrix."""
    if isinstance(graph, str) or hasattr(graph, "is_directed"):
        raise InputError(f"{name} is {brief(graph)}: give a matrix, as from adjacency(graph, N)")
    if not sparse.issparse(graph):
        graph = as_array(name, graph)
    if graph.ndim != 2 or not 0 < graph.shape[0] == graph.shape[1]:
        raise InputError(
            f"{name} has shape {graph.shape}: give a square matrix, with a row for each robot"
        )
    matrix = sparse.csr_array(graph, copy=True)
    matrix.data = as_array(name, matrix.data)
    check_meaning(name, matrix)
    if is_laplacian(matrix):
        matrix = -matrix
    links = _off_diagonal(matrix)
    links.eliminate_zeros()
    links.sort_indices()
    # With wider indices, the graph searches of SciPy 1.11.1 print an error and answer wrongly.
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    if (links.data < 0).any():
        row, column = divmod(int(links.argmin()), links.shape[0])
        raise InputError(
            f"{name} has the negative weight {links.min():g} in row {row}, column {column}: "
            "give weights of at least 0, or a Laplacian whose rows sum to 0"
        )
    return links


def _diagonal(values: Array) -> Sparse:
    """The (N, N) matrix with these (N,) values on its diagonal. SciPy 1.10 has no `diags_array`."""
    return sparse.csr_array(sparse.diags(values, dtype=float))


def _off_diagonal(matrix: Sparse) -> Sparse:
    return sparse.csr_array(matrix - _diagonal(matrix.diagonal()))


def is_laplacian(matrix: Sparse) -> bool:
    """Whether a square matrix is positive on its diagonal only, and its rows sum to 0."""
    diagonal = matrix.diagonal()
    if not (diagonal > 0).any() or _off_diagonal(matrix).max() > 0:
        return False
    return bool((np.abs(matrix.sum(axis=1)) <= 1e-3 * diagonal).all())  # files round their digits


def check_size(robots: int, links: int) -> None:
    """Refuse a team that is too small to agree or too large to integrate."""
    if not 2 <= robots <= MAX_ROBOTS:
        raise InputError(f"the number of robots is {robots}: give 2 to {MAX_ROBOTS:,}")
    if links > MAX_LINKS:
        raise InputError(f"graph has {links:,} links: give a sparser one, of at most {MAX_LINKS:,}")


def laplacian(links: Any) -> Sparse:
    """L = D - A, sparse, with the row sums of the (N, N) adjacency matrix A in D."""
    links = _links("links", links)
    return sparse.csr_array(_diagonal(links.sum(axis=1)) - links)


def is_directed(links: Sparse) -> bool:
    """Whether some link is not returned with the same weight."""
    return bool((links != links.T).nnz)


def spectrum(links: Any) -> Array:
    """The (N,) eigenvalues of the Laplacian by rising modulus; the first is 0.

    On a few directed graphs rounding alone moves them far. `spectra` shows by how much.
    """
    return spectra(links)[0]


def spectra(links: Any) -> tuple[Array, Array]:
    """`spectrum`, and the same after errors well above rounding. Trust what the two agree on.

    L is block triangular over the strongly connected groups, so each is solved by itself.
    """
    links = _links("links", links)
    count, group = connected_components(links, connection="strong")
    parts = [group_spectra(links, np.flatnonzero(group == g)) for g in range(count)]
    values, shaken = (np.concatenate(part) for part in zip(*parts, strict=True))
    return by_modulus(values), by_modulus(shaken)


def leading_groups(links: Any) -> list[Array]:
    """The groups of robots that hear nobody outside their group.

    Some robot reaches all the others exactly when there is one such group.
    """
    links = _links("links", links)
    count, group = connected_components(links, connection="strong")
    hearer, heard = links.nonzero()
    followers = group[hearer][group[hearer] != group[heard]]
    groups = [np.flatnonzero(group == g) for g in np.setdiff1d(np.arange(count), followers)]
    return sorted(groups, key=lambda members: int(members[0]))


def with_leader(links: Sparse, informed: Array) -> Sparse:
    """`links` with one more robot, which hears nobody and is heard with the weights `informed`."""
    heard = sparse.hstack([links, sparse.csr_array(informed[:, None])])
    return sparse.csr_array(sparse.vstack([heard, sparse.csr_array((1, len(informed) + 1))]))


def check_rooted(links: Sparse, name: str, robots: Array, informed: Array) -> None:
    """Refuse a graph on which no robot, or else the goal, reaches all the `robots` (indices)."""
    groups = [robots[group] for group in leading_groups(links[robots][:, robots])]
    deaf = [group for group in groups if not informed[group].any()]
    named = listed((f"[{listed(group, 8)}]" for group in deaf), 6)
    if informed.any() and deaf:
        raise InputError(
            f"the goal does not reach all robots in the {name}: the groups {named} "
            "hear nobody outside themselves; add a link, or one of each to informed"
        )
    if len(deaf) > 1:
        raise InputError(
            f"no robot in the {name} reaches all others, so it has no root: the groups {named} "
            "hear nobody outside themselves; add a link between them"
        )


def _named(name: str, robots: int) -> Sparse:
    kind, colon, centre = name.strip().lower().partition(":")
    if kind not in NAMES or (colon and kind != "star"):
        raise InputError(
            f"graph is {name!r}: give star:K, line, ring, directed-ring, complete or a matrix"
        )
    check_size(robots, robots * (robots - 1) if kind == "complete" else robots)
    hearer = np.arange(robots)
    heard = (hearer - 1) % robots
    if kind == "star":
        if not centre.isdecimal() or int(centre) >= robots:
            raise InputError(f"graph is {name!r}: give star:K with a centre K of 0 to {robots - 1}")
        hearer = np.delete(hearer, int(centre))
        heard = np.full(robots - 1, int(centre))
    elif kind == "line":
        hearer, heard = hearer[1:], heard[1:]
    elif kind == "complete":
        hearer, heard = np.triu_indices(robots, 1)
    links = sparse.csr_array((np.ones(len(hearer)), (hearer, heard)), shape=(robots, robots))
    return links if kind == "directed-ring" else links.maximum(links.T)


def named_matrix(graph: Any, robots: int) -> tuple[Any, list[str]]:
    """A networkx graph, a list of edges or a dict as a matrix, with its nodes' names.

    Numbered nodes are taken in numerical order, and others as they come. Anything else is returned
    as it is, without names.
    """
    if hasattr(graph, "is_directed"):
        nodes = list(graph)
        edges = list(graph.to_directed().edges(data="weight", default=1.0))
    elif isinstance(graph, Mapping):
        nodes = [key for key in graph if not isinstance(key, tuple)]
        edges = _edges_of(graph)
    elif _is_edge_list(graph, robots):
        nodes = []
        edges = [(*edge, 1.0)[:3] for edge in graph]
    else:
        return graph, []
    try:
        nodes = list(dict.fromkeys([*nodes, *(node for edge in edges for node in edge[:2])]))
    except TypeError:
        raise InputError(
            f"graph is {brief(graph)}: give edges such as (0, 1) or (0, 1, 0.5)"
        ) from None
    if all(isinstance(node, Real) for node in nodes):
        nodes = [int(node) if node % 1 == 0 else node for node in sorted(nodes)]
    index = {node: i for i, node in enumerate(nodes)}
    where = [index[edge[1]] for edge in edges], [index[edge[0]] for edge in edges]
    weights = [
        edge[2].get("weight", 1.0) if isinstance(edge[2], Mapping) else edge[2] for edge in edges
    ]
    if not hasattr(graph, "is_directed") and len(set(zip(*where, strict=True))) < len(edges):
        raise InputError("graph lists an edge twice: give each once in each direction")
    matrix = sparse.csr_array((as_array("graph", weights), where), shape=(len(index), len(index)))
    return _off_diagonal(matrix), [str(node) for node in nodes]


def _edges_of(graph: Mapping[Any, Any]) -> list[tuple[Any, ...]]:
    """Of {u: [v, ...]}, {u: {v: weight}} or {(u, v): weight}."""
    edges: list[tuple[Any, ...]] = []
    for key, value in graph.items():
        if isinstance(key, tuple) and len(key) == 2:
            edges.append((*key, value))
        elif isinstance(value, Mapping):
            edges += [(key, *pair) for pair in value.items()]
        elif isinstance(value, Iterable) and not isinstance(value, str):
            edges += [(key, other, 1.0) for other in value]
        else:
            raise InputError(f"graph is {brief(graph)}: give a list of those who hear each key")
    return edges


def _is_edge_list(graph: Any, robots: int) -> bool:
    if isinstance(graph, str) or sparse.issparse(graph) or not isinstance(graph, Collection):
        return False
    rows = list(graph) if getattr(graph, "ndim", 2) == 2 else []
    if not rows or not all(
        isinstance(row, Sequence | np.ndarray) and len(row) in (2, 3) for row in rows
    ):
        return False
    if any(isinstance(row, str) for row in rows):
        return False
    # What is square is a matrix, unless it names its robots, or has too few rows to be theirs.
    square = all(len(row) == len(rows) for row in rows) and not isinstance(graph, Set)
    named = any(isinstance(row[0], str) and not re.fullmatch(r"[\d.e+-]+", row[0]) for row in rows)
    ends = {node for row in rows for node in row[:2] if isinstance(node, Real)}
    return named or ((not square or len(rows) != robots) and ends in _numberings(robots))


def _numberings(robots: int) -> tuple[set[Any], ...]:
    return set(range(robots)), set(range(1, robots + 1))


def check_meaning(name: str, matrix: Sparse, *, labelled: bool = False) -> None:
    """Refuse a square matrix that looks like an edge list, or like a Laplacian of another kind."""
    size = matrix.shape[0]
    diagonal = matrix.diagonal()
    if size in (2, 3) and diagonal.any() and not labelled:
        rows = matrix.toarray()
        edges = {(first, second) for first, second in rows[:, :2].tolist() if first != second}
        counts = {
            frozenset(range(base, base + n)) for base in (0, 1) for n in range(2, 2 * size + 1)
        }
        if (
            len(edges) == size
            and frozenset(rows[:, :2].ravel()) in counts
            and (rows[:, 2:] > 0).all()
        ):
            raise InputError(
                f"{name} could be a matrix with a diagonal, or {size} edges: give a matrix a "
                "diagonal of 0; for edges, use the header from,to,weight, or {(from, to): weight}"
            )
    if matrix.min() >= 0 or is_laplacian(matrix) or _off_diagonal(matrix).max() > 0:
        return
    if is_laplacian(sparse.csr_array(matrix.T)):
        raise InputError(
            f"{name} is a Laplacian whose columns sum to 0, as SciPy makes it from in-degrees: "
            "give the adjacency matrix in which row i lists whom robot i hears, or this transposed"
        )
    if np.allclose(diagonal[diagonal != 0], 1) and diagonal.any():
        raise InputError(
            f"{name} is a normalised Laplacian, whose rows do not sum to 0: "
            "give the adjacency matrix, or the plain Laplacian D - A"
        )
