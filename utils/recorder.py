"""Records a plain rps loop, in the simulator and on the testbed. One import changes:

    from utils.recorder import Robotarium      # or: import utils.recorder as robotarium

On the testbed that is its own class with three more methods, `log`, `draw` and `judge`, and
changes no command or pose. In a simulator it is the simulated testbed, as under `rendezvous run`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from utils.record.recording import Recording, SavedRecording
from utils.testbed.installed import simulator
from utils.testbed.projector import Projector
from utils.testbed.provenance import is_headless, is_upload
from utils.testbed.robots import about_the_robots, robotarium
from utils.testbed.script_clock import ScriptClock
from utils.testbed.simulated import Conditions, Observer

__all__ = ["Robotarium"]  # noqa: F822  (it comes from `__getattr__`, like every name of rps)


def __getattr__(name: str) -> Any:
    """This module stands in for `rps.robotarium`."""
    if name.startswith("__"):
        raise AttributeError(name)
    found = getattr(simulator(), name)
    # A command records already. But an upload on trial keeps its own record, as it will there.
    if name != "Robotarium" or (hasattr(found, "unrecorded") and not is_upload()):
        return found
    return _saving(found, is_headless())


class _AtFullSpeed(Observer):
    """Gives a script the simulated time for as long as it has robots."""

    def __init__(self) -> None:
        self.clock = ScriptClock()

    def making(self, settings: dict[str, Any]) -> None:
        self.clock.take_over()

    def ended(self) -> None:
        self.clock.release()


@cache  # so that `isinstance` sees the same class each time
def _saving(_: Any, headless: bool) -> Any:
    observer = _AtFullSpeed()
    conditions = Conditions(headless=True, clock=observer.clock, observer=observer)
    return recorded(robotarium(conditions if headless else None), SavedRecording)


def recorded(base: Any, begin: Callable[[dict[str, Any]], Recording]) -> Any:
    """A subclass of the `Robotarium` class `base`, whose instances tell all to a recording.

    `begin` makes each recording from a record's `info`.
    """

    class Robotarium(base):  # type: ignore[misc]
        unrecorded = base
        __recording: Recording | None = None  # None during the drive-in

        def __init__(self, *arguments: Any, **settings: Any) -> None:
            super().__init__(*arguments, **settings)
            self.__recording = begin(about_the_robots() | {"real_time": not is_headless()})
            self.__recording.take_walls(settings.get("obstacles"))
            self.__recording.project = Projector(self).show

        def get_poses(self) -> Any:
            poses = super().get_poses()
            if self.__recording:
                # Only the simulated testbed tells these.
                ticks = getattr(self, "step_ticks", 1.0) + getattr(self, "idle_ticks", 0.0)
                self.__recording.see(poses, getattr(self, "true_poses", None), ticks)
            return poses

        def set_velocities(self, ids: Any, velocities: Any) -> None:
            sent = np.array(velocities)  # an rps may clip the caller's array
            super().set_velocities(ids, velocities)
            if self.__recording:
                self.__recording.command(ids, sent)

        def step(self) -> Any:
            if not self.__recording:
                return super().step()
            self.__recording.step()
            try:
                return super().step()
            except (KeyboardInterrupt, SystemExit) as interrupt:  # how the testbed stops a run
                self.__recording.interrupt = interrupt
                raise

        def log(self, /, **values: Any) -> None:
            """Record numbers or arrays with the latest poses, such as `r.log(gap=0.1)`."""
            if self.__recording:
                self.__recording.log(values)

        def draw(self, *arguments: Any, **options: Any) -> None:
            """Put a drawing on the floor and into the record, as `view.draw` does."""
            if self.__recording:
                self.__recording.draw(arguments, options)

        def judge(self, success: Any) -> None:
            """Say whether the run has succeeded. The last call gives the outcome, and its time."""
            if self.__recording:
                self.__recording.judge(success)

        def debug(self) -> Any:
            """The end-of-script call of any rps, which closes the record first."""
            if self.__recording:
                self.__recording.debug()
            return (getattr(super(), "debug", None) or super().call_at_scripts_end)()

        if not hasattr(base, "debug"):
            call_at_scripts_end = debug

    return Robotarium
