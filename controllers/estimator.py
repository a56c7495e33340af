"""Where the robots are and where their commands will take them, from tracking that may fail.

Tracking fails in two ways. A pose that is NaN, zeroed, flipped, swapped or repeated is *unseen*,
and the robot is dead-reckoned. A pose that stands still while the wheels should turn is *doubted*:
it is frozen or the wheels stick, so the robot may be at either place. Both count as lost.
"""

from typing import Any

import numpy as np

from controllers.arena import COLLISION_OFFSET, points_ahead
from controllers.checks import Array
from controllers.response import BANDS, Response
from controllers.unicycle import (
    BASE,
    STEP,
    WHEEL_LIMIT,
    advance,
    clip,
    columns,
    facing,
    from_wheels,
    to_wheels,
    wrap,
    zeros,
)

EXACT = 1e-9  # m and rad; a robot that has never missed its commanded pose by more is perfect
MISMODEL = 0.35  # the share of a step's travel by which the model may be wrong
CREEP = 1.5e-5  # m a step by which a robot at rest may move
DRIFT = 0.3  # the share of its dead-reckoned travel by which a lost robot may be elsewhere
HEADWAY = 0.06  # s of its travel that is kept clear round an imperfect robot
PAUSE = 0.5  # s; the longest step, since the testbed stops robots that hear nothing for so long

GATE = np.array([0.03, 0.5])  # m and rad; a pose further from the prediction is not believed
DRIVE_IN = np.array([0.12, 1.0])  # m and rad more, until a robot has first been seen
REPEATS = 3  # of a noisy pose, to the last bit, that a slow camera may cause

OVERDUE = 0.4  # s for which a wheel's travel may fail to show: latency and lag
BLIND = 0.03, 3.0  # m or s of such travel, after which the robot is doubted
STRONG = 0.06  # m/s, which is past any dead band
PROBE_AFTER, PROBE_EVERY = 4.0, 2.5  # s; a doubted robot turns on the spot and back, as a test


class Sight:
    """Perfect robots, perfectly tracked. Arrays are (B, N, ...) for B teams of N robots."""

    def __init__(self, runs: int, robots: int) -> None:
        shape = runs, robots
        self.imperfect = False  # whether any robot has been found to be
        self.tracked = zeros(*shape, 3)  # the latest poses, as they came
        self.pose = self.tracked  # the estimate
        self.ahead = self.tracked  # where each robot would come to rest if told to stop now
        self.blur = zeros(*shape)  # m, the standard deviation of an estimated coordinate
        self.speeds = zeros(*shape, 2)  # m/s, at which the wheels turn in this step
        self.lost = zeros(*shape, dtype=bool)
        self.unsure = zeros(*shape, dtype=bool)  # lost, or may be about to be

    def see(self, tracked: Array, ticks: Array) -> None:
        """Take in the poses (B, N, 3), `ticks` (B,) steps of 0.033 s after the last ones."""
        self.tracked = self.pose = self.ahead = tracked

    def send(self, wheels: Array) -> None:
        """Take in the commands (B, N, 2) that answer those poses."""
        self.speeds = wheels

    def whereabouts(self, poses: Array) -> tuple[Array, Array]:
        """`poses` moved to the middle of where each robot may be, and the room (m) round that."""
        return poses, np.zeros(self.lost.shape)

    def row(self, run: int) -> dict[str, Any]:
        """One run's part of a record's row."""
        return {"poses": self.tracked[run], "estimate": self.pose[run], "untracked": self.lost[run]}


