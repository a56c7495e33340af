"""What the robots do before a trial: warm up, measure their wheel base, and park at its start."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers.arena import VELOCITY
from controllers.checks import Array
from controllers.estimation.excitation import FULL_TURN, REST, Excitation
from controllers.estimation.odometry import Odometer
from controllers.navigation.parking import Parking
from controllers.safety.commands import Command, Constraints
from controllers.safety.layer import Safety

PARKING_ACCELERATION = 0.4  # m/s² that parking needs at full pace


class Approach:
    """The commands for B teams. Each method answers the poses that have just been seen."""

    def __init__(
        self,
        safety: Safety,
        start: Array,
        *,
        obstacles: Array | None,
        leaders: Array,
        excitations: Sequence[Excitation],
        time_limit: float,
    ) -> None:
        """To the poses `start` (..., N, 3), within `time_limit` s, among `obstacles` (B, M, 7).

        The `leaders` (N,) stay put during the `excitations`, which may take half of the time.
        """
        self._safety = safety
        self.time_limit = time_limit
        runs = len(safety.estimate.lost)
        # The same path at a share of the speed needs the square of that share in acceleration.
        pace = min(np.sqrt((safety.acceleration_limit or np.inf) / PARKING_ACCELERATION), 1)
        near = None if obstacles is None else obstacles[0]
        self._parking = Parking(start, runs, safety.margin, near, pace)
        # Obstacles wait for the trial to begin.
        at_rest = None if obstacles is None else obstacles.copy()
        if at_rest is not None:
            at_rest[..., VELOCITY] = 0.0
        self._constraints = Constraints(obstacles=at_rest)
        self._moves = ~leaders[:, None]
        self.excitations: list[Excitation] = []
        for excitation in excitations:
            if 2 * sum(each.duration for each in (*self.excitations, excitation)) < time_limit:
                self.excitations.append(excitation)

    def excite(
        self, excitation: Excitation, time: Array, odometer: Odometer, counts: Array | None
    ) -> Command:
        """The command at `time` (B,) in an `excitation`. It is plain, to show the robots' flaws.

        The full turn calibrates the `odometer` by the encoders' `counts` (B, N, 2).
        """
        if excitation is FULL_TURN and counts is not None:
            odometer.calibrate(self._safety.estimate.pose, counts, time > REST)
        wheels = excitation.wheels(time) * self._moves
        return self._safety(wheels, replace(self._constraints, plain=True))

    def park(self) -> tuple[Command, Array]:
        """The command for one step of parking, and which teams (B,) are parked."""
        safety, estimate = self._safety, self._safety.estimate
        wheels = self._parking.wheels(safety.poses, estimate, safety.scene(self._constraints).discs)
        done = self._parking.done(estimate.pose) & ~estimate.unsure
        return safety(wheels, self._constraints), np.asarray(done.all(axis=-1))
