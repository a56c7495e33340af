"""Where the robots are, and where their commands will take them, from tracking that may fail.

At each step the motor model predicts the pose, two monitors decide whether to believe the cameras,
and the filter weighs the one against the other. A robot is *lost* while its pose is not believed
or its wheels are doubted. docs/hardware.md has the equations.
"""

from typing import Any

import numpy as np

from controllers.arena import COLLISION_OFFSET, points_ahead
from controllers.arrays import columns, every, some, zeros
from controllers.checks import Array
from controllers.consensus import squared_size
from controllers.estimation.marker import MarkerOffset
from controllers.estimation.motors import MotorModels
from controllers.estimation.pose_filter import PoseFilter
from controllers.estimation.tracking import ABSURD, DRIFT, DRIVE_IN, REPEATS, TrackingMonitor
from controllers.estimation.wheels import LATE_AFTER, Wheel, WheelMonitor
from controllers.unicycle import (
    BRAKE_AFTER,
    STEP,
    advance,
    apart,
    facing,
    from_wheels,
    motion_size,
    wheel_travel,
    wrap,
)

EXACT = 1e-9  # m and rad; a robot that has never missed its commanded pose by more is perfect
NOISELESS = 1e-5  # m of noise, under which the poses are a simulator's
QUIET = 2e-4  # m of noise, under which a difference of two poses is a fair measure of speed
JOLT = 0.06  # m/s off the model, past which a pose has frozen or jumped, and is no such measure
HEADWAY = 0.06  # s of its travel that is kept clear round an imperfect robot
LOST_ROOM = 0.01  # m more round a lost one

# The test turn, on the spot and back, by which a robot shows that it answers.
TEST_SPEED = 0.06  # m/s at the wheels, which is past any dead band
TEST_EVERY = 2.5  # s
TEST_STROKE = 0.35  # s each way, which turns it by 0.38 rad


class StateEstimate:
    """Perfect robots, perfectly tracked. Arrays are (B, N, ...) for B teams of N robots."""

    def __init__(self, runs: int, robots: int) -> None:
        shape = runs, robots
        self.imperfect = False  # whether any robot has been found to be
        self.seconds = np.full(runs, STEP)  # that the last step took
        self.tracked = zeros(*shape, 3)  # the latest poses, as they came
        self.pose = self.tracked  # the estimate
        self.ahead = self.tracked  # where each robot would come to rest if told to stop now
        self.blur = zeros(*shape)  # m, the standard deviation of an estimated coordinate
        self.speeds = zeros(*shape, 2)  # m/s, at which the wheels turn in this step
        self.lost = zeros(*shape, dtype=bool)
        self.unsure = zeros(*shape, dtype=bool)  # lost, or may be about to be
        self.displaced = zeros(*shape, dtype=bool)  # lost, and may be in a second place instead
        self.second_place = zeros(*shape, 3)  # that pose
        self.marker_offset = zeros(*shape)  # m by which the tracked point lies ahead of the axle

    def see(self, tracked: Array, ticks: Array) -> None:
        """Take in the poses (B, N, 3), `ticks` (B,) times 0.033 s after the last ones."""
        self.tracked = self.pose = self.ahead = tracked

    def send(self, wheels: Array) -> None:
        """Take in the commands (B, N, 2) that answer those poses."""
        self.speeds = wheels

    def whereabouts(self, poses: Array) -> tuple[Array, Array]:
        """`poses` moved to the middle of where each robot may be, and the room (m) round that."""
        return poses, np.zeros(self.lost.shape)

    def motion(self, modelled: Array) -> Array:
        """The best estimate of the poses' rates (B, N, 3), given the `modelled` ones."""
        return modelled

    def row(self, run: int) -> dict[str, Any]:
        """One run's part of a record's row."""
        return {"poses": self.tracked[run], "estimate": self.pose[run], "untracked": self.lost[run]}