class Estimator(Sight):
    """Robots as they are. On perfect ones, every estimate equals the tracked pose exactly."""

    def __init__(
        self,
        runs: int,
        robots: int,
        expected: Array | None = None,
        response: Response | None = None,
    ) -> None:
        """`expected` (N, 3) is where the drive-in has left the robots, if that is known."""
        super().__init__(runs, robots)
        shape = runs, robots
        self.response, self._wheels = response or Response(shape), _Liveness(shape)
        self.exact = ~zeros(*shape, dtype=bool)
        self.located = zeros(*shape, dtype=bool) | (expected is not None)  # it has a pose at all
        self._expected, self._met = expected, zeros(*shape, dtype=bool)
        self.pose = self.tracked + (0.0 if expected is None else expected)
        self._believed = self.pose  # the last tracked pose, or the prediction in its place
        self._unseen, self._repeats = zeros(*shape, dtype=bool), zeros(*shape, dtype=int)
        # These hold a position's value in m and a heading's in rad.
        self._pace = self._blind = self._pending = zeros(
            *shape, 2
        )  # a second; since it was last seen
        self._variance, self._noise = zeros(*shape, 2) + 1, zeros(*shape, 2)  # squared
        self._samples = self._turned = zeros(*shape)

    def see(self, tracked: Array, ticks: Array) -> None:
        ticks = np.minimum(ticks, PAUSE / STEP)
        seconds = STEP * ticks[:, None, None]
        asked = np.asfortranarray(self.response.stretch(ticks)) * seconds
        speed, turn = from_wheels(asked)
        cos, sin = facing(self.pose)
        predicted = self.pose + columns(speed * cos, speed * sin, turn)
        miss = _apart(np.where(np.isfinite(tracked), tracked, 1e3), predicted)
        first, spot_on = ~self._met, (np.abs(miss) < EXACT).all(axis=-1)
        seen = self._plausible(tracked, predicted, miss, cos, sin) | (spot_on & self.exact)
        self.exact &= seen & (spot_on | first)
        self._unseen = ~seen & (self._unseen | (self._repeats == 0) | (self._repeats > REPEATS))
        self.tracked, self._met, self.located = tracked, self._met | seen, self.located | seen
        self.imperfect = not self.exact.all()

        believed = np.where(seen[..., None], tracked, predicted)
        moved = _apart(believed, self._believed) * ~first[..., None]
        self._believed = believed
        self._measure_noise(moved[..., 1] * cos - moved[..., 0] * sin, moved[..., 2], seen & ~first)
        noise = np.sqrt(self._noise[..., 0] + self._noise[..., 1] * (BASE / 2) ** 2)
        travel = to_wheels(moved[..., 0] * cos + moved[..., 1] * sin, moved[..., 2])
        self._wheels.watch(asked, travel, seen, noise, seconds)
        trusted = seen & ~self._wheels.late.any(axis=-1)
        self.response.learn(travel / seconds, trusted, noise, self.exact)

        self._blind = (self._blind + np.abs(columns(speed, turn))) * ~seen[..., None]
        self._filter(predicted, miss * seen[..., None], seen, first, seconds)
        self.pose[..., 2] = wrap(self.pose[..., 2])
        self.pose = np.where((self.exact | (first & seen))[..., None], believed, self.pose)
        self._pending = np.asfortranarray(self.response.pending)
        coasted = advance(self.pose, self._pending)
        self.ahead = np.where(self.exact[..., None], self.pose, coasted)
        self.lost = self._unseen | self._wheels.doubted.any(axis=-1)
        self.unsure = self.lost | (self._wheels.overdue > 0).any(axis=-1)

    def send(self, wheels: Array) -> None:
        self.response.send(wheels)
        self.speeds = self.response.speeds.copy("F")
        # What was asked counts too, since the model may not know yet how late it will show.
        pace = np.maximum(*(np.abs(columns(*from_wheels(w))) for w in (wheels, self.speeds)))
        self._pace = np.maximum(pace, self._pace * np.where(self._unseen, 1.0, 0.85)[..., None])

    def whereabouts(self, poses: Array) -> tuple[Array, Array]:
        # Should a robot's wheels stick, those that follow it need room until that is noticed.
        pending = self._pending
        room = np.abs(pending[..., 0] + pending[..., 1]) / 4 + HEADWAY * self._pace[..., 0]
        room *= ~self.exact
        if not self.unsure.any():
            return poses, room
        unsure, poses = self.unsure, poses.copy("K")
        pose, missing = self.pose[unsure], self._wheels.missing()[unsure] + pending[unsure]
        shift = (points_ahead(advance(pose, missing)) - points_ahead(pose)) / 2
        pose[:, :2] += shift
        blind = (self._blind[unsure] * [1, COLLISION_OFFSET]).sum(axis=-1) + np.abs(missing).max(
            axis=-1
        ) / 2
        room[unsure], poses[unsure] = np.hypot(shift[:, 0], shift[:, 1]) + DRIFT * blind, pose
        return poses, room + 0.01 * self.lost + DRIVE_IN[0] / 2 * ~self._met

    def slowest(self, *, always: bool) -> Array:
        """The least command (B, N, 2) that is sure to turn each wheel, in m/s.

        Unless `always`, it is 0 but for wheels that must show whether they turn at all.
        """
        usual = (1.25 * BANDS[self.response.band] + 0.012) * ~self.exact[..., None]
        usual = np.minimum(usual * self._wheels.boost, WHEEL_LIMIT) * always
        return np.asarray(np.where(self._wheels.late, np.maximum(usual, STRONG), usual))

    def probe(self) -> Array | None:
        """Commands (B, N, 2) to add, if any: a small turn, to show that a robot answers."""
        if not self._wheels.late.any():
            return None
        return np.asarray(self._wheels.probe() * ~self._unseen[..., None])

    def _plausible(
        self, tracked: Array, predicted: Array, miss: Array, cos: Array, sin: Array
    ) -> Array:
        """Whether each tracked pose can be the robot's."""
        repeated = (tracked == self.tracked).all(axis=-1) & (self._noise[..., 0] > 0.0005**2)
        self._repeats = (self._repeats + 1) * repeated
        zeroed = ~tracked[..., :2].any(axis=-1) & self._believed[..., :2].any(axis=-1) & self._met
        # A step of unknown length carries a robot further along its way, but not across it.
        slack = PAUSE * self._pace + DRIFT * self._blind + DRIVE_IN * ~self._met[..., None]
        gate = GATE + 5 * np.sqrt(self._noise) + slack
        across = np.abs(miss[..., 1] * cos - miss[..., 0] * sin)
        distance = np.hypot(miss[..., 0], miss[..., 1])
        near = (distance < gate[..., 0]) & (np.abs(miss[..., 2]) < np.minimum(gate[..., 1], 2.4))
        near &= across < gate[..., 0] - PAUSE / 2 * self._pace[..., 0]
        # A frozen pose comes back where the robot has got to.
        if (awaited := self._wheels.overdue.any(axis=-1) & ~near).any():
            missing = self._wheels.missing()
            off = _apart(miss + predicted, advance(predicted, missing))
            off = columns(np.hypot(off[..., 0], off[..., 1]), np.abs(off[..., 2]))
            drift = DRIFT * np.abs(missing).max(axis=-1, keepdims=True) * [1, 2 / BASE]
            near |= awaited & (off < gate + drift).all(axis=-1)
        if (far := near & (distance > 0.05)).any():  # or is it a neighbour's?
            others = (miss + predicted)[..., None, :2] - predicted[..., None, :, :2]
            near &= ~far | (np.hypot(others[..., 0], others[..., 1]).min(axis=-1) > distance - 1e-9)
        if not self._met.all():
            # An rps that ignores the start that it was given must not lose the whole team.
            astray = ~(near | self._met).any(axis=-1, keepdims=True) & (near.shape[-1] > 2)
            near |= ~self._met & (astray | (self._expected is None))
        return np.asarray(near & np.isfinite(tracked).all(axis=-1) & ~repeated & ~zeroed)

    def _measure_noise(self, sideways: Array, turned: Array, counts: Array) -> None:
        """Robots cannot move sideways, and seldom change their rate of turn: the rest is noise."""
        sample = columns(sideways**2 / 2, (turned - self._turned) ** 2 / 6)
        self._turned, self._samples = turned, self._samples + counts
        early = (self._samples < 10)[..., None]
        sample = np.where(early, sample, np.minimum(sample, 9 * self._noise + 1e-9))
        share = counts / clip(self._samples, 1, 100)
        self._noise += (sample - self._noise) * share[..., None]

    def _filter(self, predicted: Array, miss: Array, seen: Array, first: Array, dt: Array) -> None:
        """A Kalman filter with one variance for the position and one for the heading."""
        speed, rim = self._pace[..., 0], self._pace[..., 1] * (BASE / 2)
        wrong = MISMODEL * dt * columns(speed + 0.2 * rim, (rim + 0.3 * speed) * (2 / BASE))
        variance = self._variance + wrong**2 + (CREEP * np.array([1, 2 / BASE])) ** 2
        surprise = columns(miss[..., 0] ** 2 + miss[..., 1] ** 2, miss[..., 2] ** 2)
        # Early on the noise is still uncertain, and is better taken too high than too low.
        noise = self._noise * (1 + 10 / (1 + self._samples))[..., None]
        variance += surprise * (surprise > 25 * (variance + noise))  # it is back, or was pushed
        share = variance / (variance + noise) * seen[..., None]
        self._variance = np.where(first[..., None], 1.0, variance * (1 - share))
        self.pose = predicted + miss * columns(share[..., 0], share[..., 0], share[..., 1])
        self.blur = np.sqrt(self._variance[..., 0]) * ~self.exact


