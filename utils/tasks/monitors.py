"""Whether a trial's task is done: a rendezvous, or a task of the user's own.

A monitor watches B runs, and never steers. Every array has the runs on its first axis.
"""

from typing import NamedTuple, Protocol

import numpy as np

from controllers.arrays import some
from controllers.batched import Batched
from controllers.checks import Array
from controllers.consensus import spread
from controllers.unicycle import STEP
from utils.network.views import ask_whether
from utils.tasks.confirmation import Confirmation
from utils.tasks.goals import Agree
from utils.tasks.observation import Observation
from utils.tasks.task import Task

STALL = 25.0  # s without progress, after which robots whose way is barred have stalled
LAP = 75.0  # s instead, while a robot is on a long way round: a lap of the largest circle
AT_THE_LIMIT = 0.25  # the share of either that is enough once the time limit has come
COASTED = 1.2  # times the tolerance, within which late robots must be going to come to rest


class Status(NamedTuple):
    """How each run (B,) stands."""

    settled: Array  # it meets its goal now
    finished: Array  # for good
    stalled: Array
    violated: Array | None = None  # it has broken a condition of the user's


class Monitor(Protocol):
    """What `Termination` needs of a task."""

    outcome: str  # of a run that finishes
    goal: Agree  # which leads the team through any waypoints
    overtime: float  # s past the time limit for which a settled run may go on
    stops_when_settled: bool  # whether the law no longer drives then

    def __call__(self, now: Observation) -> Status: ...


class Rendezvous(Batched):
    """The robots meet their `goal`, and go on meeting it until the `confirmation` is content."""

    per_run = "goal _confirmation _unsure_at"

    outcome = "agreed"

    def __init__(self, goal: Agree, confirmation: Confirmation, runs: int) -> None:
        self.goal = goal
        self._confirmation = confirmation
        self.overtime = confirmation.overtime
        self.stops_when_settled = goal.stops_when_met
        self._unsure_at = np.zeros(runs)  # s; when a robot was last in doubt

    def __call__(self, now: Observation) -> Status:
        goal, time = self.goal, now.time
        met = goal.watch(now, self._confirmation.settled)
        if some(now.estimate.unsure):  # a robot that is not seen may be anywhere
            self._unsure_at[now.unsure] = time[now.unsure]
        calm_since = np.maximum(goal.moved_at, self._unsure_at)
        finished = self._confirmation(now, met, calm_since, goal) & (time >= goal.stops_at)
        if now.estimate.imperfect and some(finished & now.running):
            # Old poses do not show where a long step has left the robots.
            finished &= ~now.estimate.is_stale
            finished &= spread(now.coasted_gaps()) <= COASTED * goal.width
        settled = self._confirmation.settled
        waited = time - goal.progress_at
        stalled = waited >= STALL * AT_THE_LIMIT
        if some(stalled):
            patience = np.where(goal.roaming, LAP, STALL) * np.where(now.late, AT_THE_LIMIT, 1)
            stalled &= now.held & ~settled & (waited >= patience)
        return Status(settled, finished, stalled)


class OwnTask(Batched):
    """The user's `task` alone says when a run is done, and nothing says that it is hopeless."""

    per_run = "goal"

    overtime = 0.0
    stops_when_settled = False

    def __init__(self, goal: Agree, task: Task) -> None:
        self.goal = goal
        self._task = task
        self.outcome = task.outcome

    def __call__(self, now: Observation) -> Status:
        task = self._task
        goal = self.goal
        never = np.zeros_like(now.running)
        if goal.has_waypoints:
            goal.follow(now)
        finished = never if task.duration is None else is_over(task.duration, now.time)
        violated = never
        if (task.done or task.violated) and some(asked := now.running & now.updated):
            views = now.views()
            violated = ask_whether("violated", task.violated, views, asked)
            done = ask_whether(task.setting, task.done, views, asked)
            finished = finished | done & ~now.unsure  # or else some pose is only a guess
        return Status(finished & ~violated, finished, never, violated)


def is_over(duration: float, time: Array) -> Array:
    """Whether `duration` seconds have passed at `time`, rounding errors aside."""
    return np.asarray(time >= duration - 1e-6 * STEP)
