"""The time on the testbed: by the wall clock on real robots, and by its steps in a simulator."""

import time
from collections import deque
from collections.abc import Collection

import numpy as np

from controllers.checks import Array
from controllers.estimation.estimator import EXACT
from controllers.unicycle import STEP, apart, rates

RECENT = 32  # steps by which the pace of an unknown rps is judged
TOO_QUICK = 0.45 * STEP  # s; no real robots are served that often
SHORTEST = 1e-3  # ticks; a coarse clock may show no time at all, and speeds are divided by it
TELLING_SPEED = 1e-3  # m/s; a slower command shows nothing of how long a step is


def _too_quick(steps: Collection[float]) -> bool:
    """Whether `steps` of these lengths (s) show a simulator that does not wait, like a verifier.

    A server that makes up for a long step has a short one too, but only now and then.
    """
    return sum(seconds < TOO_QUICK for seconds in steps) > 2 / 3 * len(steps)


class Clock:
    """Counts from the end of the drive-in."""

    def __init__(self, *, real: bool) -> None:
        """`real` says that the robots may be real ones, which move on however long a step takes."""
        self.may_be_real = real
        self._moves_exactly = False  # as far in each step as 0.033 s take it, like a simulator
        self._began = self._last = time.perf_counter()
        self._recent: deque[float] = deque(maxlen=RECENT)  # s that the steps took
        self._elapsed = 0.0  # in ticks, since a sum of seconds would gather rounding errors
        self.ticks = 1.0  # how many times 0.033 s the last step took

    @property
    def time(self) -> float:
        """The seconds until the end of the last step."""
        return self._elapsed * STEP

    @property
    def wall_time(self) -> float:
        """The seconds until now, by the wall clock."""
        return time.perf_counter() - self._began

    def note_motion(self, poses: Array, wheels: Array, moved_to: Array) -> None:
        """See whether a step from these `poses` (N, 3) went as only a simulator's does."""
        if self.may_be_real and np.abs(wheels).max() > TELLING_SPEED:
            with np.errstate(invalid="ignore"):  # a tracked pose may be infinite
                miss = apart(moved_to, poses + STEP * rates(poses, wheels))
            self._moves_exactly = bool(np.abs(miss).max() < EXACT)

    def step(self, simulated_ticks: float) -> None:
        """Note the end of a step, which in a simulator took `simulated_ticks` times 0.033 s."""
        now = time.perf_counter()
        seconds = now - self._last
        self._last = now
        self._recent.append(seconds)
        by_the_wall = self.may_be_real and not self._moves_exactly and not _too_quick(self._recent)
        self.ticks = max(seconds / STEP, SHORTEST) if by_the_wall else simulated_ticks
        self._elapsed += self.ticks
