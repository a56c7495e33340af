"""The ideal model: the paper's law in continuous time, with no bodies and no network."""

from itertools import pairwise

import numpy as np

from controllers.checks import InputError
from controllers.consensus import penalty, spread
from utils.forecast import closed_loop
from utils.metrics import plain
from utils.provenance import provenance
from utils.record import Phase, Record, row_type
from utils.scenario import Scenario
from workbench.ideal.events import NODES, WEIGHTS, Settling, Switches
from workbench.ideal.integrator import Flow, Piece

MAX_STEPS = 50_000
RESIDUE = 1e-4  # of the tolerance; the cost still to come is about its square, relatively


def simulate(scenario: Scenario) -> Record:
    """Integrate until the robots have agreed, or until it is clear that they will not.

    `summarise` gives the numbers. `cost` is the integral to infinity, or None if that diverges.
    A loop that is unstable on its graph is followed up to the scenario's `time_limit`.
    """
    if scenario.law is not None:
        raise InputError("the ideal model has only the paper's law: use workbench.batch for yours")
    # Single integrators are stable on every graph that a Scenario accepts.
    loop = closed_loop(scenario) if scenario.kind != "single" else None
    unstable = loop is not None and loop.rate() <= 0
    run = _Run(scenario)
    ending = run.ending()
    for count, step in enumerate(() if ending else run.flow.steps()):
        run.advance(*step)
        if ending := run.ending():
            break
        if count == MAX_STEPS or (unstable and run.time >= scenario.time_limit):
            break
    return run.record(*(ending or ("timeout", f"still apart after {run.time:.4g} s")))


class _Run:
    """What is kept while the ODE is integrated."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.flow, self.time = scenario, Flow(scenario), 0.0
        flow = self.flow
        self._relative, self._reference = flow.split(flow.start)
        pull = np.abs(scenario.gain).max() * scenario.laplacian.diagonal().max()
        demand = flow.law(self._relative)[1]
        self._switches = Switches(scenario.bounds, demand, 1e-9 * flow.scale * pull)
        self._settling = Settling(flow, scenario.tolerance)
        self._settled = bool(spread(self._relative) <= scenario.tolerance)
        self._cost, self._energy = np.zeros(scenario.robots), 0.0
        self._checkpoint = max(1.0, 1 / flow.bandwidth), self._relative
        self._samples = [(0.0, self._settled, flow.start, self._cost)]
        self._room = int(np.clip(10**6 // flow.start.size, 200, 2000))
        self._stride, self._count = 1, 0

    def advance(self, began: float, ended: float, piece: Piece) -> None:
        """Account for one step of the integrator."""
        # Straight stretches are taken in a few long steps, too few for a curve in a figure.
        parts = 8 if ended - began > ended / 20 > 0.001 / self.flow.bandwidth else 1
        for first, last in pairwise(np.linspace(began, ended, parts + 1).tolist()):
            self._account(first, last, piece)

    def ending(self) -> tuple[str, str] | None:
        """The outcome and its reason, once there is one."""
        flow, size = self.flow, np.abs(self._relative).max()
        if self._converged():
            return "agreed", ""
        if not size < 1e9 * flow.scale or not np.abs(self._reference).max() < 1e100:
            return "failed", f"the states diverge, and are out of range after {self.time:.4g} s"
        due, earlier = self._checkpoint
        if self.time >= due:
            self._checkpoint = 2 * self.time, self._relative
            if np.abs(self._relative - earlier).max() <= 1e-9 * flow.scale:
                stall = "stalled", "the bounds keep the robots from coming any closer"
                return ("agreed", "") if self._settled else stall
        return None

    def record(self, outcome: str, note: str) -> Record:
        """The samples as a record, with the exact results in its `info`."""
        scenario, flow = self.scenario, self.flow
        if self._samples[-1][0] < self.time:
            last = np.vstack([self._relative, self._reference]).ravel()
            self._samples.append((self.time, self._settled, last, self._cost))
        rows = np.zeros(len(self._samples), row_type(scenario, "ideal"))
        rows["time"], rows["settled"], unknowns, rows["cost"] = zip(*self._samples, strict=True)
        relative, reference = flow.split(np.array(unknowns))
        rows["phase"], rows["state"] = Phase.TRIAL, relative + reference + scenario.formation
        _, rows["demand"], rows["input"] = flow.law(relative)
        rows["applied"] = rows["input"]

        settling_time, then = self._settling.instant()
        # With A = 0 the robots agree on a point. Otherwise their common state keeps moving.
        common = flow.split(then) if scenario.model[0].any() else (relative[-1], reference[-1])
        agreed, finite = outcome == "agreed", self._converged()
        result = {
            "cost": float(self._cost.sum()) if finite else None,
            "cost_per_robot": self._cost.tolist() if finite else None,
            "energy": float(self._energy) if finite else None,
            "agreement": plain(np.add(*common).mean(axis=0)) if agreed else None,
            "settling_time": settling_time if agreed else None,
            "switching_times": self._switches.times(),
            "final_spread": float(spread(self._relative)),
            "duration": float(self.time),
        }
        return Record(scenario, provenance("ideal") | {"result": result}, rows, outcome, note)

    def _converged(self) -> bool:
        scale = self.flow.scale
        enough = max(RESIDUE * min(self.scenario.tolerance, scale), 1e-12 * scale)
        return bool(np.abs(self._relative).max() <= enough) and not self._switches.pending

    def _account(self, began: float, ended: float, piece: Piece) -> None:
        length, (Q, R) = ended - began, self.scenario.weights
        times = began + length * NODES
        unknowns = piece(times).T
        relative, reference = self.flow.split(unknowns)
        error, demand, projected = self.flow.law(relative)
        self._switches.watch(began, length, demand)
        self._settled = bool(self._settling.watch(piece, times, relative)[-1])
        self._cost = self._cost + length * WEIGHTS @ (penalty(error, Q) + penalty(projected, R))
        self._energy += length * WEIGHTS @ (projected**2).sum(axis=(1, 2))
        self.time, self._relative, self._reference = ended, relative[-1], reference[-1]
        self._count += 1
        if self._count % self._stride == 0:
            self._samples.append((ended, self._settled, unknowns[-1].copy(), self._cost))
        if len(self._samples) > self._room:
            self._samples, self._stride = self._samples[::2], 2 * self._stride
