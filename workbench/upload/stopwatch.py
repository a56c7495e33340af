"""How long a script on trial computes between two steps, and how long it waits on purpose.

A script waits by sleeping, or by reading a clock over and over at one place in its code. Neither
time may grow when the computer is busy with something else, or a verdict would depend on that.
"""

import builtins
import datetime
import sys
import threading
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

POLLS = 10  # readings of a clock in a row at one place, after which the script is waiting
POLL_WORK = 0.001  # s of computing between two readings, above which it is doing something
OVERSLEEP = 0.0002  # s by which a sleep overruns on an idle computer
BLOCKED = 0.5  # s with hardly any computing, which no ordinary load on the computer explains

_CLOCKS = "time", "monotonic", "perf_counter", "time_ns", "monotonic_ns", "perf_counter_ns"
_NOW = "now", "utcnow", "today"  # the clocks of datetime.datetime
_wall, _cpu = time.perf_counter, time.process_time


def timed(call: Callable[[], object]) -> float:
    """The seconds that `call` computes for, by the slower of the wall's and the process's clock."""
    wall, cpu = _wall(), _cpu()
    call()
    return min(_wall() - wall, _cpu() - cpu)


class Stopwatch:
    """Times the thread that made it, one lap after another."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()
        self.restart()

    def restart(self) -> None:
        """Begin a lap."""
        self._began, self._began_cpu = _wall(), _cpu()
        self._waited = 0.0  # s, as the script meant it
        self._idle = self._idle_cpu = 0.0  # s that this really took, by each clock
        self._place: tuple[object, int] | None = None  # where a clock was last read
        self._polls = 0
        self._read = 0.0
        self._read_cpu = 0.0
        self._gap = 0.0

    @property
    def elapsed(self) -> float:
        """The lap's seconds so far, by the wall clock."""
        return _wall() - self._began

    def lap(self) -> tuple[float, float]:
        """The lap's seconds so far of computing, and of waiting."""
        awake = self.elapsed - self._idle
        computing = max(min(awake, _cpu() - self._began_cpu - self._idle_cpu), 0.0)
        blocked = awake > BLOCKED and computing < awake / 10  # by a file, a lock or a process
        return computing, self._waited + (awake - computing if blocked else 0.0)

    def watch(self, home: Path) -> None:
        """From now on, notice the sleeps and busy waits of the script in the folder `home`."""
        time.sleep = self._sleeping(time.sleep)
        threading.Event.wait = self._sleeping(threading.Event.wait)  # type: ignore[method-assign]
        for name in _CLOCKS:
            setattr(time, name, self._polled(getattr(time, name)))
        timeit.default_timer = time.perf_counter
        self._watch_datetime(home)

    def _sleeping(self, sleep: Callable[..., Any]) -> Callable[..., Any]:
        """`sleep`, whose last argument is the seconds that it is asked for."""

        def watched(*given: Any, **named: Any) -> Any:
            wall = _wall()
            cpu = _cpu()
            result = sleep(*given, **named)
            if threading.get_ident() == self._thread:
                asked = (*given, *named.values())[-1]
                slept = _wall() - wall
                if asked is not None and not isinstance(asked, threading.Event):
                    self._waited += min(slept, float(asked) + OVERSLEEP)
                    self._idle += slept
                    self._idle_cpu += _cpu() - cpu
                self._place = None
            return result

        return watched

    def _polled(self, clock: Callable[..., Any]) -> Callable[..., Any]:
        def watched(*given: Any, **named: Any) -> Any:
            if threading.get_ident() == self._thread:
                caller = sys._getframe(1)
                self._note_reading((caller.f_code, caller.f_lasti))
            return clock(*given, **named)

        return watched

    def _note_reading(self, place: tuple[object, int]) -> None:
        wall, cpu = _wall(), _cpu()
        again = place == self._place and cpu - self._read_cpu < POLL_WORK
        self._polls = self._polls + 1 if again else 0
        gap = wall - self._read if self._polls >= POLLS else 0.0
        if gap:
            # The last gap of a wait never counts: the computer may be elsewhere as the time ends.
            self._waited += self._gap
            self._idle += gap
            self._idle_cpu += cpu - self._read_cpu
        self._place = place
        self._read = wall
        self._read_cpu = cpu
        self._gap = gap

    def _watch_datetime(self, home: Path) -> None:
        """That class cannot be changed, so the user's own files import a look-alike of it."""
        real, real_import = datetime.datetime, builtins.__import__

        class SameInstances(type):
            def __instancecheck__(cls, value: object) -> bool:
                return isinstance(value, real)

        members = {name: staticmethod(self._polled(getattr(real, name))) for name in _NOW}
        members["__new__"] = staticmethod(lambda _, *given, **named: real(*given, **named))
        module = ModuleType("datetime")
        vars(module).update(vars(datetime), datetime=SameInstances("datetime", (real,), members))

        def look_up(name: str, *given: Any, **named: Any) -> Any:
            importer = sys._getframe(1).f_code.co_filename
            if name == "datetime" and Path(importer).parent == home:
                return module
            return real_import(name, *given, **named)

        builtins.__import__ = look_up
