"""A barrier certificate for robots and walls: one QP in wheel speeds, the wheel limits inside it.

With d the distance from a robot's collision point to another's or to a wall, it keeps

    d' >= -GAIN (d - safe distance)

and otherwise changes the wheel speeds as little as it can. Send its output as it is: clamping it
would void the guarantee.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from controllers.arena import COLLISION_OFFSET, HALF_SIZE, distances, outside, pairs
from controllers.checks import Array, InputError, as_count, as_shaped
from controllers.nearest import nearest
from controllers.unicycle import BASE, WHEEL_LIMIT

SAFE_DISTANCE = 0.17  # m between collision points: 35 mm in hand for latency, lag and noise
WALL_DISTANCE = 0.07  # m from a collision point to a wall: the body's radius
GAIN = 2.0  # 1/s; a higher gain brakes later, and overshoots when commands arrive late
RETREAT = 0.03  # m/s, the most that is asked of robots inside the margin
SLIGHT = 0.01  # m inside the margin, up to which backing apart keeps to an acceleration limit

# Points are complex numbers here, which halves the number of NumPy calls.
_WHEEL_EFFECT = 0.5 + np.array([-1j, 1j]) * COLLISION_OFFSET / BASE  # on the point, heading along x
_WALL_NORMALS = np.array([1, 1j, -1, -1j])
_WALL_LIMITS = np.tile(HALF_SIZE, 2) - WALL_DISTANCE


class Barrier:
    """The certificate for one team. It remembers which rows bound last, only to be faster."""

    def __init__(self, robots: int) -> None:
        self._robots = as_count("the number of robots", robots, 1, 1000)
        self._first, self._second = pairs(robots)
        eye, wheel = np.eye(robots), np.eye(2 * robots)
        self._signs = np.vstack([eye[self._second] - eye[self._first], eye.repeat(4, axis=0)])
        self._normals = np.concatenate([self._first * 0j, np.tile(_WALL_NORMALS.conj(), robots)])
        # A collision point is never faster than the faster wheel, so a row that allows
        # this much closing speed cannot bind and is left out.
        self._harmless = np.abs(self._signs).sum(axis=1) * WHEEL_LIMIT
        self._box = np.vstack([wheel, -wheel])
        self._box_ids = len(self._signs) + np.arange(4 * robots)
        self._limits = np.full(4 * robots, WHEEL_LIMIT)
        self._bound = np.zeros(len(self._signs) + 4 * robots, dtype=bool)

    def __call__(
        self, poses: ArrayLike, wheels: ArrayLike, reachable: tuple[Array, Array] | None = None
    ) -> tuple[Array, bool]:
        """The safe wheel speeds (N, 2) nearest to `wheels`, and whether they could be found.

        A safe command comes back unchanged. On a NaN or a solver failure all wheels are 0.
        `reachable` holds the lowest and highest speeds (N, 2) that an acceleration limit allows;
        they are left only when nothing within them is safe, to brake or to back apart.
        """
        poses, wheels, n = as_shaped("poses", poses), as_shaped("wheels", wheels), self._robots
        if (poses.shape, wheels.shape) != ((n, 3), (n, 2)):
            raise InputError(
                f"poses have shape {poses.shape} and wheels {wheels.shape}: give a row a robot, "
                f"(N, 3) and (N, 2) with N = {n}; rps has a column a robot, (3, N) and (2, N)"
            )
        wanted = wheels.ravel()
        if not np.isfinite(poses.sum() + wanted.sum()):
            return np.zeros(wheels.shape), False
        ids, G, allowed = self._rows(poses)
        for h in self._demands(allowed, reachable):
            if (G @ wanted <= h).all():
                return wheels, True
            result, binding = nearest(wanted, G, h, self._bound[ids])
            if result is not None:
                self._bound[:] = False
                self._bound[ids] = binding
                return result.reshape(wheels.shape), True
        return np.zeros(wheels.shape), False

    def _rows(self, poses: Array) -> tuple[Array, Array, Array]:
        """The rows that can bind, box rows last: their ids, G, and the closing speeds allowed."""
        heading = np.exp(1j * poses[:, 2])
        points = poses[:, 0] + 1j * poses[:, 1] + COLLISION_OFFSET * heading
        apart = points[self._first] - points[self._second] + 1e-30  # coincident: part along x
        distance = np.abs(apart)
        self._normals[: len(apart)] = apart.conj() / distance
        walls = _WALL_LIMITS - (points[:, None] * _WALL_NORMALS.conj()).real
        allowed = GAIN * np.concatenate([distance - SAFE_DISTANCE, walls.ravel()])
        near = (allowed < self._harmless).nonzero()[0]
        effect = (heading[:, None] * _WHEEL_EFFECT).ravel()
        G = (self._normals[near, None] * effect).real * self._signs[near].repeat(2, axis=1)
        return np.concatenate([near, self._box_ids]), np.concatenate([G, self._box]), allowed[near]

    def _demands(self, allowed: Array, reachable: tuple[Array, Array] | None) -> Iterator[Array]:
        """Right-hand sides, from the strictest down to one that standing still always meets.

        Robots wedged inside the margin may be unable to back apart at full speed.
        """
        if reachable is not None:
            box = np.concatenate([reachable[1].ravel(), -reachable[0].ravel()])
            box = np.minimum(box, self._limits)
            yield np.concatenate([np.maximum(allowed, -RETREAT), box])
            # Next, robots may brake as hard as they like, and a slight intrusion can wait.
            lenient = np.maximum(allowed, np.minimum(allowed + GAIN * SLIGHT, 1e-6))
            yield np.concatenate([np.maximum(lenient, -RETREAT), np.maximum(box, 0.0)])
        for retreat in (RETREAT, RETREAT / 5, RETREAT / 50, -1e-6):
            yield np.concatenate([np.maximum(allowed, -retreat), self._limits])


def within_reach(poses: Array) -> Array:
    """Whether a row can bind, for each team in (..., N, 3). If not, any clamped command is safe."""
    pair_reach = SAFE_DISTANCE + 2 * (WHEEL_LIMIT / GAIN + COLLISION_OFFSET)
    wall_reach = WALL_DISTANCE + WHEEL_LIMIT / GAIN + COLLISION_OFFSET
    crowded = distances(poses).min(axis=-1) < pair_reach
    return np.asarray(crowded | outside(poses, wall_reach).any(axis=-1))
