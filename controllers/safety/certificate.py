"""A control barrier function for robots, walls and obstacles, as one QP in the wheel speeds.

With d the distance from a robot's collision point to another's, to a wall or to an obstacle, and
h = d - safe distance, it keeps

    h' >= -BARRIER_GAIN h

and otherwise changes the wheel speeds as little as it can. This is the safety barrier certificate
of the Robotarium's own `rps.utilities.barrier_certificates`, but with the wheel limits inside the
QP. So send its output as it is: clamping it would void the guarantee.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from controllers.arena import (
    BARRIER_GAIN,
    COLLISION_OFFSET,
    HALF_SIZE,
    WALL_DISTANCE,
    closest,
    outside,
    pairs,
)
from controllers.arrays import every
from controllers.batched import Batched
from controllers.checks import Array
from controllers.nearest import nearest
from controllers.unicycle import BASE

RETREAT = 0.03  # m/s, the most that is asked of robots inside the margin
SLIGHT = 0.01  # m inside the margin, up to which backing apart keeps to an acceleration limit
STILL = 1e-6  # m/s of closing speed that is always allowed, for the solver's rounding

# Points are complex numbers here, which halves the number of NumPy calls.
_WHEEL_EFFECT = 0.5 + np.array([-1j, 1j]) * COLLISION_OFFSET / BASE  # on the point, heading along x
_WALL_NORMALS = np.array([1, 1j, -1, -1j])
_WALL_DIRECTIONS = np.array([_WALL_NORMALS.real, _WALL_NORMALS.imag])
_WALL_LIMITS = np.tile(HALF_SIZE, 2) - WALL_DISTANCE


class BarrierProblem(NamedTuple):
    """The problem for B teams of N robots among M obstacles."""

    poses: Array  # (B, N, 3)
    wanted: Array  # (B, N, 2) m/s; 0 for a fixed robot
    room: Array  # (B, N) m to keep clear of each robot, beyond the margin
    fixed: Array  # (B, N) the robot cannot be moved
    forward: Array  # (B, N, 2) its lowest and highest forward speed (m/s); 0 lies between them
    obstacles: Array  # (B, M, 5) x, y and radius (m), and the velocity (m/s)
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
        ids, G, h = _rows(problem, relaxation, run)
        wanted = problem.wanted[run].ravel()
        if every(G.dot(wanted) <= h):
            continue
        remembered = binding[run]
        result, bound = nearest(wanted, G, h, remembered[ids])
        if result is None:
            solved[place] = False
        else:
            remembered.fill(False)
            remembered[ids] = bound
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
        layout = _layout(self._robots, problem.obstacles.shape[1])
        shape = len(safe), len(layout.signs) + len(layout.speed_rows)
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


class _Layout(NamedTuple):
    """What is the same at every step. The gaps are those of pairs, then walls, then obstacles."""

    involved: Array  # (gaps, N) 1 where a robot has a part in a gap
    signs: Array  # (gaps, 2 N) with which each wheel enters that gap's row
    wall_normals: Array  # (4 N,)
    speed_rows: Array  # (6 N, 2 N) that bound each forward speed and each wheel, from both sides


@cache
def _layout(robots: int, obstacles: int) -> _Layout:
    first, second = pairs(robots)
    eye = np.eye(robots)
    wheel = np.eye(2 * robots)
    parts = eye[second] - eye[first], eye.repeat(4, axis=0), eye.repeat(obstacles, axis=0)
    signs = np.vstack(parts)
    forward = eye.repeat(2, axis=1) / 2
    speed_rows = np.vstack([forward, -forward, wheel, -wheel])
    wall_normals = np.tile(_WALL_NORMALS, robots)
    return _Layout(np.abs(signs), signs.repeat(2, axis=1), wall_normals, speed_rows)


def _rows(problem: BarrierProblem, relaxation: Relaxation, run: int) -> tuple[Array, Array, Array]:
    """The rows that can bind in one team: their ids, G and h."""
    poses = problem.poses[run]
    free = ~problem.fixed[run]
    layout = _layout(len(poses), problem.obstacles.shape[1])
    heading = np.exp(1j * poses[:, 2])
    points = poses[:, 0] + 1j * poses[:, 1] + COLLISION_OFFSET * heading
    normal, allowed = _closing_speeds(problem, relaxation, run, points, layout)

    # A collision point is never faster than the faster wheel, so a row that allows this much
    # closing speed cannot bind. Nor can a row be helped whose robots are all fixed.
    high, backwards = relaxation.high[run], -relaxation.low[run]
    top_speeds = np.maximum(high, backwards)
    fastest = np.maximum(top_speeds[:, 0], top_speeds[:, 1]) * free
    near = (np.maximum(allowed, 0.0) < layout.involved.dot(fastest)).nonzero()[0]
    effect = ((heading * free)[:, None] * _WHEEL_EFFECT).ravel()
    G = _xy(normal[near]).dot(_xy(effect).T) * layout.signs.take(near, axis=0)

    ahead, astern = problem.forward[run, :, 1], -problem.forward[run, :, 0]
    bounds = np.concatenate([ahead, astern, high.ravel(), backwards.ravel()])
    wheels = free.repeat(2)
    held = np.concatenate([ahead < fastest, astern < fastest, wheels, wheels]).nonzero()[0]
    return (
        np.concatenate([near, len(allowed) + held]),
        np.concatenate([G, layout.speed_rows.take(held, axis=0)]),
        np.concatenate([allowed[near], bounds[held]]),
    )


def _closing_speeds(
    problem: BarrierProblem, relaxation: Relaxation, run: int, points: Array, layout: _Layout
) -> tuple[Array, Array]:
    """Each gap's direction, and how fast (m/s) it may close, for these collision `points` (N,)."""
    first, second = pairs(len(points))
    discs = problem.obstacles[run]
    apart = points[first] - points[second] + 1e-30  # coincident: part along x
    distance = np.abs(apart)
    walls = _WALL_LIMITS - _xy(points).dot(_WALL_DIRECTIONS)
    normals = [apart / distance, layout.wall_normals]
    gaps = [distance - problem.margin, walls.ravel()]
    if len(discs):
        towards = discs[:, 0] + 1j * discs[:, 1] - points[:, None] + 1e-30
        normals.append((towards / np.abs(towards)).ravel())
        gaps.append((np.abs(towards) - discs[:, 2] - problem.margin / 2).ravel())

    allowed = BARRIER_GAIN * (np.concatenate(gaps) - layout.involved.dot(problem.room[run]))
    if relaxation.slight:
        allowed = np.maximum(allowed, np.minimum(allowed + BARRIER_GAIN * relaxation.slight, STILL))
    allowed = np.maximum(allowed, -relaxation.retreat)
    if len(discs):
        velocity = np.tile(discs[:, 3] + 1j * discs[:, 4], len(points))
        approach = np.maximum(-(velocity * normals[-1].conj()).real, 0.0)
        allowed[-len(velocity) :] -= relaxation.flee * approach
    return np.concatenate(normals), allowed


def _xy(points: Array) -> Array:
    """K complex `points` as real ones, (K, 2)."""
    return points.view(float).reshape(-1, 2)
