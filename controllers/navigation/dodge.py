"""Leaving the path of an obstacle that moves."""

import numpy as np

from controllers.arena import BARRIER_GAIN
from controllers.arrays import clip, columns
from controllers.checks import Array
from controllers.navigation.clearance import AISLE, ROOM
from controllers.navigation.scene import Scene

CRAWL = 0.015  # m/s; a slower obstacle is gone round, like one at rest
TURNING = 2.0  # s that a robot needs before it is under way sideways
RESOLVE = 0.04  # m more room that the nearer side must offer a robot that is making for the other


def dodge(scene: Scene, velocity: Array, margin: float, limit: float) -> tuple[Array, Array]:
    """`velocity` (B, N, 2), with robots leaving the paths of moving `obstacles` (B, M, 5) in time.

    Also which robots (B, N) that holds for. A unicycle cannot step sideways, so the barrier alone
    would start too late. `moved` (B, N, 2) is the velocity that the last step allowed, and
    `discs` (B, K, 3) are all that stands in a robot's way. `limit` is a robot's top speed (m/s).
    """
    poses, moved, obstacles, discs = scene.poses, scene.velocity, scene.obstacles, scene.discs
    if obstacles is None or discs is None:
        return velocity, np.zeros(scene.fixed.shape, dtype=bool)
    points, wanted, going = (v[..., 0] + 1j * v[..., 1] for v in (poses, velocity, moved))
    fleeing = np.zeros(points.shape, dtype=bool)
    for x, y, radius, *moving in np.moveaxis(obstacles, 0, -1)[..., None]:
        if not ((speed := np.hypot(*moving)) > CRAWL).any():
            continue
        way, berth = np.exp(1j * np.arctan2(*moving[::-1])), radius + margin / 2 + AISLE
        # From here on, real parts lie along the obstacle's way and imaginary parts across it.
        place, own = (
            (points - x - 1j * y) / way,
            wanted / np.maximum(abs(wanted) / limit, 1) / way,
        )
        course = going / way
        warning = berth + speed * (TURNING + 2.5 * berth / limit)
        # Wanting to be faster is not enough: a robot may be held up by those before it.
        faster = np.minimum(own.real, course.real) > 1.2 * speed
        outruns = faster & (place.real > berth + speed * TURNING)
        ahead = (speed > CRAWL) & (place.real > -berth / 2) & (place.real < warning) & ~outruns
        side = np.where(place.imag + 0.5 * own.imag < 0, -1.0, 1.0)
        # It leaves to the nearer side, unless a wall or a disc bars that and not the other.
        # Without some resolve it would dither where that way is only just barred.
        middle, edge = x + 1j * y + way * place.real, 1j * way * side * (berth - AISLE)
        resolve = RESOLVE * (-side * course.imag > np.abs(course.real))
        near = _barred(points, middle + edge, discs, margin / 2 + resolve[..., None])
        far = _barred(points, middle - edge, discs, margin / 2)
        side = np.where(near & ~far & (np.abs(place.imag) < berth - AISLE), -side, side)
        least = np.minimum(BARRIER_GAIN * (berth - side * place.imag), limit)
        # Those who stand outside the path make room for those who are still in it.
        inside, beside = (
            ahead & (least > BARRIER_GAIN * AISLE),
            side * place.imag < berth + 3 * margin,
        )
        left, right = ((inside & (side == sign)).any(axis=-1, keepdims=True) for sign in (1, -1))
        making_room = beside & np.where(side > 0, left, right) & (side * place.imag > berth - AISLE)
        least = np.where(making_room, limit, least)
        turns = ahead & (side * own.imag < least)
        along = np.where(least > limit / 2, clip(own.real, 0, speed), own.real)
        wanted = np.where(turns, way * (along + 1j * side * least), wanted)
        fleeing |= turns
    return columns(wanted.real, wanted.imag), fleeing


def _barred(start: Array, end: Array, discs: Array, room: Array | float) -> Array:
    """Whether each way between complex points (B, N) ends at a wall, or has no `room` by a disc."""
    way = (end - start)[..., None] + 1e-12
    centres = (discs[:, None, :, 0] + 1j * discs[:, None, :, 1] - start[..., None]) / way
    missed_by = np.abs((centres - clip(centres.real, 0, 1)) * way)
    meets = (missed_by < discs[:, None, :, 2] + room) & (centres.real > 0)
    return np.asarray(meets.any(axis=-1) | (abs(end.real) > ROOM[0]) | (abs(end.imag) > ROOM[1]))
