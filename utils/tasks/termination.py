"""When a trial is over, and how: its task's outcome, `violated`, `stalled`, `lost` or `timeout`."""

from typing import NamedTuple

import numpy as np

from controllers.arrays import some
from controllers.batched import Batched
from controllers.checks import Array, listed
from utils.tasks.monitors import Monitor
from utils.tasks.observation import Observation

GIVE_UP = 60.0  # s for which a lost robot is waited for
LAST_WAIT = 3.0  # s; lost for longer at the time limit, it is the reason why the trial ends
STILL_ASKING = 0.02  # m/s that no law asks of robots that have agreed
AT_REST = 0.005  # m/s
WITHOUT_NAVIGATION = (
    "the law ran as it is written, against the barrier: with navigation=True, we steer robots "
    "round what is in their way"
)


class Verdict(NamedTuple):
    """How a run ended."""

    outcome: str
    note: str = ""  # the reason, or what to try
    stalled: tuple[int, ...] = ()  # the robots that the barrier held

    def adding(self, advice: str) -> "Verdict":
        """The same, with more in its note."""
        return self._replace(note="; ".join(filter(None, [self.note, advice])))


class OutOfTime(BaseException):
    """Ends a script that has run for too long, past any `except Exception` of its own."""


def verdict_on(error: BaseException) -> Verdict:
    """For a run that this `error` or interrupt has ended."""
    if isinstance(error, OutOfTime):
        return Verdict("timeout", str(error))
    outcome = "failed" if isinstance(error, Exception) else "interrupted"
    return Verdict(outcome, " ".join(f"{type(error).__name__} {error}".split()))


class Termination(Batched):
    """Ends B runs of N robots. Every public array has the runs on its first axis."""

    per_run = "monitor running outcome settled settled_at _time _lost_for _blamed"

    def __init__(self, monitor: Monitor, shape: tuple[int, int], time_limit: float) -> None:
        self.monitor = monitor
        self.time_limit = time_limit
        runs = shape[0]
        self._time = np.zeros(runs)  # s
        self._lost_for = np.zeros(shape)  # s
        self._blamed = np.zeros(shape, dtype=bool)
        self.running = np.ones(runs, dtype=bool)
        self.outcome = np.full(runs, "interrupted")
        self.settled = np.zeros(runs, dtype=bool)
        self.settled_at = np.zeros(runs)  # s; has a meaning where `settled`

    def __call__(self, now: Observation) -> None:
        """Take in one step, and end the runs that are over."""
        time, monitor = now.time, self.monitor
        status = monitor(now)
        self.settled_at = np.where(self.running & ~self.settled, time, self.settled_at)
        self.settled = np.where(self.running, status.settled, self.settled)
        if now.estimate.imperfect:
            self._wait_for_the_lost(now)
        self._time = time
        if status.violated is not None:
            self._end(status.violated, "violated")
        self._end(status.finished, monitor.outcome)
        if some(status.stalled):
            self._end(status.stalled, "stalled", now.held_robots)
        if some(now.late):
            confirming = self.settled & (time < self.time_limit + monitor.overtime)
            self._end(now.late & ~confirming, "timeout")

    @property
    def driving(self) -> Array:
        """The runs (B,) whose law is still to move the robots."""
        return self.running & ~self.settled if self.monitor.stops_when_settled else self.running

    def verdict(self, run: int) -> Verdict:
        """One run's outcome, with the reason if it stalled or lost a robot."""
        outcome = str(self.outcome[run])
        robots = np.flatnonzero(self._blamed[run]).tolist()
        if outcome == "lost":
            why = "tracking did not come back, or the wheels stick"
            return Verdict(outcome, f"robots {listed(robots)} were lost: {why}")
        note = f"the barrier holds robots {listed(robots)} apart from their goal" if robots else ""
        return Verdict(outcome, note, tuple(robots))

    def _wait_for_the_lost(self, now: Observation) -> None:
        time, lost = now.time, now.lost_robots
        self._lost_for = (self._lost_for + (time - self._time)[:, None]) * lost
        if some(lost):
            wait = np.where(now.late, np.minimum(time / 4, LAST_WAIT), GIVE_UP)
            gone = lost & (self._lost_for > wait[:, None])
            self._end(np.asarray(gone.any(axis=1)), "lost", gone)

    def _end(self, runs: Array, outcome: str, blamed: Array | None = None) -> None:
        if some(ending := runs & self.running):
            self.outcome[ending] = outcome
            self.running = self.running & ~ending
            if blamed is not None:
                self._blamed[ending] = blamed[ending]


def with_advice(verdict: Verdict, inputs: Array, motion: Array) -> Verdict:
    """The `verdict` on a user's law that has no task, with a note if it seems to need one.

    `inputs` and `motion` (N, m) are what the law last asked for, and what the robots then did.
    """
    asked, speed = (np.linalg.norm(part, axis=-1).max() for part in (inputs, motion))
    if verdict.outcome == "agreed" and asked > STILL_ASKING:
        seen = f"the law still asks for {asked:.2g} m/s"
    elif verdict.outcome in ("timeout", "stalled") and speed < AT_REST:
        seen = "the robots are at rest"
    else:
        return verdict
    advice = f"{seen}: if its aim is not agreement, give the scenario a Task from utils.tasks"
    return verdict.adding(advice)
