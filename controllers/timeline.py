"""A setting that may be a function of time, held as a table.

A user's function is read at every step up to the time limit before anything runs. So its errors
show before a robot moves, a later change of its variables changes nothing, and a record or a sweep
can keep it.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from controllers.checks import Array, InputError, as_array, as_number, brief
from controllers.unicycle import STEP

Timed: TypeAlias = ArrayLike | Callable[[float], ArrayLike]
LONGEST = 3600.0  # s for which a function is read


class Timeline:
    """A value at each step of 0.033 s. After the last of its `values`, (T, ...), it stays."""

    def __init__(self, values: Array, function: Callable[[float], Any] | None = None) -> None:
        same = (values == values[-1]).reshape(len(values), -1).all(axis=1)
        self.values = values[: np.flatnonzero(np.append(True, ~same))[-1] + 1]
        self._function = function
        self._steps_read = len(values)
        self._uncut: Timeline | None = None  # all that was read, under an earlier time limit too

    @classmethod
    def of(cls, name: str, value: Any, seconds: float, *, infinite: bool = False) -> "Timeline":
        """A function of time for so many `seconds`, after which it stays as it is."""
        as_number(f"time_limit, since {name} is a function,", seconds, 0, LONGEST)
        uncut = _read(name, value, _steps(seconds), infinite=infinite)
        line = cls(uncut.values[: _steps(seconds)], uncut._function)
        line._uncut = uncut
        return line

    @classmethod
    def held(cls, name: str, value: Any, *, infinite: bool = False) -> "Timeline":
        """A setting as a scenario holds it: a Timeline already, or numbers that never change."""
        if isinstance(value, Timeline):
            return value
        return cls(as_array(name, value, infinite=infinite)[None])

    def reshaped(self, shape: tuple[int, ...]) -> "Timeline":
        """The same, with each value in another `shape`."""
        return Timeline(self.values.reshape(-1, *shape), self._function)

    def negated(self) -> "Timeline":
        """The same with the other sign."""
        function = self._function
        return Timeline(-self.values, function and (lambda time: np.negative(function(time))))

    @property
    def varies(self) -> bool:
        """Whether it ever changes."""
        return len(self.values) > 1

    @property
    def ends_at(self) -> float:
        """The time (s) from which it stays as it is."""
        return STEP * (len(self.values) - 1)

    def __call__(self, time: float) -> Array:
        """The value at any `time` (s), also between steps."""
        time = min(time, self.ends_at)
        step, share = divmod(round(time / STEP, 9), 1.0)
        first = self.values[int(step)]
        then = self.values[int(step) + (share > 0)]
        # The function knows best what lies between, unless it has been changed since it was read.
        function = self._function
        if function and np.array_equal(np.ravel(function(step * STEP)), first.ravel()):
            return np.reshape(function(time), first.shape).astype(float)
        between = np.isfinite(first) & np.isfinite(then)
        rise = np.subtract(then, first, out=np.zeros(first.shape), where=between)
        return np.asarray(first + share * rise)

    def at(self, time: Array) -> Array:
        """The values at the steps nearest to `time` (...)."""
        steps = np.minimum(np.rint(time / STEP).astype(int), len(self.values) - 1)
        return np.asarray(self.values[steps])

    def read(self, time: Array | float) -> Array:
        """`at` for an array of times, and the value between the steps for one float."""
        return self(time) if isinstance(time, float) else self.at(time)

    @property
    def setting(self) -> dict[str, Any]:
        """As plain data for JSON. Values that mostly repeat are given once, with their counts."""
        changes = (self.values[1:] != self.values[:-1]).reshape(-1, self.values[0].size).any(axis=1)
        firsts = np.flatnonzero(np.append(True, changes))
        if 2 * len(firsts) > len(self.values):
            return {"step": STEP, "values": self.values.tolist()}
        repeats = np.diff(firsts, append=len(self.values))
        return {"step": STEP, "values": self.values[firsts].tolist(), "repeats": repeats.tolist()}


def restored(setting: Any) -> Any:
    """A Timeline, if `setting` came from one."""
    if not isinstance(setting, dict):
        return setting
    repeats = setting.get("repeats", 1)
    as_number("the steps in a function of time", np.sum(repeats), 1, _steps(LONGEST))
    return Timeline(np.repeat(setting["values"], repeats, axis=0))


def _read(name: str, function: Callable[[float], Any], steps: int, *, infinite: bool) -> Timeline:
    """The `function` for at least so many `steps`. No instant is read twice."""
    values: list[Array] = []
    if isinstance(function, Timeline):
        known = function._uncut or function
        if known._function is None or known._steps_read >= steps:
            return known
        values = list(known.at(STEP * np.arange(known._steps_read)))
        function = known._function
    for step in range(len(values), steps):
        when = f"{name} at {step * STEP:.3f} s"
        try:
            answer = function(step * STEP)
        except Exception as error:
            raise InputError(f"{when} raises {error!r}: give a function of the time") from error
        values.append(as_array(when, answer, infinite=infinite))
        if values[-1].shape != values[0].shape:
            raise InputError(f"{when} is {brief(answer)}: return one shape at all times")
    return Timeline(np.array(values), function)


def _steps(seconds: float) -> int:
    return int(seconds / STEP) + 2
