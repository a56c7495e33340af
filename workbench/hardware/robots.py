"""Robots that act out a `Hardware`, for the batch simulator and for the simulated testbed."""

from collections.abc import Iterator, Sequence

import numpy as np

from controllers.arrays import clip
from controllers.batched import Batched
from controllers.checks import Array
from controllers.unicycle import BASE, BRAKE_AFTER, STEP, from_wheels, rates, to_wheels
from utils.network.draws import Draws
from utils.testbed.encoders import Encoders
from workbench.hardware.cameras import Cameras, Dropouts
from workbench.hardware.motors import LaggingMotors, WheelLoop, weakened
from workbench.hardware.settings import DROPOUTS, Between, Hardware, Values, drawn, durations

INSTANT = 1e-9  # s; less than this is rounding
LONG_STEP, LONGEST_STEP = 0.1, 2.6  # s; the second is the longest that was seen
AT_REST_AFTER = 10.0  # s without a command, by which even the slowest motors have stopped
STUCK = DROPOUTS.index("stuck")


class Robots(Batched):
    """B teams of N robots with that hardware, one for each seed. A step is `track`, then `drive`.

    The true poses are the caller's, since rps keeps its own.
    """

    per_run = (
        "latency lag gain dead_band motor_gain motor_friction top_speed wheel_base cameras ticks "
        "elapsed _dropouts _motors _encoders _uncounted _refresh _steps _stretches _in_flight "
        "_motor_ticks _until_tick slow_gain encoder_gain"
    )

    def __init__(self, hardware: Hardware, seeds: Sequence[int], robots: int) -> None:
        self._hardware = hardware
        runs = len(seeds)
        rngs = [np.random.default_rng([3, seed]) for seed in seeds]
        tick = (WheelLoop if hardware.wheel_loop else LaggingMotors).tick
        self.latency = _whole_ticks(hardware.latency, tick, rngs, robots)
        self.lag = drawn(hardware.lag, rngs, robots)
        self.gain = drawn(hardware.gain, rngs, robots, 2)
        self.dead_band = drawn(hardware.dead_band, rngs, robots, 2)
        self._dropouts = Dropouts(hardware, rngs, robots)

        # A stream of their own, so that the values above do not depend on what is drawn here.
        rngs = [np.random.default_rng([7, seed]) for seed in seeds]
        self.motor_gain = drawn(hardware.motor_gain, rngs, robots, 2)
        self.motor_friction = drawn(hardware.motor_friction, rngs, robots, 2)
        self.top_speed = drawn(hardware.top_speed, rngs, robots)
        self.wheel_base = drawn(hardware.wheel_base, rngs, robots)[..., 0]
        self.cameras = Cameras(hardware, seeds, rngs, robots)
        self._motors = LaggingMotors(self.lag)
        if hardware.wheel_loop:
            self._motors = WheelLoop(self.lag, self.motor_gain, self.motor_friction)
        self._encoders = Encoders(seeds, robots)
        start = Between(-hardware.encoder_start, hardware.encoder_start)
        self._encoders.counts = np.round(drawn(start, rngs, robots, 2))
        self._uncounted = np.zeros((runs, robots, 2))  # m of the wheels' travel
        self._refresh = np.zeros(runs)  # the number of the encoders' last refresh
        self.encoder_gain = drawn(hardware.encoder_gain, rngs, robots, 2)
        self.slow_gain = drawn(hardware.slow_gain, rngs, robots, 2)

        self._steps = Draws(seeds, 9, lambda rng, count: durations(hardware.step, rng, count))
        self._stretches = Draws(seeds, 5, lambda rng, count: rng.random(count))
        self.ticks = np.ones(runs)  # how many times 0.033 s the last step took
        self.elapsed = np.zeros(runs)  # the same for all steps so far
        self._in_flight = np.zeros((runs, self.latency.max() + 1, robots, 2))  # rings of commands
        self._motor_ticks = np.zeros(runs, dtype=int)
        self._until_tick = np.zeros(runs)  # s

    def track(self, poses: Array) -> Array:
        """What the cameras make of the true `poses` (B, N, 3)."""
        time = STEP * self.elapsed
        self._dropouts.catch_up(time)
        return self.cameras.track(poses, time, self._dropouts)

    def counts(self) -> Array:
        """The encoders' cumulative counts (B, N, 2), as of their last refresh."""
        refresh = STEP * self.elapsed // max(self._hardware.encoder_period, INSTANT)
        fresh = refresh > self._refresh
        self._encoders.add(self._uncounted * self.encoder_gain, fresh)
        self._uncounted[fresh] = 0.0
        self._refresh = refresh
        return self._encoders.counts

    def drive(self, commands: Array) -> Iterator[Array]:
        """Go through one step of these `commands` (B, N, 2), however long it lasts.

        The motion comes in pieces: the wheel speeds (B, N, 2) with which a perfect robot would
        make it in steps of 0.033 s. They are 0 for a team whose step is over.
        """
        commands = self._begin_step(commands)
        return self._pieces(commands, 0.0, self.ticks)

    def coast(self, commands: Array, age: float, seconds: float) -> Iterator[Array]:
        """As `drive`, for so many `seconds` under `commands` that were sent `age` s ago."""
        self.elapsed = self.elapsed + seconds / STEP
        ticks = np.full(len(commands), min(seconds, AT_REST_AFTER) / STEP)
        return self._pieces(weakened(commands, self.slow_gain), age, ticks)

    def move(self, poses: Array, commands: Array) -> Array:
        """`drive` robots at the true `poses` (B, N, 3); returns those poses' mean rates."""
        total = np.zeros_like(poses)
        for wheels in self.drive(commands):
            total += rates(poses + STEP * total, wheels)
        return np.asarray(total / self.ticks[:, None, None])

    def _pieces(self, commands: Array, age: float, ticks: Array) -> Iterator[Array]:
        pieces = np.maximum(np.round(ticks), 1)
        seconds = STEP * ticks / pieces
        for piece in range(int(pieces.max())):
            travel = self._travel(commands, age + piece * seconds, seconds * (piece < pieces))
            self._uncounted += travel
            speed, turn = from_wheels(travel / STEP)
            yield to_wheels(speed, turn * (BASE / self.wheel_base))

    def _begin_step(self, commands: Array) -> Array:
        """Decide how many `ticks` this step lasts; returns what is followed of the `commands`."""
        twice, thrice = self._hardware.stretch
        chance = self._stretches.take()
        self.ticks = self._steps.take() / STEP * (1 + (chance < twice + thrice) + (chance < thrice))
        if share := self._hardware.long_steps:
            rank = (1 - chance) / share
            self.ticks = np.where(
                rank < 1, np.maximum(self.ticks, long_step(rank) / STEP), self.ticks
            )
        self.elapsed = self.elapsed + self.ticks
        return weakened(commands, self.slow_gain)

    def _travel(self, commands: Array, age: Array, seconds: Array) -> Array:
        """The wheels' travel (m) in `seconds` (B,), under `commands` that are `age` (B,) s old."""
        travel = np.zeros(commands.shape)
        left = seconds
        while (going := left > INSTANT).any():
            runs = np.flatnonzero(going & (self._until_tick <= INSTANT))
            braking = (age + seconds - left >= BRAKE_AFTER)[runs, None, None]
            self._tick(commands[runs] * ~braking, runs)
            span = np.minimum(left, self._until_tick) * going
            travel += span[:, None, None] * self._motors.speeds
            left = left - span
            self._until_tick -= span
        return np.asarray(travel * self.gain)

    def _tick(self, commands: Array, runs: Array) -> None:
        """Send the `commands` of the `runs` on their way, and give the motors those that arrive."""
        self._until_tick[runs] = self._motors.tick
        self._motor_ticks[runs] += 1
        now = self._motor_ticks[runs]
        depth = self._in_flight.shape[1]
        self._in_flight[runs, now % depth] = commands
        sent_at = (now[:, None] - self.latency[runs]) % depth
        arrived = self._in_flight[runs[:, None], sent_at, np.arange(commands.shape[1])]
        arrived = arrived * (np.abs(arrived) >= self.dead_band[runs])
        arrived = clip(arrived, -self.top_speed[runs], self.top_speed[runs])
        self._motors.turn(arrived, runs, self._free()[runs])

    def _free(self) -> Array:
        """Whose wheels (B, N, 1) are not stuck."""
        return np.asarray(self._dropouts.kind != STUCK)[..., None]


def long_step(rank: Array) -> Array:
    """The length (s) that the share `rank` of the long steps exceeds.

    This power law fits the testbed's: the longest of fifteen takes 0.3 to 0.7 s, as a rule.
    """
    return np.asarray(np.minimum(LONG_STEP / np.sqrt(rank), LONGEST_STEP))


def _whole_ticks(
    latency: Values, tick: float, rngs: list[np.random.Generator], robots: int
) -> Array:
    """Each robot's `latency` (B, N), as a number of ticks of `tick` seconds."""
    if isinstance(latency, Between):
        # Half a tick more on either side, so that each whole number in the range is as likely.
        low = round(latency.low / tick) - 0.499
        high = round(latency.high / tick) + 0.499
        latency = Between(low * tick, high * tick)
    return np.asarray(np.rint(drawn(latency, rngs, robots)[..., 0] / tick).astype(int))
