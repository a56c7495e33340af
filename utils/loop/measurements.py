"""What the robots take their own states to be, and what they really did with their inputs."""

from typing import Any

import numpy as np

from controllers.arrays import zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.dynamics.team import Team
from controllers.estimation.odometry import Odometer
from controllers.navigation.navigator import Route
from controllers.safety.layer import Safety
from controllers.unicycle import rates


class Measurements(Batched):
    """For the B teams that `safety` guards. With an `odometer`, the law goes by the encoders."""

    per_run = "rates _moved state applied motion"

    def __init__(self, team: Team, safety: Safety, odometer: Odometer | None) -> None:
        self._robot = team.robot
        self._safety = safety
        self._odometer = odometer
        self.reckons = odometer is not None
        self._reckoning = False  # whether the odometer has been started
        shape = safety.estimate.lost.shape
        self.rates = zeros(*shape, 3)  # of the poses, as the last command meant them
        self._moved = self.rates  # and as the motor model has them
        self.state = np.zeros((*shape, len(team.A)))  # (B, N, n) as estimated
        self.applied = np.zeros((*shape, team.input_shape[1]))  # the input after every limit
        self.motion = self.applied  # the input that the robots really carry out, as estimated

    def believe(self, counts: Array | None) -> Array:
        """The poses (B, N, 3) that the law goes by, given any encoders' `counts` (B, N, 2)."""
        estimate, poses = self._safety.estimate, self._safety.poses
        self.state = self._robot.states(estimate.pose, self._moved)
        if self._odometer is None or counts is None:
            return poses
        if not self._reckoning:
            self._odometer.start(estimate.pose, counts)
            self._reckoning = True
        self._odometer.read(counts)
        return np.asarray(self._odometer.poses + (poses - estimate.pose))

    def account(self, route: Route, wanted: Array) -> None:
        """Work out the inputs that the command just sent stands for.

        The `route` had `wanted` these wheel speeds (B, N, 2).
        """
        robot, estimate, poses = self._robot, self._safety.estimate, self._safety.poses
        seconds = estimate.seconds[:, None, None]
        before = self.rates
        self.rates = robot.carried_on(poses, self._safety.rates, route, wanted)
        self.applied = robot.inputs(poses, self.rates, before, seconds)
        self._moved = self._safety.rates
        self.motion = self.applied
        if estimate.imperfect:
            self._moved = rates(estimate.pose, estimate.speeds)
            self.motion = robot.carried_out(
                estimate.pose, estimate.motion(self._moved), self.applied
            )

    def row(self, run: int) -> dict[str, Any]:
        """One run's part of a record's row."""
        row = {"state": self.state[run], "applied": self.applied[run], "motion": self.motion[run]}
        if self._odometer is not None:
            row |= {"odometry": self._odometer.poses[run], "wheel_base": self._odometer.base[run]}
        return row
