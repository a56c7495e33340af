"""Who hears whom. `adjacency[i, j] > 0` means that robot i hears robot j; robots count from 0."""

from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from controllers.checks import Array, InputError, Sparse, as_array, as_count, brief, listed

NAMES = ("star", "line", "ring", "directed-ring", "complete")
MAX_ROBOTS = 10_000
MAX_LINKS = 1_000_000
MAX_EXACT = 20  # robots in a group, up to which repeated eigenvalues are found without rounding
EPSILON = float(np.finfo(float).eps)


def adjacency(graph: Any, robots: int) -> Sparse:
    """The sparse (robots, robots) adjacency matrix of `graph`.

    `graph` is a name (`star:K`, `line`, `ring`, `directed-ring`, `complete`), a dense or sparse
    adjacency matrix or Laplacian, or a networkx graph, whose edge u -> v means that v hears u.
    Self-loops have no effect on the law and are dropped.
    """
    robots = as_count("the number of robots", robots, 2, MAX_ROBOTS)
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
    if is_laplacian(matrix):
        matrix = -matrix
    links = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    links.eliminate_zeros()
    links.sort_indices()
    if (links.data < 0).any():
        row, column = divmod(int(links.argmin()), links.shape[0])
        raise InputError(
            f"{name} has the negative weight {links.min():g} in row {row}, column {column}: "
            "give weights of at least 0, or a Laplacian whose rows sum to 0"
        )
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


def laplacian(links: Any) -> Sparse:
    """L = D - A, sparse, with the row sums of the (N, N) adjacency matrix A in D."""
    links = _links("links", links)
    return sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)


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
    parts = [_group_spectra(links, np.flatnonzero(group == g)) for g in range(count)]
    values, shaken = (np.concatenate(part) for part in zip(*parts, strict=True))
    return _by_modulus(values), _by_modulus(shaken)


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


def _by_modulus(values: Array) -> Array:
    return values[np.argsort(np.abs(values))]


def _group_spectra(links: Sparse, members: Array) -> list[Array]:
    """`spectra` for the block of L that belongs to one strongly connected group."""
    rows = links[members]
    degrees, inner = rows.sum(axis=1), rows[:, members]
    if len(members) == 1:
        return [degrees, degrees]
    unit = degrees.max()
    diagonal, weights = np.diag(degrees / unit), inner.toarray() / unit
    # A bias along the links makes L far from normal. Scaling each robot's state takes it out.
    if _symmetrisable(weights):
        values = np.linalg.eigvalsh(diagonal - np.sqrt(weights) * np.sqrt(weights.T))
        shaken = values + 10 * EPSILON
    else:
        values, shaken = _shaken(diagonal - _balanced(weights))
        if len(members) <= MAX_EXACT and separation(values, shaken).max() > 1e-9:
            values, shaken = _repeated(rows.toarray(), members, unit) or (values, shaken)
    both = []
    for found in map(_by_modulus, (values, shaken)):
        found = found + np.maximum(EPSILON - found.real, 0)  # no mode lies left of 0
        found[0] *= inner.nnz < rows.nnz  # a group that hears nobody else has the eigenvalue 0
        both.append(unit * found)
    return both


def separation(values: Array, others: Array) -> Array:
    """How far each of the (N,) `values` is from the nearest of `others`."""
    return np.array([np.abs(others - value).min() for value in values])


def _symmetrisable(weights: Array) -> bool:
    """Whether every link is returned, and each cycle has the same product in both directions."""
    linked = weights > 0
    if (linked != linked.T).any():
        return False
    logs = np.log(np.where(linked, weights, 1.0))  # the scales themselves would overflow
    bias, level = logs - logs.T, np.zeros(len(weights))
    order, parent = breadth_first_order(sparse.csr_array(linked), 0)
    for robot in order[1:]:
        level[robot] = level[parent[robot]] + bias[robot, parent[robot]]
    return bool(np.abs(bias - level[:, None] + level)[linked].max() < 1e-10)


def _balanced(weights: Array) -> Array:
    """S⁻¹ W S of least norm over diagonal S, which is the nearest to normal, by Newton's method.

    LAPACK's own balancing looks at one robot at a time, and sees nothing to do along a chain.
    """
    hearer, heard = weights.nonzero()
    logs, balanced = np.log(weights[hearer, heard]), weights.copy()
    for _ in range(100):
        squares = balanced**2
        both, slope = squares + squares.T, squares.sum(axis=0) - squares.sum(axis=1)
        sizes = both.sum(axis=1) + 1e-300
        if (np.abs(slope) <= 1e-8 * sizes).all():
            break
        level = np.linalg.solve(np.diag((1 + 1e-12) * sizes) - both, -slope / 2)
        change = level[heard] - level[hearer]
        logs += change / max(1.0, 2 * change.max())  # further up, Newton's model does not hold
        balanced[hearer, heard] = np.exp(logs)
        if np.abs(change).max() < 1e-4:
            break
    return balanced


def _shaken(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues of a matrix of norm about 1, and those after 1,000 times its rounding."""
    values = np.linalg.eigvals(matrix)
    if np.abs(matrix @ matrix.T - matrix.T @ matrix).max() <= EPSILON:
        return values, values + 10 * EPSILON  # normal, so they move no more than its entries
    noise = np.random.default_rng(0).normal(size=matrix.shape) / np.sqrt(len(matrix))
    return values, np.linalg.eigvals(matrix + 1000 * EPSILON * noise)


def _repeated(rows: Array, members: Array, unit: float) -> tuple[Array, Array] | None:
    """As `_shaken`, for a group with the adjacency `rows`; None if no eigenvalue is repeated.

    Rounding splits a defective k-fold eigenvalue by its k-th root. So the characteristic
    polynomial is divided, in fractions, into factors that have only simple roots.
    """
    exact = np.array([[Fraction(str(weight)) for weight in row] for row in rows.tolist()])
    block, eye = np.diag(exact.sum(axis=1)) - exact[:, members], np.eye(len(rows), dtype=object)
    centre = block.trace() / len(block)  # roots about 0 are the best conditioned
    block = (block - centre * eye) / Fraction(str(unit))
    coefficients, power = [Fraction(1)], 0 * eye
    for k in range(1, len(block) + 1):  # Faddeev and LeVerrier
        power = block @ (power + coefficients[0] * eye)
        coefficients.insert(0, -power.trace() / k)
    chain = [np.array(coefficients)]
    while len(common := chain[-1]) > 1:  # Euclid on p and p' takes one of each root away
        rest = common[1:] * np.arange(1, len(common)).astype(object)
        while rest.any():
            common, rest = rest / rest[-1], polynomial.polydiv(common, rest)[1]
        chain.append(common)
    if len(chain) == 2:
        return None
    factors = [polynomial.polydiv(*pair)[0].astype(float) for pair in pairwise(chain)]
    noise = 1 + 100 * EPSILON * np.random.default_rng(0).normal(size=len(coefficients))
    values = np.concatenate([polynomial.polyroots(f) for f in factors])
    shaken = np.concatenate([polynomial.polyroots(f * noise[: len(f)]) for f in factors])
    return values + float(centre) / unit, shaken + float(centre) / unit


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
