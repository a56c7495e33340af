"""Deadlock resolution: steer round robots in the way, keeping right, and slide along walls.

A barrier only brakes, so two robots that must swap places would stand nose to nose for ever.
This chooses where a robot tries to go; safety stays with the barrier.
"""

import numpy as np

from controllers.arena import COLLISION_OFFSET, HALF_SIZE, points_ahead
from controllers.barrier import GAIN, SAFE_DISTANCE, WALL_DISTANCE
from controllers.checks import Array
from controllers.unicycle import STEP, WHEEL_LIMIT, columns

BERTH = SAFE_DISTANCE + 0.03  # m by which a path should miss another robot
AISLE = BERTH + 0.02  # m to either side, which is cleared for a robot with the right of way
HORIZON = 0.3  # m of path that must be clear
FINAL = 0.06  # m from its goal, a robot goes straight: its neighbours there may be within BERTH

# A robot that gets no nearer for PATIENCE seconds is given the right of way: it goes straight, and
# the others step aside. One robot has it at a time, until it arrives or is stuck for longer still.
PATIENCE = 4.0
NEARER = 0.02  # m

_TURNS = np.radians(np.arange(-150, 151, 10))
_ROOM = HALF_SIZE - WALL_DISTANCE - COLLISION_OFFSET - 0.005  # for the axle, at any heading


class Detour:
    """Remembers how each robot's detour is going, for teams of `shape` (..., N)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._side = np.full(shape, -1.0)  # the sign of its turns: -1 is to the right
        self._best = np.full(shape, np.inf)
        self._waited = np.zeros(shape)
        self._first = np.zeros(shape, dtype=bool)  # has the right of way

    def __call__(self, poses: Array, velocity: Array, remaining: Array) -> Array:
        """`velocity` (..., N, 2) turned to a clear direction. Call it once a step.

        `remaining` (..., N) is each robot's distance (m) from its goal.
        """
        angle = np.arctan2(velocity[..., 1], velocity[..., 0])[..., None] + _TURNS
        clear = _clear(poses, np.cos(angle), np.sin(angle), np.minimum(remaining, HORIZON))
        self._track(remaining)
        own_side = self._side[..., None] * _TURNS >= 0
        self._side = np.where((clear & own_side).any(axis=-1), self._side, -self._side)
        # A slight turn the other way still beats a long way round.
        effort = np.where(clear, np.abs(_TURNS) * np.where(own_side, 1, 5), np.inf)
        straight = self._first | (remaining <= FINAL) | ~clear.any(axis=-1)
        turn = np.where(straight, 0.0, _TURNS[effort.argmin(axis=-1)])
        x, y, cos, sin = velocity[..., 0], velocity[..., 1], np.cos(turn), np.sin(turn)
        turned = columns(x * cos - y * sin, x * sin + y * cos)
        if self._first.any():
            turned = _make_way(poses, turned, remaining, self._first)
        # A unicycle against a wall sticks there. Kept far enough off to turn, it slides along.
        # Any nearer, it first drives straight out.
        position = poses[..., :2]
        too_near = (np.abs(position) - _ROOM).max(axis=-1, keepdims=True)
        turned = turned * np.clip((0.025 - too_near) / 0.015, 0.0, 1.0)
        slid: Array = np.clip(turned, GAIN * (-_ROOM - position), GAIN * (_ROOM - position))
        return slid

    def _track(self, remaining: Array) -> None:
        """Note each robot's progress, and pass on the right of way."""
        self._waited += STEP
        home, spent = remaining <= FINAL, self._first & (self._waited > 1.5 * PATIENCE)
        self._first &= ~(home | spent)
        self._side = np.where(home, -1.0, np.where(spent, -self._side, self._side))
        longest = np.arange(home.shape[-1]) == self._waited.argmax(axis=-1)[..., None]
        free = ~self._first.any(axis=-1, keepdims=True)
        chosen = longest & free & ~spent & (self._waited > PATIENCE)
        self._first |= chosen
        afresh = chosen | spent | home | (remaining < self._best - NEARER)
        self._best[afresh], self._waited[afresh] = remaining[afresh], 0.0


def _make_way(poses: Array, velocity: Array, remaining: Array, first: Array) -> Array:
    """`velocity`, with those in the path of the `first` robot leaving it sideways."""
    points, wanted = (v[..., 0] + 1j * v[..., 1] for v in (poses, velocity))
    origin, way, reach = (
        (v * first).sum(axis=-1, keepdims=True) for v in (points, wanted, remaining)
    )
    way = np.exp(1j * np.angle(way))
    # From here on, real parts lie along that robot's way and imaginary parts across it.
    place, own = (points - origin) / way, wanted / way
    side = np.where(place.imag < 0, -1.0, 1.0)
    spot = origin + way * (place.real + 1j * side * SAFE_DISTANCE)
    walled = (np.abs(spot.real) > _ROOM[0]) | (np.abs(spot.imag) > _ROOM[1])
    side = np.where(walled & (np.abs(place.imag) < BERTH / 2), -side, side)
    short = AISLE - side * place.imag
    across = side * np.maximum(side * own.imag, np.minimum(GAIN * short, WHEEL_LIMIT))
    along = np.where(short > AISLE / 2, np.maximum(own.real, 0.0), own.real)
    # A robot alongside is in the way too: it leaves no room to turn.
    ahead = np.minimum(reach, HORIZON) + BERTH
    in_path = (place.real > -BERTH / 2) & (place.real < ahead) & (short > 0)
    moved = np.where(in_path & ~first & (reach > 0), way * (along + 1j * across), wanted)
    return columns(moved.real, moved.imag)


def _clear(poses: Array, cos: Array, sin: Array, reach: Array) -> Array:
    """Whether each robot's path of length `reach` is free, in each of (..., N, K) directions."""
    others = points_ahead(poses)[..., None, :, :] - poses[..., :, None, :2]
    x, y = others[..., None, 0], others[..., None, 1]  # (..., N, N, 1)
    along = x * cos[..., None, :] + y * sin[..., None, :]
    nearest = np.minimum(along, reach[..., None, None])
    missed_by = x * x + y * y - nearest * (2 * along - nearest)  # squared
    blocked = (along > 0) & (missed_by < BERTH**2) & ~np.eye(poses.shape[-2], dtype=bool)[..., None]
    # A detour must not run into a wall. The straight way may: the goal is there.
    room = np.maximum(_ROOM, np.abs(poses[..., :2]))
    walled = np.abs(poses[..., :1] + FINAL * cos) > room[..., :1]
    walled |= np.abs(poses[..., 1:2] + FINAL * sin) > room[..., 1:]
    free: Array = ~blocked.any(axis=-2) & ~(walled & (_TURNS != 0))
    return free
