"""Whether to believe each tracked pose. One that is not believed is replaced by dead reckoning.

| From      | To        | When                                                                |
|-----------|-----------|---------------------------------------------------------------------|
| any       | TRACKED   | the pose is where the robot is expected                             |
| any       | HIDDEN    | it is NaN, zeroed, frozen, flipped, off the floor, or a teammate's  |
| any       | DISPLACED | it is none of these: the robot may have been moved                  |
| DISPLACED | TRACKED   | it has moved as the wheels have, through a test turn, for CONFIRM s |

A robot that was displaced keeps that second place until it is tracked again, even if it is hidden
in between. Its heading is then unproven. Until it is proven, a flipped pose counts as a displaced
one. So it does after a time out of sight, in which someone may have turned the robot round.
"""

from collections.abc import Callable

import numpy as np

from controllers.arrays import Picked, columns, every, zeros
from controllers.checks import Array
from controllers.estimation.heading import HeadingCheck
from controllers.unicycle import BASE, BRAKE_AFTER, advance, apart, motion_size

GATE = np.array([0.03, 0.5])  # m and rad; a pose further from the prediction is not believed
WELL_WITHIN = GATE[[0, 0, 1]] * 0.7  # m, m and rad; most poses pass this, and need no finer test
GATE_NOISE = 5.0  # standard deviations of the noise, by which that gate is widened
DRIVE_IN = np.array([0.12, 1.0])  # m and rad more, until a robot has first been seen
DRIFT = 0.3  # the share of its dead-reckoned travel by which a robot may be elsewhere
FLIP = 2.4  # rad; a heading that is further off has been flipped, however wide the gate
JUMP = 0.05  # m; a pose that is further off is no mere flip
OVERLAP = 0.09  # m; two robots' axles cannot be this close
ABSURD = 1e3  # m and rad that no pose reaches; this stands in for NaN, which would spread

NOISY = 0.0005
MOVING = 0.0005  # m in a step, after which a pose that repeats to the last bit is an old one
REPEATS = 3  # old poses in a row that a slow camera may cause

STEADY = np.array([0.02, 0.15])  # m and rad by which a displaced pose may stray from the wheels
CONFIRM = 1.5  # s


class Tracking:
    """What the cameras show of a robot. These are plain numbers, for use in arrays."""

    TRACKED = 0
    HIDDEN = 1
    DISPLACED = 2  # it is either where it was expected or where it is shown


