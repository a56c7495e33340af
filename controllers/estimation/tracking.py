"""The gate: whether to believe each tracked pose. In place of any other goes dead reckoning.

| From      | To        | When                                                                  |
|-----------|-----------|-----------------------------------------------------------------------|
| any       | TRACKED   | the pose is where the robot is expected                               |
| any       | HIDDEN    | it is NaN, zeroed, frozen, flipped, or a teammate's                   |
| any       | DISPLACED | it is none of these: the robot may have been moved                    |
| DISPLACED | TRACKED   | it has moved as the wheels have, through a test turn, for PROBATION s |

A robot that was displaced keeps that second place until it is tracked again, even if it is hidden
in between. Its heading is then unproven. Until it is proven, a flipped pose counts as a displaced
one. So it does after a time out of sight, in which someone may have turned the robot round.
"""

import numpy as np

from controllers.arrays import Picked, columns, every, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.estimation.heading import HeadingCheck
from controllers.estimation.wheels import WheelMonitor
from controllers.unicycle import BASE, BRAKE_AFTER, advance, apart, motion_size

GATE = np.array([0.03, 0.5])  # m and rad; a pose further from the prediction is not believed
GATE_NOISE = 5.0  # standard deviations of the noise, by which that gate is widened
DRIVE_IN = np.array([0.12, 1.0])  # m and rad more, until a robot has first been seen
DRIFT = 0.3  # the share of its dead-reckoned travel by which a robot may be elsewhere
FLIP = 2.4  # rad; a heading that is further off has been flipped, however wide the gate
JUMP = 0.05  # m; a pose that is further off is no mere flip
OVERLAP = 0.09  # m; two robots' axles cannot be this close
ABSURD = 1e3  # m and rad that no pose reaches; this stands in for NaN, which would spread

NOISY = 0.0005  # m; with this much noise, a pose that repeats to the last bit is an old one
MOVING = 0.0005  # m in a step, after which the same holds of the next pose
REPEATS = 3  # old poses in a row that a slow camera may cause

STEADY = np.array([0.02, 0.15])  # m and rad by which a displaced pose may stray from the wheels
PROBATION = 1.5  # s

_WELL_WITHIN = GATE[[0, 0, 1]] / 2**0.5  # a box inside the gate, which spares most poses the rest


class Tracking:
    """What the cameras show of a robot. These are plain numbers, for use in arrays."""

    TRACKED = 0
    HIDDEN = 1
    DISPLACED = 2  # it is either where it was expected or where it is shown