class _Liveness:
    """Whether each wheel is seen to turn when it should. Arrays are (B, N, 2)."""

    SMOOTH = 0.3  # the share of each new step in the smoothed travel

    def __init__(self, shape: tuple[int, int]) -> None:
        self._steps = zeros(*shape, 2, 2)  # m, smoothed: as modelled, and as tracked
        self._since = np.zeros_like(self._steps)  # m, their sums since the wheel was seen to turn
        self._visible = zeros(*shape, 1)  # m of travel that noise cannot feign
        self.overdue = zeros(*shape, 2)  # s
        self.late = zeros(*shape, 2, dtype=bool)  # overdue for longer than any latency
        self.doubted = np.zeros_like(self.late)
        self.boost = zeros(*shape, 2) + 1  # on the least command, for a wheel that needed a push

    def watch(self, asked: Array, shown: Array, seen: Array, noise: Array, seconds: Array) -> None:
        self._steps += self.SMOOTH * (columns(asked, shown) - self._steps)
        self._since += self._steps * seen[..., None, None]
        self._visible = np.maximum(2.2 * noise, 0.0004)[..., None]
        asked, shown = np.abs(self._since[..., 0]), np.abs(self._since[..., 1])
        # Smoothing lets a wheel that has just stopped seem to go on, though ever more slowly.
        keeps_up = np.abs(self._steps[..., 1]) > 0.4 * np.abs(self._steps[..., 0])
        live = (shown > self._visible * (1 + self.doubted)) & (keeps_up | self.late)
        self.boost = np.minimum(self.boost * (1 + (live & self.late & ~self.doubted)), 8)
        self._since *= ~live[..., None]
        self.doubted &= ~live
        waiting = ((asked > 2.5 * self._visible) | self.late) & ~live
        self.overdue = (self.overdue + seconds) * waiting
        late, self.late = self.late, self.overdue > OVERDUE
        # From here on, any travel will do.
        self._since -= (self._since[..., 1] * (self.late & ~late))[..., None]
        self.doubted |= self.late & ((asked > BLIND[0]) | (self.overdue > BLIND[1]))

    def missing(self) -> Array:
        """The travel (m) that has not shown, for robots with a wheel that is overdue."""
        asked, shown = np.moveaxis(self._since + self._steps * (1 / self.SMOOTH - 1), -1, 0)
        return np.asarray((asked - shown) * (self.overdue > 0).any(axis=-1, keepdims=True))

    def probe(self) -> Array:
        # A wheel that was asked for little may only need a push. It gets one before it is doubted.
        after = np.where(self.doubted.any(axis=-1, keepdims=True), PROBE_AFTER, 2.5 * OVERDUE)
        waited = self.overdue.max(axis=-1, keepdims=True) - after
        step = np.floor(waited % PROBE_EVERY / STEP)
        half = clip(np.ceil(6 * self._visible / (STRONG * STEP)), 3, 0.4 * PROBE_EVERY / STEP)
        way = np.where(step < half, 1.0, -1.0) * (step < 2 * half) * (waited > 0)
        return np.asarray(way * [-STRONG, STRONG])


def _apart(poses: Array, others: Array) -> Array:
    difference = poses - others
    difference[..., 2] = wrap(difference[..., 2])
    return np.asarray(difference)
