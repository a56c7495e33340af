"""Bring the robots to their start poses: drive to the spot, then turn, and trim along the heading.

They park as finely as they can. The tolerances below suit perfect robots, and they widen for any
robot that stays near its pose without meeting them, whether from noise, friction or an
off-centre marker.
"""

import numpy as np

from controllers.arena import away_from, distances_from
from controllers.arrays import clip
from controllers.checks import Array
from controllers.estimation.state import StateEstimate
from controllers.navigation.clearance import CLEARANCE
from controllers.navigation.detour import Detour
from controllers.unicycle import WHEEL_LIMIT, clamp, steer, to_wheels, wrap

PARKING_GAIN = 1.5  # 1/s
ARRIVED = 0.002  # m from the spot, at which a robot stops driving to it
TRIMMED = 0.001  # m along the heading; with ARRIVED across it, that is within 3 mm
ALIGNED = 0.02  # rad
FACING = 0.3  # rad; a smaller turn needs no room
STRAYED = 0.015  # m more, so that neither noise nor the last turn undoes an arrival

LOOSEST = 5.0  # times the tolerances: within that a robot is near, and they widen no further
WIDEN_AFTER = 1.3  # s near its pose; a perfect robot needs ln(LOOSEST) / PARKING_GAIN of those
WIDENING = 2.0  # times the tolerances that are then added each second


class Parking:
    """The way to `goal`, poses (N, 3) for all of B teams or (B, N, 3)."""

    def __init__(
        self,
        goal: Array,
        runs: int,
        margin: float,
        obstacles: Array | None = None,
        pace: float = 1.0,
    ) -> None:
        """A spot that leaves no room to turn beside the `obstacles` (M, 7) is moved away from them.

        A robot that already faces the right way may stay anywhere as near to the new spot as the
        old one is.

        At a `pace` under 1, the robots take the same way at that share of the speed.
        """
        self._goal = goal
        self._pace = pace
        self._slack = np.zeros(goal.shape[:-1])
        if obstacles is not None:
            places = goal[..., :2]
            away = away_from(places, obstacles)
            lacking = np.maximum(margin / 2 + CLEARANCE - distances_from(places, obstacles), 0.0)
            shift = (away * (lacking / np.linalg.norm(away, axis=-1))[..., None]).sum(axis=-2)
            self._goal = np.concatenate([places + shift, goal[..., 2:]], axis=-1)
            self._slack = lacking.max(axis=-1)
        shape = runs, goal.shape[-2]
        self._arrived = np.zeros(shape, dtype=bool)
        self._near_for = np.zeros(shape)  # s, on the way to the spot or, once there, to the pose
        self._detour = Detour(shape, margin, obstacles=obstacles)

    def wheels(self, poses: Array, estimate: StateEstimate, discs: Array | None) -> Array:
        """(B, N, 2) wheel speeds: towards the spot, or turning on it.

        The robots go round `discs` (B, M, 3). Those that the `estimate` has lost ask for no way.
        """
        seconds = self._pace * estimate.seconds
        gap = self._goal[..., :2] - poses[..., :2]
        distance = np.hypot(gap[..., 0], gap[..., 1])
        along, turn = self._misfit(poses)
        remaining = np.maximum(distance - self._slack * (np.abs(turn) < FACING), 0.0)

        off = np.where(self._arrived, _in_tolerances(along, turn), remaining / ARRIVED)
        self._near_for += seconds[:, None] * (off <= LOOSEST)
        # The last turn will swing an off-centre marker anyway, so it need get no nearer than that.
        near_enough = np.maximum(ARRIVED * self._looseness(), 2 * np.abs(estimate.marker_offset))
        arrived = remaining <= near_enough + STRAYED * self._arrived
        self._near_for *= arrived == self._arrived
        self._arrived = arrived

        too_fast = np.maximum(PARKING_GAIN * distance / WHEEL_LIMIT, 1.0)
        velocity = gap * (PARKING_GAIN / too_fast)[..., None]
        velocity = self._detour(poses, velocity, remaining * ~estimate.lost, discs, seconds=seconds)
        approach = steer(poses, velocity, self._detour.nose_first)
        trim = to_wheels(PARKING_GAIN * along, PARKING_GAIN * turn)
        return self._pace * clamp(np.where(arrived[..., None], trim, approach))

    def done(self, poses: Array) -> Array:
        """Whether each robot (B, N) stands on its spot, facing the right way."""
        return np.asarray(
            self._arrived & (_in_tolerances(*self._misfit(poses)) <= self._looseness())
        )

    def _looseness(self) -> Array:
        """The factor (B, N) on each robot's tolerances."""
        return clip(1 + WIDENING * (self._near_for - WIDEN_AFTER), 1.0, LOOSEST)

    def _misfit(self, poses: Array) -> tuple[Array, Array]:
        """How far (B, N) each robot has to go along its heading (m), and to turn (rad)."""
        x, y, turn = np.moveaxis(self._goal - poses, -1, 0)
        along = x * np.cos(poses[..., 2]) + y * np.sin(poses[..., 2])
        return along - np.clip(along, -self._slack, self._slack), wrap(turn)


def _in_tolerances(along: Array, turn: Array) -> Array:
    return np.asarray(np.maximum(np.abs(along) / TRIMMED, np.abs(turn) / ALIGNED))
