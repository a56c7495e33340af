"""The least cost that any controller could reach, knowing every robot's state."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import piqp
from scipy import sparse
from scipy.linalg import block_diag, expm, schur, solve_continuous_are
from scipy.optimize import linprog

from controllers.checks import Array, InputError, Sparse, as_kind
from controllers.lqr import for_each, lqr, sampled
from controllers.nearest import SolverError
from utils.scenario import Scenario

ACCURACY = 1e-3  # of the optimum, relatively
PRECISION = 1e-8  # of the QP's solver
MAX_ROBOTS = 2000  # without bounds
MAX_UNLIKE = 100  # the same, with weights of their own
MAX_STATES = 60  # of all robots together, with bounds
MAX_UNKNOWNS = 200_000  # in one QP
TOO_STIFF = (
    "the optimum did not reach 0.1%: bring the time scales, weights or bounds closer together"
)


def optimal_cost(scenario: Scenario, *, leaders_still: bool = False) -> float | None:
    """The least J under the scenario's bounds, to 0.1%; None if no input makes J finite.

    That optimum moves a leader, which hears nobody and so could not know where to. With
    `leaders_still` it gets no input, as under any distributed law.

    The bounded part is a QP over stages of constant input, short at first and ever longer. Stages
    are added until the unbounded optimum, whose cost is known exactly, can take over, and are then
    halved until J converges. Where it does not, SolverError is raised.
    """
    as_kind("scenario", scenario, Scenario)
    if not scenario.environment.steady or scenario.obstacles or scenario.network.schedule:
        raise InputError(
            "the optimum knows no goal, obstacle, failure, schedule or changing bound: give none"
        )
    if scenario.task:
        raise InputError("a task has no cost J, and so no optimum: leave the task out")
    if leaders_still and scenario.leaders.any():
        sides = np.where(
            scenario.leaders[:, None], 0.0, [scenario.bounds.lower, scenario.bounds.upper]
        )
        scenario = replace(scenario, limit=None, lower=sides[0], upper=sides[1])
    check_size(scenario)
    x0, offsets = scenario.x0, scenario.team.offsets
    start = (x0 - x0[0]) - (offsets - offsets[0])
    if not start.any():
        return 0.0
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            free = _Unbounded(scenario)
            if not scenario.bounds.finite or not free.last_violation(start):
                return free.cost(start)
            return None if _out_of_reach(scenario, start) else _converge(scenario, free, start)
    except (
        FloatingPointError,
        RuntimeError,
        ValueError,
    ) as error:  # overflow, or a singular matrix
        raise SolverError(TOO_STIFF) from error


def compare(cost: float | None, best: float | None) -> tuple[float | None, float | None]:
    """The optimum to report beside a `cost` that was reached, and the gap cost / optimum - 1.

    None stands for an infinite cost. The optimum is never above `cost`, nor the gap below 0.
    """
    if cost is None:
        return best, None
    if best is None or best > cost * (1 + ACCURACY):
        raise SolverError(
            f"the optimum came out as {np.inf if best is None else best:.6g}, above the cost of "
            f"{cost:.6g} that the law reached: bring the time scales or weights closer together"
        )
    best = min(best, cost)
    return best, cost / best - 1 if best else 0.0


def check_size(scenario: Scenario) -> None:
    """Refuse a problem that would take minutes."""
    if scenario.bounds.finite and scenario.x0.size > MAX_STATES:
        raise InputError(
            f"the team has {scenario.x0.size:,} states, and the bounded optimum takes "
            f"{MAX_STATES} at most: use fewer robots, or no limit"
        )
    most = MAX_ROBOTS if scenario.cost.Q.ndim == scenario.cost.R.ndim == 2 else MAX_UNLIKE
    if scenario.robots > most:
        raise InputError(
            f"the team has {scenario.robots:,} robots: its optimum takes {most:,} at most"
        )


class _Unbounded:
    """The optimum without bounds.

    If the robots are alike, it is one small LQR problem along each of L's singular vectors. Unlike
    weights couple those into a single large one.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        A, B, Q, R = scenario.team.A, scenario.team.B, scenario.cost.Q, scenario.cost.R
        robots, L = scenario.robots, scenario.laplacian.toarray()
        _, values, vectors = np.linalg.svd(L)
        values, self._modes = values[:-1], vectors[:-1]  # the last is agreement, which is free
        self._to_robots = self._modes.T  # from the problems' inputs
        if Q.ndim == 3 or R.ndim == 3:
            error = np.kron(L @ self._modes.T, np.eye(len(A)))
            Q, R = (
                error.T @ block_diag(*for_each(Q, robots)) @ error,
                block_diag(*for_each(R, robots)),
            )
            A, B = np.kron(np.eye(robots - 1), A), np.kron(self._modes, B)
            self._P = solve_continuous_are(A, B, (Q + Q.T) / 2, R)[None]
            self._to_robots = np.eye(robots)
        elif A.any():
            self._P = np.array([solve_continuous_are(A, B, value**2 * Q, R) for value in values])
        else:
            self._P = values[:, None, None] * lqr(A, B, Q, R)[1]
        self._K = np.linalg.solve(R, B.T) @ self._P
        self._closed = A - B @ self._K
        self.poles = np.linalg.eigvals(self._closed)

    def cost(self, states: Array) -> float:
        """The least J from the (N, n) `states`."""
        modal = self._modal(states)
        return float(np.einsum("ka,kab,kb", modal, self._P, modal) / 2)

    def matrix(self) -> Array:
        """The (N n, N n) matrix of that quadratic form."""
        modes = np.kron(self._modes, np.eye(len(self._scenario.team.A)))
        return np.asarray(modes.T @ block_diag(*self._P) @ modes)

    def inputs(self, states: Array) -> Array:
        """The optimal inputs (times, N, m) from the (N, n) `states`, until they have died away."""
        modal = self._response[1] @ self._modal(states)[..., None]
        return np.asarray(self._to_robots @ modal.reshape(len(modal), self._to_robots.shape[1], -1))

    def _modal(self, states: Array) -> Array:
        """Each problem's start."""
        return np.asarray((self._modes @ states).reshape(self._P.shape[:2]))

    def last_violation(self, states: Array, *, zeros: bool = True) -> float:
        """About when (s) the optimal input from `states` is last out of bounds; 0 if never.

        Without `zeros`, bounds of 0 do not count.
        """
        inputs = self.inputs(states)
        allowed = self._scenario.bounds.project(inputs)
        # Each input is held to its own bound, however large the others are.
        at_zero = 1e-12 * np.abs(inputs).max(axis=(0, 1)) if zeros else np.inf
        beyond = np.abs(inputs - allowed) > np.where(allowed, 1e-6 * np.abs(allowed), at_zero)
        return float(self._response[0][beyond.any(axis=(1, 2))].max(initial=0.0))

    @cached_property
    def _response(self) -> tuple[Array, Array]:
        """Times (s), and each mode's map (m, n) from its start to its input just before them."""
        first = 0.02 / np.abs(self.poles).max()
        last = -8 / self.poles.real.max()
        times = np.geomspace(first, last, int(20 * np.log(last / first)))
        flows = expm(np.append(0.0, times[:-1])[:, None, None, None] * self._closed)
        return times, -self._K @ flows


