"""The eigenvalues of a Laplacian that may be far from normal, and how far rounding moves them."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from controllers.checks import Array, Sparse

MAX_EXACT = 20  # robots in a group, up to which repeated eigenvalues are found without rounding
EPSILON = float(np.finfo(float).eps)


def by_modulus(values: Array) -> Array:
    """`values`, by rising modulus."""
    return values[np.argsort(np.abs(values))]


def group_spectra(links: Sparse, members: Array) -> list[Array]:
    """The eigenvalues, plain and shaken, of the block of L of one strongly connected group."""
    rows = links[members]
    degrees = rows.sum(axis=1)
    inner = rows[:, members]
    if len(members) == 1:
        return [degrees, degrees]
    unit = degrees.max()
    diagonal = np.diag(degrees / unit)
    weights = inner.toarray() / unit
    # A bias along the links makes L far from normal. Scaling each robot's state takes it out.
    if _symmetrisable(weights):
        values = np.linalg.eigvalsh(diagonal - np.sqrt(weights) * np.sqrt(weights.T))
        shaken = values + 10 * EPSILON
    else:
        values, shaken = _shaken(diagonal - _balanced(weights))
        if len(members) <= MAX_EXACT and separation(values, shaken).max() > 1e-9:
            values, shaken = _repeated(rows.toarray(), members, unit) or (values, shaken)
    both = []
    for found in map(by_modulus, (values, shaken)):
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
    bias = logs - logs.T
    level = np.zeros(len(weights))
    order, parent = breadth_first_order(sparse.csr_array(linked), 0)
    for robot in order[1:]:
        level[robot] = level[parent[robot]] + bias[robot, parent[robot]]
    return bool(np.abs(bias - level[:, None] + level)[linked].max() < 1e-10)


def _balanced(weights: Array) -> Array:
    """S⁻¹ W S of least norm over diagonal S, which is the nearest to normal, by Newton's method.

    LAPACK's own balancing looks at one robot at a time, and sees nothing to do along a chain.
    """
    hearer, heard = weights.nonzero()
    logs = np.log(weights[hearer, heard])
    balanced = weights.copy()
    for _ in range(100):
        squares = balanced**2
        both = squares + squares.T
        slope = squares.sum(axis=0) - squares.sum(axis=1)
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
    block = np.diag(exact.sum(axis=1)) - exact[:, members]
    eye = np.eye(len(rows), dtype=object)
    centre = block.trace() / len(block)  # roots about 0 are the best conditioned
    block = (block - centre * eye) / Fraction(str(unit))
    coefficients = [Fraction(1)]
    power = 0 * eye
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
