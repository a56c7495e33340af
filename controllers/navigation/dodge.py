"""Leaving the path of an obstacle that moves.

A unicycle cannot step sideways, so the barrier alone would start too late. Everything here is
worked out in the obstacle's frame: along its way, and across it. Arrays are (B, N).
"""

from typing import NamedTuple

import numpy as np

from controllers.arena import BARRIER_GAIN, CENTRE, HALF, are_walls, distances_from
from controllers.arrays import clip, some, zeros
from controllers.checks import Array
from controllers.navigation.clearance import AISLE, beyond_reach
from controllers.navigation.frames import InFrame, from_frame, to_frame
from controllers.navigation.scene import Scene
from controllers.navigation.walls import crosses

CRAWL = 0.015  # m/s; a slower obstacle is gone round, like one at rest
TURNING = 2.0  # s that a robot needs before it is under way sideways
WIDTHS = 2.5  # half widths of the path that it may then have to cross, to the far side
OUTRUNS = 1.2  # times the obstacle's speed, at which a robot well ahead of it may stay in its path
INTENT = 0.5  # s of the wanted velocity that count towards the side that a robot is on
RESOLVE = 0.04  # m more room that the nearer side must offer a robot that is making for the other
RANKS = 3  # margins beyond the path, within which robots make room for those in it


class Path(NamedTuple):
    """The strip that one obstacle sweeps in each of B runs. Arrays are (B, 1, ...)."""

    centre: Array  # m
    direction: Array  # rad
    speed: Array  # m/s
    edge: Array  # m from the middle, within which the barrier would hold a robot off

    @property
    def half_width(self) -> Array:
        """How far (m) from the middle robots go."""
        return self.edge + AISLE


class Robots(NamedTuple):
    """The robots in that obstacle's frame."""

    place: InFrame  # m
    wanted: InFrame  # m/s, within their top speed
    going: InFrame  # m/s that the last step allowed


def dodge(scene: Scene, velocity: Array, margin: float, limit: float) -> tuple[Array, Array]:
    """`velocity` (B, N, 2), with robots leaving the obstacles' paths in time; and who (B, N) does.

    The barrier keeps the `margin` (m), and `limit` is a robot's top speed (m/s).
    """
    dodging = zeros(*scene.fixed.shape, dtype=bool)
    for obstacle in () if scene.obstacles is None else scene.obstacles.swapaxes(0, 1):
        _, _, radius, x_speed, y_speed, *_ = obstacle.T[..., None]
        direction, speed = np.arctan2(y_speed, x_speed), np.hypot(x_speed, y_speed)
        if not some(speed > CRAWL):
            continue
        path = Path(obstacle[:, None, :2], direction, speed, radius + margin / 2)
        robots = to_obstacle_frame(path, scene, velocity, limit)
        threatened = is_threatened(path, robots, limit)
        side = escape_side(path, robots, scene, margin)
        least = escape_speed(path, robots, side, threatened, margin, limit)
        turns = threatened & (side * robots.wanted.across < least)
        escape = escape_velocity(path, robots, side, least, limit)
        velocity = np.where(turns[..., None], escape, velocity)
        dodging |= turns
    return velocity, dodging if scene.failed is None else dodging & ~scene.failed


def to_obstacle_frame(path: Path, scene: Scene, velocity: Array, limit: float) -> Robots:
    """The robots of the `scene`, which want this `velocity` (B, N, 2)."""
    too_fast = np.maximum(np.hypot(velocity[..., :1], velocity[..., 1:]) / limit, 1)
    return Robots(
        place=to_frame(scene.poses[..., :2] - path.centre, path.direction),
        wanted=to_frame(velocity / too_fast, path.direction),
        going=to_frame(scene.velocity, path.direction),
    )


