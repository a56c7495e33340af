"""The ideal model with a goal, failures, changing bounds or graphs, another law, or another end.

Its right-hand side depends on the time and may jump, so it is integrated explicitly from one known
jump to the next, with the cost as further unknowns.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import RK45

from controllers.checks import Array, InputError
from controllers.unicycle import STEP
from utils.metrics.summary import SUCCESS
from utils.record import Phase, Record, RowMaker, row_type
from utils.scenario import Scenario
from utils.tasks.termination import Verdict, with_advice
from workbench.ideal.instant import HAS_MEMORY, IdealTeam, Instant
from workbench.ideal.result import ideal_record
from workbench.own_state import own_state

MAX_STEPS = 30_000
RESIDUE = 1e-3  # of the tolerance; the cost still to come is about its square, relatively
CHECKS = 3  # instants in each step at which events are looked for
STALL = Verdict("stalled", "the bounds keep the robots from coming any closer")


def simulate(scenario: Scenario) -> Record:
    """Integrate until nothing more can happen. What never comes to rest ends at the time limit."""
    run = _Run(scenario)
    return run.record(run.finish())


class _Run:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._environment = scenario, scenario.environment
        self._team, self._turns = IdealTeam(scenario), scenario.network.turn_ends
        self._functions = own_state(scenario.functions)
        self._settled_at = 0.0  # s, the last time of settling
        self._switches: list[list[float]] = [[] for _ in range(scenario.robots)]
        self._unknowns = np.append(scenario.x0, np.zeros(scenario.robots + 1))
        self._rows = [(self._team.instant(0.0, self._unknowns), np.zeros(scenario.robots))]

    def finish(self) -> Verdict:
        """Integrate to the end."""
        scenario, environment, steps = self._scenario, self._environment, 0
        known = not (scenario.functions or scenario.task)
        restless = not known or environment.stops_at >= scenario.time_limit
        end = scenario.time_limit if restless else np.inf
        # Steps must not be so long that they pass over a change in a function of time.
        watchful = not known or environment.path is not None or environment.bounds_vary
        accuracy = {"rtol": 1e-8, "atol": 1e-7 * min(scenario.tolerance, self._team.scale)}
        while True:
            self._team.since = began = self._rows[-1][0].time
            if ending := self._ending(end):
                return ending
            longest = 3 * STEP if watchful and began < scenario.time_limit else np.inf
            bound = min(self._next_jump(began), end, began + max(1.0, began))
            sizes = {"first_step": min(1e-6, bound - began), "max_step": longest}
            solver = RK45(self._team.rate, began, self._unknowns, bound, **sizes, **accuracy)
            while solver.status == "running":
                if (steps := steps + 1) > MAX_STEPS or solver.step():
                    return Verdict(
                        "timeout", f"the law is too rough to follow past {solver.t:.4g} s"
                    )
                if self._advance(solver.t_old, solver.t, solver.dense_output()):
                    break

    def record(self, verdict: Verdict) -> Record:
        """About 2,000 of the instants at most, and the results."""
        scenario, last = self._scenario, self._rows[-1][0]
        row = RowMaker(row_type(scenario, "ideal"))
        kept = self._rows[: -1 : 1 + len(self._rows) // 2000] + self._rows[-1:]
        rows = [row(now.row() | {"phase": Phase.TRIAL, "cost": cost}) for now, cost in kept]
        alive, gaps = self._environment.alive(last.time), last.state - scenario.team.offsets
        if scenario.may_lack_a_task:
            verdict = with_advice(verdict, last.input, last.input)
        return ideal_record(
            scenario,
            np.concatenate(rows),
            verdict,
            gaps=gaps if alive is None else gaps[alive],
            settled_at=self._settled_at,
            energy=float(self._unknowns[-1]) if verdict.outcome in SUCCESS else None,
            switching_times=self._switches,
        )

    def _ending(self, end: float) -> Verdict | None:
        scenario, now = self._scenario, self._rows[-1][0]
        if self._functions != own_state(scenario.functions):
            raise InputError(f"a function of the view keeps state of its own, {HAS_MEMORY}")
        if now.done and scenario.own_ending:
            self._settled_at = now.time
            return Verdict(scenario.own_ending[1])
        if not now.width < 1e9 * self._team.scale:
            note = f"the states diverge, and are out of range after {now.time:.4g} s"
            return Verdict("failed", note)
        arrived = now.settled and now.time >= self._environment.stops_at
        if arrived and (now.time >= end or now.width <= RESIDUE * scenario.tolerance):
            return Verdict("agreed")
        if now.time >= end:
            return Verdict("timeout", f"not done after {now.time:.4g} s")
        # Past the time limit, only the schedule still changes anything.
        changes_until = max(scenario.time_limit, self._turns[-1] if len(self._turns) > 1 else 0)
        recent = (row.state for row, _ in self._rows if row.time >= now.time / 2 - 1e-9)
        at_rest = (np.abs(state - now.state).max() <= 1e-9 * now.width for state in recent)
        if now.time >= 2 * changes_until and all(at_rest):
            return Verdict("agreed") if now.settled else STALL
        return None

    def _advance(self, began: float, ended: float, piece: Callable[[float], Array]) -> bool:
        """Take in one step; returns whether it was cut short, at a waypoint or by the task."""

        def at(time: float) -> Instant:
            return self._team.instant(time, piece(time))

        def when(before: float, after: float, changed: Callable[[Instant], bool]) -> float:
            while after - before > 1e-7 * max(after, 1.0):
                middle = (before + after) / 2
                before, after = (before, middle) if changed(at(middle)) else (middle, after)
            return after

        for time in np.linspace(began, ended, CHECKS + 1)[1:].tolist():
            last, now = self._rows[-1][0], at(time)
            if now.passes or now.done:
                time = when(last.time, time, lambda instant: instant.passes or instant.done)
                now = at(time)
            for side, robot, axis in np.argwhere(now.beyond != last.beyond).tolist():
                flipped = partial(_flipped, last, (side, robot, axis))
                if (switch := when(last.time, time, flipped)) > 1e-6:
                    self._switches[robot] = sorted([*self._switches[robot], switch])
            if now.settled and not last.settled:
                self._settled_at = when(last.time, time, lambda instant: instant.settled)
            self._unknowns = piece(time)
            self._rows.append((now, self._unknowns[self._scenario.x0.size : -1]))
            if now.passes or now.done:
                self._team.waypoint += now.passes
                return True
        return False

    def _next_jump(self, time: float) -> float:
        """The next failure or change of the graph after `time`, or the end of the task (s)."""
        cycle, task = self._turns[-1], self._scenario.task
        cycle_began = 0.0 if np.isinf(cycle) else (time + 1e-9) // cycle * cycle
        duration = (task and task.duration) or np.inf
        jumps = np.concatenate([cycle_began + self._turns, self._environment.fails_at, [duration]])
        return float(jumps[jumps > time + 1e-9].min(initial=np.inf))


def _flipped(before: Instant, which: tuple[int, int, int], now: Instant) -> bool:
    return bool(now.beyond[which] != before.beyond[which])
