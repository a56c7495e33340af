"""Where the robots are, and where their commands will take them, from tracking that may fail.

Each step has the three stages of a gated Kalman filter:

1. Predict: the motor model moves the last estimate on.
2. Gate: `tracking` decides whether to believe the tracked pose, by its innovation.
3. Update: the filter weighs the one against the other, and the models learn.

The estimate is then carried through the commands that are still in flight, as in a Smith
predictor, so that control does not see their delay.
"""

from typing import NamedTuple

import numpy as np

from controllers.arena import COLLISION_OFFSET, points_ahead
from controllers.arrays import columns, every, some, zeros
from controllers.checks import Array
from controllers.consensus import squared_size
from controllers.estimation.excitation import test_turn
from controllers.estimation.marker import MarkerOffset
from controllers.estimation.motors import MotorModels
from controllers.estimation.pose_filter import PoseFilter
from controllers.estimation.state import StateEstimate, Status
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
LOST_ROOM = 0.01  # m more round a lost one, whose dead reckoning starts from a late pose


class Prediction(NamedTuple):
    """One step by the motor model. Arrays are (B, N, ...)."""

    pose: Array
    travel: Array  # m, of each wheel
    forward: Array  # m
    turn: Array  # rad
    facing: tuple[Array, Array]  # the cosine and sine of the heading that it set out with


