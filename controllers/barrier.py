"""The barrier certificate by itself, for one team. `controllers.safety.certificate` explains it."""

import numpy as np
from numpy.typing import ArrayLike

from controllers.arena import COLLISION_DISTANCE, SHAPE
from controllers.arena import MARGIN as MARGIN
from controllers.checks import Array, InputError, as_count, as_number, as_shaped
from controllers.safety.certificate import BarrierProblem, Certificate
from controllers.unicycle import TESTBED_LIMIT, WHEEL_LIMIT


class Barrier:
    """Keeps so many `robots` apart and off the walls."""

    def __init__(self, robots: int, *, limit: float = WHEEL_LIMIT, margin: float = MARGIN) -> None:
        """`limit` (m/s) is each wheel's, and `margin` (m) lies between collision points."""
        self._limit = as_number("limit", limit, 0, TESTBED_LIMIT, above=True)
        self._margin = as_number("margin", margin, COLLISION_DISTANCE, 1.0, above=True)
        self._robots = as_count("the number of robots", robots, 1, 1000)
        self._certificate = Certificate(robots)

    def __call__(
        self, poses: ArrayLike, wheels: ArrayLike, reachable: tuple[Array, Array] | None = None
    ) -> tuple[Array, bool]:
        """The safe wheel speeds (N, 2) nearest to `wheels`, and whether they could be found.

        A safe command within the limit comes back unchanged. On a NaN or a failure all are 0.
        `reachable` holds the lowest and highest speeds (N, 2) that an acceleration limit allows;
        they are left only when nothing within them is safe, to brake or to back apart.
        """
        poses = as_shaped("poses", poses)
        wheels = as_shaped("wheels", wheels)
        n = self._robots
        if (poses.shape, wheels.shape) != ((n, 3), (n, 2)):
            raise InputError(
                f"poses have shape {poses.shape} and wheels {wheels.shape}: give a row a robot, "
                f"(N, 3) and (N, 2) with N = {n}; rps has a column a robot, (3, N) and (2, N)"
            )
        if not np.isfinite(poses.sum() + wheels.sum()):
            return np.zeros(wheels.shape), False
        limit = np.full((1, n, 2), self._limit)
        problem = BarrierProblem(
            poses=poses[None],
            wanted=wheels[None],
            room=np.zeros((1, n)),
            fixed=np.zeros((1, n), dtype=bool),
            forward=limit * [-np.inf, np.inf],
            obstacles=np.zeros((1, 0, SHAPE)),
            margin=self._margin,
        )
        if reachable is not None:
            low, high = (as_shaped("reachable", side, n, 2)[None] for side in reachable)
            reachable = np.maximum(low, -limit), np.minimum(high, limit)
        safe, failed = self._certificate(problem, limit, reachable, np.arange(1))
        return safe[0], not failed.size