class Estimator(StateEstimate):
    """Robots as they are. On perfect ones, every estimate equals the tracked pose exactly."""

    def __init__(
        self,
        runs: int,
        robots: int,
        expected: Array | None = None,
        motors: MotorModels | None = None,
    ) -> None:
        """`expected` (..., N, 3) is where the drive-in has left the robots, if that is known."""
        super().__init__(runs, robots)
        shape = runs, robots
        self.motors = motors or MotorModels(shape)
        self._filter = PoseFilter(shape)
        self._marker = MarkerOffset(shape)
        self._wheels = WheelMonitor(shape)
        self._tracking = TrackingMonitor(shape, start_known=expected is not None)
        self.exact = ~zeros(*shape, dtype=bool)  # the robot has been perfect so far
        self.quiet = ~zeros(*shape, dtype=bool)  # its tracking has hardly any noise
        self.may_be_frozen = zeros(*shape, dtype=bool)  # its pose is too still to be new
        self.located = zeros(*shape, dtype=bool) | (expected is not None)  # it has a pose at all
        self.pose = np.asfortranarray(self.tracked + (0.0 if expected is None else expected))
        self.progress = zeros(*shape, 2)  # m that the wheels have gone between the last two `ahead`
        self._believed = self.pose  # the last tracked pose, or the prediction in its place
        self._shift = zeros(*shape, 3)  # of the estimate, in the last step
        self._pace = zeros(*shape, 2)  # m/s and rad/s, the most that the robot may be moving at
        self._pending = zeros(*shape, 2)  # m that the wheels would still go if told to stop now

    @property
    def unshown(self) -> Array:
        """How far (B, N, 2) in m each wheel should have gone since it was last seen to turn."""
        return self._wheels.unshown

    def see(self, tracked: Array, ticks: Array) -> None:
        ticks = np.minimum(ticks, BRAKE_AFTER / STEP)
        self.tracked, self.seconds = tracked, STEP * ticks
        seconds, before = self.seconds[:, None, None], self.pose
        modelled = np.asfortranarray(self.motors.elapse(ticks)) * seconds  # m, of the wheels
        (forward, turn), (cos, sin) = from_wheels(modelled), facing(before)
        predicted = before + columns(forward * cos, forward * sin, turn)
        tracked = np.where(np.abs(tracked) < ABSURD, tracked, ABSURD)
        miss = apart(tracked, predicted)

        seen, afresh = self._judge(tracked, predicted, miss, modelled)
        believed = np.where(seen[..., None], tracked, predicted)
        moved = apart(believed, self._believed) * ~afresh[..., None]
        self._believed = believed
        sideways = moved[..., 1] * cos - moved[..., 0] * sin
        self._filter.measure_noise(sideways, moved[..., 2], seen & ~afresh)
        self._marker.learn(sideways, forward, turn, seen)
        travel = wheel_travel(moved, cos, sin)
        self._learn(modelled, travel, seen)

        filtered = self._filter.correct(predicted, miss, seen, self._pace * seconds)
        self.pose = np.where((self.exact | afresh)[..., None], believed, filtered)
        self._shift = apart(self.pose, before)
        if some(self._tracking.heading.unproven):
            self._check_headings(travel * seen[..., None], forward)
        self._look_ahead(wheel_travel(self._shift, cos, sin))
        if some(afresh):
            self._shift[afresh] = 0.0
            self._filter.restart(afresh)
            self._wheels.restart(afresh)
        self._note_doubts()

    def send(self, wheels: Array) -> None:
        self.motors.send(wheels)
        self.speeds = self.motors.speeds.copy("F")
        # What was asked counts too, since the model may not know yet how late it will show.
        self._pace = np.maximum(motion_size(wheels), motion_size(self.speeds))

    def whereabouts(self, poses: Array) -> tuple[Array, Array]:
        # Should a robot's wheels stick, those that follow it need room until that is noticed.
        coasting = np.abs(self._pending[..., 0] + self._pending[..., 1]) / 2
        room = (coasting / 2 + HEADWAY * self._pace[..., 0]) * ~self.exact
        if not some(self.unsure):
            return poses, room
        # An unsure robot is somewhere between where it is seen and where its wheels should be.
        unsure = np.nonzero(self.unsure)
        pose, missing = self.pose[unsure], self._wheels.missing(unsure) + self._pending[unsure]
        halfway = (points_ahead(advance(pose, missing)) - points_ahead(pose)) / 2
        blind = self._tracking.blind[unsure] @ [1, COLLISION_OFFSET]
        drift = DRIFT * (blind + np.abs(missing).max(axis=-1) / 2)
        pose[:, :2] += halfway
        poses = poses.copy("K")
        poses[unsure] = pose
        room[unsure] = np.hypot(halfway[:, 0], halfway[:, 1]) + drift
        return poses, room + LOST_ROOM * self.lost + DRIVE_IN[0] / 2 * ~self._tracking.met

    def motion(self, modelled: Array) -> Array:
        # Quiet cameras know better than the model, although they tell of the step before.
        if not some(self.quiet):
            return modelled
        measured = self._shift / self.seconds[:, None, None]
        off = measured - modelled
        believed = self.quiet & ~self.exact & (squared_size(off[..., :2]) < JOLT**2)
        return np.where(believed[..., None], measured, modelled)

    def test_turn(self) -> Array:
        """Commands (B, N, 2) to add, by which robots in doubt show that they answer; mostly 0."""
        who = np.nonzero(self.unsure)
        waited = self._wheels.waited[who].max(axis=-1) * self._tracking.is_tracked[who]
        due_for = np.where(self._tracking.displaced[who], self._tracking.steady_for[who], waited)
        due_for -= LATE_AFTER
        stroke = due_for % TEST_EVERY // TEST_STROKE
        way = (due_for > 0) * (1.0 * (stroke == 0) - (stroke == 1))
        turns = zeros(*self.unsure.shape, 2)
        turns[who] = way[:, None] * [-TEST_SPEED, TEST_SPEED]
        return turns

    def _judge(
        self, tracked: Array, predicted: Array, miss: Array, travel: Array
    ) -> tuple[Array, Array]:
        """The robots (B, N) whose poses are believed, and those that the estimate starts from."""
        tracking, noise = self._tracking, self._filter.deviation
        usable = tracking.usable(tracked, predicted, noise)
        seen = usable & tracking.plausible(tracked, miss, noise, self._pace, self._wheels.missing)
        if some(self.exact):
            as_commanded = self.exact & (np.abs(miss) < EXACT).all(axis=-1)
            usable, seen = usable | as_commanded, seen | as_commanded
            self.exact &= as_commanded | seen & ~tracking.met
            self.imperfect = not every(self.exact)
        afresh = seen & ~tracking.met
        if some(doubtful := usable & ~seen):
            afresh |= tracking.confirm(tracked, miss, noise, doubtful, self.seconds)
            seen |= afresh
        tracking.settle(seen, usable, travel, self.may_be_frozen)
        self.located |= seen
        return seen, afresh

    def _learn(self, modelled: Array, tracked: Array, seen: Array) -> None:
        """Learn from the wheels' travel (B, N, 2) in a step, by the model and by the cameras."""
        noise = self._filter.rim_noise
        self.marker_offset = self._marker.ahead(noise)
        self._wheels.watch(modelled, tracked, seen, noise, self.seconds)
        turning = self._wheels.worst < Wheel.LATE
        self.motors.learn(tracked, seen & turning, noise, self.exact)

    def _check_headings(self, travel: Array, forward: Array) -> None:
        """Turn round the estimate of a robot whose tracked `travel` opposes the `forward` one."""
        noise = self._filter.deviation[..., 0]
        flipped = self._tracking.heading.watch(from_wheels(travel)[0], forward, noise)
        for poses in (self.pose, self._believed):
            poses[flipped, 2] = wrap(poses[flipped, 2] + np.pi)

    def _look_ahead(self, travel: Array) -> None:
        """Work out where the robots would come to rest, after their wheels' `travel` in a step."""
        pending = self.motors.pending.copy("F")
        self.progress = travel + pending - self._pending
        self._pending = pending
        self.ahead = np.where(self.exact[..., None], self.pose, advance(self.pose, pending))

    def _note_doubts(self) -> None:
        """Sum up what the filter and the two monitors make of each robot."""
        tracking, wheels, noise = self._tracking, self._wheels, self._filter.deviation[..., 0]
        self.blur = np.sqrt(self._filter.variance[..., 0]) * ~self.exact
        self.quiet = noise < QUIET
        self.displaced, self.second_place = tracking.has_second_place, tracking.second_place
        self.lost = ~tracking.is_tracked | (wheels.worst == Wheel.DOUBTED)
        # Real cameras never show the same pose for long. Without noise, a robot at rest does.
        self.may_be_frozen = (tracking.unchanged_for > REPEATS) & (noise > NOISELESS)
        self.unsure = self.lost | (wheels.worst != Wheel.TURNING) | self.may_be_frozen
