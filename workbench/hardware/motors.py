"""Two models of what turns a command into a wheel's speed. Arrays are (B, N, 2): left and right."""

import numpy as np

from controllers.arrays import clip
from controllers.batched import Batched
from controllers.checks import Array
from controllers.estimation.odometry import COUNT, WHEEL_RADIUS
from controllers.unicycle import STEP, from_wheels

# The robots' firmware.
PROPORTIONAL = 2.7  # counts of PWM that are added at each tick, for each rad/s of error
INTEGRAL = 0.9  # the same for each rad of the error's integral
FULL_PWM = 255
SLEW = 50  # counts by which the PWM may change in a tick
OFF_SPEED, OFF_TURN = 1e-4, 0.01  # m/s and rad/s; a command under both switches the motors off

WEAK = 0.002, 0.0035, 0.0055, 0.009  # m/s; a wheel's weakness rises to all of it, holds, and fades


def weakened(commands: Array, slow_gain: Array | float) -> Array:
    """What wheels follow of these `commands` (m/s).

    Real wheels fall further behind a few mm/s than the firmware explains. Why is not known.
    """
    weakness = np.interp(np.abs(commands), WEAK, [0, 1, 1, 0])
    return np.asarray(commands * (1 - weakness * (1 - slow_gain)))


class LaggingMotors(Batched):
    """The assumed model: the speed follows the command through a first-order `lag` (s)."""

    per_run = "retained speeds"

    tick = STEP  # s

    def __init__(self, lag: Array) -> None:
        """`lag` is (B, N, 1)."""
        self.retained = np.exp(-self.tick / np.maximum(lag, 1e-9))
        self.speeds = np.zeros((*lag.shape[:-1], 2))  # m/s

    def turn(self, commands: Array, runs: Array, free: Array | bool = True) -> None:
        """One tick of the K `runs` (indices) under `commands` (K, N, 2), in m/s.

        A wheel that is not `free` (K, N, 1) is stuck.
        """
        self.speeds[runs] = (commands + (self.speeds[runs] - commands) * self.retained[runs]) * free


class WheelLoop(LaggingMotors):
    """The firmware's speed loop, round a motor with friction and a lag. At each tick

        pwm += int(2.7 e + 0.9 ∫e dt)

    where e is the error of the speed in rad/s, as measured from whole counts of the encoder.
    Since `int` truncates, an error under 6 mm/s acts only through the slow integral.
    """

    per_run = f"{LaggingMotors.per_run} gain friction pwm integral part on"

    tick = 0.01  # s

    def __init__(self, lag: Array, gain: Array, friction: Array) -> None:
        """Each count of PWM above the `friction` gives the motor a speed of `gain` rad/s."""
        super().__init__(lag)
        self.gain = gain * WHEEL_RADIUS
        self.friction = friction
        self.pwm = np.zeros_like(self.speeds)
        self.integral = np.zeros_like(self.speeds)  # rad
        self.part = np.zeros_like(self.speeds) + 0.5  # of a count, since the encoder's last
        self.on = np.zeros(lag.shape, dtype=bool)

    def turn(self, commands: Array, runs: Array, free: Array | bool = True) -> None:
        speed, turn = from_wheels(commands)
        on = ((np.abs(speed) >= OFF_SPEED) | (np.abs(turn) >= OFF_TURN))[..., None]
        # Switching off clears the integral, but the PWM is kept for when the motors are next on.
        running = on & self.on[runs]
        pwm = self.pwm[runs]

        counts, self.part[runs] = np.divmod(
            self.part[runs] + self.speeds[runs] * (self.tick / COUNT), 1.0
        )
        measured = counts * (COUNT / self.tick) * running
        error = (commands - measured) / WHEEL_RADIUS
        before = self.integral[runs] * running
        integral = before + error * self.tick
        wanted = pwm + np.trunc(PROPORTIONAL * error + INTEGRAL * integral)
        self.integral[runs] = np.where(np.abs(wanted) > FULL_PWM, before, integral)
        last = pwm * running
        allowed = clip(clip(wanted, -FULL_PWM, FULL_PWM), last - SLEW, last + SLEW)
        self.pwm[runs] = np.where(on, allowed, pwm)
        self.on[runs] = on

        # The motor gets the PWM that the last tick worked out.
        friction = self.friction[runs]
        super().turn(self.gain[runs] * (pwm - clip(pwm, -friction, friction)) * on, runs, free)
