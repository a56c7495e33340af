"""Whether each wheel is seen to turn when it should. If not, it sticks or its pose is frozen.

| From    | To      | When                                                              |
|---------|---------|-------------------------------------------------------------------|
| TURNING | OVERDUE | the motor model has gone further than friction and noise can hide |
| OVERDUE | LATE    | after LATE_AFTER                                                  |
| LATE    | DOUBTED | the model has gone DOUBT_TRAVEL, or after DOUBT_AFTER             |
| any     | TURNING | the wheel is seen to turn                                         |
"""

import numpy as np

from controllers.arrays import Picked, clip, some, zeros
from controllers.batched import Batched
from controllers.checks import Array

SMOOTHING = 0.3  # the share of each new step in the smoothed travel
VISIBLE_NOISE = 2.2  # standard deviations of the noise, which smoothed noise does not reach
LEAST_VISIBLE = 0.0004  # m, however quiet the tracking is
SHOULD_SHOW = 2.5  # times that visible travel, which leaves room for the model's error
BACKLASH = 0.008  # m of commanded travel that the firmware may spend on overcoming friction
KEEPING_UP = 0.4  # the share of its modelled speed at which a wheel counts as turning
LATE_AFTER = 0.4  # s by which the model's latency and lag may be wrong
DOUBT_TRAVEL = 0.03  # m
DOUBT_AFTER = 3.0  # s; a wheel that is asked for nothing more would else stay late for ever
FIRST_PATIENCE = 1.0  # s before a wheel that has never been seen to turn can be doubted


class Wheel:
    """How long a wheel's travel has been missing. These are plain numbers, for use in arrays."""

    TURNING = 0  # or nothing much is asked of it
    OVERDUE = 1  # the other robots no longer count on it to make way
    LATE = 2  # it teaches the motor model nothing, and is tried with a firm command
    DOUBTED = 3  # its robot is lost


class WheelMonitor(Batched):
    """Watches teams of `shape` (B, N). Arrays are (B, N, 2): left and right."""

    per_run = (
        "state worst waited visible _has_turned _modelled_step _tracked_step _modelled _tracked"
    )

    def __init__(self, shape: tuple[int, int]) -> None:
        self.state = zeros(*shape, 2, dtype=np.int8)  # a Wheel
        self.worst = zeros(*shape, dtype=np.int8)  # the state of each robot's worse wheel
        self.waited = zeros(*shape, 2)  # s since it fell overdue
        self._has_turned = zeros(*shape, 2, dtype=bool)
        self.visible = zeros(*shape, 1)  # m of travel that noise cannot feign
        # A step's travel (m) by the model and by the cameras, smoothed.
        self._modelled_step = zeros(*shape, 2)
        self._tracked_step = zeros(*shape, 2)
        # Their sums since the wheel was last seen to turn.
        self._modelled = zeros(*shape, 2)
        self._tracked = zeros(*shape, 2)

    @property
    def unshown(self) -> Array:
        """The modelled travel (m) that has not shown since, up to what friction could explain."""
        gap = self._modelled - self._tracked
        return clip(gap - clip(gap, -self.visible, self.visible), -BACKLASH, BACKLASH)

    def watch(
        self, modelled: Array, tracked: Array, seen: Array, noise: Array, seconds: Array
    ) -> None:
        """Take in the travel (m) in a step of `seconds` (B,). `seen` and `noise` (m) are (B, N)."""
        self._modelled_step += SMOOTHING * (modelled - self._modelled_step)
        self._tracked_step += SMOOTHING * (tracked - self._tracked_step)
        self._modelled += self._modelled_step * seen[..., None]
        self._tracked += self._tracked_step * seen[..., None]
        self.visible = np.maximum(VISIBLE_NOISE * noise, LEAST_VISIBLE)[..., None]

        was_late = self.state >= Wheel.LATE
        was_doubted = self.state == Wheel.DOUBTED
        # A doubted wheel must show twice as much: given time, noise on a frozen pose would clear
        # it, and its robot would drive on blind.
        shows = np.abs(self._tracked) > np.where(was_doubted, 2, 1) * self.visible
        # Smoothing lets a wheel that has just stopped seem to go on, though ever more slowly.
        keeps_up = np.abs(self._tracked_step) > KEEPING_UP * np.abs(self._modelled_step)
        turns = shows & (keeps_up | was_late)
        self._has_turned |= turns
        idle = ~turns
        self._modelled *= idle
        self._tracked *= idle

        should_show = np.abs(self._modelled) > np.maximum(SHOULD_SHOW * self.visible, BACKLASH)
        overdue = should_show | was_late & idle
        if some(overdue) or some(self.worst):
            self._wait(overdue, was_late, was_doubted, seconds)

    def _wait(self, overdue: Array, was_late: Array, was_doubted: Array, seconds: Array) -> None:
        """Move the wheels that are `overdue` down the table above, and the others to its top."""
        self.waited = (self.waited + seconds[:, None, None]) * overdue
        late = self.waited > LATE_AFTER
        # At first the model tries one latency after another, and so counts the same travel again.
        is_known = self._has_turned | (self.waited > FIRST_PATIENCE)
        gone_far = (np.abs(self._modelled) > DOUBT_TRAVEL) & is_known
        doubted = late & (was_doubted | gone_far | (self.waited > DOUBT_AFTER))
        self.state = overdue.astype(np.int8) + late + doubted
        self.worst = np.maximum(self.state[..., 0], self.state[..., 1])

        # Once a wheel is late, any travel from there on will do.
        shown_so_far = self._tracked * (late & ~was_late)
        self._modelled -= shown_so_far
        self._tracked -= shown_so_far

    def missing(self, who: Picked) -> Array:
        """The travel (K, 2) in m that has not shown, of `who`; 0 unless a wheel is overdue."""
        # Smoothing holds back the last steps' travel, which the others must keep clear of too.
        being_smoothed = (self._modelled_step[who] - self._tracked_step[who]) * (1 / SMOOTHING - 1)
        missing = self._modelled[who] - self._tracked[who] + being_smoothed
        return np.asarray(missing * (self.worst[who] > Wheel.TURNING)[:, None])

    def restart(self, robots: Array) -> None:
        """Expect nothing more of the past commands of these `robots` (B, N)."""
        for values in (self.state, self.worst, self.waited, self._modelled, self._tracked):
            values[robots] = 0
