"""The least-cost law for single integrators, for a controller that knows every robot's state.

Without bounds it is u = -(M ⊗ K) x, with M = (LᵀL)^½. Bounds add a term that depends on the start,
which is planned once. The feedback stays in force, and mends what robots do otherwise than planned.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import Bounds as Box
from scipy.optimize import minimize

from controllers.analysis.cost import Cost
from controllers.checks import Array
from controllers.consensus import times
from controllers.law import Law, View
from controllers.lqr import lqr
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
    """The optimum from `start` (N, m), for the Laplacian L (N, N) and the weights (m, m)."""

    def __init__(self, L: Array, Q: Array, R: Array, bounds: Bounds, start: Array) -> None:
        self._K, self._P = lqr(0 * Q, np.eye(len(Q)), Q, R)
        _, values, vectors = np.linalg.svd(L)
        self._M = vectors[:-1].T * values[:-1] @ vectors[:-1]
        self._LL = L.T @ L
        self._Q = Q
        self._R = R
        self._start = start - start.mean(axis=0)
        self._times = np.zeros(1)
        self._extra = np.zeros((1, *start.shape))
        sizes = np.abs([bounds.lower, bounds.upper])
        if bounds.finite and sizes.any() and self._start.any():
            seconds = np.ptp(start, axis=0).max() / sizes[sizes > 0].min()
            if not sizes.all():  # such a bound binds for as long as anything moves
                seconds += 6 / (values[-2] * np.linalg.eigvals(self._K).real.min())
            if seconds:
                self._plan(
                    bounds, min(seconds, LONGEST_PLAN) * np.linspace(0, 1, STAGES + 1) ** 1.5
                )

    def __call__(self, time: Array | float, states: Array) -> Array:
        """The demand (..., N, m) at `time` (...) s, to be brought within the bounds."""
        place = np.interp(time, self._times, np.arange(len(self._times)))
        stage = np.floor(place).astype(int)
        share = np.asarray(place - stage)[..., None, None]
        after = self._extra[np.minimum(stage + 1, len(self._times) - 1)]
        mixed = times(self._M, states.swapaxes(-1, -2)).swapaxes(-1, -2)
        return np.asarray((1 - share) * self._extra[stage] + share * after - times(self._K, mixed))

    def _plan(self, bounds: Bounds, edges: Array) -> None:
        lengths = np.diff(edges)[:, None, None]
        roots = np.sqrt(lengths)  # in these units every stage's effort weighs the same
        size = self._costates(0 * roots * self._start, lengths)[0]

        def cost(scaled: Array) -> tuple[float, Array]:
            inputs = scaled.reshape(STAGES, *self._start.shape) / roots
            total, costates, _ = self._costates(inputs, lengths)
            return total / size, (roots * (inputs @ self._R + costates)).ravel() / size

        box = Box((roots * bounds.lower).ravel(), (roots * bounds.upper).ravel())
        options = {"maxiter": 3000, "ftol": 1e-13, "gtol": 0.0}
        guess = np.zeros(STAGES * self._start.size)
        best = minimize(cost, guess, jac=True, method="L-BFGS-B", bounds=box, options=options).x
        inputs = best.reshape(STAGES, *self._start.shape) / roots
        _, costates, states = self._costates(inputs, lengths)
        # Pontryagin's demand, where a bound holds it back. Elsewhere that is the input itself.
        bound = ((best <= box.lb) | (best >= box.ub)).reshape(inputs.shape)
        demand = np.where(bound, -costates @ np.linalg.inv(self._R), inputs)
        # Once no bound binds any more, the feedback alone is optimal.
        used = np.flatnonzero(bound.any(axis=(1, 2))).max(initial=-1) + 1
        extra = (demand + self._M @ states @ self._K.T)[:used]
        self._times = np.append((edges[1:] + edges[:-1])[:used] / 2, edges[used])
        self._extra = np.concatenate([extra, self._extra])

    def _costates(self, inputs: Array, lengths: Array) -> tuple[float, Array, Array]:
        """J, and the mean costates and states (stages, N, m) in each stage."""
        moves = inputs * lengths
        ends = self._start + moves.cumsum(axis=0)
        states = ends - moves / 2
        pulls, bends = (self._LL @ part @ self._Q * lengths for part in (states, moves / 12))
        last = self._M @ ends[-1] @ self._P
        terms = states * pulls + moves * (bends + inputs @ self._R)
        costates = last + pulls[::-1].cumsum(axis=0)[::-1] - pulls / 2 + bends
        return float(terms.sum() + (ends[-1] * last).sum()) / 2, costates, states
