"""When a trial is over, and how it went: `agreed`, `stalled` or `timeout`."""

import numpy as np

from controllers.arena import one_cluster, points_ahead
from controllers.barrier import SAFE_DISTANCE
from controllers.checks import Array, listed
from controllers.consensus import spread
from controllers.unicycle import wrap
from utils.scenario import Scenario

HOLD = 1.0  # s for which the robots must stay settled, at least
PATIENCE = 25.0  # s without progress before robots that the barrier holds have stalled
RECENT = 3.0  # s for which a robot counts as held after the barrier last acted on it
TOUCH, PARTED = SAFE_DISTANCE + 0.02, SAFE_DISTANCE + 0.06  # m; noise does not bridge the two
WIDTH = 0.3  # m; a cluster on the complete graph is no wider than this times sqrt(N)
STILL = np.array([0.004, 0.004, 0.06])  # m, m and rad that a robot at rest may seem to move


def hold(scenario: Scenario) -> float:
    """How long (s) robots must stay settled. Messages still in flight could part them again."""
    return max(HOLD, 2 * float(np.max(scenario.network.delay) + scenario.network.jitter))


class Judge:
    """Watches B runs of one scenario. Every public array has the runs on its first axis."""

    def __init__(self, scenario: Scenario, runs: int) -> None:
        self._scenario, self._hold = scenario, hold(scenario)
        robots = scenario.robots
        complete = scenario.adjacency.nnz == robots * (robots - 1)
        self._widest = WIDTH * np.sqrt(robots) if complete else np.inf
        self._held_at = np.full((runs, robots), -np.inf, order="F")
        self._ever_held = False
        self._best, self._progress_at = np.full(runs, np.inf), np.zeros(runs)
        self._anchor, self._moved_at = np.zeros((runs, robots, 3)), np.zeros(runs)
        self.running = np.ones(runs, dtype=bool)
        self.outcome = np.full(runs, "interrupted")
        self.settled = np.zeros(runs, dtype=bool)
        self.settled_at = np.zeros(runs)  # s; has a meaning where `settled`
        self.stalled = np.zeros((runs, robots), dtype=bool)

    def watch(self, time: float, poses: Array, states: Array) -> None:
        """Take in the poses (B, N, 3) and states (B, N, n) at `time` s into the trial."""
        scenario = self._scenario
        gaps = states - scenario.formation
        stuck = self._stuck(time, gaps) if self._ever_held or scenario.clusters else False
        if scenario.clusters:
            settled = self._gathered(time, poses, gaps)
        else:
            settled = spread(gaps) <= scenario.tolerance
        self.settled_at[self.running & ~self.settled] = time
        self.settled = np.where(self.running, settled, self.settled)
        since = np.maximum(self.settled_at, self._moved_at)
        self._end(self.settled & (time - since >= self._hold), "agreed")
        if (stalled := self.running & stuck & ~self.settled).any():
            self.stalled[stalled] = time - self._held_at[stalled] <= RECENT
            self._end(stalled, "stalled")
        self.expire(time)

    def expire(self, time: float) -> None:
        """End every run if the time limit has come."""
        if time >= self._scenario.time_limit:
            self._end(self.running, "timeout")

    def held(self, time: float, robots: Array) -> None:
        """Note the robots (B, N) whose way is barred: the barrier or a detour changed it."""
        if robots.any():
            self._held_at[robots], self._ever_held = time, True

    def verdict(self, run: int) -> tuple[str, str, tuple[int, ...]]:
        """One run's outcome, the reason if it stalled, and the robots that were held."""
        held = tuple(np.flatnonzero(self.stalled[run]).tolist())
        note = f"the barrier holds robots {listed(held)} apart from their goal" if held else ""
        return str(self.outcome[run]), note, held

    def _end(self, runs: Array, outcome: str) -> None:
        ending = runs & self.running
        self.outcome[ending] = outcome
        self.running = self.running & ~ending

    def _stuck(self, time: float, gaps: Array) -> Array:
        """Whether the barrier has been acting for PATIENCE seconds, and the team is no closer."""
        radius = np.sqrt(gaps.var(axis=1).sum(axis=-1))
        held = time - self._held_at.max(axis=1) <= RECENT
        closer = radius < 0.99 * self._best
        if not self._scenario.clusters:
            # Robots that jostle for one place set small records by chance, and that is no progress.
            closer &= radius < np.maximum(0.8 * self._best, self._best - 0.01)
        self._best[closer], self._progress_at[closer] = radius[closer], time
        if not self._scenario.clusters:
            self._best[~held] = np.inf  # the wait is counted from the first hold
        patience = PATIENCE if time < self._scenario.time_limit else PATIENCE / 4
        stuck: Array = held & (time - self._progress_at >= patience)
        return stuck

    def _gathered(self, time: float, poses: Array, gaps: Array) -> Array:
        """Whether the robots touch in one cluster that has stopped shrinking."""
        points = points_ahead(poses)
        gathered = self.settled.copy()
        if gathered.any():
            gathered &= one_cluster(points, PARTED)
        if (ready := ~self.settled & (time - self._progress_at >= HOLD)).any():
            gathered |= ready & one_cluster(points, TOUCH) & (spread(gaps) <= self._widest)
        shift = poses - self._anchor
        shift[..., 2] = wrap(shift[..., 2])
        moved = (np.abs(shift) > STILL).any(axis=(1, 2))
        self._anchor[moved], self._moved_at[moved] = poses[moved], time
        return gathered
