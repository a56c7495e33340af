"""The distances that navigation keeps, beyond those that the barrier enforces."""

from controllers.arena import COLLISION_OFFSET, HALF_SIZE, WALL_DISTANCE

BERTH = 0.03  # m beyond the margin, by which a path should miss what is in the way
AISLE = 0.05  # m beyond the margin to either side, which is cleared for whatever must pass
HORIZON = 0.3  # m of path that must be clear of other robots
FINAL = 0.06  # m from its goal, a robot goes straight: its neighbours there may be within BERTH
ROOM = HALF_SIZE - WALL_DISTANCE - COLLISION_OFFSET - 0.005  # m for the axle, at any heading
