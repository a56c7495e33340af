"""Turns on the spot, made before a trial, that show how the robots answer their commands."""

import numpy as np

from controllers.checks import Array
from controllers.unicycle import BASE, STEP

SPEED = 0.1  # m/s at the wheels
REST = 0.6  # s after which a robot that was told to stop is at rest, and its sensors show it


class Drill:
    """The right wheel's `speeds` (m/s), each for 0.033 s. The left wheel turns the other way."""

    def __init__(self, *speeds: Array) -> None:
        self._speeds = np.concatenate([*speeds, [0.0]])
        self.duration = STEP * len(self._speeds)  # s

    def wheels(self, time: Array) -> Array:
        """The wheel speeds (B, 1, 2) at `time` (B,), in s from the start; 0 after the end."""
        place = np.minimum(np.rint(time / STEP).astype(int), len(self._speeds) - 1)
        return np.asarray(self._speeds[place, None, None] * [-1, 1])


def _hold(speed: float, seconds: float) -> Array:
    return np.full(round(seconds / STEP), speed)


_SLOW_RAMP = np.append(np.linspace(0, 0.042, 40), _hold(0.0, 0.26))  # for the dead band
_LONG_STROKES = _hold(SPEED, 0.6), _hold(-SPEED, 1.2), _hold(SPEED, 0.6)  # for the gains
_QUICK_REVERSALS = (_hold(-SPEED, 0.26), _hold(SPEED, 0.26)) * 4  # for the latency and the lag

# The ramps come first, since what the model gets wrong about the fast strokes would drown them.
WARM_UP = Drill(_SLOW_RAMP, -_SLOW_RAMP, *_LONG_STROKES, *_QUICK_REVERSALS, _hold(0.0, 0.17))
"""For the motor model."""

FULL_TURN = Drill(_hold(0.0, REST), _hold(SPEED, np.pi * BASE / SPEED), _hold(0.0, REST))
"""For the wheel base, from rest to rest."""
