"""The least cost that any controller could reach, knowing every robot's state."""

from typing import Any

import cvxopt
import numpy as np
from scipy import sparse
from scipy.linalg import expm, solve_continuous_are
from scipy.sparse.linalg import splu

from controllers.checks import Array, InputError, Sparse
from controllers.lqr import lqr, sampled
from controllers.nearest import SolverError
from utils.scenario import Scenario

MAX_ROBOTS = 2000  # without bounds
MAX_STATES = 60  # of all robots together, with bounds
STAGES = 40  # of constant input, in the coarsest QP


def optimal_cost(scenario: Scenario) -> float | None:
    """The least J under the scenario's bounds, to 0.1%; None if no input makes J finite.

    The bounded part is a QP over a horizon that is doubled until the unbounded optimum, whose cost
    is known exactly, can take over from there. Its stages are then halved until J stops changing.
    """
    check_size(scenario)
    free = _Unbounded(scenario)
    start = scenario.x0 - scenario.formation
    start = start - start.mean(axis=0)
    if not scenario.bounds.finite or not (horizon := free.last_violation(start)):
        return free.cost(start)
    left = [free.cost(start)]
    for _ in range(24):
        horizon *= 2
        try:
            cost, end = _bounded(scenario, free, start, horizon, STAGES)
        except SolverError:
            if len(left) > 2 and left[-1] > 0.999 * left[-2]:
                return None  # more time brought the robots no closer
            raise
        left.append(free.cost(end))
        if left[-1] <= 1e-6 * cost or not free.last_violation(end):
            break
    else:
        return None
    for doubling in range(1, 8):
        coarse, (cost, _) = cost, _bounded(scenario, free, start, horizon, STAGES << doubling)
        if abs(coarse - cost) <= 1e-3 * cost:
            return cost - (coarse - cost) / 3  # the error falls with the stage's length squared
    raise SolverError("the optimum did not reach 0.1%: the problem's time scales are too far apart")


def check_size(scenario: Scenario) -> None:
    """Refuse a problem that would take minutes."""
    if scenario.bounds.finite and scenario.x0.size > MAX_STATES:
        raise InputError(
            f"the team has {scenario.x0.size:,} states, and the bounded optimum takes "
            f"{MAX_STATES} at most: use fewer robots, or no limit"
        )
    if scenario.robots > MAX_ROBOTS:
        raise InputError(
            f"the team has {scenario.robots:,} robots: the optimum takes {MAX_ROBOTS:,} at most"
        )


