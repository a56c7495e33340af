"""What it means to meet: in lanes, in a formation, or in a cluster. An object watches B runs.

`gaps` (..., N, n) are the robots' states less their formation offsets, with a survivor's in place
of each failed robot's. `place` (..., n) is where the team is to be, if it has a goal.
"""

import numpy as np

from controllers.arena import MARGIN, one_cluster, points_ahead
from controllers.arrays import some, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.consensus import centroid, radius, spread, squared_size
from controllers.unicycle import apart
from utils.tasks.environment import Environment
from utils.tasks.observation import Observation

WAYPOINT = 0.03  # m within which a waypoint has been reached, if the tolerance is finer
ROAMING = 0.5  # m along either axis; a robot that has gone so far is under way, not jostling

TOUCH, PARTED = 0.02, 0.06  # m beyond the margin; noise does not bridge the two
WIDTH = 1.1 * 0.3  # m; a cluster is no wider than this times sqrt(N), at the usual margin
SNUG = 1 / 1.1  # of the width; a wider cluster is given time to close up before it is accepted
SHRINKING = 1.0  # s without progress, after which a cluster has stopped shrinking
ACCEPTING = 12.0  # s without progress, after which its full width is accepted
UNMOVED = np.array([0.004, 0.004, 0.06])  # m, m and rad that a robot at rest may seem to move


def together(gaps: Array, place: Array | None) -> Array:
    """The gaps (..., N, n), with the goal's `place` (..., n) as one more member."""
    return gaps if place is None else np.concatenate([gaps, place[..., None, :]], axis=-2)


def at_waypoint(gaps: Array, place: Array, tolerance: float) -> Array:
    """Whether every robot (...) is near enough to the waypoint at `place` to go on."""
    return np.asarray(_away(gaps, place).max(axis=-1) <= max(tolerance, WAYPOINT))


class Agree(Batched):
    """The robots come within the `tolerance` (m) of each other, and of any goal."""

    per_run = "progress_at moved_at roaming _best _waypoint _time"

    stops_when_met = False  # whether the law no longer drives once the goal is met
    coming_to_rest = 0.2  # s to allow between meeting the goal and the start of the hold

    def __init__(self, environment: Environment, runs: int, tolerance: float) -> None:
        self._environment = environment
        path = environment.path
        self.has_waypoints = environment.last_waypoint > 0
        self.stops_at = environment.stops_at  # s; a moving goal is about at its end
        self.rests_at = 0.0 if path is None else path.ends_at  # s; it is there exactly
        self.width = tolerance  # m; the largest spread at which the goal can be met
        self.progress_at = np.zeros(runs)  # s; when the team last came closer
        self.moved_at = np.zeros(runs)  # s; when a goal that asks for rest last saw motion
        self.roaming = np.zeros(runs, dtype=bool)  # a robot has gone far since the last progress
        self._best = np.full(runs, np.inf)  # m, the team's least radius so far
        self._waypoint = np.zeros(runs, dtype=int)
        self._time = np.zeros(runs)  # s, of the last step

    def place(self, time: Array) -> Array | None:
        """Where (B, n) the team is to be at `time`, if it has a goal."""
        return self._environment.goal(time, self._waypoint)

    def watch(self, now: Observation, was_met: Array) -> Array:
        """Whether each run (B,) meets its last goal now."""
        at_the_last = self._waypoint == self._environment.last_waypoint
        self._note_progress(now)
        met = self._met(now, was_met) & at_the_last
        self._go_on(now)
        return np.asarray(met & (now.time >= self.stops_at) if self.stops_when_met else met)

    def follow(self, now: Observation) -> None:
        """As `watch`, for a task that only needs to be led through the waypoints."""
        self._note_progress(now)
        self._go_on(now)

    def _note_progress(self, now: Observation) -> None:
        # Waiting for an obstacle to pass, or for a robot to be seen again, is no stall.
        if some(now.hindrance.dodging):
            self._afresh(self._time, now.hindrance.dodging)
        self._track(now)
        if some(now.estimate.lost):
            self.progress_at += (now.time - self._time) * now.lost
        self._time = now.time

    def _go_on(self, now: Observation) -> None:
        """Take the next waypoint where it is due. Progress counts anew whenever the goal moves."""
        if self._environment.path is not None:
            self._afresh(now.time, now.time < self.stops_at)
        elif self.has_waypoints and now.place is not None:
            on_the_way = self._waypoint < self._environment.last_waypoint
            passes = on_the_way & self._passes(now, now.place)
            self._waypoint += passes
            self._afresh(now.time, passes)

    def _afresh(self, time: Array, runs: Array) -> None:
        """Count the progress of the `runs` (B,) from here, however near they have been before."""
        self._best[runs] = np.inf
        self.progress_at[runs] = time[runs]

    def _met(self, now: Observation, was_met: Array) -> Array:
        gaps = together(now.gaps, now.place)
        widest = np.ptp(gaps[..., 0], axis=1)  # no more than the spread, and far quicker
        near = widest <= self.width
        if gaps.shape[-1] > 1 and some(near):
            widest[near] = spread(gaps[near])
        if not (now.estimate.imperfect and some(near)):
            return np.asarray(widest <= self.width)
        # An estimate too uncertain to vouch for 1.5 times the tolerance must be nearer still.
        doubt = np.maximum(4 * now.estimate.deviation.max(axis=-1) - self.width / 2, 0.0)
        return np.asarray(widest <= self.width - doubt)

    def _passes(self, now: Observation, place: Array) -> Array:
        return at_waypoint(now.gaps, place, self.width)

    def _track(self, now: Observation) -> None:
        if some(now.held):
            # Robots that jostle for one place set small records by chance, and that is no progress.
            best = self._best
            self._improve(now, np.minimum(0.99 * best, np.maximum(0.8 * best, best - 0.01)))
        self._best[~now.held] = np.inf  # the wait is counted from the first hold

    def _improve(self, now: Observation, enough: Array) -> None:
        """Note progress where the team's RMS radius has fallen under `enough` (B,), in m."""
        size = radius(now.gaps, now.place)
        closer = size < enough
        self._best = np.where(closer, size, self._best)
        self.progress_at = np.where(closer, now.time, self.progress_at)


