"""A stand-in for the testbed's server: only the public calls of rps 2.x, and a clock of its own.

It shares no code with the product's model of the hardware. Wheels are scalars here, and time
advances in slices of at most 2 ms.
"""

import math
from collections import deque
from types import SimpleNamespace

import numpy as np

RADIUS, COUNTS = 0.016, 28 * 100.37  # m, and counts in a turn of the wheel


class PerfectWheel:
    def __init__(self, rng):
        self.speed = 0.0  # m/s

    def run(self, command, on, seconds):
        self.speed = command


class StickyWheel(PerfectWheel):
    """It stays at rest under 0.03 m/s, and its motor is limited to 0.5 m/s²."""

    def run(self, command, on, seconds):
        if abs(self.speed) < 0.002 and abs(command) < 0.03:
            self.speed = 0.0
        else:
            self.speed += min(max(command - self.speed, -0.5 * seconds), 0.5 * seconds)


class SluggishWheel(PerfectWheel):
    """Its motor is limited to 0.25 m/s²."""

    def run(self, command, on, seconds):
        self.speed += min(max(command - self.speed, -0.25 * seconds), 0.25 * seconds)


class FirmwareWheel(PerfectWheel):
    """The robots' speed loop, round a motor with friction."""

    def __init__(self, rng):
        self.gain, self.friction = rng.uniform(0.06, 0.15), rng.uniform(2, 40)
        self.lag = rng.uniform(0.015, 0.05)
        self.speed = self.angle = self.integral = self.wait = 0.0
        self.pwm = self.last_pwm = self.applied = self.count = 0
        self.started = False

    def run(self, command, on, seconds):
        self.wait -= seconds
        if self.wait <= 0:
            self.wait += 0.01
            self.tick(command / RADIUS, on)
        drive = math.copysign(max(abs(self.applied) - self.friction, 0), self.applied)
        self.speed += (self.gain * drive * RADIUS - self.speed) * -math.expm1(-seconds / self.lag)
        self.angle += self.speed * seconds / RADIUS

    def tick(self, wanted, on):
        self.applied, count = self.pwm * on, math.floor(self.angle * COUNTS / math.tau)
        if on and not self.started:
            self.count, self.integral, self.last_pwm = count, 0.0, 0
        self.started = on
        if on:
            error = wanted - (count - self.count) * math.tau / COUNTS / 0.01
            self.count, self.integral = count, self.integral + 0.01 * error
            pwm = min(max(self.pwm + int(2.7 * error + 0.9 * self.integral), -255), 255)
            self.pwm = self.last_pwm = min(max(pwm, self.last_pwm - 50), self.last_pwm + 50)


def server(
    seed=0,
    *,
    wheel=FirmwareWheel,
    step=lambda rng: 0.033,
    wall=None,
    delay=0.1,
    base=0.105,
    marker=0.0,
    noise=0.00003,
    drive_in=0.03,
    see=None,
    move=None,
):
    """A `Robotarium` class, and the truth that it notes at each step.

    `step` draws how long a step takes, and `wall` is what the clock shows of it, if that differs.
    The tracked point lies `marker` m ahead of the axle. `see(time, shown)` may spoil the (N, 3)
    poses that are shown, and `move(time, poses)` may move the true ones.
    """
    rng = np.random.default_rng(seed)
    truth = SimpleNamespace(now=0.0, clock=0.0, time=[], poses=[], wheels=[])

    class Robotarium:
        def __init__(self, *, number_of_robots, show_figure, sim_in_real_time, initial_conditions):
            miss = rng.uniform(-drive_in, drive_in, (number_of_robots, 3)) * [1, 1, 5]
            self._poses = initial_conditions.T + miss
            self._wheels = [(wheel(rng), wheel(rng)) for _ in range(number_of_robots)]
            self._counts = rng.uniform(-9e4, 9e4, (number_of_robots, 2))
            self._refreshed = self._counts.copy()
            self._in_flight, self._arrived = deque(), [(0.0, 0.0)] * number_of_robots
            self._read = False

        def get_poses(self):
            assert not self._read, "one get_poses() a step"
            self._read = True
            truth.time.append(truth.now)
            truth.poses.append(self._poses.copy())
            shown = self._poses + rng.normal(size=self._poses.shape) * noise * [1, 1, 20]
            shown[:, 0] += marker * np.cos(self._poses[:, 2])
            shown[:, 1] += marker * np.sin(self._poses[:, 2])
            shown[:, 2] = np.arctan2(np.sin(shown[:, 2]), np.cos(shown[:, 2]))
            if see:
                see(truth.now, shown)
            return shown.T

        def get_encoders(self):
            return self._refreshed.T.astype(int)

        def set_velocities(self, ids, velocities):
            self._in_flight.append((truth.now + delay, velocities.T.tolist()))
            truth.wheels.append(np.abs(velocities[0]) + 0.055 * np.abs(velocities[1]))

        def step(self):
            assert self._read, "get_poses() comes before step()"
            self._read, seconds = False, step(rng)
            slices = 1 if wheel is PerfectWheel and not delay else math.ceil(seconds / 0.002)
            for _ in range(slices):
                self._slice(seconds / slices)
            truth.clock += seconds if wall is None else wall
            if move:
                move(truth.now, self._poses)

        def _slice(self, seconds):
            while self._in_flight and self._in_flight[0][0] <= truth.now + 1e-9:
                self._arrived = self._in_flight.popleft()[1]
            for (left, right), (speed, turn) in zip(self._wheels, self._arrived, strict=True):
                on = abs(speed) >= 1e-4 or abs(turn) >= 0.01
                left.run(speed - 0.055 * turn, on, seconds)
                right.run(speed + 0.055 * turn, on, seconds)
            travel = seconds * np.array([[left.speed, right.speed] for left, right in self._wheels])
            forward, heading = travel.mean(axis=1), self._poses[:, 2]
            self._poses[:, 0] += forward * np.cos(heading)
            self._poses[:, 1] += forward * np.sin(heading)
            self._poses[:, 2] += (travel[:, 1] - travel[:, 0]) / base
            self._counts += travel * COUNTS / (math.tau * RADIUS)
            if int(12 * (truth.now + seconds)) > int(12 * truth.now):
                self._refreshed = self._counts.copy()
            truth.now += seconds

        def debug(self):
            pass

    return Robotarium, truth


PERFECT = {"wheel": PerfectWheel, "delay": 0, "base": 0.11, "noise": 0, "drive_in": 0}
