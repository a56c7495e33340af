"""The robots, through `rps`: its 2020 release (0.0.0), 2.x, or the testbed's own implementation."""

import hashlib
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array, InputError
from controllers.unicycle import STEP, from_wheels
from utils.testbed.clock import Clock
from utils.testbed.encoders import Encoders
from utils.testbed.window import Window

OLD_DIGEST = "4b4ffc3745859539"  # of the text of rps/robotarium.py in the 2020 release
DRIVE_IN_LIMIT = 300.0  # simulated s


def simulator() -> Any:
    """The module that holds `Robotarium`. Importing it brings in pyplot, so it waits until now."""
    return import_module("rps.robotarium")


def installed() -> Any:
    """The class `Robotarium`, without the recorder that `rendezvous run` lays over it."""
    robots = simulator().Robotarium
    return getattr(robots, "unrecorded", robots)


def interface() -> str:
    """The installed `rps`: the `2.x` interface, `0.0.0` (that very simulator), or `unknown`."""
    robots = installed()
    if hasattr(robots, "debug"):
        return "2.x"
    # Neither a version number nor a missing name would do: the testbed's rps may share both.
    files = {getattr(sys.modules.get(kind.__module__), "__file__", None) for kind in robots.__mro__}
    return "0.0.0" if OLD_DIGEST in map(_digest, filter(None, files)) else "unknown"


@cache
def _digest(file: str) -> str:
    with suppress(OSError, UnicodeError):
        return hashlib.sha256(Path(file).read_text("utf-8").encode()).hexdigest()[:16]
    return ""


def identify() -> dict[str, Any]:
    """For a record: the interface, and whether this rps is known to be simulated, and rough."""
    robots = installed()
    rough = hasattr(robots, "hardware_settings")
    # The testbed's own rps has real sensors to read.
    simulated = rough or interface() == "0.0.0" or hasattr(robots, "simulate_gyros")
    known = {"interface": interface(), "simulated": simulated, "rough": rough}
    return known | {"hardware": getattr(robots, "hardware_settings", None)}


def has_encoders() -> bool:
    """Whether `Testbed.counts` has anything to go by."""
    return hasattr(installed(), "get_encoders") or interface() == "0.0.0"


def impatient(base: Any) -> Any:
    """The `Robotarium` class `base`, with a limit on the 2.x simulator's drive-in."""
    if not hasattr(base, "simulate_gyros") or hasattr(base, "_waited"):
        return base

    class Impatient(base):  # type: ignore[misc]
        _waited = 0.0

        def step(self) -> None:
            if vars(self).get("initializing"):
                self._waited += STEP
            if self._waited > DRIVE_IN_LIMIT:
                raise InputError(
                    f"the simulator's drive-in had not ended after {DRIVE_IN_LIMIT:g} s, as "
                    "sometimes happens: run again (with another --seed), or start further apart"
                )
            super().step()

    return Impatient


class Testbed:
    """Robots that have been brought to about the (N, 3) `poses`."""

    def __init__(self, poses: Array, headless: bool) -> None:
        # The window of 0.0.0 crashes on current matplotlib, and without it 0.0.0 keeps no time.
        own_window = interface() == "0.0.0" and not headless
        self._window = Window() if own_window else None
        self._robots = impatient(installed())(
            number_of_robots=len(poses),
            show_figure=not headless and not own_window,
            sim_in_real_time=not headless,
            initial_conditions=poses.T.astype(float),  # a copy: 0.0.0 would move the original
        )
        self._ids = np.arange(len(poses))
        self.clock = Clock(real=not headless and not identify()["simulated"])
        self._poses: Array | None = None
        self._encoders: Encoders | None = None

    @property
    def axes(self) -> Any:
        """The matplotlib axes that are projected on the floor, or None."""
        return self._window.axes if self._window else getattr(self._robots, "_axes_handle", None)

    def poses(self) -> Array:
        """This step's tracked poses (N, 3). rps allows one reading a step, so it is kept."""
        if self._poses is None:
            self._poses = np.array(self._robots.get_poses(), dtype=float).T
        return self._poses

    def counts(self) -> Array:
        """The encoders' cumulative counts (N, 2), left and right. Read them once a step."""
        if hasattr(self._robots, "get_encoders"):
            return np.array(self._robots.get_encoders(), dtype=float).T
        self._encoders = self._encoders or Encoders([np.random.randint(2**31)], len(self._ids))
        self._encoders.follow(self._robots.poses.T[None])  # the true ones, in the 2020 simulator
        return np.asarray(self._encoders.counts[0])

    def step(self, wheels: Array) -> None:
        """Drive at the (N, 2) wheel speeds for one step."""
        poses = self.poses()
        self._poses = None
        self._robots.set_velocities(self._ids, np.array(from_wheels(wheels)))
        self._robots.step()
        moved_to = self.poses()  # read at once, so that the clock gives their time
        self.clock.note_motion(poses, wheels, moved_to)
        self.clock.step(getattr(self._robots, "step_ticks", 1.0))  # imperfect hardware has its own
        if self._window:
            self._window.show(poses)

    def stop(self) -> None:
        """Tell the robots to stand still, whichever call an interrupt or an error broke off."""
        for call in (
            lambda: self._robots.set_velocities(self._ids, np.zeros((2, len(self._ids)))),
            self.poses,  # rps refuses to step until they have been read
            self._robots.step,
        ):
            with suppress(BaseException):  # the server's step() may interrupt us, or exit
                call()

    def close(self) -> None:
        """Make the end-of-script call, which the testbed requires."""
        if self._window:
            self._window.close()
        for name in ("debug", "call_at_scripts_end"):
            if hasattr(self._robots, name):
                getattr(self._robots, name)()
                return
