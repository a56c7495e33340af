"""Instants within an integrator's steps: inputs that switch, and the team that settles."""

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

from controllers.checks import Array
from controllers.consensus import spread
from workbench.ideal.flow import Instants, Step

# Lobatto's five points on [0, 1]. They fix the step's quartic, and integrate its square well.
NODES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(NODES, 4))
FAR = 1e12  # stands for the distance to an infinite bound, through which no quartic goes


class Switches:
    """Collects the steps in which a demand crosses a bound, and solves for all instants at once."""

    def __init__(self, shape: tuple[int, int], noise: float) -> None:
        """For inputs of `shape` (N, m), whose demands are good to `noise` at the start."""
        self._shape = shape
        self._first_noise = noise
        # Each of these has an entry for every upper bound, and then one for every lower bound.
        self._beyond = np.zeros(2 * shape[0] * shape[1], dtype=bool)
        self._zero = self._beyond.copy()
        self._found: list[Array] = []

    @property
    def pending(self) -> bool:
        """Whether an input is at a bound other than 0, which it must leave before agreement."""
        return bool((self._beyond & ~self._zero).any())

    def watch(self, now: Instants, noise: float) -> None:
        """Take in one step at its NODES, where the demands are good to `noise`."""
        sides = now.demand - now.bounds.upper, now.bounds.lower - now.demand
        excess = np.concatenate(sides, axis=1).reshape(len(NODES), -1)
        excess = np.maximum(excess, -FAR)
        bounds = np.concatenate([now.bounds.upper, now.bounds.lower], axis=-2)
        self._zero = bounds.reshape(-1, len(self._zero))[-1] == 0
        # A demand that decays onto a bound of 0 must not switch on errors made earlier.
        margin = np.where(self._zero, self._first_noise, noise)
        for node in range(1, len(NODES)):
            level = np.where(self._beyond, -margin, margin)
            which = np.flatnonzero((excess[node] > level) != self._beyond)
            if which.size:
                self._beyond[which] ^= True
                where = now.time[0], now.time[-1] - now.time[0], NODES[node - 1], NODES[node]
                curve = _TO_COEFFICIENTS @ (excess[:, which] - level[which])
                self._found.append(np.vstack([which, np.outer(where, np.ones(which.size)), curve]))

    def times(self) -> list[list[float]]:
        """For each robot, the instants (s) at which one of its inputs enters or leaves a bound."""
        robots, inputs = self._shape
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


class Settling:
    """Finds the last instant at which the spread falls to the `tolerance` (m)."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self.settled = False  # at the end of the latest step
        self._last: Step | None = None  # cut down to the two nodes between which it settled

    def watch(self, step: Step, now: Instants) -> None:
        """Take in one `step`, with the team at its NODES."""
        # The bounding box nearly always decides, at a fraction of the spread's cost.
        box = np.ptp(now.gaps, axis=1)
        settled = (box.max(axis=1) <= self._tolerance) & step.may_settle
        if (unsure := settled & (np.linalg.norm(box, axis=1) > self._tolerance)).any():
            settled[unsure] = spread(now.gaps[unsure]) <= self._tolerance
        for node in np.flatnonzero(settled & ~np.append(self.settled, settled[:-1])).tolist():
            self._last = step._replace(began=now.time[max(node - 1, 0)], ended=now.time[node])
        self.settled = bool(settled[-1])

    def time(self) -> float:
        """The settling time (s); 0 if the team has never settled."""
        if (step := self._last) is None:
            return 0.0

        def excess(time: float) -> float:
            return float(spread(step.at(np.array([time])).gaps[0]) - self._tolerance)

        crosses = excess(step.began) > 0 > excess(step.ended)
        return float(brentq(excess, step.began, step.ended) if crosses else step.ended)

    def instant(self) -> Instants:
        """The team at that time, once it has settled."""
        assert self._last is not None
        return self._last.at(np.array([self.time()]))

    def time_constant(self) -> float:
        """The time (s) in which the spread would fall by a factor of e, at its pace on settling."""
        if (step := self._last) is None or step.began == step.ended:
            return 0.0
        wide, narrow = spread(step.at(np.array([step.began, step.ended])).gaps)
        return float((step.ended - step.began) * wide / max(wide - narrow, 1e-16 * wide))
