"""The nearest point of a polyhedron: minimise |w - wanted|² subject to G w <= h."""

import cvxopt
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dposv
from scipy.optimize import nnls

from controllers.arrays import every, some
from controllers.checks import Array, InputError, as_array

# The solvers aim this far inside every row, so that rounding cannot leave a result outside one.
INSET = 1e-8
TRIES = 4  # corrections of a guess, after which it is quicker to start afresh

# Given on each call, because importing rps sets cvxopt's global tolerances to 1e-2.
OPTIONS = {"show_progress": False, "abstol": 1e-13, "reltol": 1e-11, "feastol": 1e-10}


class SolverError(ArithmeticError):
    """A solver gave no answer that could be verified."""


class InfeasibleError(InputError):
    """No point meets all of a user's constraints."""


def nearest_feasible(wanted: ArrayLike, G: ArrayLike, h: ArrayLike) -> Array:
    """The u nearest to `wanted` with G u <= h, as for control barrier functions of one's own.

    `G` is (K, n) and `h` (K,). `wanted` has n numbers, in any shape, which the result keeps: for
    (N, 2) velocities, G's columns are robot 0's x and y, then robot 1's, and so on. Each row is met
    to 10⁻⁸ of the distance from `wanted` to the furthest that it breaks.
    """
    wanted, G, h = as_array("wanted", wanted), as_array("G", G), as_array("h", h, infinite=True)
    G = np.atleast_2d(G) if G.size else np.zeros((0, wanted.size))
    if G.shape != (h.size, wanted.size):
        raise InputError(
            f"G has shape {G.shape}: give {h.size} rows, one for each number in h, "
            f"and {wanted.size} columns, one for each number in wanted"
        )
    excess = G.dot(wanted.ravel()) - h.ravel()
    if every(excess <= 0):
        return wanted

    # The solver's tolerances suit unit normals, and a point that is at most 1 outside any row.
    lengths = np.sqrt((G * G).sum(axis=1))
    is_hopeless = (excess > 0) & ((lengths == 0) | np.isinf(excess))
    if not some(is_hopeless):
        rows = (lengths > 0) & np.isfinite(excess)
        normals, outside = G[rows] / lengths[rows, None], excess[rows] / lengths[rows]
        unit = outside.max()
        # A second try is for rows that leave no room between them, as for an equation.
        for slack in (0.0, 2 * INSET):
            step, _ = nearest(np.zeros(wanted.size), normals, slack - outside / unit, outside > 0)
            if step is not None:
                return np.asarray(wanted + unit * step.reshape(wanted.shape))
    raise InfeasibleError(
        "no u meets all of G u <= h: ease or drop the constraints that contradict each other"
    )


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
