"""One robot's linear model x' = A x + B u, and its LQR gain."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm, solve_continuous_are

from controllers.checks import Array, InputError, as_array, brief


def as_system(A: ArrayLike, B: ArrayLike) -> tuple[Array, Array]:
    """A as (n, n) and B as (n, m). B may be given as (n,), for one input."""
    A = np.atleast_2d(as_array("A", A))
    B = as_array("B", B)
    B = B.reshape(-1, 1) if B.ndim < 2 else B
    if A.shape != (len(A), len(A)) or B.ndim != 2 or len(B) != len(A) or not B.size:
        raise InputError(f"A has shape {A.shape} and B {B.shape}: give A as n x n and B as n x m")
    return A, B


def weight(name: str, value: Any, size: int, *, definite: bool) -> Array:
    """A symmetric (size, size) weight from a scalar, a diagonal or a matrix."""
    W = as_array(name, value)
    if W.ndim == 0:
        W = W * np.eye(size)
    elif W.ndim == 1:
        W = np.diag(W)
    if W.shape != (size, size):
        raise InputError(f"{name} is {brief(value)}: give one number or a {size} x {size} matrix")
    rounding = 1e-12 * np.abs(W).max()
    if np.abs(W - W.T).max() > rounding:
        raise InputError(f"{name} is {brief(value)}, which is not symmetric: make it so")
    least = np.linalg.eigvalsh(W)[0]
    if least <= rounding if definite else least < -rounding:
        kind = "definite" if definite else "semidefinite"
        raise InputError(
            f"{name} is {brief(value)}, which is not positive {kind}: "
            "give a number above 0, or a matrix whose eigenvalues are"
        )
    symmetric: Array = (W + W.T) / 2
    return symmetric


def team_weight(name: str, value: Any, size: int, robots: int, *, definite: bool) -> Array:
    """The `weight` of all robots; or (N, size, size), if each has a number or a matrix of its own.

    What could be one robot's diagonal or matrix is that.
    """
    W = as_array(name, value)
    if W.shape in ((), (size,), (size, size)):
        return weight(name, value, size, definite=definite)
    if len(W) != robots:
        raise InputError(
            f"{name} is {brief(value)}: give one number or a {size} x {size} matrix, or one of "
            f"those for each of the {robots} robots"
        )
    own = (each.item() if each.size == 1 else each for each in W)
    weights = [weight(f"robot {i}'s {name}", w, size, definite=definite) for i, w in enumerate(own)]
    return shared_if_alike(np.array(weights))


def shared_if_alike(matrices: Array) -> Array:
    """One matrix in place of a stack (N, ., .) of equal ones. All else then has one form."""
    return matrices[0] if matrices.ndim == 3 and (matrices == matrices[0]).all() else matrices


def for_each(matrix: Array, robots: int) -> Array:
    """(N, ., .), whether the robots share the `matrix` or have one each."""
    return np.broadcast_to(matrix, (robots, *matrix.shape[-2:]))


def is_diagonal(matrix: Array) -> bool:
    """To rounding; of a stack, whether all are."""
    off = matrix * (1 - np.eye(*matrix.shape[-2:]))
    return bool(np.abs(off).max() <= 1e-12 * np.abs(matrix).max())


def diagonals(matrix: Array, robots: int) -> Array:
    """Each robot's, (N, .)."""
    return for_each(matrix, robots).diagonal(axis1=1, axis2=2)


def team_gain(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """LQR's K (m, n); or (N, m, n), each from its own Riccati equation, if Q or R is a stack."""
    if Q.ndim == R.ndim == 2:
        return lqr(A, B, Q, R)[0]
    robots = len(Q if Q.ndim == 3 else R)
    weights = zip(for_each(Q, robots), for_each(R, robots), strict=True)
    return shared_if_alike(np.array([lqr(A, B, *own)[0] for own in weights]))


def lqr(A: ArrayLike, B: ArrayLike, Q: ArrayLike, R: ArrayLike) -> tuple[Array, Array]:
    """K (m, n) and P (n, n), with P A + AᵀP + Q - P B R⁻¹BᵀP = 0 and K = R⁻¹BᵀP.

    B may be (n,) for one input; Q and R are scalars, diagonals or matrices.
    For A = 0 and B = I, K = sqrt(Q / R).
    """
    A, B = as_system(A, B)
    Qn = weight("Q", Q, len(A), definite=False)
    Rm = weight("R", R, B.shape[1], definite=True)
    if (mode := _hidden_mode(A, B)) is not None:
        raise InputError(
            f"(A, B) is not stabilisable: no input moves the mode with eigenvalue {mode:.3g}; "
            "change B so that one does"
        )
    if (mode := _hidden_mode(A.T, Qn)) is not None:
        raise InputError(
            f"Q is {brief(Q)}, so (A, Q) is not detectable: the mode with eigenvalue {mode:.3g} "
            "costs nothing and would never agree; give it a weight above 0"
        )
    try:
        P = solve_continuous_are(A, B, Qn, Rm)
    except ValueError as error:  # LinAlgError is one
        raise InputError(
            f"the Riccati equation has no usable solution for Q = {brief(Q)} and R = {brief(R)}: "
            "bring their sizes closer together"
        ) from error
    return np.linalg.solve(Rm, B.T @ P), P


def sampled(A: Array, B: Array, period: float) -> tuple[Array, Array]:
    """Ad and Bd of x[k+1] = Ad x[k] + Bd u[k], for an input held over `period` seconds."""
    n, m = B.shape
    both = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * period)
    return both[:n, :n], both[:n, n:]


def _hidden_mode(A: Array, B: Array) -> complex | None:
    """An eigenvalue of A that neither decays nor can be moved through B (Hautus's test)."""
    unit = B / (np.abs(B).max() or 1.0)
    for mode in np.linalg.eigvals(A):
        pencil = np.hstack([A - mode * np.eye(len(A)), unit])
        singular = np.linalg.svd(pencil, compute_uv=False)
        loses_rank = singular[-1] <= 1e-12 * singular[0]
        if mode.real > -1e-9 and loses_rank:
            return complex(mode) if mode.imag else float(mode.real)
    return None
