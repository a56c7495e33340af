"""Deadlock resolution: a robot that the barrier holds back veers to its right."""

import numpy as np

from controllers.checks import Array
from controllers.unicycle import STEP, columns, from_wheels

VEER = 2.2  # rad for a robot that is held completely; past a right angle, so that it backs out
RISE_TIME, FADE_TIME = 0.7, 2.0  # s; fading slowly carries the robot round the obstacle


def veer(velocity: Array, blocked: Array) -> Array:
    """`velocity` (..., N, 2) turned clockwise in proportion to `blocked` (..., N), from 0 to 1."""
    cos, sin = np.cos(VEER * blocked), np.sin(VEER * blocked)
    x, y = velocity[..., 0], velocity[..., 1]
    return columns(x * cos + y * sin, y * cos - x * sin)


def blockage(blocked: Array, wanted: Array, allowed: Array) -> Array:
    """`blocked` one step later, from the wheel speeds before and after the barrier."""
    asked, given = from_wheels(wanted)[0], from_wheels(allowed)[0]
    # The floor keeps a robot that is only nudged aside, at its goal, from counting as held.
    lost = np.clip((asked - given) * asked / (asked * asked + 0.02**2), 0.0, 1.0)
    later: Array = blocked + (lost - blocked) * STEP / np.where(
        lost > blocked, RISE_TIME, FADE_TIME
    )
    return later
