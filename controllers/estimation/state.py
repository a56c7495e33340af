"""What is known of the robots in a step. Arrays are (B, N, ...) for B teams of N robots."""

from typing import Any

import numpy as np

from controllers.arrays import zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.unicycle import STEP


class Status:
    """How far a robot can be relied on. Each takes in the one before; plain numbers, for arrays."""

    TRUSTED = 0
    UNSURE = 1  # a wheel's travel is overdue, or its pose may have frozen; it still drives
    LOST = 2  # its pose is not believed, or a wheel is doubted; it is stopped
    DISPLACED = 3  # and it has been shown in a second place, where it may be instead


class StateEstimate(Batched):
    """Of perfect robots, perfectly tracked. `Estimator` is the same for robots as they are."""

    per_run = "seconds tracked pose ahead deviation speeds status second_place marker_offset"

    def __init__(self, runs: int, robots: int) -> None:
        shape = runs, robots
        self.imperfect = False  # whether any robot has been found to be
        self.seconds = np.full(runs, STEP)  # that the last step took
        self.tracked = zeros(*shape, 3)  # the latest poses, as they came
        self.pose = self.tracked  # the estimate
        self.ahead = self.tracked  # where each robot would come to rest if told to stop now
        self.deviation = zeros(*shape)  # m, the standard deviation of an estimated coordinate
        self.speeds = zeros(*shape, 2)  # m/s, at which the wheels turn in this step
        self.status = zeros(*shape, dtype=np.int8)  # a Status
        self.second_place = zeros(*shape, 3)  # the pose in which a displaced robot was shown
        self.marker_offset = zeros(*shape)  # m by which the tracked point lies ahead of the axle

    @property
    def unsure(self) -> Array:
        """The robots (B, N) that are lost, or may be about to be."""
        return self.status >= Status.UNSURE

    @property
    def lost(self) -> Array:
        """The robots (B, N) that are stopped until they are found again."""
        return self.status >= Status.LOST

    @property
    def displaced(self) -> Array:
        """The lost robots (B, N) that have a `second_place`."""
        return self.status >= Status.DISPLACED

    @property
    def lacks_a_robot(self) -> Array:
        """The teams (B,) with a robot of which nothing is known about where it is."""
        return np.zeros(len(self.status), dtype=bool)

    @property
    def is_stale(self) -> Array:
        """The teams (B,) of which the cameras have only repeated the last poses."""
        return np.zeros(len(self.status), dtype=bool)

    def see(self, tracked: Array, ticks: Array) -> None:
        """Take in the poses (B, N, 3), `ticks` (B,) times 0.033 s after the last ones."""
        self.tracked = self.pose = self.ahead = tracked

    def send(self, wheels: Array) -> None:
        """Take in the commands (B, N, 2) that answer those poses."""
        self.speeds = wheels

    def whereabouts(self, poses: Array) -> tuple[Array, Array]:
        """`poses` moved to the middle of where each robot may be, and the room (m) round that."""
        return poses, np.zeros(self.status.shape)

    def motion(self, modelled: Array) -> Array:
        """The best estimate of the poses' rates (B, N, 3), given the `modelled` ones."""
        return modelled

    def row(self, run: int) -> dict[str, Any]:
        """One run's part of a record's row."""
        return {"poses": self.tracked[run], "estimate": self.pose[run], "untracked": self.lost[run]}
