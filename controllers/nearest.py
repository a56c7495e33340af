"""The nearest point of a polyhedron: minimise |w - wanted|² subject to G w <= h."""

import cvxopt
import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import nnls

from controllers.arrays import every, some
from controllers.checks import Array

# The solvers aim this far inside every row, so that rounding cannot leave a result outside one.
INSET = 1e-8
TRIES = 4  # corrections of a guess, after which it is quicker to start afresh

# Given on each call, because importing rps sets cvxopt's global tolerances to 1e-2.
OPTIONS = {"show_progress": False, "abstol": 1e-13, "reltol": 1e-11, "feastol": 1e-10}


class SolverError(ArithmeticError):
    """A solver gave no answer that could be verified."""


def nearest(wanted: Array, G: Array, h: Array, guess: Array) -> tuple[Array | None, Array]:
    """The solution (None if there is none), and a mask of the rows that bind it.

    `guess` masks the rows that are expected to bind. It changes the time taken, not the answer.
    """
    try:
        return _from_the_guess(wanted, G, h, guess) or _by_nnls(wanted, G, h, guess)
    except (SolverError, RuntimeError, ValueError):
        return _by_cvxopt(wanted, G, h), guess


def _from_the_guess(wanted: Array, G: Array, h: Array, guess: Array) -> tuple[Array, Array] | None:
    """An active-set method, which is quick from a good `guess` but may give up.

    It solves as if the chosen rows held with equality. Then it drops those that pull instead of
    pushing, and adds those that are broken.
    """
    chosen = guess.nonzero()[0]
    for _ in range(TRIES):
        if not chosen.size:
            break
        rows = G.take(chosen, axis=0)
        _, multipliers, dependent = dposv(rows.dot(rows.T), rows.dot(wanted) - h[chosen] + INSET)
        if dependent:
            break
        result = wanted - multipliers.dot(rows)
        slack = h - G.dot(result)
        met = slack >= 0
        pushes = multipliers > 0
        binding = ~met
        binding[chosen] = pushes
        if every(met) and every(pushes) and every(slack[chosen] <= 10 * INSET):
            return result, binding
        chosen = binding.nonzero()[0]
    return None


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
