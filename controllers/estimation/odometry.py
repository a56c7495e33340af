"""Dead reckoning from the wheels' encoders. Arrays are (B, N, ...) for B teams of N robots."""

import numpy as np

from controllers.batched import Batched
from controllers.checks import Array
from controllers.unicycle import BASE, advance, wrap

WHEEL_RADIUS = 0.016  # m
COUNT = 2 * np.pi * WHEEL_RADIUS / (28 * 100.37)  # m that the rim travels in one count

LEAST_TURN = 2.0  # rad; a shorter turn does not measure the wheel base well enough
MOST_ERROR = 0.25  # a base that is off by a larger share shows a fault, such as slipping wheels


class Odometer(Batched):
    """Where the robots believe that they are. It takes cumulative counts, left and right."""

    per_run = "base poses _counts _turned _lead"

    def __init__(self, runs: int, robots: int) -> None:
        self.base = np.full((runs, robots), BASE)  # m between the wheels, in effect
        self.poses = np.zeros((runs, robots, 3))
        self._counts = np.zeros((runs, robots, 2))
        # Sums over a calibration: the tracked turn (rad), and the right wheel's lead (m).
        self._turned, self._lead = np.zeros((2, runs, robots))

    def start(self, poses: Array, counts: Array) -> None:
        """Reckon from these `poses`, at which the encoders read `counts`."""
        self.poses = poses.copy("K")
        self._counts = counts

    def read(self, counts: Array) -> None:
        """Move on to these `counts`."""
        self.poses = advance(self.poses, COUNT * (counts - self._counts), self.base)
        self._counts = counts

    def calibrate(self, poses: Array, counts: Array, runs: Array) -> None:
        """Take in one step of a turn in the `runs` (B,), with the tracked `poses`.

        The base is (right wheel's travel - left wheel's) / turn. It is right once the robots are
        at rest again: under way, the encoders and the cameras are not equally late.
        """
        travel = COUNT * (counts - self._counts)
        self._lead += (travel[..., 1] - travel[..., 0]) * runs[:, None]
        self._turned += wrap(poses[..., 2] - self.poses[..., 2]) * runs[:, None]
        self.start(poses, counts)
        far_enough = np.abs(self._turned) > LEAST_TURN
        base = self._lead / np.where(far_enough, self._turned, 1.0)
        self.base = np.where(far_enough & (np.abs(base / BASE - 1) < MOST_ERROR), base, BASE)
