"""The last stage before the motors: wheel limit, acceleration limit, bounds and the barrier."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controllers.arena import COLLISION_DISTANCE, clearances, points_ahead
from controllers.barrier import MARGIN, Barrier, Solver, Teams, solve, within_reach
from controllers.checks import Array, InputError, as_count, as_number, as_shaped, brief
from controllers.detour import Detour, dodge
from controllers.estimator import Estimator, Sight
from controllers.unicycle import (
    STEP,
    WHEEL_LIMIT,
    clamp,
    clip,
    columns,
    from_wheels,
    rates,
    steer,
    to_wheels,
    wrap,
    zeros,
)

UNCHANGED = 1e-6  # m/s; a smaller change is rounding, not an intervention
TESTBED_LIMIT = 0.2  # m/s, each wheel's own
WISH_LEVERS = 0.03, 0.4  # m ahead of the axle, between which a controller's point may lie
WISH_TIME = 2.0  # s for which a command is taken to be meant
PROBE_ROOM = 0.02  # m beyond a collision, without which a lost robot does not try its wheels


class Fault(IntEnum):
    """Why robots were stopped for a step."""

    NONE = 0
    POSE = 1  # a tracked pose was not finite; that robot stopped
    LAW = 2  # the law's output was not finite; all stopped
    SOLVER = 3  # the barrier's QP could not be solved; all stopped


@dataclass(frozen=True, eq=False)
class Command:
    """What is sent to B teams of N robots, and what shaped it."""

    wheels: Array  # (B, N, 2) m/s, as sent
    meant: Array  # (B, N, 2) m/s that this should bring about, after every limit
    clamped: Array  # (B, N) the wheel clamp slowed the robot
    barrier: Array  # (B, N) the barrier changed its command
    override: Array  # (B, N) a wheel's command changed faster than the acceleration limit
    fault: Array  # (B,) a Fault
    crowded: Array  # (B,) some robot was near enough to anything for the barrier

    def row(self, run: int) -> dict[str, Array]:
        """One run's part of a record's row."""
        names = "wheels", "clamped", "barrier", "override", "fault"
        return {name: getattr(self, name)[run] for name in names}


@dataclass(frozen=True, eq=False)
class Limits:
    """What holds in one step besides the wheel limit. None stands for nothing."""

    still: Array | None = None  # (B, N) these robots stay where they are
    forward: Array | None = None  # (B, N, 2) the lowest and highest forward speed (m/s)
    obstacles: Array | None = None  # (B, M, 5) x, y and radius (m), and the velocity (m/s)
    fault: Array | None = None  # (B,) a Fault that stops the whole team
    running: Array | None = None  # (B,) the other teams are over, and get no barrier
    plain: bool = False  # the command does not make up for the wheels' gains and dead bands


class Safety:
    """Makes wheel speeds safe, step after step, for the teams that `sight` has just seen."""

    def __init__(
        self,
        sight: Sight,
        *,
        margin: float = MARGIN,
        limit: float = WHEEL_LIMIT,
        acceleration_limit: float | None = None,
        compensate: bool = True,
        solver: Solver = solve,
    ) -> None:
        """Without `compensate`, control acts on the tracked poses, and commands are plain."""
        self.sight, self.margin, self._limit = sight, margin, limit
        self._compensate = compensate
        self._ramp = None if acceleration_limit is None else acceleration_limit * STEP
        runs, robots = sight.lost.shape
        self._barrier = Barrier(robots, solver)
        self.meant = self._sent = zeros(runs, robots, 2)  # by the last command
        self._owed = zeros(runs, robots, 2)
        self._no_room, self._no_obstacles = np.zeros((runs, robots)), np.zeros((runs, 0, 5))
        self._any_speed = np.zeros((runs, robots, 2)) + np.array([-np.inf, np.inf])

    @property
    def poses(self) -> Array:
        """The poses (B, N, 3) that control acts on."""
        sight = self.sight
        if self._compensate or not sight.imperfect:
            return sight.ahead
        return np.where(sight.lost[..., None], sight.pose, sight.tracked)

    def fixed(self, limits: Limits) -> Array:
        """The robots (B, N) that will not move."""
        return self.sight.lost if limits.still is None else self.sight.lost | limits.still

    def discs(self, limits: Limits) -> Array | None:
        """What will not give way, (B, M, 3) of x, y and radius, for a detour; None for nothing."""
        found = [] if limits.obstacles is None else [limits.obstacles[..., :3]]
        if (fixed := self.fixed(limits)).any():
            poses, room = self.sight.whereabouts(self.poses)
            radius = np.where(fixed, self.margin / 2 + room, np.nan)
            found.append(np.concatenate([points_ahead(poses), radius[..., None]], axis=-1))
        return np.concatenate(found, axis=1) if found else None

    def __call__(self, wheels: Array, limits: Limits = Limits()) -> Command:
        """The safe command nearest to `wheels` (B, N, 2)."""
        sight, poses, room = self.sight, self.poses, self._no_room
        fault = np.zeros(len(poses), np.uint8) if limits.fault is None else limits.fault.copy()
        fixed, correct = self.fixed(limits), self._compensate and not limits.plain
        gain: Array | float = 1.0
        strength: Array | float = 1.0
        if isinstance(sight, Estimator) and sight.imperfect:
            poses, room = sight.whereabouts(poses)
            fixed = fixed | ~sight.located.all(axis=-1, keepdims=True)
            if correct:
                gain = np.asfortranarray(sight.response.gain)
                strength = np.minimum(gain.min(axis=-1, keepdims=True), 1.0)
        limit, size = self._limit * strength, np.abs(wheels)
        clamped = (np.maximum(size[..., :1], size[..., 1:]) > limit + UNCHANGED)[..., 0]
        wanted, reachable = clamp(wheels, limit), None
        if limits.forward is not None:
            speed = (wanted[..., 0] + wanted[..., 1]) / 2
            allowed = clip(speed, limits.forward[..., 0], limits.forward[..., 1])
            wanted = wanted + (allowed - speed)[..., None]
        if self._ramp is not None:
            ramp, before = self._ramp * strength, clip(self.meant, -limit, limit)
            reachable = np.maximum(before - ramp, -limit), np.minimum(before + ramp, limit)
            wanted = clip(before + clamp(wanted - before, ramp), *reachable)
        if fixed.any():
            wanted[fixed] = 0.0

        crowded = within_reach(poses, self.margin, self._limit)
        if sight.imperfect:
            crowded |= sight.unsure.any(axis=-1)
        crowded |= limits.obstacles is not None
        meant, changed = wanted, np.zeros_like(clamped)
        asked = crowded & (fault == 0) & (True if limits.running is None else limits.running)
        if asked.any():
            forward = self._any_speed if limits.forward is None else limits.forward
            obstacles = self._no_obstacles if limits.obstacles is None else limits.obstacles
            teams = Teams(poses, wanted, room, fixed, forward, obstacles, self.margin)
            box = np.zeros(wanted.shape) + limit
            meant, failed = self._barrier.certify(teams, box, reachable, np.flatnonzero(asked))
            fault[failed] = Fault.SOLVER
            if sight.imperfect and (shaky := sight.unsure & ~fixed).any():
                # These still try to move, but the others must not count on their making way.
                teams = teams._replace(wanted=wanted * ~shaky[..., None], fixed=fixed | shaky)
                runs = np.flatnonzero(asked & shaky.any(axis=-1))
                wary, failed = self._barrier.certify(teams, box, reachable, runs)
                meant[runs] = np.where(shaky[..., None], meant, wary)[runs]
                fault[failed] = Fault.SOLVER
            change = np.abs(meant - wanted)
            changed = (np.maximum(change[..., 0], change[..., 1]) > UNCHANGED) & (fault == 0)[
                :, None
            ]
        if fault.any():
            meant[fault > 0] = 0.0

        sent = meant
        if isinstance(sight, Estimator) and sight.imperfect:
            sent = self._pulse(meant / gain, sight.slowest(always=correct))
            if (probe := sight.probe()) is not None and probe.any():
                free = _has_room(sight.pose) & (True if limits.still is None else ~limits.still)
                sent = sent + probe * (free & (fault == 0)[:, None])[..., None]
            sent = clip(sent, -self._limit, self._limit)
            fault[(fault == 0) & ~np.isfinite(sight.tracked).all(axis=(1, 2))] = Fault.POSE
        override = np.zeros_like(clamped)
        if self._ramp is not None:
            override = np.abs(sent - self._sent).max(axis=-1) > self._ramp + 1e-12
        self.meant, self._sent = meant, sent
        sight.send(sent)
        return Command(sent, meant, clamped, changed, override, fault, crowded)

    def _pulse(self, wheels: Array, slowest: Array) -> Array:
        """Commands under the `slowest` become pulses of that speed, with the same mean.

        A wheel so strays from what the barrier allowed by one step at that speed: 2 mm at most.
        """
        slow = (np.abs(wheels) < slowest) & (wheels != 0)
        owed = (self._owed + wheels) * slow
        # Not at a half, or noise round a command of 0 would rock the wheel to and fro.
        pulses = np.copysign(slowest, wheels) * (owed * np.sign(wheels) >= 0.75 * slowest)
        self._owed = (owed - pulses) * slow
        return np.where(slow, pulses, wheels)


class SafetyFilter:
    """The same layer for a plain rps loop, in rps's own layout: `dxu = safe(dxu, x)`.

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

        `obstacles` are from `utils.obstacles`, with the time counted in steps from the first call.
        Without `detour`, robots that block each other only stop, as they should when they gather.
        """
        self._robots = as_count("the number of robots", robots, 1, 50)
        margin = as_number("margin", margin, COLLISION_DISTANCE, 1.0, above=True)
        # A hair less, or rounding on the way to speed and turn rate could pass the limit.
        limit = as_number("limit", limit, 0, TESTBED_LIMIT, above=True) * (1 - 1e-13)
        if not isinstance(obstacles, Sequence) or not all(hasattr(o, "at") for o in obstacles):
            raise InputError(f"obstacles is {brief(obstacles)}: give [Obstacle(centre, radius)]")
        self._obstacles, self._steps = list(obstacles), 0
        self._sight = Estimator(1, robots)
        self._safety = Safety(self._sight, margin=margin, limit=limit)
        self._detour = Detour((1, robots), margin, team=detour)
        self._to_go, self._aim = np.zeros((2, 1, robots))
        self.touches = 0  # of a robot and an obstacle, counted at each step

    @property
    def lost(self) -> Array:
        """Which robots (N,) have been stopped, because they are not tracked or do not answer."""
        return np.asarray(self._sight.lost[0])

    def __call__(self, dxu: ArrayLike, x: ArrayLike) -> Array:
        """Safe speeds and turn rates (2, N), from the wanted `dxu` (2, N) at poses `x` (3, N)."""
        dxu, x, n = as_shaped("dxu", dxu), as_shaped("x", x), self._robots
        if (dxu.shape, x.shape) != ((2, n), (3, n)):
            raise InputError(
                f"dxu has shape {dxu.shape} and x {x.shape}: give a column a robot, "
                f"(2, N) and (3, N) with N = {n}, as rps does"
            )
        sight, safety, sound = self._sight, self._safety, np.isfinite(dxu).all()
        before = sight.pose
        sight.see(x.T[None].copy(), np.ones(1))
        asked = clip(dxu, -1e6, 1e6) if sound else np.zeros((2, n))
        fault = np.array([Fault.NONE if sound else Fault.LAW], np.uint8)
        limits = Limits(obstacles=self._discs(), fault=fault, plain=True)

        poses, wheels = safety.poses, to_wheels(asked[0], asked[1])[None]
        wish = self._wish(asked, poses[..., 2])
        velocity, moved = columns(wish.real, wish.imag), (sight.pose - before) @ [1, 1j, 0]
        self._to_go -= (moved * np.exp(-1j * self._aim)).real * (self._steps > 0)
        remaining = WISH_TIME * np.abs(wish) * (np.abs(asked[0]) > 0.002) * ~sight.lost
        discs = safety.discs(limits)
        turned = self._detour(poses, velocity, remaining, discs, self._to_go)
        steered = self._detour.steered
        if limits.obstacles is not None and discs is not None:
            going = rates(poses, safety.meant)[..., :2]
            turned, fleeing = dodge(poses, turned, going, limits.obstacles, discs, safety.margin)
            steered = steered | fleeing
            self.touches += int((clearances(sight.pose, limits.obstacles) < 0).sum())
        self._steps += 1
        sent = safety(
            np.where(steered[..., None], steer(poses, turned, self._detour.stuck), wheels), limits
        ).wheels
        same = (np.abs(sent - wheels) <= 1e-13).all(axis=-1)
        return np.where(same, asked, np.array(from_wheels(sent[0])))

    def _wish(self, asked: Array, heading: Array) -> Array:
        """The velocity (1, N) that each robot seems to want, as a complex number.

        A command bounds that direction, but controllers differ in how hard they turn for it. So
        the direction is kept from step to step, and moved only as far as the command requires.
        """
        near, far = (np.angle(asked[0] + 1j * lever * asked[1]) for lever in WISH_LEVERS)
        off = wrap(self._aim - heading - near) * (self._steps > 0)
        self._aim = heading + near + clip(off, np.minimum(far - near, 0), np.maximum(far - near, 0))
        return np.asarray(np.hypot(asked[0], WISH_LEVERS[0] * asked[1]) * np.exp(1j * self._aim))

    def _discs(self) -> Array | None:
        if not self._obstacles:
            return None
        times = STEP * self._steps, STEP * (self._steps + 1)
        now, then = (
            np.array([obstacle.at(time) for obstacle in self._obstacles]) for time in times
        )
        return moving_discs(now, then, np.array([o.radius for o in self._obstacles]))[None]


def moving_discs(now: Array, then: Array, radii: Array) -> Array:
    """Obstacles (..., M, 5) as `Limits` holds them, from their centres now and one step later."""
    velocity = (then - now) / STEP
    # A centre that jumps has no speed that robots could match.
    velocity *= np.hypot(velocity[..., :1], velocity[..., 1:]) <= 2 * TESTBED_LIMIT
    return np.concatenate([now, radii[:, None] + 0 * now[..., :1], velocity], axis=-1)


def _has_room(poses: Array) -> Array:
    """Whether each robot (B, N) can turn on the spot."""
    points, others = points_ahead(poses), ~np.eye(poses.shape[1], dtype=bool)
    gaps = np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)
    nearest = gaps.min(axis=-1, where=others, initial=np.inf)
    return np.asarray(nearest > COLLISION_DISTANCE + PROBE_ROOM)