def is_threatened(path: Path, robots: Robots, limit: float) -> Array:
    """Whether the obstacle will be level with each robot before that could have left its path."""
    along, half_width = robots.place.along, path.half_width
    time_to_leave = TURNING + WIDTHS * half_width / limit
    is_ahead = (along > -half_width / 2) & (along < half_width + path.speed * time_to_leave)
    # Wanting to be faster is not enough: a robot may be held up by those before it.
    is_faster = np.minimum(robots.wanted.along, robots.going.along) > OUTRUNS * path.speed
    outruns = is_faster & (along > half_width + path.speed * TURNING)
    return np.asarray((path.speed > CRAWL) & is_ahead & ~outruns)


def escape_side(path: Path, robots: Robots, scene: Scene, margin: float) -> Array:
    """1 for the left, or -1: the nearer side, unless something bars that and not the other."""
    place, going = robots.place, robots.going
    # By the wanted velocity, since a robot that is pushed backwards drifts to and fro.
    side = np.where(place.across + INTENT * robots.wanted.across < 0, -1.0, 1.0)

    def is_barred(side: Array, room: Array) -> Array:
        way_out = path.centre + from_frame(place.along, side * path.edge, path.direction)
        return (
            beyond_reach(way_out)
            | _meets_a_disc(scene, way_out, room)
            | _meets_a_wall(scene, way_out, room)
        )

    # Without some resolve, a robot would dither where the nearer side is only just barred.
    makes_for_the_other = -side * going.across > np.abs(going.along)
    room = np.full(side.shape, margin / 2)
    changes = is_barred(side, room + RESOLVE * makes_for_the_other) & ~is_barred(-side, room)
    return np.where(changes & (np.abs(place.across) < path.edge), -side, side)


def escape_speed(
    path: Path, robots: Robots, side: Array, threatened: Array, margin: float, limit: float
) -> Array:
    """The least speed (m/s) to its `side` that each robot needs; negative if it may come nearer."""
    out = side * robots.place.across  # m from the middle of the path
    least = np.minimum(BARRIER_GAIN * (path.half_width - out), limit)
    # Those who stand outside the path make room for any who are still in it on their side.
    inside = threatened & (least > BARRIER_GAIN * AISLE)
    on_the_left = (inside & (side > 0)).any(axis=-1, keepdims=True)
    on_the_right = (inside & (side < 0)).any(axis=-1, keepdims=True)
    beside = (out > path.edge) & (out < path.half_width + RANKS * margin)
    return np.where(beside & np.where(side > 0, on_the_left, on_the_right), limit, least)


def escape_velocity(path: Path, robots: Robots, side: Array, least: Array, limit: float) -> Array:
    """The velocities (B, N, 2) with that `least` speed to the `side`."""
    # A robot in a hurry spends its speed on going sideways, and does not drive at the obstacle.
    along = robots.wanted.along
    along = np.where(least > limit / 2, clip(along, 0, path.speed), along)
    return from_frame(along, side * least, path.direction)


def _meets_a_wall(scene: Scene, end: Array, room: Array) -> Array:
    """Whether each robot's way to its `end` (B, N, 2) crosses one, or ends within `room` (m)."""
    assert scene.obstacles is not None
    walls = scene.obstacles[0, are_walls(scene.obstacles[0])]
    is_near = (distances_from(end, walls) < room[..., None]).any(axis=-1)
    return np.asarray(
        is_near | crosses(scene.poses[..., :2], end, walls[:, CENTRE], walls[:, HALF])
    )


def _meets_a_disc(scene: Scene, end: Array, room: Array) -> Array:
    """Whether each robot's straight way to its `end` (B, N, 2) has no `room` (m) by some disc."""
    assert scene.discs is not None
    start = scene.poses[..., None, :2]
    discs = scene.discs[:, None]
    x, y = np.moveaxis(end[..., None, :] - start, -1, 0)
    along, across = to_frame(discs[..., :2] - start, np.arctan2(y, x))
    missed_by = np.hypot(along - clip(along, 0, np.hypot(x, y)), across)
    return np.asarray(((along > 0) & (missed_by < discs[..., 2] + room[..., None])).any(axis=-1))
