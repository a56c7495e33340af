"""The last stage before the motors: wheel clamp, acceleration limit, and then the barrier."""

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from controllers.barrier import Barrier, within_reach
from controllers.checks import Array
from controllers.unicycle import STEP, WHEEL_LIMIT, clamp

UNCHANGED = 1e-6  # m/s; a smaller change is rounding, not an intervention


class Fault(IntEnum):
    """Why the robots were stopped for a step."""

    NONE = 0
    POSE = 1  # a tracked pose was not finite
    LAW = 2  # the law's output was not finite
    SOLVER = 3  # the barrier's QP could not be solved


@dataclass(frozen=True, eq=False)
class Command:
    """What is sent to B teams of N robots, and what shaped it."""

    wheels: Array  # (B, N, 2) m/s
    clamped: Array  # (B, N) the wheel clamp slowed the robot
    barrier: Array  # (B, N) the barrier changed its command
    override: Array  # (B, N) it braked harder than the acceleration limit
    fault: Array  # (B,) a Fault
    crowded: Array  # (B,) some robot was near enough to another, or to a wall, for the barrier

    def row(self, run: int) -> dict[str, Array]:
        """One run's part of a record's row."""
        names = "wheels", "clamped", "barrier", "override", "fault"
        return {name: getattr(self, name)[run] for name in names}


class Drive:
    """Makes wheel speeds safe, step after step, for B teams of N robots."""

    def __init__(self, runs: int, robots: int, acceleration_limit: float | None) -> None:
        self.wheels = np.zeros((runs, robots, 2), order="F")  # the last command
        self._ramp = None if acceleration_limit is None else acceleration_limit * STEP
        self._barriers: dict[int, Barrier] = defaultdict(lambda: Barrier(robots))

    def halt(self, poses: Array) -> Command:
        """Stop every robot, because `poses` are not finite."""
        known = np.nan_to_num(poses, posinf=0.0, neginf=0.0)
        return self(known, np.zeros_like(self.wheels), np.full(len(poses), Fault.POSE, np.uint8))

    def __call__(self, poses: Array, wheels: Array, fault: Array | None = None) -> Command:
        """The command nearest to `wheels` (B, N, 2). Teams with a `fault` (B,) are stopped."""
        fault = np.zeros(len(poses), dtype=np.uint8) if fault is None else fault.copy()
        wanted = clamp(wheels)
        size = np.abs(wheels)
        clamped = np.maximum(size[..., 0], size[..., 1]) > WHEEL_LIMIT + UNCHANGED
        previous = self.wheels
        if self._ramp is not None:
            low = np.maximum(previous - self._ramp, -WHEEL_LIMIT)
            high = np.minimum(previous + self._ramp, WHEEL_LIMIT)
            wanted = np.clip(previous + clamp(wanted - previous, self._ramp), low, high)

        safe = wanted.copy(order="K")
        changed, override = np.zeros_like(clamped), np.zeros_like(clamped)
        crowded = within_reach(poses)
        for run in np.flatnonzero(crowded & (fault == 0)).tolist():
            reachable = None if self._ramp is None else (low[run], high[run])
            safe[run], solved = self._barriers[run](poses[run], wanted[run], reachable)
            if solved:
                changed[run] = np.abs(safe[run] - wanted[run]).max(axis=-1) > UNCHANGED
            else:
                fault[run] = Fault.SOLVER
        if fault.any():
            safe[fault > 0] = 0.0
        if self._ramp is not None:
            override = np.abs(safe - previous).max(axis=-1) > self._ramp + 1e-12
        self.wheels = safe
        return Command(safe, clamped, changed, override, fault, crowded)