class Estimator(StateEstimate):
    """Robots as they are. On perfect ones, every estimate equals the tracked pose exactly."""

    per_run = (
        f"{StateEstimate.per_run} motors wheels tracking _filter _marker perfect progress "
        "_believed _shift _pace _pending"
    )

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
        self.wheels = WheelMonitor(shape)
        self.tracking = TrackingMonitor(shape, start_known=expected is not None)
        self._filter = PoseFilter(shape)
        self._marker = MarkerOffset(shape)
        self.perfect = ~zeros(*shape, dtype=bool)  # the robot has done just as told so far
        self.pose = np.asfortranarray(self.tracked + (0.0 if expected is None else expected))
        self.progress = zeros(*shape, 2)  # m that the wheels have gone between the last two `ahead`
        self._believed = self.pose  # the last tracked pose, or the prediction in its place
        self._shift = zeros(*shape, 3)  # of the estimate, in the last step
        self._pace = zeros(*shape, 2)  # m/s and rad/s, the most that the robot may be moving at
        self._pending = zeros(*shape, 2)  # m that the wheels would still go if told to stop now

    @property
    def quiet(self) -> Array:
        """The robots (B, N) whose tracking has hardly any noise."""
        return self._filter.deviation[..., 0] < QUIET

    @property
    def may_be_frozen(self) -> Array:
        """The robots (B, N) whose pose is too still to be new."""
        return self._repeats() > REPEATS

    @property
    def lacks_a_robot(self) -> Array:
        return np.asarray(~self.tracking.located.all(axis=-1) & self.imperfect)

    @property
    def is_stale(self) -> Array:
        return np.asarray(self._repeats().all(axis=-1))

    def see(self, tracked: Array, ticks: Array) -> None:
        ticks = np.minimum(ticks, BRAKE_AFTER / STEP)
        self.tracked = tracked
        self.seconds = STEP * ticks
        prediction = self._predict(ticks)

        tracked = np.where(np.abs(tracked) < ABSURD, tracked, ABSURD)
        innovation = apart(tracked, prediction.pose)
        accepted, restarted = self._gate(tracked, prediction, innovation)

        believed = np.where(accepted[..., None], tracked, prediction.pose)
        travel = self._learn(believed, prediction, accepted, restarted)
        self._update(prediction, innovation, accepted, restarted)
        self._check_headings(travel, prediction, accepted)
        self._look_ahead(prediction)
        if some(restarted):
            self._shift[restarted] = 0.0
            self._filter.restart(restarted)
            self.wheels.restart(restarted)
        self.deviation = np.sqrt(self._filter.variance[..., 0]) * ~self.perfect
        self.second_place = self.tracking.second_place
        self.status = self._status()

    def send(self, wheels: Array) -> None:
        self.motors.send(wheels)
        self.speeds = self.motors.speeds.copy("F")
        # What was asked counts too, since the model may not know yet how late it will show.
        self._pace = np.maximum(motion_size(wheels), motion_size(self.speeds))

    def whereabouts(self, poses: Array) -> tuple[Array, Array]:
        # Should a robot's wheels stick, those that follow it need room until that is noticed.
        coasting = np.abs(self._pending[..., 0] + self._pending[..., 1]) / 2
        room = (coasting / 2 + HEADWAY * self._pace[..., 0]) * ~self.perfect
        if not some(self.status):
            return poses, room
        # An unsure robot is somewhere between where it is seen and where its wheels should be.
        unsure = np.nonzero(self.unsure)
        pose = self.pose[unsure]
        missing = self.wheels.missing(unsure) + self._pending[unsure]
        halfway = (points_ahead(advance(pose, missing)) - points_ahead(pose)) / 2
        blind = self.tracking.blind[unsure] @ [1, COLLISION_OFFSET]
        drift = DRIFT * (blind + np.abs(missing).max(axis=-1) / 2)
        pose[:, :2] += halfway
        poses = poses.copy("K")
        poses[unsure] = pose
        room[unsure] = np.hypot(halfway[:, 0], halfway[:, 1]) + drift
        # One that has never been seen is only about where the drive-in was to leave it.
        return poses, room + LOST_ROOM * self.lost + DRIVE_IN[0] / 2 * ~self.tracking.seen_before

    def motion(self, modelled: Array) -> Array:
        # Quiet cameras know better than the model, although they tell of the step before.
        if not some(quiet := self.quiet):
            return modelled
        measured = self._shift / self.seconds[:, None, None]
        is_smooth = squared_size((measured - modelled)[..., :2]) < JOLT**2
        return np.where((quiet & ~self.perfect & is_smooth)[..., None], measured, modelled)

    def test_turns(self, acceleration: float | None = None) -> Array:
        """Commands (B, N, 2) to add, by which robots in doubt show that they answer; mostly 0."""
        who = np.nonzero(self.unsure)
        tracking = self.tracking
        overdue_for = self.wheels.waited[who].max(axis=-1) * tracking.is_tracked[who]
        waited = np.where(tracking.displaced[who], tracking.steady_for[who], overdue_for)
        turns = zeros(*self.status.shape, 2)
        turns[who] = test_turn(waited - LATE_AFTER, acceleration)
        return turns

    def _repeats(self) -> Array:
        """For how many steps (B, N) each pose has been an old one.

        Real cameras never measure the same pose twice. Without noise, a robot at rest shows it.
        """
        is_noisy = self._filter.deviation[..., 0] > NOISELESS
        return np.asarray(self.tracking.unchanged_for * is_noisy)

    def _predict(self, ticks: Array) -> Prediction:
        travel = np.asfortranarray(self.motors.elapse(ticks)) * self.seconds[:, None, None]
        forward, turn = from_wheels(travel)
        cos, sin = facing(self.pose)
        pose = self.pose + columns(forward * cos, forward * sin, turn)
        return Prediction(pose, travel, forward, turn, (cos, sin))

    def _gate(
        self, tracked: Array, prediction: Prediction, innovation: Array
    ) -> tuple[Array, Array]:
        """The robots (B, N) whose poses are accepted, and those whose estimate restarts there."""
        tracking, noise = self.tracking, self._filter.deviation
        was_frozen = self.may_be_frozen
        is_new = tracking.is_new(tracked, prediction.pose, noise)
        accepted = is_new & tracking.in_gate(tracked, innovation, noise, self._pace, self.wheels)
        if some(self.perfect):
            # A pose that is just where the commands have led needs no further proof.
            as_commanded = self.perfect & (np.abs(innovation) < EXACT).all(axis=-1)
            is_new |= as_commanded
            accepted |= as_commanded
            first_sight = accepted & ~tracking.seen_before
            self.perfect &= as_commanded | first_sight
            self.imperfect = not every(self.perfect)
        restarted = accepted & ~tracking.seen_before
        if some(rejected := is_new & ~accepted):
            restarted |= tracking.confirm(tracked, innovation, noise, rejected, self.seconds)
            accepted |= restarted
        tracking.settle(accepted, is_new, prediction.travel, was_frozen)
        return accepted, restarted

    def _learn(
        self, believed: Array, prediction: Prediction, accepted: Array, restarted: Array
    ) -> Array:
        """Set the step to the `believed` poses against the model's; returns the wheels' travel."""
        moved = apart(believed, self._believed) * ~restarted[..., None]
        self._believed = believed
        cos, sin = prediction.facing
        sideways = moved[..., 1] * cos - moved[..., 0] * sin
        self._filter.measure_noise(sideways, moved[..., 2], accepted & ~restarted)
        noise = self._filter.rim_noise

        self._marker.learn(sideways, prediction.forward, prediction.turn, accepted)
        self.marker_offset = self._marker.ahead(noise)

        travel = wheel_travel(moved, cos, sin)
        self.wheels.watch(prediction.travel, travel, accepted, noise, self.seconds)
        # A wheel that sticks would teach the model a gain of 0.
        self.motors.learn(travel, accepted & (self.wheels.worst < Wheel.LATE), noise, self.perfect)
        return travel

    def _update(
        self, prediction: Prediction, innovation: Array, accepted: Array, restarted: Array
    ) -> None:
        reach = self._pace * self.seconds[:, None, None]
        filtered = self._filter.correct(prediction.pose, innovation, accepted, reach)
        pose = np.where((self.perfect | restarted)[..., None], self._believed, filtered)
        self._shift = apart(pose, self.pose)
        self.pose = pose

    def _check_headings(self, travel: Array, prediction: Prediction, accepted: Array) -> None:
        """Turn round the estimate of a robot whose tracked `travel` opposes the prediction."""
        heading = self.tracking.heading
        if some(heading.unproven):
            forward = from_wheels(travel * accepted[..., None])[0]
            flipped = heading.watch(forward, prediction.forward, self._filter.deviation[..., 0])
            for poses in (self.pose, self._believed):
                poses[flipped, 2] = wrap(poses[flipped, 2] + np.pi)

    def _look_ahead(self, prediction: Prediction) -> None:
        """Work out where the robots would come to rest, and how far that has moved on."""
        pending = self.motors.pending.copy("F")
        self.progress = wheel_travel(self._shift, *prediction.facing) + pending - self._pending
        self._pending = pending
        self.ahead = np.where(self.perfect[..., None], self.pose, advance(self.pose, pending))

    def _status(self) -> Array:
        """What the two monitors make of each robot (B, N)."""
        status = zeros(*self.perfect.shape, dtype=np.int8)
        status[(self.wheels.worst > Wheel.TURNING) | self.may_be_frozen] = Status.UNSURE
        status[(self.wheels.worst == Wheel.DOUBTED) | ~self.tracking.is_tracked] = Status.LOST
        status[self.tracking.has_second_place] = Status.DISPLACED
        return status
