"""Where the robots move, in lanes or in the plane, and how they are steered there.

Arrays are (B, N, ...) for B teams of N robots.
"""

import numpy as np

from controllers.arrays import clip, columns, some, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.estimation.state import StateEstimate
from controllers.navigation.navigator import Route
from controllers.unicycle import look_ahead, steer

LANE_RETURN = 0.4  # m of travel over which a robot steers back into its lane
FINAL_APPROACH = 0.012  # m/s; a slower robot leads with its tracked point, if that is off centre

LEAD_TIME = 0.9  # s over which the wanted direction's rate of turn is averaged
MOST_LEAD = 0.6  # enough for a curve of 1.3 rad/s; on a sharper one it would only add speed
CORNER = 0.5  # rad; a larger change of direction in one step is no part of a curve
LEAST_SPEED = 0.005  # m/s; a slower robot's direction is mostly noise


class Lanes:
    """Each robot moves along x, and keeps to its own y in `lanes` (N,), in m."""

    def __init__(self, lanes: Array) -> None:
        self._lanes = lanes

    def on_the_floor(self, poses: Array, velocity: Array) -> Array:
        """The `velocity` (B, N, 1) along the lanes as (B, N, 2), with any way back into them."""
        along = velocity[..., 0]
        return columns(along, np.abs(along) * (self._lanes - poses[..., 1]) / LANE_RETURN)

    def steer(self, poses: Array, route: Route, estimate: StateEstimate) -> Array:
        """The wheel speeds (B, N, 2) for the `route`."""
        return steer(poses, route.velocity, route.nose_first)


class Plane(Batched):
    """The velocity is that of the axle's centre.

    `steer` moves a point at the distance d ahead of the axle. Where the wanted velocity v turns at
    the rate ω, the axle's own velocity then trails it by the angle d ω / |v|, and a law that
    circles would spiral outwards. So the robot is steered for v + lead v⊥, with that angle,
    averaged over LEAD_TIME, for its lead.
    """

    per_run = "_lead _direction"

    def __init__(self, shape: tuple[int, int], wheel_limit: float, *, leads: bool) -> None:
        """A body that follows a virtual point needs no lead, nor does one that is accelerated."""
        self._wheel_limit = wheel_limit
        self._leads = leads
        self._lead = zeros(*shape)  # rad
        self._direction = zeros(*shape) + np.nan  # rad, wanted in the last step

    def on_the_floor(self, poses: Array, velocity: Array) -> Array:
        """The `velocity` (B, N, 2), as it is."""
        return velocity

    def steer(self, poses: Array, route: Route, estimate: StateEstimate) -> Array:
        """The wheel speeds (B, N, 2) for the `route`."""
        velocity, nose_first = route.velocity, route.nose_first
        x, y = velocity[..., 0], velocity[..., 1]
        speed = np.sqrt(x * x + y * y)
        if self._leads:
            direction = np.where(speed < LEAST_SPEED, np.nan, np.arctan2(y, x))
            lead = self._new_lead(direction, speed, estimate.seconds[:, None])
            velocity = columns(x - lead * y, y + lead * x)
        if some(side := np.sign(estimate.marker_offset)):
            # A turn swings the tracked point the wrong way if it trails, which the last few
            # millimetres of the way do not outweigh.
            marker_first = side * (speed < FINAL_APPROACH)
            if nose_first is not None:
                marker_first = np.where(nose_first, 1, marker_first)
            return steer(poses, velocity, marker_first)
        return steer(poses, velocity, nose_first)

    def _new_lead(self, direction: Array, speed: Array, seconds: Array) -> Array:
        """For robots that now want to go in this `direction` (rad); NaN where there is none."""
        turned = direction - self._direction
        self._direction = direction
        turned -= 2 * np.pi * np.rint(turned / (2 * np.pi))
        trailing = look_ahead(speed) / clip(speed, LEAST_SPEED, self._wheel_limit)  # s
        lead = self._lead + (trailing * turned - self._lead * seconds) / LEAD_TIME
        self._lead = np.where(np.abs(turned) < CORNER, clip(lead, -MOST_LEAD, MOST_LEAD), 0.0)
        return self._lead


Space = Lanes | Plane
