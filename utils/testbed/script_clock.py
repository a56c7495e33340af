"""The time that a script reads and sleeps away, where the simulator does not wait for the wall's.

Each step moves this clock on. So does `sleep`, and so does each reading by a little, which lets a
busy wait end. Python's own modules, and libraries that time their own work, keep the real clocks.
"""

import builtins
import datetime
import sys
import threading
import time
import timeit
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

from controllers.unicycle import STEP
from utils.testbed.replacing import module_globals, rebind

READING = 1e-4  # s that it takes to read the clock

_CLOCKS = "time", "monotonic", "perf_counter"
_OURS = "utils.testbed.", "utils.record.", "workbench."
_LIBRARIES = {*sys.stdlib_module_names, "rps", "matplotlib", "joblib", "numba", "tqdm"}
_wall, _sleep = time.perf_counter, time.sleep


class ScriptClock:
    """One for each process. Times are in s."""

    def __init__(self) -> None:
        self._at_last_step = 0.0
        self.waited = 0.0  # since then
        self._made_up = 0.0  # of that, by `overdue`
        self._is_at_full_speed = False
        self._released_at: float | None = None  # by the wall clock
        self._thread = threading.get_ident()  # only the one that drives the robots moves it on

    def count_sleeps(self) -> None:
        """For a run in real time: the script's sleeps are real, and also counted."""
        _put_in_place({"sleep": self._sleep})

    def take_over(self, date: float | None = None) -> None:
        """From now on the script's clocks are this one. They start at the timestamp `date`.

        By default each goes on from where it is.
        """
        if self._is_at_full_speed:
            self._at_last_step = self._read()
            self.waited = self._made_up = 0.0
            self._released_at = None
            return
        self._is_at_full_speed = True
        functions: dict[str, Any] = {"sleep": self._sleep}
        origins = {name: getattr(time, name)() if date is None else date for name in _CLOCKS}
        for name, origin in origins.items():
            functions[name] = self._clock(name, origin, lambda seconds: seconds)
            functions[f"{name}_ns"] = self._clock(f"{name}_ns", origin, lambda s: round(s * 1e9))
        _put_in_place(functions, _datetime_by(lambda: origins["time"] + self._read()))

    def release(self) -> None:
        """Let it run on at the pace of the wall clock, until it takes over again."""
        self._released_at = self._released_at or _wall()

    def follow_this_thread(self) -> None:
        """The calling thread is the one that drives the robots."""
        self._thread = threading.get_ident()

    def overdue(self) -> float:
        """How long the script has waited beyond what `step` would have, since this last asked."""
        late = max(self.waited - self._made_up - STEP, 0.0)
        self._made_up += late
        return late if late > 1e-9 else 0.0

    def step(self, seconds: float) -> None:
        """A step of so many `seconds` has ended. It has hidden as much of the waiting."""
        self._at_last_step += max(self._made_up + seconds, self.waited)
        self.waited = self._made_up = 0.0

    def _read(self) -> float:
        if self._released_at is not None:
            return self._at_last_step + self.waited + _wall() - self._released_at
        if threading.get_ident() == self._thread:
            self.waited += READING
        return self._at_last_step + self.waited

    def _clock(self, name: str, origin: float, unit: Callable[[float], Any]) -> Callable[[], Any]:
        real = getattr(time, name)

        def clock() -> Any:
            return unit(origin + self._read()) if _is_called_by_script() else real()

        return clock

    def _sleep(self, seconds: float) -> None:
        is_drivers = threading.get_ident() == self._thread and self._released_at is None
        counts = is_drivers and seconds >= 0 and _is_called_by_script()
        if counts:
            self.waited += float(seconds)
        if not (counts and self._is_at_full_speed):
            _sleep(seconds)


def _is_called_by_script() -> bool:
    """Whether the function that asks was called from the user's code."""
    module = sys._getframe(2).f_globals.get("__name__", "")
    return module.partition(".")[0] not in _LIBRARIES and not module.startswith(_OURS)


def _is_users(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a user's module, or of one that hands on its imports."""
    name, file = str(namespace.get("__name__")), str(namespace.get("__file__"))
    if name == "__main__" or name.startswith("rps.utilities"):
        return True
    return name.partition(".")[0] not in _LIBRARIES and "-packages" not in file


def _datetime_by(timestamp: Callable[[], float]) -> ModuleType:
    """A look-alike of the module `datetime`, whose own class cannot be changed."""
    real = datetime.datetime

    class SameInstances(type):
        def __instancecheck__(cls, value: object) -> bool:
            return isinstance(value, real)

    def now(tz: Any = None) -> datetime.datetime:
        return real.fromtimestamp(timestamp(), tz) if _is_called_by_script() else real.now(tz)

    members = {
        "__new__": lambda _, *given, **named: real(*given, **named),
        "now": now,
        "today": now,
        "utcnow": lambda: real.fromtimestamp(timestamp(), datetime.timezone.utc).replace(
            tzinfo=None
        ),
    }
    module = ModuleType("datetime")
    vars(module).update(vars(datetime), datetime=SameInstances("datetime", (real,), members))
    return module


def _put_in_place(functions: dict[str, Any], dates: ModuleType | None = None) -> None:
    """These `functions` of `time`, and any module for `dates`; also where they are imported."""
    swaps = {id(getattr(time, name)): new for name, new in functions.items()}
    if dates:
        swaps |= {id(datetime): dates, id(datetime.datetime): dates.datetime}
        usual_import = builtins.__import__

        def look_up(name: str, namespace: Any = None, *given: Any, **named: Any) -> Any:
            if name == "datetime" and namespace and _is_users(namespace):
                return dates
            return usual_import(name, namespace, *given, **named)

        builtins.__import__ = look_up  # type: ignore[assignment]
    users = (each for each in module_globals() if _is_users(each) and each is not globals())
    rebind([*users, vars(timeit)], swaps)
    vars(time).update(functions)