class TrackingMonitor:
    """Watches teams of `shape` (B, N). Sizes of motion are (B, N, 2): in m, and in rad."""

    def __init__(self, shape: tuple[int, int], *, start_known: bool) -> None:
        self._start_known = start_known
        self.state = zeros(*shape, dtype=np.int8)  # a Tracking
        self.met = zeros(*shape, dtype=bool)  # the robot has been seen at all
        self.blind = zeros(*shape, 2)  # its dead-reckoned travel since it was last seen
        self.steady_for = zeros(*shape)  # s for which a displaced pose has followed the wheels
        self.unchanged_for = zeros(*shape, dtype=int)  # steps of the same pose, to the last bit
        self.has_second_place = zeros(*shape, dtype=bool)
        self.second_place = zeros(*shape, 3)  # the latest displaced pose
        self.heading = HeadingCheck(shape)
        self._displacement = zeros(*shape, 3)  # of that pose from the prediction, when it began
        self._was_unseen = zeros(*shape, dtype=bool)  # it was out of sight since last tracked
        self._last = zeros(*shape, 3)
        self._was_moving = zeros(*shape, dtype=bool)
        self._repeats = zeros(*shape, dtype=int)  # old poses in a row

    @property
    def is_tracked(self) -> Array:
        """The robots (B, N) in that state."""
        return np.asarray(self.state == Tracking.TRACKED)

    @property
    def displaced(self) -> Array:
        """The robots (B, N) in that state."""
        return np.asarray(self.state == Tracking.DISPLACED)

    def plausible(
        self,
        tracked: Array,
        miss: Array,
        noise: Array,
        pace: Array,
        missing: Callable[[Picked], Array],
    ) -> Array:
        """Whether each `tracked` pose (B, N, 3), which is a `miss` off, is about where expected.

        `noise` is the standard deviation of tracking, and `pace` the robots' motion in a second.
        `missing` gives some robots' wheels' travel in m that has not shown yet.
        """
        near = np.asarray((np.abs(miss) < WELL_WITHIN).all(axis=-1))
        if not every(near):
            far, predicted = np.nonzero(~near), tracked - miss
            gate = GATE + GATE_NOISE * noise[far] + DRIFT * self.blind[far]
            gate += DRIVE_IN * ~self.met[far][:, None]
            near[far] = _within(gate, tracked[far], predicted[far], pace[far], missing(far))
            # A flip may pass for a half turn that the wheels were asked for, and never made.
            self.heading.begin(near & self.met & (np.abs(miss[..., 2]) > FLIP))
        if not every(self.met):
            # An rps that ignores the start that it was given must not lose the whole team.
            all_astray = ~(near | self.met).any(axis=-1, keepdims=True) & (near.shape[-1] > 2)
            near |= ~self.met & (all_astray | (not self._start_known))
        return near

    def usable(self, tracked: Array, predicted: Array, noise: Array) -> Array:
        """Whether each `tracked` pose is a new measurement at all. Call it once a step."""
        shift = tracked - self._last
        unchanged = (shift == 0).all(axis=-1)
        self.unchanged_for = (self.unchanged_for + 1) * unchanged
        repeated = unchanged & ((noise[..., 0] > NOISY) | self._was_moving)
        self._repeats = (self._repeats + 1) * repeated
        self._was_moving = shift[..., 0] ** 2 + shift[..., 1] ** 2 > MOVING**2
        self._last = tracked
        usable = ~repeated & (tracked < ABSURD).all(axis=-1)
        if not every(tracked):  # a camera that has lost a robot may report zeros
            at_origin = (tracked[..., 0] == 0) & (tracked[..., 1] == 0)
            usable &= ~(at_origin & self.met & (_size(predicted)[..., 0] > GATE[0]))
        return np.asarray(usable)

    def confirm(
        self, tracked: Array, miss: Array, noise: Array, doubtful: Array, seconds: Array
    ) -> Array:
        """Follow the `doubtful` poses (B, N), usable but implausible; returns those to believe."""
        who = np.nonzero(doubtful)  # from here on, there is a row for each of these robots
        swapped = _nearest_teammate(tracked, tracked - miss, who) < OVERLAP
        miss, began_at = miss[who], self._displacement[who]
        distance, angle = _size(miss).T
        may_be_turned = self.heading.unproven[who] | self._was_unseen[who]
        flipped = (distance < JUMP) & (angle > FLIP) & ~may_be_turned
        displaced = ~flipped & ~swapped
        strayed = _size(apart(miss, began_at)) > STEADY + GATE_NOISE * noise[who]
        steady = displaced & self.displaced[who] & ~strayed.any(axis=-1)

        self._displacement[who] = np.where((displaced & ~steady)[:, None], miss, began_at)
        self.steady_for[who] = (self.steady_for + seconds[:, None])[who] * steady
        self.state[who] = np.where(displaced, Tracking.DISPLACED, Tracking.HIDDEN)

        elsewhere = doubtful & self.displaced
        self.has_second_place |= elsewhere
        self.second_place[elsewhere] = tracked[elsewhere]
        confirmed = doubtful & (self.steady_for >= CONFIRM)
        self.heading.begin(confirmed)
        return np.asarray(confirmed)

    def settle(self, seen: Array, usable: Array, travel: Array, was_frozen: Array) -> None:
        """End a step in which the robots `seen` were believed, and the wheels were to `travel`.

        `was_frozen` are the robots whose pose, a step ago, was too still to be new.
        """
        self.met |= seen
        self.has_second_place[seen] = self._was_unseen[seen] = False
        self.state[seen] = Tracking.TRACKED
        if every(seen):
            self.blind.fill(0.0)
            return
        slow_camera = (self._repeats > 0) & (self._repeats <= REPEATS)
        unseen = ~usable & ~slow_camera
        self.state[unseen] = Tracking.HIDDEN
        self._was_unseen |= unseen | was_frozen & ~seen
        self.blind = (self.blind + motion_size(travel)) * ~seen[..., None]


def _within(gate: Array, tracked: Array, predicted: Array, pace: Array, missing: Array) -> Array:
    """Whether each of K `tracked` poses is within its `gate` (K, 2) of where it may be."""
    miss = apart(tracked, predicted)
    distance, angle = _size(miss).T
    # A step of unknown length carries a robot further than the model knows.
    gate = gate + BRAKE_AFTER * pace
    near = (distance < gate[:, 0]) & (angle < np.minimum(gate[:, 1], FLIP))

    # A frozen pose comes back where the robot has got to.
    drift = DRIFT * np.abs(missing).max(axis=-1, keepdims=True) * [1, 2 / BASE]
    off = apart(tracked, advance(predicted, missing))
    return np.asarray(near | missing.any(axis=-1) & (_size(off) < gate + drift).all(axis=-1))


def _size(difference: Array) -> Array:
    """The distance (m) and the angle (rad), (..., 2), of a `difference` of poses."""
    return columns(np.hypot(difference[..., 0], difference[..., 1]), np.abs(difference[..., 2]))


def _nearest_teammate(tracked: Array, predicted: Array, who: Picked) -> Array:
    """How far (m) the tracked poses of `who` are from any other's expected."""
    run, robot = who
    gaps = tracked[run, robot, None, :2] - predicted[run, :, :2]
    distances = np.hypot(gaps[..., 0], gaps[..., 1])
    distances[np.arange(len(run)), robot] = np.inf
    return np.asarray(distances.min(axis=-1))
