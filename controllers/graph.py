"""Who hears whom. `adjacency[i, j] > 0` means that robot i hears robot j; robots count from 0."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from controllers.checks import Array, InputError, Sparse, as_array, listed

NAMES = ("star", "line", "ring", "directed-ring", "complete")
MAX_ROBOTS = 10_000
MAX_LINKS = 1_000_000


def adjacency(graph: Any, robots: int) -> Sparse:
    """The sparse (robots, robots) adjacency matrix of `graph`.

    `graph` is a name (`star:K`, `line`, `ring`, `directed-ring`, `complete`), a dense or sparse
    adjacency matrix or Laplacian, or a networkx graph, whose edge u -> v means that v hears u.
    Self-loops have no effect on the law and are dropped.
    """
    if isinstance(graph, str):
        return _named(graph, robots)
    if hasattr(graph, "is_directed"):
        graph = _from_networkx(graph)
    if not sparse.issparse(graph):
        graph = as_array("graph", graph)
    if graph.shape != (robots, robots):
        raise InputError(
            f"graph has shape {graph.shape} but start has {robots} robots: "
            f"give a {robots} x {robots} matrix, or a start for each of the graph's robots"
        )
    matrix = sparse.csr_array(graph)
    matrix.data = as_array("graph", matrix.data)
    if is_laplacian(matrix):
        matrix = -matrix
    links = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    links.eliminate_zeros()
    links.sort_indices()
    if (links.data < 0).any():
        row, column = divmod(int(links.argmin()), robots)
        raise InputError(
            f"graph has the negative weight {links.min():g} in row {row}, column {column}: "
            "give weights of at least 0, or a Laplacian whose rows sum to 0"
        )
    check_size(robots, links.nnz)
    return links


def is_laplacian(matrix: Sparse) -> bool:
    """Whether a square matrix is positive on its diagonal only, and its rows sum to 0."""
    diagonal = matrix.diagonal()
    if not (diagonal > 0).any() or (matrix - sparse.diags_array(diagonal)).max() > 0:
        return False
    return bool((np.abs(matrix.sum(axis=1)) <= 1e-3 * diagonal).all())  # files round their digits


def check_size(robots: int, links: int) -> None:
    """Refuse a team that is too small to agree or too large to integrate."""
    if not 2 <= robots <= MAX_ROBOTS:
        raise InputError(f"the number of robots is {robots}: give 2 to {MAX_ROBOTS:,}")
    if links > MAX_LINKS:
        raise InputError(f"graph has {links:,} links: give a sparser one, of at most {MAX_LINKS:,}")


def laplacian(links: Sparse) -> Sparse:
    """L = D - A, sparse, with the row sums of the adjacency matrix A in D."""
    return sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)


def is_directed(links: Sparse) -> bool:
    """Whether some link is not returned with the same weight."""
    return bool((links != links.T).nnz)


def spectrum(links: Sparse) -> Array:
    """The (N,) eigenvalues of the Laplacian by rising modulus; the first is 0."""
    matrix = laplacian(links).toarray()
    values: Array = np.linalg.eigvals(matrix) if is_directed(links) else np.linalg.eigvalsh(matrix)
    return values[np.argsort(np.abs(values))]


def leading_groups(links: Sparse) -> list[Array]:
    """The groups of robots that hear nobody outside their group.

    Some robot reaches all the others exactly when there is one such group.
    """
    count, group = connected_components(links, connection="strong")
    hearer, heard = links.nonzero()
    followers = group[hearer][group[hearer] != group[heard]]
    groups = [np.flatnonzero(group == g) for g in np.setdiff1d(np.arange(count), followers)]
    return sorted(groups, key=lambda members: int(members[0]))


def check_rooted(links: Sparse, name: str = "graph") -> None:
    """Refuse a graph on which no robot reaches all the others."""
    groups = leading_groups(links)
    if len(groups) > 1:
        named = listed((f"[{listed(group, 8)}]" for group in groups), 6)
        raise InputError(
            f"no robot in the {name} reaches all others: the groups {named} "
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


def _from_networkx(graph: Any) -> Sparse:
    # Numbered nodes are robots in numerical order, whichever edge was added first.
    numbered = all(isinstance(node, int | np.integer) for node in graph)
    index = {node: i for i, node in enumerate(sorted(graph) if numbered else graph)}
    edges = list(graph.to_directed().edges(data="weight", default=1.0))
    where = [index[edge[1]] for edge in edges], [index[edge[0]] for edge in edges]
    weights = as_array("graph", [edge[2] for edge in edges])
    return sparse.csr_array((weights, where), shape=(len(index), len(index)))
