"""Follows a flow to its end, and keeps its cost, its events and the rows of its record."""

from itertools import pairwise

import numpy as np

from controllers.checks import Array
from controllers.consensus import squared_size
from utils.metrics.summary import SUCCESS, outcome_numbers, plain
from utils.record import Phase, Record, RowMaker, row_type
from utils.scenario import Scenario
from utils.tasks.termination import Verdict, with_advice
from utils.testbed.provenance import provenance
from workbench.ideal.events import NODES, WEIGHTS, Settling, Switches
from workbench.ideal.flow import Flow, Instants, Step

STALLED = Verdict("stalled", "the bounds keep the robots from coming any closer")


class Run:
    """The whole course of a `flow`. Making one integrates it, and leaves the `verdict`."""

    def __init__(self, scenario: Scenario, flow: Flow) -> None:
        self._scenario = scenario
        self._flow = flow
        self.settling = Settling(scenario.tolerance)
        self._switches = Switches(scenario.team.input_shape, flow.noise * flow.scale)
        self._cost = np.zeros(scenario.robots)
        self._energy = 0.0
        self._rows = _Rows(scenario)
        self._rest = _Rest(flow.steady_from)
        self._has_finite_cost = False
        self.time = 0.0  # s
        self.verdict = self._finish()

    def record(self, *, timed: bool = True) -> Record:
        """The rows, with the results in the record's `info`; the settling time only if `timed`."""
        scenario, verdict, last = self._scenario, self.verdict, self._last
        if scenario.may_lack_a_task:
            verdict = with_advice(verdict, last.input[-1], last.input[-1])
        rows = self._rows.closed(last, self._cost, settled=verdict.outcome in SUCCESS)
        settled_at = self.time if scenario.ending else self.settling.time()
        gaps = last.gaps[-1, : scenario.robots]
        result = {
            "cost": float(self._cost.sum()) if self._has_finite_cost else None,
            "cost_per_robot": self._cost.tolist() if self._has_finite_cost else None,
            "energy": float(self._energy) if self._has_finite_cost else None,
            **outcome_numbers(gaps, verdict.outcome, settled_at if timed else None),
            "agreement": plain(self._agreement()) if verdict.outcome == "agreed" else None,
            "switching_times": self._switches.times(),
            "duration": self.time,
        }
        info = provenance("ideal") | {"result": result}
        return Record(scenario, info, rows, verdict.outcome, verdict.note)

    def _finish(self) -> Verdict:
        for step in self._flow.steps():
            # Straight stretches are taken in a few long steps, too few for a curve in a figure.
            is_long = step.ended - step.began > step.ended / 20 > 0.001 / self._flow.bandwidth
            edges = np.linspace(step.began, step.ended, 9 if is_long else 2)
            for began, ended in pairwise(edges.tolist()):
                self._account(step._replace(began=began, ended=ended))
            if step.may_end and self._has_converged():
                self._has_finite_cost = True
                return Verdict("agreed")
            if self._has_diverged():
                note = f"the states diverge, and are out of range after {self.time:.4g} s"
                return Verdict("failed", note)
            if self._rest.is_for_good(self.time, self._last.gaps[-1]):
                return Verdict("agreed") if self.settling.settled else STALLED
        arrived = self.settling.settled and self.time >= self._scenario.environment.stops_at
        verdict = self._flow.ending(self.time, settled=arrived)
        self._has_finite_cost = verdict.outcome in SUCCESS
        return verdict

    def _account(self, step: Step) -> None:
        length = step.ended - step.began
        now = step.at(step.began + length * NODES)
        self._switches.watch(now, self._flow.noise * np.abs(now.gaps).max())
        self.settling.watch(step, now)
        self._cost += length * WEIGHTS @ (now.measures.disagreement + now.measures.effort)
        self._energy += length * WEIGHTS @ squared_size(now.input).sum(axis=1)
        self._rows.add(now, self._cost, settled=self.settling.settled)
        self.time = step.ended
        self._last = now

    def _has_converged(self) -> bool:
        if not self.settling.settled or self.time < self._scenario.environment.stops_at:
            return False
        is_tiny = np.abs(self._last.gaps[-1]).max() <= self._flow.residue
        return bool(is_tiny) and not self._switches.pending

    def _has_diverged(self) -> bool:
        width, distance = np.abs(self._last.gaps[-1]).max(), np.abs(self._last.state[-1]).max()
        return not (width <= 1e9 * self._flow.scale and distance < 1e100)  # or they are NaN

    def _agreement(self) -> Array:
        """The survivors' common state (n,). If that keeps moving, it is taken as they settle."""
        scenario = self._scenario
        states = self._last.state[-1]
        if scenario.team.A.any() and scenario.goal is None and not scenario.ending:
            states = self.settling.instant().state[0]
        gaps = states - scenario.team.offsets
        alive = scenario.environment.alive(self.time)
        return np.asarray((gaps if alive is None else gaps[alive]).mean(axis=0))


class _Rest:
    """Tells whether the gaps have stopped changing, by looking each time that the time doubles."""

    def __init__(self, first_look: float) -> None:
        self._due = first_look  # s
        self._gaps: Array | None = None  # at the last look
        self._moved = np.inf  # m, between the last two

    def is_for_good(self, time: float, gaps: Array) -> bool:
        if self._gaps is None:
            self._gaps = gaps
        if time < self._due:
            return False
        earlier = self._moved
        self._moved = np.abs(gaps - self._gaps).max()
        self._due = 2 * time
        self._gaps = gaps
        # A steady creep is no stall, however slow: it goes twice as far in twice the time.
        return bool(self._moved <= 1.5 * earlier <= 1e-9 * np.abs(gaps).max())


class _Rows:
    """The record's rows. Whenever there are too many, every second one is dropped."""

    def __init__(self, scenario: Scenario) -> None:
        self._environment = scenario.environment
        self._make_row = RowMaker(row_type(scenario, "ideal"))
        self._most = int(np.clip(10**6 // scenario.x0.size, 200, 2000))
        self._rows: list[Array] = []
        self._stride = 1
        self._offered = 0

    def add(self, now: Instants, cost: Array, *, settled: bool) -> None:
        """Offer the last of these instants."""
        if self._offered % self._stride == 0:
            self._rows.append(self._row(now, cost, settled))
        self._offered += 1
        if len(self._rows) > self._most:
            self._rows = self._rows[::2]
            self._stride *= 2

    def closed(self, now: Instants, cost: Array, *, settled: bool) -> Array:
        """All the rows, ending in the last of these instants."""
        earlier = [row for row in self._rows if row["time"] < now.time[-1]]
        return np.concatenate([*earlier, self._row(now, cost, settled)])

    def _row(self, now: Instants, cost: Array, settled: bool) -> Array:
        time = float(now.time[-1])
        bounds = self._environment.bounds.pick(now.bounds, -1)
        values = self._environment.row(time, None if now.goal is None else now.goal[-1], bounds)
        values |= {"state": now.state[-1], "demand": now.demand[-1], "cost": cost}
        values |= {"input": now.input[-1], "applied": now.input[-1]}
        return self._make_row({**values, "time": time, "phase": Phase.TRIAL, "settled": settled})
