"""The distances that navigation keeps, beyond those that the barrier enforces."""

import numpy as np

from controllers.arena import COLLISION_OFFSET, HALF_SIZE, WALL_DISTANCE
from controllers.checks import Array

CLEARANCE = 0.03  # m beyond the margin, by which a path should miss what is in the way
AISLE = 0.05  # m beyond the margin to either side, which is cleared for whatever must pass
HORIZON = 0.3  # m of path that must be clear of other robots
FINAL = 0.06  # m from its goal, a robot goes straight: its neighbours there may leave no clearance
ROOM = HALF_SIZE - WALL_DISTANCE - COLLISION_OFFSET - 0.005  # m for the axle, at any heading


def beyond_reach(points: Array) -> Array:
    """Whether (...) each of the `points` (..., 2) lies outside that ROOM."""
    return np.asarray((np.abs(points[..., 0]) > ROOM[0]) | (np.abs(points[..., 1]) > ROOM[1]))
