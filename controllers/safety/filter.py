"""The safety layer for a plain rps loop."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controllers.arena import COLLISION_DISTANCE, MARGIN, clearances, moving_shapes
from controllers.arrays import clip, columns
from controllers.checks import (
    Array,
    InputError,
    as_count,
    as_flag,
    as_number,
    as_robots,
    as_shaped,
    brief,
)
from controllers.estimation.estimator import Estimator
from controllers.navigation.detour import Detour
from controllers.navigation.dodge import dodge
from controllers.navigation.scene import Scene
from controllers.safety.commands import Constraints, Fault
from controllers.safety.layer import Safety
from controllers.unicycle import (
    STEP,
    TESTBED_LIMIT,
    WHEEL_LIMIT,
    from_wheels,
    steer,
    to_wheels,
    wrap,
)

LEVERS = 0.03, 0.4  # m ahead of the axle, between which a controller's point may lie
MEANT_FOR = 2.0  # s for which a command is taken to be meant
DRIVING = 0.002  # m/s; a slower robot is turning on the spot, and has no way to be blocked


class SafetyFilter:
    """Wheel limit, barrier and detours, in rps's own layout: `dxu = safe(dxu, x)`.

    Call it once a step, and send what it returns as it is: it learns from its own commands how the
    robots answer, and takes a robot that does not follow them for lost.
    """

    def __init__(
        self,
        robots: int,
        *,
        limit: float = WHEEL_LIMIT,
        margin: float = MARGIN,
        obstacles: Sequence[Any] = (),
        detour: bool = True,
    ) -> None:
        """`limit` is each wheel's (m/s), and `margin` lies between collision points (m).

        `obstacles` are from `utils.obstacles`, with the time counted from the first call.
        Without `detour`, robots that block each other only stop, as they should when they gather.
        """
        self._robots = as_count("the number of robots", robots, 1, 50)
        margin = as_number("margin", margin, COLLISION_DISTANCE, 1.0, above=True)
        # A hair less, or rounding on the way to speed and turn rate could pass the limit.
        limit = as_number("limit", limit, 0, TESTBED_LIMIT, above=True) * (1 - 1e-13)
        if not isinstance(obstacles, Sequence) or not all(hasattr(o, "at") for o in obstacles):
            raise InputError(f"obstacles is {brief(obstacles)}: give a list of Obstacle and Wall")
        self._obstacles = list(obstacles)
        self._steps = 0
        self._time = 0.0  # s, for the obstacles
        self._estimate = Estimator(1, robots)
        self._safety = Safety(self._estimate, margin=margin, limit=limit)
        shapes = self._shapes()
        first = None if shapes is None else shapes[0]
        self._detour = Detour((1, robots), margin, team=as_flag("detour", detour), obstacles=first)
        self._aim = np.zeros((1, robots))  # rad, the direction in which each seems to want to go
        self._to_go = np.zeros((1, robots))  # m, which fall by as much as it goes that way
        self.touches = 0  # of a robot and an obstacle, counted at each step

    @property
    def lost(self) -> Array:
        """Which robots (N,) have been stopped, because they are not tracked or do not answer."""
        return np.asarray(self._estimate.lost[0])

    def __call__(
        self, dxu: ArrayLike, x: ArrayLike, still: ArrayLike | None = None, dt: float = STEP
    ) -> Array:
        """Safe speeds and turn rates (2, N), from the wanted `dxu` (2, N) at poses `x` (3, N).

        The robots that are `still`, a mask (N,) or their numbers, stay where they are, and the
        others go round them. Moving obstacles go on by `dt` seconds until the next call.
        """
        dxu = as_shaped("dxu", dxu)
        x = as_shaped("x", x)
        n = self._robots
        if (dxu.shape, x.shape) != ((2, n), (3, n)):
            raise InputError(
                f"dxu has shape {dxu.shape} and x {x.shape}: give a column a robot, "
                f"(2, N) and (3, N) with N = {n}, as rps does"
            )
        is_finite = np.isfinite(dxu).all()
        asked = clip(dxu, -1e6, 1e6) if is_finite else np.zeros((2, n))
        fault = np.array([Fault.NONE if is_finite else Fault.LAW], np.uint8)
        parked = None if still is None else as_robots("still", still, n)[None]
        # As failed ones, they neither dodge nor make test turns.
        constraints = Constraints(
            still=parked, failed=parked, obstacles=self._shapes(), fault=fault, plain=True
        )
        self._time += as_number("dt", dt, above=True)

        before = self._estimate.pose
        self._estimate.see(x.T[None].copy(), np.ones(1))
        if self._steps:
            moved = (self._estimate.pose - before) @ [1, 1j, 0]
            self._to_go -= (moved * np.exp(-1j * self._aim)).real
        if constraints.obstacles is not None:
            self.touches += int((clearances(self._estimate.pose, constraints.obstacles) < 0).sum())

        wheels = to_wheels(asked[0], asked[1])[None]
        steered = self._navigate(asked, wheels, self._safety.scene(constraints))
        sent = self._safety(steered, constraints).wheels
        self._steps += 1
        # What is left as it was goes back to the last bit, without the round trip through wheels.
        same = (np.abs(sent - wheels) <= 1e-13).all(axis=-1)
        return np.where(same, asked, np.array(from_wheels(sent[0])))

    def _navigate(self, asked: Array, wheels: Array, scene: Scene) -> Array:
        """The `wheels` (1, N, 2) that were `asked` for, but for robots that must go another way."""
        reference = self._reference(asked, scene.poses[..., 2])
        is_driving = np.abs(asked[0]) > DRIVING
        remaining = MEANT_FOR * np.abs(reference) * is_driving * ~scene.fixed
        velocity = columns(reference.real, reference.imag)
        velocity = self._detour(scene.poses, velocity, remaining, scene.discs, self._to_go)
        velocity, dodging = dodge(scene, velocity, self._safety.margin, self._safety.limit)
        turned = steer(scene.poses, velocity, self._detour.nose_first)
        return np.where((self._detour.steered | dodging)[..., None], turned, wheels)

    def _reference(self, asked: Array, heading: Array) -> Array:
        """The velocity (1, N) that each robot seems to want, as a complex number.

        A command bounds that direction, but controllers differ in how hard they turn for it. So
        the direction is kept from step to step, and moved only as far as the command requires.
        """
        near, far = (np.angle(asked[0] + 1j * lever * asked[1]) for lever in LEVERS)
        off = wrap(self._aim - heading - near) * (self._steps > 0)
        self._aim = heading + near + clip(off, np.minimum(far - near, 0), np.maximum(far - near, 0))
        return np.asarray(np.hypot(asked[0], LEVERS[0] * asked[1]) * np.exp(1j * self._aim))

    def _shapes(self) -> Array | None:
        if not self._obstacles:
            return None
        times = self._time, self._time + STEP
        now, then = (
            np.array([obstacle.at(time) for obstacle in self._obstacles]) for time in times
        )
        radii = np.array([obstacle.radius for obstacle in self._obstacles])
        halves = np.array([obstacle.half for obstacle in self._obstacles])
        return moving_shapes(now, then, radii, halves)[None]