class TrackingMonitor(Batched):
    """Watches teams of `shape` (B, N). Sizes of motion are (B, N, 2): in m, and in rad.

    A step is `is_new`, `in_gate`, `confirm` for any new pose outside the gate, and `settle`.
    """

    per_run = (
        "state seen_before blind steady_for unchanged_for has_second_place second_place heading "
        "_displacement _was_unseen _last _was_moving _repeats"
    )

    def __init__(self, shape: tuple[int, int], *, start_known: bool) -> None:
        self._start_known = start_known
        self.state = zeros(*shape, dtype=np.int8)  # a Tracking
        self.seen_before = zeros(*shape, dtype=bool)
        self.blind = zeros(*shape, 2)  # its dead-reckoned travel since it was last seen
        self.steady_for = zeros(*shape)  # s for which a displaced pose has followed the wheels
        self.unchanged_for = zeros(*shape, dtype=int)  # steps of the same pose, to the last bit
        self.has_second_place = zeros(*shape, dtype=bool)
        self.second_place = zeros(*shape, 3)  # the latest displaced pose
        self.heading = HeadingCheck(shape)
        self._displacement = zeros(*shape, 3)  # of that pose from the prediction, when it began
        self._was_unseen = zeros(*shape, dtype=bool)  # it was out of sight since last tracked
        self._last = zeros(*shape, 3)  # the tracked pose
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

    @property
    def located(self) -> Array:
        """The robots (B, N) of which anything is known about where they are."""
        return self.seen_before | self._start_known

    def is_new(self, tracked: Array, predicted: Array, noise: Array) -> Array:
        """Whether (B, N) each `tracked` pose is a new measurement at all."""
        shift = tracked - self._last
        self._last = tracked
        unchanged = (shift == 0).all(axis=-1)
        self.unchanged_for = (self.unchanged_for + 1) * unchanged
        is_old = unchanged & ((noise[..., 0] > NOISY) | self._was_moving)
        self._repeats = (self._repeats + 1) * is_old
        self._was_moving = shift[..., 0] ** 2 + shift[..., 1] ** 2 > MOVING**2
        is_new = ~is_old & (tracked < ABSURD).all(axis=-1)
        if not every(tracked):
            # A camera that has lost a robot may report zeros. Taken for a displaced pose, they
            # would be believed in the end of a robot that has no room for its test turn.
            at_origin = (tracked[..., 0] == 0) & (tracked[..., 1] == 0)
            is_expected = (_size(apart(tracked, predicted)) <= GATE).all(axis=-1)
            is_new &= ~(at_origin & self.seen_before & ~is_expected)
        return np.asarray(is_new)

    def in_gate(
        self, tracked: Array, innovation: Array, noise: Array, pace: Array, wheels: WheelMonitor
    ) -> Array:
        """Whether (B, N) each `tracked` pose is about where it was predicted.

        `noise` is the standard deviation of tracking, and `pace` the robots' motion in a second.
        """
        near = np.asarray((np.abs(innovation) < _WELL_WITHIN).all(axis=-1))
        if not every(near):
            far = np.nonzero(~near)
            gate = GATE + GATE_NOISE * noise[far] + DRIFT * self.blind[far]
            gate += DRIVE_IN * ~self.seen_before[far][:, None]
            gate += BRAKE_AFTER * pace[far]  # the step may have lasted longer than we know
            predicted = tracked[far] - innovation[far]
            near[far] = _within(gate, tracked[far], predicted, wheels.missing(far))
            # A flip may pass for a half turn that the wheels were asked for, and never made.
            self.heading.begin(near & self.seen_before & (np.abs(innovation[..., 2]) > FLIP))
        if not every(self.seen_before):
            near |= self._believed_at_first_sight(near)
        return near

    def _believed_at_first_sight(self, near: Array) -> Array:
        """The robots (B, N) that are seen for the first time, and believed wherever that is.

        They are if nobody knows where they were to start. They also are if none of a team of
        three or more is `near` its start: then the rps has ignored the start that it was given,
        which is far likelier than that the cameras are wrong about every robot.
        """
        is_new = ~self.seen_before
        if not self._start_known:
            return is_new
        is_anyone_in_place = (near | self.seen_before).any(axis=-1, keepdims=True)
        is_large_enough = near.shape[-1] >= 3
        return np.asarray(is_new & ~is_anyone_in_place & is_large_enough)

    def confirm(
        self, tracked: Array, innovation: Array, noise: Array, rejected: Array, seconds: Array
    ) -> Array:
        """Follow the `rejected` poses (B, N); returns those that have now earned belief."""
        who = np.nonzero(rejected)  # from here on, there is a row for each of these robots
        swapped = _nearest_teammate(tracked, tracked - innovation, who) < OVERLAP
        innovation = innovation[who]
        distance, angle = _size(innovation).T
        may_be_turned = self.heading.unproven[who] | self._was_unseen[who]
        flipped = (distance < JUMP) & (angle > FLIP) & ~may_be_turned
        displaced = ~(flipped | swapped)

        began_at = self._displacement[who]
        strayed = _size(apart(innovation, began_at)) > STEADY + GATE_NOISE * noise[who]
        steady = displaced & self.displaced[who] & ~strayed.any(axis=-1)
        self._displacement[who] = np.where((displaced & ~steady)[:, None], innovation, began_at)
        self.steady_for[who] = (self.steady_for + seconds[:, None])[who] * steady
        self.state[who] = np.where(displaced, Tracking.DISPLACED, Tracking.HIDDEN)

        elsewhere = rejected & self.displaced
        self.has_second_place |= elsewhere
        self.second_place[elsewhere] = tracked[elsewhere]
        confirmed = rejected & (self.steady_for >= PROBATION)
        self.heading.begin(confirmed)
        return np.asarray(confirmed)

    def settle(self, accepted: Array, is_new: Array, travel: Array, was_frozen: Array) -> None:
        """End a step in which the wheels were to `travel` (B, N, 2) m. The masks are (B, N).

        `was_frozen` are the robots whose pose, a step ago, was too still to be new.
        """
        self.seen_before |= accepted
        self.has_second_place[accepted] = False
        self._was_unseen[accepted] = False
        self.state[accepted] = Tracking.TRACKED
        if every(accepted):
            self.blind.fill(0.0)
            return
        is_only_late = (self._repeats > 0) & (self._repeats <= REPEATS)
        unseen = ~(is_new | is_only_late)
        self.state[unseen] = Tracking.HIDDEN
        self._was_unseen |= unseen | (was_frozen & ~accepted)
        self.blind = (self.blind + motion_size(travel)) * ~accepted[..., None]


def _within(gate: Array, tracked: Array, predicted: Array, missing: Array) -> Array:
    """Whether each of K `tracked` poses is within its `gate` (K, 2) of where it may be."""
    distance, angle = _size(apart(tracked, predicted)).T
    near = (distance < gate[:, 0]) & (angle < np.minimum(gate[:, 1], FLIP))

    # A frozen pose comes back where the travel that was `missing` (K, 2) has taken the robot.
    drift = DRIFT * np.abs(missing).max(axis=-1, keepdims=True) * [1, 2 / BASE]
    off = _size(apart(tracked, advance(predicted, missing)))
    thawed = missing.any(axis=-1) & (off < gate + drift).all(axis=-1)
    return np.asarray(near | thawed)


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
