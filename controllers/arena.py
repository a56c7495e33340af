"""The testbed's geometry, its rule for collisions and exits (that of rps 2.1.0), our margins."""

from functools import cache

import numpy as np

from controllers.arrays import columns
from controllers.checks import Array
from controllers.unicycle import STEP, TESTBED_LIMIT, facing

HALF_SIZE = np.array([1.6, 1.0])  # m from the centre to the walls, in x and y
COLLISION_OFFSET = 0.025  # m from the axle forward to the point on which collisions are judged
COLLISION_DISTANCE = 0.135  # m; two such points this close, or closer, have collided
MAX_ROBOTS = 20

# What the barrier keeps to, and navigation therefore plans for.
MARGIN = 0.17  # m between collision points, by default: 35 mm in hand for what is not known
WALL_DISTANCE = 0.07  # m from a collision point to a wall: the body's radius
BARRIER_GAIN = 2.0  # 1/s; a higher gain brakes later, and overshoots when commands arrive late


@cache
def pairs(robots: int) -> tuple[Array, Array]:
    """The two robots of each of the N (N - 1) / 2 pairs."""
    first, second = np.triu_indices(robots, 1)
    return first, second


def points_ahead(poses: Array, offset: float = COLLISION_OFFSET) -> Array:
    """The (..., N, 2) points `offset` metres in front of the axles."""
    return poses[..., :2] + offset * columns(*facing(poses))


def distances(points: Array) -> Array:
    """The distance (m) within each pair of (..., N, 2) points, in the order of `pairs`."""
    return np.asarray(np.sqrt(_squared_distances(points)).T)


def closest(points: Array) -> Array:
    """The least of those distances, (...); infinite for one point."""
    return np.asarray(np.sqrt(_squared_distances(points).min(axis=0, initial=np.inf)).T)


def _squared_distances(points: Array) -> Array:
    """With all axes reversed, so that the pairs come first and a batch's runs are contiguous."""
    first, second = pairs(points.shape[-2])
    x, y = points.T[0], points.T[1]
    across, along = x.take(first, 0), y.take(first, 0)
    across -= x.take(second, 0)
    along -= y.take(second, 0)
    across *= across
    across += along * along
    return np.asarray(across)


def collided(poses: Array) -> Array:
    """Whether each pair is in collision."""
    return distances(points_ahead(poses)) <= COLLISION_DISTANCE


def outside(poses: Array, margin: float = 0.0) -> Array:
    """Whether each robot's axle is beyond a wall, or within `margin` metres of one."""
    x, y = HALF_SIZE - margin
    beyond: Array = (np.abs(poses[..., 0]) > x) | (np.abs(poses[..., 1]) > y)
    return beyond


def one_cluster(points: Array, touch: Array | float) -> Array:
    """Whether hops of at most `touch` metres join every point to every other; shape (...)."""
    robots = points.shape[-2]
    first, second = pairs(robots)
    joined = np.broadcast_to(np.eye(robots), (*points.shape[:-2], robots, robots)).copy()
    joined[..., first, second] = joined[..., second, first] = distances(points) <= touch
    for _ in range((robots - 1).bit_length()):  # each squaring doubles the number of hops
        joined = joined @ joined
    return np.asarray(joined[..., 0, :].all(axis=-1))


# An obstacle is all that lies within a radius of a line segment: a disc, if that has no length, or
# else a wall. Its array has seven numbers, in m and m/s:
CENTRE, RADIUS, VELOCITY, HALF = slice(0, 2), 2, slice(3, 5), slice(5, 7)  # HALF leads to one end
SHAPE = 7


def away_from(points: Array, obstacles: Array) -> Array:
    """To the `points` (..., N, 2) from the nearest of each obstacle's segment, (..., N, M, 2)."""
    half = obstacles[..., None, :, HALF]
    apart = points[..., None, :] - obstacles[..., None, :, CENTRE]
    along = _dot(apart, half) / np.maximum(_dot(half, half), 1e-30)  # -1 and 1 at the ends
    return np.asarray(apart - along.clip(-1, 1)[..., None] * half)


def distances_from(points: Array, obstacles: Array) -> Array:
    """How far (..., N, M) in m the `points` (..., N, 2) are outside the `obstacles` (..., M, 7)."""
    away = away_from(points, obstacles)
    return np.asarray(np.sqrt(_dot(away, away)) - obstacles[..., None, :, RADIUS])


def clearances(poses: Array, obstacles: Array) -> Array:
    """How far (..., N, M) in m the robots are from touching the `obstacles` (..., M, 7)."""
    return distances_from(points_ahead(poses), obstacles) - COLLISION_DISTANCE / 2


def are_walls(obstacles: Array) -> Array:
    """Which (..., M) are no discs."""
    return np.asarray(obstacles[..., HALF].any(axis=-1))


def moving_shapes(now: Array, then: Array, radii: Array, halves: Array) -> Array:
    """Obstacles (..., M, 7), from their centres (..., M, 2) now and a step on."""
    shapes = np.zeros((*now.shape[:-1], SHAPE))
    velocity = (then - now) / STEP
    # A centre that jumps has no speed that robots could match.
    velocity *= np.hypot(velocity[..., :1], velocity[..., 1:]) <= 2 * TESTBED_LIMIT
    shapes[..., CENTRE], shapes[..., VELOCITY] = now, velocity
    shapes[..., RADIUS], shapes[..., HALF] = radii, halves
    return shapes


def outlines(obstacles: Array) -> Array:
    """Points (M, 40, 2) round each of the `obstacles` (M, 7), from its centre: two half circles."""
    x, y = obstacles[:, HALF].T
    angles = np.arctan2(y, x)[:, None] + np.linspace(-np.pi / 2, np.pi / 2, 20)
    one_end = obstacles[:, None, HALF] + obstacles[:, RADIUS, None, None] * columns(
        np.cos(angles), np.sin(angles)
    )
    return np.concatenate([one_end, -one_end], axis=1)


def _dot(one: Array, other: Array) -> Array:
    return np.asarray(one[..., 0] * other[..., 0] + one[..., 1] * other[..., 1])