class _Unbounded:
    """The optimum without bounds. Along L's singular vectors it is one small LQR problem each."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        (A, B), (Q, R) = scenario.model, scenario.weights
        _, values, vectors = np.linalg.svd(scenario.laplacian.toarray())
        values, self._modes = values[:-1], vectors[:-1]  # the last is agreement, which is free
        if A.any():
            self._P = np.array([solve_continuous_are(A, B, value**2 * Q, R) for value in values])
        else:
            self._P = values[:, None, None] * lqr(A, B, Q, R)[1]

    def cost(self, states: Array) -> float:
        """The least J from the (N, n) `states`."""
        modal = self._modes @ states
        return float(np.einsum("ka,kab,kb", modal, self._P, modal) / 2)

    def matrix(self) -> Array:
        """The (N n, N n) matrix of that quadratic form."""
        form: Array = np.einsum("ki,kab,kj->iajb", self._modes, self._P, self._modes)
        return form.reshape(self._scenario.x0.size, -1)

    def last_violation(self, states: Array) -> float:
        """About when (s) the optimal input from `states` is last out of bounds; 0 if never."""
        (A, B), R = self._scenario.model, self._scenario.weights[1]
        K = np.linalg.solve(R, B.T) @ self._P
        poles = np.linalg.eigvals(A - B @ K)
        times = np.geomspace(0.02 / np.abs(poles).max(), -8 / poles.real.max(), 120)
        flows = expm(np.append(0.0, times[:-1])[:, None, None, None] * (A - B @ K))
        inputs = -self._modes.T @ (K @ flows @ (self._modes @ states)[..., None])[..., 0]
        excess = np.abs(inputs - self._scenario.bounds.project(inputs)).max(axis=(1, 2))
        return float(times[excess > 1e-6 * np.abs(inputs).max()].max(initial=0.0))


def _bounded(
    scenario: Scenario, free: _Unbounded, start: Array, horizon: float, stages: int
) -> tuple[float, Array]:
    """The least J with `stages` constant inputs up to `horizon` (s), and the states there.

    The unknowns are each robot's (x, u) at each stage, and then the last states.
    """
    (A, B), (Q, R), L = scenario.model, scenario.weights, scenario.laplacian
    (n, m), length = B.shape, horizon / stages
    each, eye, kron = sparse.eye_array(scenario.robots), sparse.eye_array, sparse.kron
    x, u = np.eye(n, n + m), np.eye(m, n + m, n)  # pick either from (x, u)

    stage = kron(L.T @ L, _stage_weight(A, B, Q, length)) + kron(each, length * u.T @ R @ u)
    H = sparse.block_diag([kron(eye(stages), stage), sparse.coo_array(free.matrix())])
    arrive = sparse.block_diag([kron(eye(stages), kron(each, x)), eye(start.size)])
    leave = kron(eye(stages + 1, stages, k=-1), kron(each, np.hstack(sampled(A, B, length))))
    E = arrive - sparse.hstack([leave, sparse.coo_array((leave.shape[0], start.size))])
    inputs = kron(eye(stages), kron(each, u))
    inputs = sparse.hstack([inputs, sparse.coo_array((inputs.shape[0], start.size))])
    h = np.repeat([[scenario.bounds.upper], [-scenario.bounds.lower]], stages, axis=1).ravel()
    G, h = sparse.vstack([inputs, -inputs]).tocsr()[np.isfinite(h)], h[np.isfinite(h)]

    scale = np.abs(start).max()  # the solver's tolerances suit numbers near 1
    b = np.append(start / scale, np.zeros(stages * start.size))
    solution = scale * _solve(H / free.cost(start / scale), G, h / scale, E, b)
    return float(solution @ (H @ solution) / 2), solution[-start.size :].reshape(start.shape)


def _stage_weight(A: Array, B: Array, Q: Array, length: float) -> Array:
    """W with ∫ xᵀQx dt = (x, u)ᵀ W (x, u) over one stage, by Van Loan's block exponential."""
    n, size = len(A), sum(B.shape)
    M, weight = np.zeros((2, size, size))
    M[:n], weight[:n, :n] = np.hstack([A, B]), Q
    # The exponential of -Mᵀ would overflow on a long stage, so W is doubled up from a short one.
    halvings = int(np.log2(1 + length * np.linalg.norm(A, 2)))
    both = expm(np.block([[-M.T, weight], [0 * M, M]]) * length / 2**halvings)
    flow = both[size:, size:]
    W: Array = flow.T @ both[:size, size:]
    for _ in range(halvings):
        W, flow = W + flow.T @ W @ flow, flow @ flow
    return W


def _solve(H: Sparse, G: Sparse, h: Array, E: Sparse, b: Array) -> Array:
    """The z that minimises ½ zᵀHz with G z <= h and E z = b."""
    size = H.shape[0]
    system = sparse.block_array([[H, E.T], [E, None]], format="csc")

    def factor(scaling: Any) -> Any:
        # cvxopt's own sparse solver needs H to be definite, and agreement costs nothing.
        inverse = np.ravel(scaling["di"])
        barrier = np.append(abs(G.T) @ inverse**2, np.zeros(len(b)))  # G has one ±1 in each row
        lu = splu(system + sparse.diags_array(barrier, format="csc"))

        def solve(x: Any, y: Any, z: Any) -> None:
            x, y, z = (np.asarray(part)[:, 0] for part in (x, y, z))  # views: cvxopt reads them
            x[:], y[:] = np.split(lu.solve(np.append(x + G.T @ (inverse**2 * z), y)), [size])
            z[:] = inverse * (G @ x - z)

        return solve

    def convert(matrix: Sparse) -> Any:
        entries = matrix.tocoo()
        return cvxopt.spmatrix(
            entries.data, entries.row.tolist(), entries.col.tolist(), matrix.shape
        )

    q, h, b = (cvxopt.matrix(vector) for vector in (np.zeros(size), h, b))
    options = {"show_progress": False, "abstol": 1e-6, "reltol": 1e-6, "feastol": 1e-7}
    try:
        answer = cvxopt.solvers.qp(
            convert(H), q, convert(G), h, convert(E), b, kktsolver=factor, options=options
        )
    except (ArithmeticError, RuntimeError, ValueError) as error:
        raise SolverError(f"the optimum's QP could not be solved ({error})") from error
    if answer["status"] != "optimal":
        raise SolverError("the optimum's QP did not converge: try less extreme weights or bounds")
    return np.ravel(answer["x"])
