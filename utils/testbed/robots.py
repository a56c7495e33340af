"""The robots as `run` drives them: on the simulated testbed, or on the real one."""

from contextlib import suppress
from typing import Any

import numpy as np

from controllers.checks import Array
from controllers.unicycle import from_wheels
from utils.testbed.clock import Clock
from utils.testbed.installed import interface, is_simulated, release, simulator
from utils.testbed.provenance import is_headless, provenance
from utils.testbed.simulated import Conditions, simulated


def robotarium(conditions: Conditions | None = None) -> Any:
    """The class to drive robots by: the real testbed's own, or else the simulated testbed.

    If a command has set that up already, its own `conditions` hold.
    """
    found = simulator().Robotarium
    if hasattr(found, "conditions") or not is_simulated():
        return getattr(found, "unrecorded", found)
    return simulated(found, conditions or Conditions(headless=is_headless()))


def about_the_robots() -> dict[str, Any]:
    """For a record's `info`: the versions, the rps, and any model of imperfect robots."""
    conditions = getattr(simulator().Robotarium, "conditions", None)
    hardware = conditions.hardware if conditions else None
    info = provenance("testbed")
    info["versions"]["rps"] = release()
    info |= {"interface": interface(), "simulated": is_simulated()}
    return info | {"rough": hardware is not None, "hardware": hardware}


class Testbed:
    """Robots that have been brought to about the (N, 3) `poses`."""

    def __init__(self, poses: Array, headless: bool) -> None:
        self._robots = robotarium()(
            number_of_robots=len(poses),
            show_figure=not headless,
            sim_in_real_time=not headless,
            initial_conditions=poses.T.astype(float),
        )
        self._ids = np.arange(len(poses))
        self.clock = Clock(real=not headless and not is_simulated())
        self._poses: Array | None = None

    @property
    def axes(self) -> Any:
        """The matplotlib axes that are projected on the floor, or None."""
        return getattr(self._robots, "_axes_handle", None)

    def poses(self) -> Array:
        """This step's tracked poses (N, 3). rps allows one reading a step, so it is kept."""
        if self._poses is None:
            self._poses = np.array(self._robots.get_poses(), dtype=float).T
        return self._poses

    def counts(self) -> Array:
        """The encoders' cumulative counts (N, 2), left and right. Read them once a step."""
        return np.array(self._robots.get_encoders(), dtype=float).T

    def step(self, wheels: Array) -> None:
        """Drive at the (N, 2) wheel speeds for one step."""
        poses = self.poses()
        self._poses = None
        self._robots.set_velocities(self._ids, np.array(from_wheels(wheels)))
        self._robots.step()
        moved_to = self.poses()  # read at once, so that the clock gives their time
        self.clock.note_motion(poses, wheels, moved_to)
        self.clock.step(getattr(self._robots, "step_ticks", 1.0))  # a simulator tells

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
        if window := getattr(self._robots, "_window", None):  # ours, for rps 0.0.0
            window.close()
        for name in ("debug", "call_at_scripts_end"):
            if hasattr(self._robots, name):
                getattr(self._robots, name)()
                return
