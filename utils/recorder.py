"""Records a plain rps loop, in the simulator and on the testbed. One import changes:

    from utils.recorder import Robotarium      # or: import utils.recorder as robotarium

That is the installed class, with one more method, `log`. It changes no command and no pose.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from utils.provenance import is_headless, provenance
from utils.record.recording import Recording, SavedRecording
from utils.testbed.robots import identify, simulator
from utils.testbed.window import with_a_window

__all__ = ["Robotarium"]  # noqa: F822  (it comes from `__getattr__`, like every name of rps)


def __getattr__(name: str) -> Any:
    """This module stands in for `rps.robotarium`."""
    if name.startswith("__"):
        raise AttributeError(name)
    found = getattr(simulator(), name)
    if name != "Robotarium" or hasattr(found, "unrecorded"):  # `rendezvous run` records already
        return found
    return _saving(found, is_headless())


@cache  # so that `isinstance` sees the same class each time
def _saving(base: Any, headless: bool) -> Any:
    return recorded(base, identify(), SavedRecording, headless=headless)


def recorded(
    base: Any,
    about: dict[str, Any],
    begin: Callable[[dict[str, Any]], Recording],
    *,
    headless: bool,
) -> Any:
    """A subclass of the `Robotarium` class `base`, of which `identify` has said this `about`.

    Each instance tells all that it sees to a recording, which `begin` makes from a record's `info`.
    """
    shown = with_a_window(base, has_its_own=about["interface"] != "0.0.0", headless=headless)

    class Robotarium(shown):  # type: ignore[misc, valid-type]
        unrecorded = base
        __recording: Recording | None = None  # None during the drive-in

        def __init__(self, *arguments: Any, **settings: Any) -> None:
            super().__init__(*arguments, **settings)
            self.__recording = begin(provenance("testbed") | about | {"real_time": not headless})

        def get_poses(self) -> Any:
            poses = super().get_poses()
            if self.__recording:
                # Only our model of imperfect robots has these two.
                truth, ticks = getattr(self, "true_poses", None), getattr(self, "step_ticks", 1.0)
                self.__recording.see(poses, truth, ticks)
            return poses

        def set_velocities(self, ids: Any, velocities: Any) -> Any:
            if self.__recording:  # first, since the 2020 rps clips the caller's array
                self.__recording.command(ids, velocities)
            return super().set_velocities(ids, velocities)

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

        def debug(self) -> Any:
            """The end-of-script call of either rps, which closes the record first."""
            if self.__recording:
                self.__recording.debug()
            return (getattr(super(), "debug", None) or super().call_at_scripts_end)()

        if hasattr(base, "call_at_scripts_end"):
            call_at_scripts_end = debug

    return Robotarium