def _out_of_reach(scenario: Scenario, start: Array) -> bool:
    """Whether no input within the bounds can cancel a disagreement that does not die by itself.

    A mode that grows can outrun any bound. One that stays can be held up only by a bound of 0.
    """
    A, B, bounds = scenario.team.A, scenario.team.B, scenario.bounds
    box = np.stack([bounds.lower.ravel(), bounds.upper.ravel()], axis=-1)
    cone = np.where(box, [-np.inf, np.inf], 0.0)
    cases = [(1e-6, box)]  # the least rate of the modes, and the inputs that may cancel them
    if not box.all():
        cases.append((-1e-9, cone))
    for least, allowed in cases:
        S, Z, count = schur(A.T, sort=lambda real, _, least=least: real > least)
        S = S[:count, :count].T
        Z = Z[:, :count]
        if not (target := start[1:] @ Z).any():
            continue
        # With y = Zᵀx: for which share up to 1 can  share y(0) + ∫ exp(-St) ZᵀB u dt  be 0?
        rates = np.linalg.eigvals(S).real
        first, last = (1e-3 / rates.max(), 20 / rates.min()) if least > 0 else (1e-6, 1e6)
        edges = np.append(0.0, np.geomspace(first, last, 500))
        flows = expm(-S * (edges[1:] + edges[:-1])[:, None, None] / 2)
        sizes = np.maximum(np.abs(target).max(axis=0), 1e-9 * np.abs(target).max())
        pushes = flows @ Z.T @ B * np.diff(edges)[:, None, None] / sizes[:, None]
        norms = np.abs(pushes).max(axis=1, keepdims=True) + 1e-300
        columns = [sparse.kron(_differences(scenario.robots), push) for push in pushes / norms]
        ranges = allowed * np.tile(norms[:, 0], scenario.robots)[..., None]
        answer = linprog(
            np.append(-1.0, np.zeros(ranges.size // 2)),
            A_eq=sparse.hstack([sparse.coo_array((target / sizes).reshape(-1, 1)), *columns]),
            b_eq=np.zeros(target.size),
            bounds=np.vstack([[0, 1], *ranges]),
        )
        if answer.success and answer.x[0] < 0.99:
            return True
    return False


def _differences(robots: int) -> Array:
    """The (N - 1, N) matrix that gives each robot's value less robot 0's."""
    return np.hstack([-np.ones((robots - 1, 1)), np.eye(robots - 1)])


def _converge(scenario: Scenario, free: _Unbounded, start: Array) -> float:
    """The bounded optimum, from QPs over ever more and ever finer stages."""
    A, B = scenario.team.A, scenario.team.B
    rates, shapes = np.linalg.eig(A.T)
    fastest = np.abs(np.append(free.poles, rates)).max()
    lengths = [0.25 / fastest]
    cost = free.cost(start)
    states = start[None]
    most = MAX_UNKNOWNS // (scenario.robots * sum(B.shape))
    parts = 1
    costs = list[float]()
    for _ in range(60):
        if not costs:
            # A stage must not span a swing of the robots' own, nor let a state grow much.
            swings = np.abs(states @ shapes).max(axis=1)
            alive = swings[-1] >= 1e-5 * swings.max(axis=0)
            time = sum(lengths)
            horizon = 2 * max(time, free.last_violation(states[-1]))
            if rates.imag[alive].any():  # short stages are dear, so look again soon
                horizon = min(horizon, max(2 * time, 10 / np.abs(rates.imag[alive]).max()))
            while time < horizon and len(lengths) <= most:
                swing = np.abs(rates.imag[alive & (rates.real * time > -12)]).max(initial=0.0)
                pace = max(4 / time, swing, rates.real.max() / 2)
                lengths.append(lengths[-1] * (2 if 2 * lengths[-1] * pace <= 1 else 1))
                time += lengths[-1]
        if parts * len(lengths) > most:
            break
        program = _Program(scenario, free, start, np.repeat(lengths, parts) / parts)
        cost, states = program.solve(cost)
        if not _handed_over(free, states, cost):
            costs = []
            continue
        costs.append(cost)
        if len(costs) > 2:
            before, last = -np.diff(costs[-3:]) / (ACCURACY * cost)
            # Stages that are all too long agree with each other too. So the changes must be
            # shrinking, and the same stages must find the unbounded optimum, which is known.
            shrinking = before <= 4 and abs(last) <= min(0.6, 0.6 * before + 0.002)
            if shrinking and program.unbounded(cost) - free.cost(start) <= ACCURACY * cost:
                return cost - (costs[-2] - cost) / 3  # the error falls with the length squared
        parts *= 2
    raise SolverError(TOO_STIFF)


def _handed_over(free: _Unbounded, states: Array, cost: float) -> bool:
    """Whether the unbounded optimum is right for what is left after `states` (stages, N, n)."""
    end = states[-1]
    # A bound of 0 binds for ever, but only in proportion to what is left. Any other bound can
    # make a remainder that is cheap without it very dear.
    little = free.cost(end) <= 1e-8 * cost and np.abs(end).max() <= 1e-3 * np.abs(states).max()
    return not free.last_violation(end, zeros=not little)


class _Program:
    """The QP for inputs that are constant over stages of the given `lengths` (s).

    Its unknowns are the states less robot 0's and the inputs at each stage, then the last states.
    """

    def __init__(self, scenario: Scenario, free: _Unbounded, start: Array, lengths: Array) -> None:
        A, B, Q, R = scenario.team.A, scenario.team.B, scenario.cost.Q, scenario.cost.R
        robots = scenario.robots
        n, m = B.shape
        size = start[1:].size
        stages = len(lengths)
        x, u = np.eye(n, n + m), np.eye(m, n + m, n)  # pick either from (x, u)
        others = np.eye(robots - 1)
        L = scenario.laplacian.toarray()[:, 1:]
        relative = np.hstack([np.kron(others, x.T), np.kron(_differences(robots), u.T)])
        effort = block_diag(np.zeros((size, size)), *for_each(R, robots))
        # Robots with the same Q are weighed together.
        alike = [
            (own, L[(for_each(Q, robots) == own).all(axis=(1, 2))])
            for own in np.unique(for_each(Q, robots), axis=0)
        ]
        distinct, kind = np.unique(lengths, return_inverse=True)
        weights = []
        for h in distinct:
            parts = (np.kron(rows.T @ rows, _stage_weight(A, B, own, h)) for own, rows in alike)
            weights.append(relative.T @ sum(parts) @ relative + h * effort)
        moves = [np.kron(others, np.hstack(sampled(A, B, h))) @ relative for h in distinct]
        width = len(effort)
        total = stages * len(effort) + size

        def tiled(blocks: list[Array], rows: int, down: int = 0) -> Sparse:
            """Each stage's block along the diagonal, `down` blocks lower."""
            i, j = np.any(blocks, axis=0).nonzero()
            stage = np.arange(stages)[:, None]
            where = ((stage + down) * len(blocks[0]) + i).ravel(), (stage * width + j).ravel()
            return sparse.csr_array((np.array(blocks)[:, i, j][kind].ravel(), where), (rows, total))

        self._is_state = np.arange(total) % width < size
        tail = sparse.block_diag([sparse.coo_array((total - size,) * 2), free.matrix()[n:, n:]])
        self._H = tiled(weights, total) + tail
        arrive = sparse.eye_array(total, format="csr")[self._is_state]
        self._E = arrive - tiled(moves, arrive.shape[0], 1)
        self._b = np.append(start[1:], np.zeros(stages * size))
        self._shape = stages + 1, robots - 1, n

        def each(inputs: Array, state: float) -> Array:
            return np.resize(np.append(np.full(size, state), inputs), total)

        self._lower = each(scenario.bounds.lower, -np.inf)
        self._upper = each(scenario.bounds.upper, np.inf)
        self._unit = float(np.abs(start).max())

    def solve(self, guess: float) -> tuple[float, Array]:
        """The least J, which is about `guess`, and the states (stages + 1, N, n) on the way."""
        z = self._minimiser(self._lower, self._upper, guess)
        states = np.pad(z[self._is_state].reshape(self._shape), ((0, 0), (1, 0), (0, 0)))
        return float(z @ (self._H @ z) / 2), states

    def unbounded(self, guess: float) -> float:
        """The least J, which is about `guess`, over the same stages without bounds."""
        free = np.full(len(self._lower), np.inf)
        z = self._minimiser(-free, free, guess)
        return float(z @ (self._H @ z) / 2)

    def _minimiser(self, lower: Array, upper: Array, guess: float) -> Array:
        """The z within these bounds that has E z = b and the least ½ zᵀHz, about `guess`."""
        # The solver's tolerances suit numbers of about 1, so z is measured in the start's size, and
        # J in the `guess`. An input whose bounds are both 0 is no unknown.
        z = np.zeros(len(lower))
        moves = lower < upper
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = PRECISION
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = PRECISION
        solver.setup(
            P=sparse.csc_matrix(self._H[moves][:, moves] * self._unit**2 / guess),
            c=z[moves],
            A=sparse.csc_matrix(self._E[:, moves]),
            b=self._b / self._unit,
            x_l=lower[moves] / self._unit,
            x_u=upper[moves] / self._unit,
        )
        if solver.solve() != piqp.PIQP_SOLVED:
            raise SolverError(TOO_STIFF)
        z[moves] = self._unit * solver.result.x
        return z


def _stage_weight(A: Array, B: Array, Q: Array, length: float) -> Array:
    """W with ∫ xᵀQx dt = (x, u)ᵀ W (x, u) over one stage, by Van Loan's block exponential."""
    n = len(A)
    size = sum(B.shape)
    M, weight = np.zeros((2, size, size))
    M[:n] = np.hstack([A, B])
    weight[:n, :n] = Q / (unit := np.abs(Q).max())
    # The exponential of -Mᵀ would overflow on a long stage, so W is doubled up from a short one.
    halvings = int(np.log2(1 + length * np.linalg.norm(A, 2)))
    both = expm(np.block([[-M.T, weight], [0 * M, M]]) * length / 2**halvings)
    flow = both[size:, size:]
    W: Array = unit * flow.T @ both[:size, size:]
    for _ in range(halvings):
        W = W + flow.T @ W @ flow
        flow = flow @ flow
    return W
