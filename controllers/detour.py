"""Deadlock resolution: steer round robots in the way, keeping right, and slide along walls.

A barrier only brakes, so two robots that must swap places would stand nose to nose for ever.
This chooses where a robot tries to go; safety stays with the barrier.
"""

import numpy as np

from controllers.arena import COLLISION_OFFSET, HALF_SIZE, points_ahead
from controllers.barrier import GAIN, SAFE_DISTANCE, WALL_DISTANCE
from controllers.checks import Array
from controllers.unicycle import STEP, columns

BERTH = SAFE_DISTANCE + 0.03  # m by which a path should miss another robot
HORIZON = 0.3  # m of path that must be clear
FINAL = 0.06  # m from its goal, a robot goes straight: its neighbours there may be within BERTH

# A robot that gets no nearer for PATIENCE seconds pushes straight on for PUSH seconds, so that
# the barrier's QP makes the others give way, and then tries the other side.
PATIENCE, PUSH = 6.0, 3.0
NEARER = 0.02  # m

_TURNS = np.radians(np.arange(-150, 151, 10))
_ROOM = HALF_SIZE - WALL_DISTANCE - COLLISION_OFFSET - 0.005  # for the axle, at any heading


class Detour:
    """Remembers how each robot's detour is going, for teams of `shape` (..., N)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._side = np.full(shape, -1.0)  # the sign of its turns: -1 is to the right
        self._best = np.full(shape, np.inf)
        self._waited = np.zeros(shape)

    def __call__(self, poses: Array, velocity: Array, remaining: Array) -> Array:
        """`velocity` (..., N, 2) turned to a clear direction. Call it once a step.

        `remaining` (..., N) is each robot's distance (m) from its goal.
        """
        angle = np.arctan2(velocity[..., 1], velocity[..., 0])[..., None] + _TURNS
        clear = _clear(poses, np.cos(angle), np.sin(angle), np.minimum(remaining, HORIZON))
        pushing = self._track(remaining)
        own_side = self._side[..., None] * _TURNS >= 0
        self._side = np.where((clear & own_side).any(axis=-1), self._side, -self._side)
        # A slight turn the other way still beats a long way round.
        effort = np.where(clear, np.abs(_TURNS) * np.where(own_side, 1, 5), np.inf)
        straight = pushing | (remaining <= FINAL) | ~clear.any(axis=-1)
        turn = np.where(straight, 0.0, _TURNS[effort.argmin(axis=-1)])
        x, y, cos, sin = velocity[..., 0], velocity[..., 1], np.cos(turn), np.sin(turn)
        turned = columns(x * cos - y * sin, x * sin + y * cos)
        # A unicycle against a wall sticks there. Kept far enough off to turn, it slides along.
        position = poses[..., :2]
        slid: Array = np.clip(turned, GAIN * (-_ROOM - position), GAIN * (_ROOM - position))
        return slid

    def _track(self, remaining: Array) -> Array:
        """Note each robot's progress; returns those that are out of patience."""
        self._waited += STEP
        spent, home = self._waited > PATIENCE + PUSH, remaining <= FINAL
        self._side = np.where(home, -1.0, np.where(spent, -self._side, self._side))
        afresh = spent | home | (remaining < self._best - NEARER)
        self._best[afresh], self._waited[afresh] = remaining[afresh], 0.0
        return self._waited > PATIENCE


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
