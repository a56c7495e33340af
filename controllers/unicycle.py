"""From a wanted velocity to wheel speeds, and back.

Poses are (..., N, 3): the axle's centre x and y (m) and the heading (rad). Wheel speeds are
(..., N, 2): left and right, at the rim (m/s).
"""

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import clip, columns, every
from controllers.checks import Array, InputError, as_shaped, brief

STEP = 0.033  # s, one step of the testbed
BRAKE_AFTER = 0.5  # s without a command, after which the robots' firmware stops them
WHEEL_LIMIT = 0.11  # m/s, the paper's bound
TESTBED_LIMIT = 0.2  # m/s, the testbed's own
BASE = 0.11  # m between the wheels; rps 0.0.0 has 0.105, so this errs on the safe side there

# The look-ahead point lies this far ahead in time, within a range of distances. At a fixed
# distance a slow robot would hardly turn, and the last millimetres sideways would take minutes.
LOOK_AHEAD_TIME = 0.45  # s
LOOK_AHEAD_RANGE = (0.005, 0.05)  # m
ROUNDING = 1e-12  # m/s; a robot that is to reverse no faster than this is sent straight sideways


def facing(poses: Array) -> tuple[Array, Array]:
    """The cosine and sine (..., N) of the headings."""
    heading = poses[..., 2]
    if heading.size > 100 and not heading.any():  # a batch in lanes, which this speeds by a quarter
        return heading + 1.0, heading
    return np.cos(heading), np.sin(heading)


def look_ahead(speed: Array) -> Array:
    """How far (m) from the axle the point lies that `steer` moves at this `speed` (m/s)."""
    return clip(LOOK_AHEAD_TIME * speed, *LOOK_AHEAD_RANGE)


def steer(poses: ArrayLike, velocity: ArrayLike, nose_first: Array | None = None) -> Array:
    """Wheel speeds that move a look-ahead point at `velocity` (..., N, 2), in m/s.

    The point lies on the side towards which the robot travels. Were it always in front, reversing
    would be unstable: the least heading error would grow until the robot had swung round. That is
    wanted only of the robots that are to go `nose_first` (..., N); -1 there means tail first.
    """
    poses, velocity = as_shaped("poses", poses, 3), as_shaped("velocity", velocity, 2)
    if poses.shape[:-1] != velocity.shape[:-1]:
        _check_teams(poses=poses.shape[:-1], velocity=velocity.shape[:-1])
    cos, sin = facing(poses)
    x, y = velocity[..., 0], velocity[..., 1]
    forward = x * cos + y * sin
    sideways = y * cos - x * sin
    distance = look_ahead(np.sqrt(x * x + y * y))
    side = forward + ROUNDING  # or the last bit would choose which way it turns
    if nose_first is not None:
        side = np.where(nose_first, nose_first, side)
    return to_wheels(forward, sideways / np.copysign(distance, side))


def to_wheels(speed: ArrayLike, turn: ArrayLike) -> Array:
    """Wheel speeds for a forward speed (m/s) and a turn rate (rad/s), each (..., N)."""
    speed, turn = as_shaped("speed", speed), as_shaped("turn", turn)
    if speed.shape != turn.shape:
        _check_teams(speed=speed.shape, turn=turn.shape)
    offset = turn * (BASE / 2)
    return columns(speed - offset, speed + offset)


def from_wheels(wheels: ArrayLike) -> tuple[Array, Array]:
    """The forward speed (m/s) and the turn rate (rad/s), each (..., N)."""
    wheels = as_shaped("wheels", wheels, 2)
    left, right = wheels[..., 0], wheels[..., 1]
    return (left + right) * 0.5, (right - left) * (1 / BASE)


def motion_size(wheels: Array) -> Array:
    """How much (..., N, 2) these wheels move a robot forward or back (m), and turn it (rad)."""
    size: Array = np.abs(columns(*from_wheels(wheels)))
    return size


def clamp(wheels: ArrayLike, limit: ArrayLike = WHEEL_LIMIT) -> Array:
    """Bring both wheels within ±`limit` (m/s) by one factor, so that the robot keeps its curve."""
    wheels = as_shaped("wheels", wheels, 2)
    bound = as_shaped("limit", limit)
    if not every(bound >= 0):
        raise InputError(f"limit is {brief(limit)}: give 0 or more, in m/s")
    size = np.abs(wheels)
    fastest = np.maximum(size[..., :1], size[..., 1:])
    too_fast = fastest > bound
    factor = np.divide(bound, fastest, out=np.ones_like(too_fast, dtype=float), where=too_fast)
    return clip(wheels * factor, -bound, bound)  # the clip is for rounding


def rates(poses: Array, wheels: Array) -> Array:
    """The poses' time derivative (..., N, 3). The simulators add STEP times this at each step."""
    (speed, turn), (cos, sin) = from_wheels(wheels), facing(poses)
    return columns(speed * cos, speed * sin, turn)


def advance(poses: Array, travel: Array, base: Array | float = BASE) -> Array:
    """The poses after wheels `base` m apart have gone `travel` (..., N, 2) m, along an arc."""
    left, right = travel[..., 0], travel[..., 1]
    distance = (left + right) / 2
    turn = (right - left) / base
    half = np.where(turn, turn / 2, 1e-30)
    chord = distance * (np.sin(half) / half)
    towards = poses[..., 2] + half
    moved: Array = poses + columns(chord * np.cos(towards), chord * np.sin(towards), turn)
    return moved


def apart(poses: Array, others: Array) -> Array:
    """`poses` less `others`, with the headings' difference in [-π, π)."""
    difference: Array = poses - others
    difference[..., 2] = wrap(difference[..., 2])
    return difference


def wheel_travel(shift: Array, cos: Array, sin: Array) -> Array:
    """How far (..., N, 2) in m the wheels go in one step's `shift` of poses that face this way."""
    return to_wheels(shift[..., 0] * cos + shift[..., 1] * sin, shift[..., 2])


def rotate(vectors: Array, angle: Array) -> Array:
    """The `vectors` (..., 2), each turned to the left by its `angle` (rad)."""
    x = vectors[..., 0]
    y = vectors[..., 1]
    cos = np.cos(angle)
    sin = np.sin(angle)
    return columns(x * cos - y * sin, x * sin + y * cos)


def wrap(angle: Array) -> Array:
    """The same angle in [-π, π)."""
    wrapped: Array = (angle + np.pi) % (2 * np.pi) - np.pi
    return wrapped


def _check_teams(**shapes: tuple[int, ...]) -> None:
    (one, first), (other, second) = shapes.items()
    sizes = zip(first[::-1], second[::-1], strict=False)
    if not all(a == b or 1 in (a, b) for a, b in sizes):
        raise InputError(f"{one} is for {first} robots and {other} for {second}: give both for all")
