"""Turns on the spot that show how the robots answer their commands: before a trial, or in doubt."""

import numpy as np

from controllers.checks import Array
from controllers.unicycle import BASE, STEP

SPEED = 0.1  # m/s at the wheels
REST = 0.6  # s after which a robot that was told to stop is at rest, and its sensors show it

TEST_SPEED = 0.06  # m/s at the wheels, which is past any dead band
TEST_STROKE = 0.35  # s each way, which turns a robot by 0.38 rad
TEST_EVERY = 2.5  # s


class Excitation:
    """The right wheel's `speeds` (m/s), each for 0.033 s. The left wheel turns the other way."""

    def __init__(self, *speeds: Array) -> None:
        self._speeds = np.concatenate([*speeds, [0.0]])
        self.duration = STEP * len(self._speeds)  # s

    def wheels(self, time: Array) -> Array:
        """The wheel speeds (B, 1, 2) at `time` (B,), in s from the start; 0 after the end."""
        place = np.minimum(np.rint(time / STEP).astype(int), len(self._speeds) - 1)
        return np.asarray(self._speeds[place, None, None] * [-1, 1])


def test_turn(time: Array, acceleration: float | None) -> Array:
    """The wheel speeds (K, 2) of a small turn and back, repeated from the `time` (K,) of 0 s on.

    Under a limit on the `acceleration` (m/s²), the same turn is made in ramps.
    """
    if acceleration is None:
        speed = TEST_SPEED * doublet(time, TEST_STROKE, TEST_EVERY)
    else:
        ramp = max(np.sqrt(TEST_SPEED * TEST_STROKE / acceleration), TEST_STROKE)  # s
        top = TEST_SPEED * TEST_STROKE / ramp
        period = TEST_EVERY + 4 * ramp - 2 * TEST_STROKE
        speed = top * np.interp(np.maximum(time, 0) % period / ramp, [0, 1, 3, 4], [0, 1, -1, 0])
    return np.asarray(speed[:, None] * [-1, 1])


def doublet(time: Array, width: float, period: float) -> Array:
    """One cycle of a square wave in each `period`: 1 for `width` s, -1 for as long, and then 0."""
    stroke = time % period // width
    return np.select([time <= 0, stroke == 0, stroke == 1], [0.0, 1.0, -1.0], 0.0)


def _hold(speed: float, seconds: float) -> Array:
    return np.full(round(seconds / STEP), speed)


_SLOW_RAMP = np.append(np.linspace(0, 0.042, 40), _hold(0.0, 0.26))  # for the dead band
_LONG_STROKES = _hold(SPEED, 0.6), _hold(-SPEED, 1.2), _hold(SPEED, 0.6)  # for the gains
_QUICK_REVERSALS = (_hold(-SPEED, 0.26), _hold(SPEED, 0.26)) * 4  # for the latency and the lag

# The ramps come first, since what the model gets wrong about the fast strokes would drown them.
WARM_UP = Excitation(_SLOW_RAMP, -_SLOW_RAMP, *_LONG_STROKES, *_QUICK_REVERSALS, _hold(0.0, 0.17))
"""For the motor model."""

FULL_TURN = Excitation(_hold(0.0, REST), _hold(SPEED, np.pi * BASE / SPEED), _hold(0.0, REST))
"""For the wheel base, from rest to rest."""
