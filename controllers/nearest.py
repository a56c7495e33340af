"""The nearest point of a polyhedron: minimise |w - wanted|² subject to G w <= h."""

import cvxopt
import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import nnls

from controllers.arrays import every, some
from controllers.checks import Array

# The solvers aim this far inside every row, so that rounding cannot leave a result outside one.
INSET = 1e-8

# Given on each call, because importing rps sets cvxopt's global tolerances to 1e-2.
OPTIONS = {"show_progress": False, "abstol": 1e-13, "reltol": 1e-11, "feastol": 1e-10}


class SolverError(ArithmeticError):
    """A solver gave no answer that could be verified."""


def nearest(wanted: Array, G: Array, h: Array, guess: Array) -> tuple[Array | None, Array]:
    """The solution (None if there is none), and a mask of the rows that bind it.

    `guess` masks the rows that are expected to bind. It changes the time taken, not the answer.
    """
    if (result := _on_the_rows(wanted, G, h, guess.nonzero()[0])) is not None:
        return result, guess
    try:
        return _by_nnls(wanted, G, h, guess)
    except (SolverError, RuntimeError, ValueError):
        return _by_cvxopt(wanted, G, h), guess


def _on_the_rows(wanted: Array, G: Array, h: Array, chosen: Array) -> Array | None:
    """The solution, if exactly the `chosen` rows (indices) bind it. That takes one linear solve."""
    if not chosen.size:
        return None
    rows = G.take(chosen, axis=0)
    _, multipliers, failed = dposv(rows.dot(rows.T), rows.dot(wanted) - h[chosen] + INSET)
    if failed or not every(multipliers > 0):
        return None
    result: Array = wanted - multipliers.dot(rows)
    slack = h - G.dot(result)
    return result if every(slack >= 0) and every(slack[chosen] <= 10 * INSET) else None


def _by_nnls(wanted: Array, G: Array, h: Array, guess: Array) -> tuple[Array | None, Array]:
    """Lawson and Hanson's least-distance method, on rows that are added until none is broken."""
    excess = G.dot(wanted) - h
    scale = max(excess.max(), 0.01)
    last_column = (excess + INSET) / scale
    rows = guess | (excess > 0)
    target = np.zeros(len(wanted) + 1)
    target[-1] = 1.0
    while True:
        chosen = rows.nonzero()[0]
        system = np.concatenate([G.take(chosen, axis=0), last_column[chosen][:, None]], axis=1)
        multipliers, norm = nnls(system.T, target, maxiter=20 * len(chosen))
        if norm < 1e-7:
            return None, guess
        residual = multipliers.dot(system) - target
        result = wanted + residual[:-1] * (scale / residual[-1])
        slack = h - G.dot(result)
        if every(met := slack >= 0):
            # Feasible, with multipliers only on rows without slack: that proves it optimal.
            rows[chosen] = multipliers > 0
            if some(slack[rows] > 10 * INSET):
                raise SolverError("the least-distance solution is not optimal")
            return result, rows
        if every(met | rows):
            raise SolverError("the least-distance solution breaks its own rows")
        rows |= ~met


def _by_cvxopt(wanted: Array, G: Array, h: Array) -> Array | None:
    problem = np.eye(len(wanted)), -wanted, G, h - INSET
    try:
        answer = cvxopt.solvers.qp(*map(cvxopt.matrix, problem), options=OPTIONS)
        result = np.array(answer["x"], dtype=float).ravel()
        return result if (G @ result <= h).all() else None
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return None
