"""The state that a part keeps for each of a batch's runs, declared so that runs can be dropped.

Starting the last 3, 10 or 30% of the runs again as a smaller batch would need none of this. But at
its best that took 1.15 to 1.7 times as long in seven sweeps, and over 1.25 times in six.
"""

from collections import deque
from typing import Any, ClassVar

import numpy as np

from controllers.checks import Array


class Batched:
    """A part of B runs at once. A batch drops those that have ended, which then cost no time."""

    per_run: ClassVar[str] = ""
    """The names of its arrays that have the runs on their first axis, and of its own parts."""

    def keep(self, runs: Array) -> None:
        """Go on with only these `runs` (indices)."""
        for name in self.per_run.split():
            setattr(self, name, kept(getattr(self, name), runs))


def kept(value: Any, runs: Array, axis: int = 0) -> Any:
    """What is left of `value` for these `runs`. A list has an entry for each run."""
    if isinstance(value, Batched):
        value.keep(runs)
    elif isinstance(value, np.ndarray):
        if value.flags.f_contiguous:  # the speed of a batch depends on this layout
            return value.T.take(runs, -1 - axis).T
        return value.take(runs, axis)
    elif isinstance(value, list):
        return [value[run] for run in runs]
    elif isinstance(value, dict):
        return {key: kept(item, runs, axis) for key, item in value.items()}
    elif isinstance(value, deque):  # of tuples, one for each past step
        return deque((tuple(kept(item, runs) for item in past) for past in value), value.maxlen)
    return value
