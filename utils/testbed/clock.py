"""The time on the testbed: by the wall clock on real robots, and by its steps in a simulator."""

import time
from collections import deque
from collections.abc import Collection

from controllers.unicycle import STEP

RECENT = 32  # steps by which the pace of an unknown rps is judged
TOO_QUICK = 0.45 * STEP  # s; no real robots are served that often
SHORTEST = 1e-3  # ticks; a coarse clock may show no time at all, and speeds are divided by it


def _too_quick(steps: Collection[float]) -> bool:
    """Whether `steps` of these lengths (s) show a simulator that does not wait, like a verifier.

    A server that makes up for a long step has a short one too, but only now and then.
    """
    return sum(seconds < TOO_QUICK for seconds in steps) > 2 / 3 * len(steps)


class Clock:
    """Counts from the end of the drive-in."""

    def __init__(self, *, real: bool) -> None:
        """`real` says that the robots may be real ones, which move on however long a step takes."""
        self._real = real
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

    def step(self, simulated_ticks: float, *, simulated: bool = False) -> None:
        """Note the end of a step, which in a simulator took `simulated_ticks` times 0.033 s.

        `simulated` says that the robots have moved as only a simulator's do.
        """
        now = time.perf_counter()
        seconds = now - self._last
        self._last = now
        self._recent.append(seconds)
        by_the_wall = self._real and not simulated and not _too_quick(self._recent)
        self.ticks = max(seconds / STEP, SHORTEST) if by_the_wall else simulated_ticks
        self._elapsed += self.ticks
