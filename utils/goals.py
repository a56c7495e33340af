"""What "done" means: one class for each kind of goal. An object watches B runs of one scenario.

`gaps` (B, N, n) are the robots' states less their formation offsets, and `time` is (B,) in s.
"""

import numpy as np

from controllers.arena import one_cluster, points_ahead
from controllers.barrier import MARGIN
from controllers.checks import Array
from controllers.consensus import spread
from controllers.estimator import Sight
from controllers.unicycle import wrap
from utils.scenario import Scenario

TOUCH, PARTED = 0.02, 0.06  # m beyond the margin; noise does not bridge the two
WIDTH = 1.1 * 0.3  # m; a cluster is no wider than this times sqrt(N), at the usual margin
SHRINKING = 1.0  # s without progress, after which a cluster has stopped shrinking
STILL = np.array([0.004, 0.004, 0.06])  # m, m and rad that a robot at rest may seem to move


class Agree:
    """The robots, each in its lane, come within the tolerance of each other."""

    steers_round = False  # whether a robot whose way is blocked takes a detour
    lets_go = False  # whether the law stops driving once the goal is met
    short = 0.0  # m before its target, from which a robot no longer looks for a way round
    coming_to_rest = 0.2  # s to allow between meeting the goal and the start of the hold

    def __init__(self, scenario: Scenario, runs: int) -> None:
        self.width = scenario.tolerance  # m; the largest spread at which the goal can be met
        self.progress_at = np.zeros(runs)  # s; when the team last came closer
        self.moved_at = np.zeros(runs)  # s; when a goal that asks for rest last saw motion
        self._best = np.full(runs, np.inf)

    def met(self, time: Array, sight: Sight, gaps: Array, was_met: Array) -> Array:
        """Whether each run meets the goal now."""
        if not sight.imperfect:
            return spread(gaps) <= self.width
        # An estimate that is too blurred to vouch for 1.5 times the tolerance must be nearer still.
        doubt = np.maximum(4 * sight.blur.max(axis=-1) - self.width / 2, 0.0)
        return np.asarray(spread(gaps) <= self.width - doubt)

    def track(self, time: Array, gaps: Array, held: Array) -> None:
        """Note the progress of the runs (B,) in which some robot's way is barred."""
        if held.any():
            # Robots that jostle for one place set small records by chance, and that is no progress.
            enough = np.minimum(0.99 * self._best, np.maximum(0.8 * self._best, self._best - 0.01))
            self._improve(time, gaps, enough)
        self._best[~held] = np.inf  # the wait is counted from the first hold

    def _improve(self, time: Array, gaps: Array, enough: Array) -> None:
        radius = np.sqrt(gaps.var(axis=1).sum(axis=-1))
        closer = radius < enough
        self._best[closer], self.progress_at[closer] = radius[closer], time[closer]


class Formation(Agree):
    """The robots take their offsets in the plane, to within the tolerance."""

    steers_round = True


class Gather(Agree):
    """The robots rest in one touching cluster, since bodies cannot meet in a point."""

    # As in Algorithm 1. A cluster that was still pressed together would creep and turn forever.
    lets_go = True
    coming_to_rest = 10.0

    def __init__(self, scenario: Scenario, runs: int) -> None:
        super().__init__(scenario, runs)
        robots = scenario.robots
        self.width = WIDTH * np.sqrt(robots) * scenario.margin / MARGIN
        self.short = self._margin = scenario.margin
        self.short += 0.05
        self._anchor = np.zeros((runs, robots, 3))

    def met(self, time: Array, sight: Sight, gaps: Array, was_met: Array) -> Array:
        poses = sight.pose
        points = points_ahead(poses)
        gathered = was_met.copy()
        if gathered.any():
            gathered &= one_cluster(points, self._margin + PARTED) & (spread(gaps) <= self.width)
        if (ready := ~was_met & (time - self.progress_at >= SHRINKING)).any():
            gathered |= (
                ready & one_cluster(points, self._margin + TOUCH) & (spread(gaps) <= self.width)
            )
        shift = poses - self._anchor
        shift[..., 2] = wrap(shift[..., 2])
        moved = (np.abs(shift) > STILL).any(axis=(1, 2))
        self._anchor[moved], self.moved_at[moved] = poses[moved], time[moved]
        return gathered

    def track(self, time: Array, gaps: Array, held: Array) -> None:
        self._improve(time, gaps, 0.99 * self._best)


def goal_of(scenario: Scenario, runs: int = 1) -> Agree:
    """The goal that robots pursue in `scenario`."""
    if scenario.model[1].shape[1] == 1:
        return Agree(scenario, runs)
    return (Gather if scenario.offsets is None else Formation)(scenario, runs)
