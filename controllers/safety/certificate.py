"""A control barrier function for robots, walls and obstacles, as one QP in the wheel speeds.

Each pair of robots, and each robot with each wall and obstacle, has a barrier function of the
robots' collision points p:

    h(p) = distance - safe distance,      which must stay at or above 0.

It does if h' ≥ -γ h, where γ is BARRIER_GAIN. A point moves as p' = J w, with w the speeds of its
robot's two wheels. So h' = ∇h · J w, and the condition is one linear row in the wheel speeds:

    -∇h · J w ≤ γ h

The QP finds the wheel speeds that meet all rows and are nearest to those that are wanted. This is
the safety barrier certificate of the Robotarium's own `rps.utilities.barrier_certificates`, but
with the wheel limits inside the QP. So send its output as it is: clamping would void the guarantee.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from controllers.arena import (
    BARRIER_GAIN,
    COLLISION_OFFSET,
    HALF_SIZE,
    RADIUS,
    VELOCITY,
    WALL_DISTANCE,
    away_from,
    closest,
    outside,
    pairs,
    points_ahead,
)
from controllers.arrays import every
from controllers.batched import Batched
from controllers.checks import Array
from controllers.nearest import nearest
from controllers.unicycle import BASE, facing

RETREAT = 0.03  # m/s, the most that is asked of robots inside the margin
SLIGHT = 0.01  # m inside the margin, up to which backing apart keeps to an acceleration limit
STILL = 1e-6  # m/s of closing speed that is always allowed, for the solver's rounding

OUTWARDS = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])  # the four walls' normals
TIE_BREAK = np.array([1e-30, 0.0])  # m; points that coincide exactly are parted along x


class BarrierProblem(NamedTuple):
    """The problem for B teams of N robots among M obstacles."""

    poses: Array  # (B, N, 3)
    wanted: Array  # (B, N, 2) m/s; 0 for a fixed robot
    room: Array  # (B, N) m to keep clear of each robot, beyond the margin
    fixed: Array  # (B, N) the robot cannot be moved
    forward: Array  # (B, N, 2) its lowest and highest forward speed (m/s); 0 lies between them
    obstacles: Array  # (B, M, 7) as `arena` describes them
    margin: float

    def with_at_rest(self, robots: Array) -> "BarrierProblem":
        """The same, with these `robots` (B, N) standing still."""
        return self._replace(wanted=self.wanted * ~robots[..., None], fixed=self.fixed | robots)


class Relaxation(NamedTuple):
    """How far the constraints are eased, for a problem that has no solution as it stands."""

    low: Array  # (B, N, 2) m/s, the wheels' lowest and highest speeds
    high: Array
    retreat: float = RETREAT  # m/s, the fastest that robots must back out of the margin
    slight: float = 0.0  # m inside the margin, up to which they need not
    flee: float = 1.0  # the share of an obstacle's approach that they must match


Reachable = tuple[Array, Array] | None
"""The lowest and highest wheel speeds (B, N, 2) that an acceleration limit allows, if any."""

Solver = Callable[[BarrierProblem, Relaxation, Array, Array, Array], Array]


def solve(
    problem: BarrierProblem, relaxation: Relaxation, runs: Array, safe: Array, binding: Array
) -> Array:
    """Put the solutions of the `runs` (indices) into `safe` (B, N, 2); returns which have one.

    `binding` (B, rows) remembers which rows bound last, only to be faster.
    """
    solved = np.ones(len(runs), dtype=bool)
    for place, run in enumerate(runs.tolist()):
        used, G, limits = _rows(problem, relaxation, run)
        wanted = problem.wanted[run].ravel()
        if every(G.dot(wanted) <= limits):
            continue
        remembered = binding[run]
        result, bound = nearest(wanted, G, limits, remembered[used])
        if result is None:
            solved[place] = False
        else:
            remembered.fill(False)
            remembered[used] = bound
            safe[run] = result.reshape(-1, 2) * ~problem.fixed[run, :, None]
    return solved


class Certificate(Batched):
    """Solves one problem after another for teams of so many `robots`."""

    per_run = "_binding"

    def __init__(self, robots: int, solver: Solver = solve) -> None:
        self._robots = robots
        self._solve = solver
        self._binding: Array | None = None  # (B, rows) those that bound last

    def __call__(
        self, problem: BarrierProblem, limit: Array, reachable: Reachable, runs: Array
    ) -> tuple[Array, Array]:
        """Safe wheel speeds within ±`limit` (B, N, 2) for the `runs`, and those that have none."""
        safe = problem.wanted.copy(order="K")
        robots, obstacles = self._robots, problem.obstacles.shape[1]
        barriers = len(pairs(robots)[0]) + robots * (len(OUTWARDS) + obstacles)
        shape = len(safe), barriers + len(_speed_rows(robots))
        if self._binding is None or self._binding.shape != shape:
            self._binding = np.zeros(shape, dtype=bool)
        for relaxation in _relaxations(limit, reachable, bool(problem.obstacles.size)):
            runs = runs[~self._solve(problem, relaxation, runs, safe, self._binding)]
            if not runs.size:
                break
        safe[runs] = 0.0
        return safe, runs


def within_reach(poses: Array, margin: float, limit: float) -> Array:
    """Whether a robot or a wall can bind, for each team in (..., N, 3)."""
    reach = limit / BARRIER_GAIN + COLLISION_OFFSET
    crowded = closest(poses) < margin + 2 * reach
    if not every(crowded):
        crowded |= outside(poses, WALL_DISTANCE + reach).any(axis=-1)
    return np.asarray(crowded)


def _relaxations(limit: Array, reachable: Reachable, obstacles: bool) -> Iterator[Relaxation]:
    """From the strictest down to one that standing still always meets.

    Robots wedged inside the margin may be unable to back apart at full speed.
    """
    if reachable is not None:
        low, high = reachable
        yield Relaxation(low, high)
        # Next, robots may brake as hard as they like, and a slight intrusion can wait.
        yield Relaxation(np.minimum(low, 0.0), np.maximum(high, 0.0), slight=SLIGHT)
    for retreat in (RETREAT, RETREAT / 5, RETREAT / 50, -STILL):
        yield Relaxation(-limit, limit, retreat)
    for flee in (0.75, 0.5, 0.25, 0.0) if obstacles else ():
        yield Relaxation(-limit, limit, -STILL, flee=flee)


class Barriers(NamedTuple):
    """K barrier functions of one team's collision points (N, 2)."""

    h: Array  # (K,) m
    gradient: Array  # (K, N, 2) ∂h/∂p
    approach: Array  # (K,) m/s at which h falls by itself, because an obstacle comes nearer


