"""When a trial is over, and how it went: `agreed`, `stalled` or `timeout`."""

import numpy as np

from controllers.checks import Array, listed
from utils.goals import goal_of
from utils.scenario import Scenario

HOLD = 1.0  # s for which the robots must stay settled, at least
PATIENCE = 25.0  # s without progress before robots that the barrier holds have stalled
RECENT = 3.0  # s for which a robot counts as held after the barrier last acted on it


def hold(scenario: Scenario) -> float:
    """How long (s) robots must stay settled. Messages still in flight could part them again."""
    return max(HOLD, 2 * scenario.network.longest_delay)


class Judge:
    """Watches B runs of one scenario. Every public array has the runs on its first axis."""

    def __init__(self, scenario: Scenario, runs: int) -> None:
        self._scenario, self._hold = scenario, hold(scenario)
        robots = scenario.robots
        self.goal = goal_of(scenario, runs)
        self._held_at = np.full((runs, robots), -np.inf, order="F")
        self.running = np.ones(runs, dtype=bool)
        self.outcome = np.full(runs, "interrupted")
        self.settled = np.zeros(runs, dtype=bool)
        self.settled_at = np.zeros(runs)  # s; has a meaning where `settled`
        self.stalled = np.zeros((runs, robots), dtype=bool)

    def watch(self, time: float, poses: Array, states: Array) -> None:
        """Take in the poses (B, N, 3) and states (B, N, n) at `time` s into the trial."""
        goal, gaps = self.goal, states - self._scenario.formation
        held = time - self._held_at.max(axis=1) <= RECENT
        goal.track(time, gaps, held)
        patience = PATIENCE if time < self._scenario.time_limit else PATIENCE / 4
        stuck = held & (time - goal.progress_at >= patience)
        settled = goal.met(time, poses, gaps, self.settled)
        self.settled_at[self.running & ~self.settled] = time
        self.settled = np.where(self.running, settled, self.settled)
        since = np.maximum(self.settled_at, goal.moved_at)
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
            self._held_at[robots] = time

    def verdict(self, run: int) -> tuple[str, str, tuple[int, ...]]:
        """One run's outcome, the reason if it stalled, and the robots that were held."""
        held = tuple(np.flatnonzero(self.stalled[run]).tolist())
        note = f"the barrier holds robots {listed(held)} apart from their goal" if held else ""
        return str(self.outcome[run]), note, held

    def _end(self, runs: Array, outcome: str) -> None:
        ending = runs & self.running
        self.outcome[ending] = outcome
        self.running = self.running & ~ending
