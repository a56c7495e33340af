"""The ideal closed loop x' = A x + B sat(-K e) as an ODE, integrated step by step.

The unknowns are each robot's state relative to one reference robot, and then the reference's own.
Disagreement so keeps its precision while the team as a whole drifts far away.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, RK45

from controllers.checks import Array, Sparse
from controllers.consensus import combine, feedback
from controllers.lqr import for_each
from utils.metrics.measures import measure
from utils.scenario import Scenario
from utils.tasks.termination import Verdict
from workbench.ideal.events import Settling
from workbench.ideal.flow import Instants, Step

Piece = Callable[[Any], Array]  # the unknowns at any time within one step
RawStep = tuple[float, float, Piece]  # its first and last time (s), and its solution

MAX_STEPS = 50_000
MAX_MODES = 1300  # unknowns, up to which a dense eigenvalue problem takes seconds


class PapersFlow:
    """The `Flow` of the paper's law on a fixed graph, to a relative `accuracy` in each step."""

    def __init__(self, scenario: Scenario, accuracy: float = 1e-9, until: float = np.inf) -> None:
        """It is followed `until` that time (s) at most."""
        self._scenario = scenario
        self._accuracy = accuracy
        self._until = until
        A, B, L = scenario.team.A, scenario.team.B, scenario.laplacian
        self._reference = int(np.diff(L.indptr).argmin())  # few neighbours: a sparse Jacobian
        x0, offsets, first = scenario.x0, scenario.team.offsets, self._reference
        relative = (x0 - x0[first]) - (offsets - offsets[first])  # exact far from the origin too
        self._start = np.vstack([relative, x0[first] - offsets[first]]).ravel()
        self._cost = replace(scenario.cost, offsets=0 * offsets)  # of the relative states
        self.scale = float(np.abs(relative).max())
        self.residue = max(1e-4 * min(scenario.tolerance, self.scale), 1e-12 * self.scale)
        self.noise = accuracy * np.abs(scenario.gain).max() * L.diagonal().max()
        pull = 2 * L.diagonal().max() * np.linalg.norm(B @ scenario.gain, 2, axis=(-2, -1)).max()
        self.bandwidth = float(np.linalg.norm(A, 2) + pull) or 1.0
        self.steady_from = max(1.0, 1 / self.bandwidth)
        self._exact = 0.0  # s that have been covered in closed form

    def steps(self) -> Iterator[Step]:
        """The solution, for as long as it is asked for."""
        for began, ended, piece in islice(self._raw_steps(), MAX_STEPS):
            yield Step(began, ended, partial(self._instants, piece))
            if ended >= self._until:
                return

    def ending(self, time: float, *, settled: bool) -> Verdict:
        """The verdict if the steps have run out at `time` (s)."""
        return Verdict("timeout", f"still apart after {time:.4g} s")

    def timing_errors(self, settling: Settling, end: float) -> tuple[float, float]:
        """How far (s) the steps' errors, and rounding, may have moved the `settling` time.

        The flow has been followed to the time `end` (s).
        """
        time, slowness = settling.time(), settling.time_constant()
        # Rounding leaves a trace of the start in the slowest mode, and blurs that mode's rate.
        trace = self.scale / self._scenario.tolerance * 1e-16 * slowness
        rounding = 1e-16 * time * (1 + self.bandwidth * slowness)
        stepped = min(time, end - self._exact)
        return self._accuracy * (30 * stepped + 10 * slowness) + 10 * trace, rounding

    def _instants(self, piece: Piece, times: Array) -> Instants:
        relative, reference = self._split(piece(times).T)
        demand, inputs = self._law(relative)
        states = relative + reference + self._scenario.team.offsets
        measures = measure(self._cost, relative, inputs)
        return Instants(times, states, relative, demand, inputs, self._scenario.bounds, measures)

    def _split(self, unknowns: Array) -> tuple[Array, Array]:
        """The relative states (..., N, n) and the reference's state (..., 1, n)."""
        rows = unknowns.reshape(*unknowns.shape[:-1], self._scenario.robots + 1, -1)
        return rows[..., :-1, :], rows[..., -1:, :]

    def _law(self, relative: Array) -> tuple[Array, Array]:
        """The demand and the projected input."""
        demand = feedback(combine(self._scenario.laplacian, relative), self._scenario.gain)
        return demand, self._scenario.bounds.project(demand)

    def _raw_steps(self) -> Iterator[RawStep]:
        """Explicit steps at first. But long lines and rings are stiff.

        Once stability alone has limited about as many steps as a factorisation costs, it goes on
        in closed form if it can, or else implicitly.
        """
        yield 0.0, 0.0, lambda times: np.outer(self._start, np.ones(len(times)))
        time = 0.0
        unknowns = self._start
        limited = 0
        for solver in self._integrate(RK45, time, unknowns):
            yield solver.t_old, solver.t, solver.dense_output()
            time, unknowns = solver.t, solver.y
            limited += solver.step_size * self.bandwidth > 1
            if limited == 100 + len(self._start):
                break
        time, unknowns = yield from self._by_modes(time, unknowns)
        for solver in self._integrate(partial(BDF, jac=self._jacobian), time, unknowns):
            yield solver.t_old, solver.t, solver.dense_output()

    def _integrate(self, method: Any, began: float, start: Array) -> Iterator[Any]:
        """SciPy's solver after each of its steps."""
        fine = self._accuracy * min(self.scale / 100, self._scenario.tolerance)

        def allowed(unknowns: Array) -> float:
            # Errors must be small beside the tolerance, but cannot be below the states' rounding.
            return max(fine, 1e-15 * float(np.abs(self._split(unknowns)[0]).max()))

        solver = method(self._rate, began, start, np.inf, rtol=self._accuracy, atol=allowed(start))
        while True:
            # BDF's first step subtracts a row that it has yet to fill, and drops the result.
            with np.errstate(invalid="ignore"):
                failure = solver.step()
            if failure is not None:
                return
            yield solver
            solver.atol = allowed(solver.y)

    def _by_modes(
        self, began: float, start: Array
    ) -> Generator[RawStep, None, tuple[float, Array]]:
        """Exact steps, if A = 0 and while no input saturates; returns where they had to stop."""
        time, unknowns = began, start
        if len(start) > MAX_MODES or self._scenario.team.A.any() or self._saturates(start):
            return time, unknowns
        rates, shapes = np.linalg.eig(self._jacobian(began, start).toarray())
        relative, reference = self._split(start)
        # The reference's own state is kept out, or its rounding would swamp the rest.
        origin = np.append(0 * relative, reference)
        try:
            shapes = shapes * np.linalg.solve(shapes, start - origin)
        except np.linalg.LinAlgError:
            return time, unknowns
        sizes = np.abs(shapes).max(axis=0)
        moving = np.abs(rates) > 1e-12 * self.bandwidth
        # Repeated eigenvalues may lack eigenvectors. Their modes are huge, and cancel.
        if not sizes.sum() < 1e4 * np.abs(relative).max():
            return time, unknowns
        while (now := sizes * np.exp(rates.real * (time - began)))[moving].any():
            level = now[moving].max()
            kept = now > 1e-11 * level
            piece = partial(_superpose, origin, shapes[:, kept], rates[kept], began)
            end = time + 1.5 / np.abs(rates[now > 1e-4 * level]).max()
            if self._saturates(piece(np.linspace(time, end, 4)[1:]).T):
                break
            self._exact = end - began
            yield time, end, piece
            time = end
            unknowns = piece(end)
        return time, unknowns

    def _saturates(self, unknowns: Array) -> bool:
        demand, projected = self._law(self._split(unknowns)[0])
        return bool((demand != projected).any())

    def _rate(self, _: float, unknowns: Array) -> Array:
        A, B = self._scenario.team.A, self._scenario.team.B
        push = self._law(self._split(unknowns)[0])[1] @ B.T
        rate = unknowns.reshape(-1, len(A)) @ A.T
        rate[:-1] += push - push[self._reference]
        rate[-1] += push[self._reference]
        return rate.ravel()

    def _jacobian(self, _: float, unknowns: Array) -> Sparse:
        scenario, robots = self._scenario, self._scenario.robots
        A, B = scenario.team.A, scenario.team.B
        demand, projected = self._law(self._split(unknowns)[0])
        free = sparse.diags_array((demand == projected).ravel().astype(float))
        select = sparse.eye_array(robots + 1, robots)
        signs = sparse.csr_array(np.append(-np.ones(robots), 1.0)[:, None])
        mix = select + signs @ sparse.eye_array(1, robots, k=self._reference)
        others = sparse.diags_array(1.0 * (np.arange(robots) != self._reference))  # its own stays 0
        error = sparse.kron(scenario.laplacian @ others @ select.T, np.eye(len(A)))
        each = np.arange(robots + 1)
        gains = sparse.bsr_array((for_each(scenario.gain, robots), each[:-1], each))
        law = -free @ gains @ error
        return (sparse.kron(sparse.eye_array(robots + 1), A) + sparse.kron(mix, B) @ law).tocsc()


def _superpose(origin: Array, shapes: Array, rates: Array, began: float, times: Any) -> Array:
    moved = (shapes @ np.exp(np.multiply.outer(rates, times - began))).real
    return np.asarray((moved.T + origin).T)