def between_robots(points: Array, room: Array, margin: float) -> Barriers:
    """h = |p_i - p_j| - margin for each pair, less the `room` (N,) in m that either needs."""
    i, j = pairs(len(points))
    apart = points[i] - points[j] + TIE_BREAK
    distance = np.hypot(apart[:, 0], apart[:, 1])
    h = distance - margin - room[i] - room[j]

    row = np.arange(len(h))
    gradient = np.zeros((len(h), *points.shape))
    gradient[row, i] = apart / distance[:, None]
    gradient[row, j] = -gradient[row, i]
    return Barriers(h, gradient, np.zeros(len(h)))


def off_the_walls(points: Array, room: Array) -> Barriers:
    """h = the distance to the wall - WALL_DISTANCE, for each robot and each of the four walls."""
    distance = np.abs(OUTWARDS) @ HALF_SIZE - points @ OUTWARDS.T  # (N, 4)
    h = distance - WALL_DISTANCE - room[:, None]
    return _of_single_robots(h, gradient=-OUTWARDS, approach=np.zeros(h.shape))


def off_the_obstacles(points: Array, room: Array, margin: float, obstacles: Array) -> Barriers:
    """h = |p - c| - radius - margin / 2, for each robot and each of the `obstacles` (M, 7).

    c is a disc's centre, or the nearest point of a wall's middle line.
    """
    radii, velocities = obstacles[:, RADIUS], obstacles[:, VELOCITY]
    away = away_from(points, obstacles) - TIE_BREAK  # (N, M, 2)
    distance = np.hypot(away[..., 0], away[..., 1])
    h = distance - radii - margin / 2 - room[:, None]
    gradient = away / distance[..., None]
    approach = np.maximum((gradient * velocities).sum(axis=-1), 0.0)
    return _of_single_robots(h, gradient, approach)


