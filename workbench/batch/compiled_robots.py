"""The robots' motors and motion, compiled: what `Robots.move` does, for many teams.

The constants are passed in, because Numba's cache would not notice a change.
"""

import math

import numpy as np

from controllers.arrays import zeros
from controllers.checks import Array
from controllers.estimation.odometry import COUNT, WHEEL_RADIUS
from controllers.unicycle import BASE, BRAKE_AFTER, STEP
from workbench.batch.compiling import compiled, inner
from workbench.hardware import motors as firmware
from workbench.hardware.motors import WheelLoop
from workbench.hardware.robots import INSTANT, Robots

_CONSTANTS = STEP, BRAKE_AFTER, INSTANT
_GAINS = firmware.PROPORTIONAL, firmware.INTEGRAL
_LIMITS = float(firmware.FULL_PWM), float(firmware.SLEW), firmware.OFF_SPEED, firmware.OFF_TURN
_FIRMWARE = *_GAINS, *_LIMITS, COUNT, WHEEL_RADIUS, BASE


class CompiledRobots(Robots):
    """The same robots, with the loops over the motors' ticks compiled."""

    def move(self, poses: Array, commands: Array) -> Array:
        commands = self._begin_step(commands)
        motors = self._motors
        loop = None
        if isinstance(motors, WheelLoop):
            loop = motors.gain, motors.friction, motors.pwm, motors.integral, motors.part, motors.on
        radio = self._in_flight, self._motor_ticks, self._until_tick, self.latency
        wheels = self.dead_band, self.top_speed, self.gain, self.wheel_base, self._free()
        state = motors.speeds, motors.retained, self._uncounted
        step = np.asfortranarray(poses), np.asfortranarray(commands), self.ticks, motors.tick
        total = zeros(*poses.shape)
        _move(step, radio, wheels, state, loop, _CONSTANTS, _FIRMWARE, total)
        return np.asarray(total / self.ticks[:, None, None])


@compiled
def _move(this_step, radio, wheels, state, loop, constants, firmware, total):
    poses, commands, ticks, tick = this_step
    in_flight, motor_ticks, until_tick, latency = radio
    dead_band, top_speed, gain, wheel_base, free = wheels
    speeds, keep, uncounted = state
    step, brake_after, instant = constants
    robots, depth = poses.shape[1], in_flight.shape[1]
    travel, arrived = np.empty((robots, 2)), np.empty((robots, 2))
    for run in range(len(ticks)):
        pieces = max(np.rint(ticks[run]), 1.0)
        seconds = step * ticks[run] / pieces
        for piece in range(int(pieces)):
            for i in range(robots):
                travel[i, 0] = travel[i, 1] = 0.0
            left = seconds
            while left > instant:
                if until_tick[run] <= instant:
                    until_tick[run] = tick
                    motor_ticks[run] += 1
                    now = motor_ticks[run] % depth
                    braking = piece * seconds + seconds - left >= brake_after
                    for i in range(robots):
                        for wheel in range(2):
                            in_flight[run, now, i, wheel] = commands[run, i, wheel] * (not braking)
                            # A negative place counts from the ring's end.
                            asked = in_flight[run, now - latency[run, i], i, wheel]
                            asked *= abs(asked) >= dead_band[run, i, wheel]
                            top = top_speed[run, i, 0]
                            arrived[i, wheel] = min(max(asked, -top), top)
                    if loop is not None:
                        _speed_loop(arrived, speeds, loop, run, tick, firmware)
                    for i in range(robots):
                        for wheel in range(2):
                            lagging = (speeds[run, i, wheel] - arrived[i, wheel]) * keep[run, i, 0]
                            speeds[run, i, wheel] = (arrived[i, wheel] + lagging) * free[run, i, 0]
                span = min(left, until_tick[run])
                for i in range(robots):
                    for wheel in range(2):
                        travel[i, wheel] += span * speeds[run, i, wheel]
                left -= span
                until_tick[run] -= span

            for i in range(robots):
                for wheel in range(2):
                    travel[i, wheel] *= gain[run, i, wheel]
                    uncounted[run, i, wheel] += travel[i, wheel]
                speed = (travel[i, 0] + travel[i, 1]) / (2 * step)
                heading = poses[run, i, 2] + step * total[run, i, 2]
                total[run, i, 0] += speed * math.cos(heading)
                total[run, i, 1] += speed * math.sin(heading)
                total[run, i, 2] += (travel[i, 1] - travel[i, 0]) / (step * wheel_base[run, i])


@inner
def _speed_loop(commands, speeds, loop, run, tick, firmware):
    """`WheelLoop`'s tick in one run. It replaces the `commands` (N, 2) by what the motors get."""
    gain, friction, pwm, integral, part, was_on = loop
    proportional, integrating, full, slew, off_speed, off_turn, count, radius, base = firmware
    for i in range(len(commands)):
        speed = (commands[i, 0] + commands[i, 1]) * 0.5
        turn = (commands[i, 1] - commands[i, 0]) * (1 / base)
        on = abs(speed) >= off_speed or abs(turn) >= off_turn
        running = on and was_on[run, i, 0]
        was_on[run, i, 0] = on
        for wheel in range(2):
            turned = part[run, i, wheel] + speeds[run, i, wheel] * (tick / count)
            counts = np.floor(turned)
            part[run, i, wheel] = turned - counts
            error = (commands[i, wheel] - counts * (count / tick) * running) / radius
            before = integral[run, i, wheel] * running
            after = before + error * tick
            old = pwm[run, i, wheel]
            wanted = old + np.trunc(proportional * error + integrating * after)
            integral[run, i, wheel] = before if abs(wanted) > full else after
            last = old * running
            allowed = min(max(min(max(wanted, -full), full), last - slew), last + slew)
            pwm[run, i, wheel] = allowed if on else old
            held = min(max(old, -friction[run, i, wheel]), friction[run, i, wheel])
            commands[i, wheel] = gain[run, i, wheel] * (old - held) * on
