"""Instants within an integrator's steps: inputs that switch, and the team that settles."""

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

from controllers.checks import Array
from controllers.consensus import spread
from controllers.projection import Bounds
from workbench.ideal.integrator import Flow, Piece

# Lobatto's five points on [0, 1]. They fix the step's quartic, and integrate its square well.
NODES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(NODES, 4))


class Switches:
    """Collects the steps in which a demand crosses a bound, and solves for all instants at once."""

    def __init__(self, bounds: Bounds, demand: Array, noise: float) -> None:
        self._bounds, self._noise = bounds, noise
        self._zero = np.append(bounds.upper, bounds.lower) == 0
        self._beyond = self._excess(demand[None])[0] > noise
        self._found: list[Array] = []

    @property
    def pending(self) -> bool:
        """Whether an input is at a bound other than 0, which it must leave before agreement."""
        return bool((self._beyond & ~self._zero).any())

    def watch(self, began: float, length: float, demand: Array, noise: float) -> None:
        """Take in one step's demands (5, N, m) at its NODES, which are good to `noise`."""
        # A demand that decays onto a bound of 0 must not switch on errors made earlier.
        margin = np.where(self._zero, self._noise, noise)
        excess = self._excess(demand)
        for node in range(1, len(NODES)):
            level = np.where(self._beyond, -margin, margin)
            which = np.flatnonzero((excess[node] > level) != self._beyond)
            if which.size:
                self._beyond[which] ^= True
                step = np.outer([began, length, NODES[node - 1], NODES[node]], np.ones(which.size))
                curve = _TO_COEFFICIENTS @ (excess[:, which] - level[which])
                self._found.append(np.vstack([which, step, curve]))

    def times(self) -> list[list[float]]:
        """For each robot, the instants (s) at which one of its inputs enters or leaves a bound."""
        robots, inputs = self._bounds.upper.shape
        times: list[list[float]] = [[] for _ in range(robots)]
        if self._found:
            which, began, length, low, high, *curve = np.hstack(self._found)
            root = find_root(
                lambda x, *c: polynomial.polyval(x, c, tensor=False), (low, high), args=tuple(curve)
            )
            instants = began + length * np.where(root.success, root.x, low)
            for instant, index in sorted(zip(instants.tolist(), which.tolist(), strict=True)):
                if instant > 1e-6:  # earlier, it merely began on the bound
                    times[int(index) // inputs % robots].append(instant)
        return times

    def _excess(self, demand: Array) -> Array:
        sides = demand - self._bounds.upper, self._bounds.lower - demand
        return np.concatenate(sides, axis=1).reshape(len(demand), -1)


class Settling:
    """Finds the last instant at which the spread falls to the tolerance."""

    def __init__(self, flow: Flow, tolerance: float) -> None:
        self._flow, self._tolerance = flow, tolerance
        self._last: tuple[Piece, float, float] | None = None

    def watch(self, piece: Piece, times: Array, relative: Array) -> Array:
        """Take in one step's relative states (5, N, n) at `times`; returns which are settled."""
        # The bounding box nearly always decides, at a fraction of the spread's cost.
        box = np.ptp(relative, axis=1)
        settled: Array = box.max(axis=1) <= self._tolerance
        if (unsure := settled & (np.linalg.norm(box, axis=1) > self._tolerance)).any():
            settled[unsure] = spread(relative[unsure]) <= self._tolerance
        for node in np.flatnonzero(settled[1:] & ~settled[:-1]):
            self._last = piece, times[node], times[node + 1]
        return settled

    def instant(self) -> tuple[float, Array]:
        """The settling time (s), and the ODE's unknowns then."""
        if self._last is None:
            return 0.0, self._flow.start
        piece, before, after = self._last

        def excess(time: float) -> float:
            return float(spread(self._flow.split(piece(time))[0]) - self._tolerance)

        time = brentq(excess, before, after) if excess(before) > 0 > excess(after) else after
        return float(time), piece(time)

    def time_constant(self) -> float:
        """The time (s) in which the spread would fall by a factor of e, at its pace on settling."""
        if self._last is None:
            return 0.0
        piece, before, after = self._last
        wide, narrow = spread(self._flow.split(piece(np.array([before, after])).T)[0])
        return float((after - before) * wide / max(wide - narrow, 1e-16 * wide))