def _of_single_robots(h: Array, gradient: Array, approach: Array) -> Barriers:
    """From M functions for each robot, (N, M), whose `gradient` (N, M, 2) is by its own point."""
    robots = np.arange(len(h))
    by_all_points = np.zeros((*h.shape, len(robots), 2))
    by_all_points[robots, :, robots] = gradient
    return Barriers(h.ravel(), by_all_points.reshape(-1, len(robots), 2), approach.ravel())


def jacobians(poses: Array) -> Array:
    """J (N, 2, 2), by which the left and the right wheel's speeds move a collision point."""
    cos, sin = facing(poses)
    forward = np.column_stack([cos, sin])
    leftward = np.column_stack([-sin, cos])
    # The robot drives at (left + right) / 2, and turns at (right - left) / BASE.
    swing = leftward * COLLISION_OFFSET / BASE
    return np.stack([forward / 2 - swing, forward / 2 + swing], axis=-1)


def _rows(problem: BarrierProblem, relaxation: Relaxation, run: int) -> tuple[Array, Array, Array]:
    """The rows G w ≤ limits that can bind in one team: which of all they are, G and the limits."""
    poses, room, is_free = problem.poses[run], problem.room[run], ~problem.fixed[run]
    points = points_ahead(poses)
    kinds = [between_robots(points, room, problem.margin), off_the_walls(points, room)]
    if problem.obstacles.size:
        kinds.append(off_the_obstacles(points, room, problem.margin, problem.obstacles[run]))
    h, gradient, approach = (np.concatenate(parts) for parts in zip(*kinds, strict=True))

    # h may fall at γ h. Where that asks robots to back out of the margin, it is eased.
    may_fall = BARRIER_GAIN * h
    within_slight = np.minimum(BARRIER_GAIN * (h + relaxation.slight), STILL)
    may_fall = np.maximum(np.maximum(may_fall, within_slight), -relaxation.retreat)
    may_fall -= relaxation.flee * approach

    # A collision point is never faster than the faster wheel, so a row that allows more than
    # that cannot bind. Nor can a row be helped whose robots are all fixed.
    low, high = relaxation.low[run], relaxation.high[run]
    fastest = np.maximum(high, -low).max(axis=1) * is_free
    takes_part = (gradient[..., 0] != 0) | (gradient[..., 1] != 0)
    can_bind = np.maximum(may_fall, 0.0) < takes_part @ fastest

    J = jacobians(poses) * is_free[:, None, None]
    h_by_wheels = np.einsum("kia,iaw->kiw", gradient[can_bind], J)  # ∇h · J, (K, N, 2)
    G = -h_by_wheels.reshape(-1, low.size)

    # The limits on each robot's forward speed and on each wheel, from above and from below.
    ahead, astern = problem.forward[run, :, 1], -problem.forward[run, :, 0]
    speed_limits = np.concatenate([ahead, astern, high.ravel(), -low.ravel()])
    free_wheels = is_free.repeat(2)
    is_limited = np.concatenate([ahead < fastest, astern < fastest, free_wheels, free_wheels])
    return (
        np.concatenate([can_bind, is_limited]),
        np.concatenate([G, _speed_rows(len(poses))[is_limited]]),
        np.concatenate([may_fall[can_bind], speed_limits[is_limited]]),
    )


@cache
def _speed_rows(robots: int) -> Array:
    """(6 N, 2 N): each forward speed, its negative, each wheel's speed, and its negative."""
    forward = np.eye(robots).repeat(2, axis=1) / 2
    wheel = np.eye(2 * robots)
    return np.vstack([forward, -forward, wheel, -wheel])
