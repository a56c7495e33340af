"""The least-cost law for single integrators, for a controller that knows every robot's state.

With all robots' states in one vector x, J has the weights W = (L ⊗ I)ᵀ Q (L ⊗ I) and R. Without
bounds the law is u = -R⁻¹P x, where P R⁻¹P = W. Bounds add a term that depends on the start, which
is planned once. The feedback stays in force, and mends what robots do otherwise than planned.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, eigh
from scipy.optimize import Bounds as Box
from scipy.optimize import minimize

from controllers.analysis.cost import Cost
from controllers.checks import Array
from controllers.consensus import times
from controllers.law import Law, View
from controllers.lqr import for_each
from controllers.projection import Bounds

STAGES = 240  # of constant input, short at first
LONGEST_PLAN = 3600.0  # s that are planned


class Optimal(Law):
    """`Central` as a law, times `coupling`. It reads all the states, without the network."""

    batched = True
    needs_messages = False

    def __init__(self, cost: Cost, bounds: Bounds, start: Array, coupling: float) -> None:
        self._cost = cost
        self._bounds = bounds
        self._start = start
        self._coupling = coupling

    @cached_property
    def _central(self) -> "Central":
        cost = self._cost
        start = self._start - cost.offsets
        (laplacian,) = cost.laplacians
        return Central(laplacian.toarray(), cost.Q, cost.R, self._bounds, start)

    def prepare(self) -> None:
        _ = self._central

    def __call__(self, view: View) -> Array:
        return self._coupling * self._central(view.time, view.state - self._cost.offsets)


class Central:
    """The optimum from `start` (N, m), for the Laplacian L (N, N) and each robot's weights."""

    def __init__(self, L: Array, Q: Array, R: Array, bounds: Bounds, start: Array) -> None:
        robots, axes = start.shape
        error = np.kron(L, np.eye(axes))
        self._W = error.T @ block_diag(*for_each(Q, robots)) @ error
        self._R = block_diag(*for_each(R, robots))
        squares, modes = eigh(self._W, self._R)
        rates, modes = np.sqrt(squares[axes:]), modes[:, axes:]  # the first are agreement
        self._K = modes * rates @ modes.T @ self._R
        self._P = self._R @ self._K
        self._start = (start - start.mean(axis=0)).ravel()
        self._times = np.zeros(1)
        self._extra = np.zeros((1, start.size))
        sizes = np.abs([bounds.lower, bounds.upper])
        if bounds.finite and sizes.any() and self._start.any():
            seconds = np.ptp(start, axis=0).max() / sizes[sizes > 0].min()
            if not sizes.all():  # such a bound binds for as long as anything moves
                seconds += 6 / rates.min()
            if seconds:
                edges = min(seconds, LONGEST_PLAN) * np.linspace(0, 1, STAGES + 1) ** 1.5
                self._plan(bounds, edges)

    def __call__(self, time: Array | float, states: Array) -> Array:
        """The demand (..., N, m) at `time` (...) s, to be brought within the bounds."""
        place = np.interp(time, self._times, np.arange(len(self._times)))
        stage = np.floor(place).astype(int)
        share = np.asarray(place - stage)[..., None]
        after = self._extra[np.minimum(stage + 1, len(self._times) - 1)]
        feedback = times(self._K, states.reshape(*states.shape[:-2], -1))
        demand = (1 - share) * self._extra[stage] + share * after - feedback
        return np.asarray(demand.reshape(*demand.shape[:-1], *states.shape[-2:]))

    def _plan(self, bounds: Bounds, edges: Array) -> None:
        lengths = np.diff(edges)[:, None]
        roots = np.sqrt(lengths)  # in these units every stage's effort weighs the same
        size = self._costates(0 * roots * self._start, lengths)[0]

        def cost(scaled: Array) -> tuple[float, Array]:
            inputs = scaled.reshape(STAGES, -1) / roots
            total, costates, _ = self._costates(inputs, lengths)
            return total / size, (roots * (inputs @ self._R + costates)).ravel() / size

        box = Box((roots * bounds.lower.ravel()).ravel(), (roots * bounds.upper.ravel()).ravel())
        options = {"maxiter": 3000, "ftol": 1e-13, "gtol": 0.0}
        guess = np.zeros(STAGES * self._start.size)
        best = minimize(cost, guess, jac=True, method="L-BFGS-B", bounds=box, options=options).x
        inputs = best.reshape(STAGES, -1) / roots
        _, costates, states = self._costates(inputs, lengths)
        # Pontryagin's demand, where a bound holds it back. Elsewhere that is the input itself.
        bound = ((best <= box.lb) | (best >= box.ub)).reshape(inputs.shape)
        demand = np.where(bound, -costates @ np.linalg.inv(self._R), inputs)
        # Once no bound binds any more, the feedback alone is optimal.
        used = np.flatnonzero(bound.any(axis=1)).max(initial=-1) + 1
        extra = (demand + states @ self._K.T)[:used]
        self._times = np.append((edges[1:] + edges[:-1])[:used] / 2, edges[used])
        self._extra = np.concatenate([extra, self._extra])

    def _costates(self, inputs: Array, lengths: Array) -> tuple[float, Array, Array]:
        """J, and the mean costates and states (stages, N m) in each stage."""
        moves = inputs * lengths
        ends = self._start + moves.cumsum(axis=0)
        states = ends - moves / 2
        pulls, bends = (part @ self._W * lengths for part in (states, moves / 12))
        last = ends[-1] @ self._P
        terms = states * pulls + moves * (bends + inputs @ self._R)
        costates = last + pulls[::-1].cumsum(axis=0)[::-1] - pulls / 2 + bends
        return float(terms.sum() + (ends[-1] * last).sum()) / 2, costates, states