class AgreeInThePlane(Agree):
    """The same in the plane, as in a formation. There a robot may have a long way to go."""

    per_run = f"{Agree.per_run} _set_out"

    def __init__(self, environment: Environment, runs: int, tolerance: float) -> None:
        super().__init__(environment, runs, tolerance)
        self._set_out = np.zeros((runs, 1, 1))  # the gaps at the last progress

    def _track(self, now: Observation) -> None:
        super()._track(now)
        self._note_roaming(now)

    def _note_roaming(self, now: Observation) -> None:
        # The way round the others can lead away from a robot's place for a long time, and a team
        # that follows a distant leader strings out.
        waiting = now.held & (now.time > self.progress_at)
        self._set_out = np.where(waiting[:, None, None], self._set_out, now.gaps)
        self.roaming = np.asarray((np.abs(now.gaps - self._set_out) > ROAMING).any(axis=(1, 2)))


class Gather(AgreeInThePlane):
    """The robots rest in one touching cluster, since bodies cannot meet in a point."""

    per_run = f"{AgreeInThePlane.per_run} _anchor"

    # As in Algorithm 1. A cluster that was still pressed together would creep and turn forever.
    stops_when_met = True
    coming_to_rest = 10.0

    def __init__(
        self, environment: Environment, runs: int, margin: float, time_limit: float
    ) -> None:
        robots = len(environment.survivors)
        self._margin = margin
        self._unit = WIDTH * margin / MARGIN
        super().__init__(environment, runs, self._unit * np.sqrt(robots))
        self._anchor = zeros(runs, robots, 3)  # the poses when a robot last moved
        self._last_call = time_limit - self.coming_to_rest  # s

    def _met(self, now: Observation, was_met: Array) -> Array:
        poses = self._environment.of_the_living(now.estimate.pose, now.time)
        gathered = was_met | (now.time - self.progress_at >= SHRINKING)
        if (runs := gathered.nonzero()[0]).size:
            gathered[runs] = self._is_cluster(now, runs, poses[runs], was_met[runs])
        shift = np.abs(apart(poses, self._anchor))
        moved = np.asarray((shift > UNMOVED).any(axis=(1, 2)))
        self._anchor = np.where(moved[:, None, None], poses, self._anchor)
        self.moved_at = np.where(moved, now.time, self.moved_at)
        return np.asarray(gathered)

    def _is_cluster(self, now: Observation, runs: Array, poses: Array, was_met: Array) -> Array:
        """Which of the `runs` (indices) are one cluster."""
        estimate = now.estimate
        time = now.time[runs]
        gaps = now.gaps[runs]
        living = len(gaps[0]) if now.alive is None else now.alive[runs].sum(axis=1)
        deviation = estimate.deviation[runs].max(axis=-1, where=~estimate.lost[runs], initial=0)
        widest = self._unit * np.sqrt(living) - 4 * deviation
        across = spread(gaps)
        patient = (time - self.progress_at[runs] < ACCEPTING) & (time < self._last_call)
        gap = np.where(was_met, PARTED, TOUCH)
        met = one_cluster(points_ahead(poses), (self._margin + gap)[:, None])
        met &= across <= widest * np.where(patient & ~was_met, SNUG, 1.0)
        if now.place is not None:  # one stands on the goal, or as near as the others let it
            met &= _away(gaps, now.place[runs]).min(axis=1) <= 0.6 * self._margin + gap
        return met

    def _passes(self, now: Observation, place: Array) -> Array:
        near = _away(now.gaps, place).min(axis=1) <= 0.6 * self._margin + TOUCH
        centred = _away(centroid(now.gaps)[:, None], place)[:, 0] <= 2 * WAYPOINT
        halted = near & (now.time - self.progress_at >= SHRINKING)
        return np.asarray((centred | halted) & (spread(now.gaps) <= self.width))

    def _track(self, now: Observation) -> None:
        self._improve(now, 0.99 * self._best)
        self._note_roaming(now)


def _away(gaps: Array, place: Array) -> Array:
    return np.asarray(np.sqrt(squared_size(gaps - place[..., None, :])))
