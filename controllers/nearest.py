"""The nearest point of a polyhedron: minimise |w - wanted|² subject to G w <= h."""

import cvxopt
import numpy as np
from scipy.optimize import nnls

from controllers.checks import Array

# Both solvers aim this far inside every row, so that rounding cannot leave a result outside one.
INSET = 1e-8

# Given on each call, because importing rps sets cvxopt's global tolerances to 1e-2.
OPTIONS = {"show_progress": False, "abstol": 1e-13, "reltol": 1e-11, "feastol": 1e-10}


class SolverError(ArithmeticError):
    """A solver gave no answer that could be verified."""


def nearest(wanted: Array, G: Array, h: Array, guess: Array) -> tuple[Array | None, Array]:
    """The solution (None if there is none), and a mask of the rows that bind it.

    `guess` masks the rows that are expected to bind. It changes the time taken, not the answer.
    """
    try:
        return _by_nnls(wanted, G, h, guess)
    except (SolverError, RuntimeError, ValueError):
        return _by_cvxopt(wanted, G, h), guess


def _by_nnls(wanted: Array, G: Array, h: Array, guess: Array) -> tuple[Array | None, Array]:
    """Lawson and Hanson's least-distance method, on rows that are added until none is broken."""
    excess = G @ wanted - h
    scale = max(excess.max(), 0.01)
    rows = guess | (excess > 0)
    system = np.empty((len(h), len(wanted) + 1))
    system[:, :-1] = G
    system[:, -1] = (excess + INSET) / scale
    target = np.zeros(len(wanted) + 1)
    target[-1] = 1.0
    while True:
        chosen = system[rows]
        multipliers, norm = nnls(chosen.T, target, maxiter=20 * len(chosen))
        if norm < 1e-7:
            return None, guess
        residual = multipliers @ chosen - target
        result = wanted + residual[:-1] * (scale / residual[-1])
        slack = h - G @ result
        if slack.min() >= 0:
            # Feasible, with multipliers only on rows without slack: that proves it optimal.
            binding = rows.copy()
            binding[rows] = multipliers > 0
            if slack[binding].max(initial=0.0) > 10 * INSET:
                raise SolverError("the least-distance solution is not optimal")
            return result, binding
        broken = slack < 0
        if not (broken & ~rows).any():
            raise SolverError("the least-distance solution breaks its own rows")
        rows |= broken


def _by_cvxopt(wanted: Array, G: Array, h: Array) -> Array | None:
    problem = np.eye(len(wanted)), -wanted, G, h - INSET
    try:
        answer = cvxopt.solvers.qp(*map(cvxopt.matrix, problem), options=OPTIONS)
        result = np.array(answer["x"], dtype=float).ravel()
        return result if (G @ result <= h).all() else None
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return None
