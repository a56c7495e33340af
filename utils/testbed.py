"""The robots, through `rps`: its 2020 release (0.0.0), 2.x, or the testbed's own implementation."""

import time
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from controllers.checks import Array
from controllers.unicycle import STEP, from_wheels
from utils.window import Window


def simulator() -> Any:
    """The module that holds `Robotarium`. Importing it brings in pyplot, so it waits until now."""
    return import_module("rps.robotarium")


def interface() -> str:
    """Which interface the installed `rps` has: `2.x` or `0.0.0`."""
    return "2.x" if hasattr(simulator().Robotarium, "debug") else "0.0.0"


def identify() -> dict[str, Any]:
    """For a record: the interface, and whether this rps is known to be simulated, and rough."""
    robots = simulator().Robotarium
    # The testbed's own rps has real sensors to read.
    simulated = interface() == "0.0.0" or hasattr(robots, "simulate_gyros")
    rough = hasattr(robots, "stretched_steps")
    known = {"interface": interface(), "simulated": simulated or rough, "rough": rough}
    return known | {"hardware": getattr(robots, "hardware_settings", None)}


class Testbed:
    """Robots that have been brought to about the (N, 3) `poses`."""

    def __init__(self, poses: Array, headless: bool) -> None:
        # The window of 0.0.0 crashes on current matplotlib, and without it 0.0.0 keeps no time.
        own_window = interface() == "0.0.0" and not headless
        self._window = Window() if own_window else None
        self._robots = simulator().Robotarium(
            number_of_robots=len(poses),
            show_figure=not headless and not own_window,
            sim_in_real_time=not headless,
            initial_conditions=poses.T.astype(float),  # a copy: 0.0.0 would move the original
        )
        self._ids = np.arange(len(poses))
        self._by_the_clock = not headless and not identify()["simulated"]
        self._began = self._stepped_at = time.perf_counter()
        self._ticks, self._stretched = 0.0, 0
        self.ticks = 1.0  # how many times 0.033 s the last step took
        self._poses: Array | None = None

    @property
    def axes(self) -> Any:
        """The matplotlib axes that are projected on the floor, or None."""
        return self._window.axes if self._window else getattr(self._robots, "_axes_handle", None)

    @property
    def time(self) -> float:
        """Seconds since the drive-in: steps of 0.033 s, each as long as it was stretched."""
        return self._ticks * STEP

    @property
    def wall_time(self) -> float:
        """Seconds by the wall clock since the drive-in."""
        return time.perf_counter() - self._began

    def poses(self) -> Array:
        """This step's tracked poses (N, 3). rps allows one reading a step, so it is kept."""
        if self._poses is None:
            self._poses = np.array(self._robots.get_poses(), dtype=float).T
        return self._poses

    def step(self, wheels: Array) -> None:
        """Drive at the (N, 2) wheel speeds for one step."""
        poses, self._poses = self.poses(), None
        self._robots.set_velocities(self._ids, np.array(from_wheels(wheels)))
        self._robots.step()
        now, stretched = time.perf_counter(), int(getattr(self._robots, "stretched_steps", 0))
        self.ticks = 1 + stretched - self._stretched
        if self._by_the_clock:
            self.ticks = max((now - self._stepped_at) / STEP, 1.0)
        self._ticks, self._stretched, self._stepped_at = self._ticks + self.ticks, stretched, now
        if self._window:
            self._window.show(poses)

    def stop(self) -> None:
        """Tell the robots to stand still, whichever call an interrupt or an error broke off."""
        for call in (
            lambda: self._robots.set_velocities(self._ids, np.zeros((2, len(self._ids)))),
            self._robots.get_poses,  # refused if this step's poses have been read
            self._robots.step,
        ):
            with suppress(Exception, KeyboardInterrupt):
                call()

    def close(self) -> None:
        """Make the end-of-script call, which the testbed requires."""
        if self._window:
            self._window.close()
        (self._robots.debug if interface() == "2.x" else self._robots.call_at_scripts_end)()
