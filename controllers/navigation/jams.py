"""Whether a team that is to come together has stopped getting tighter."""

import numpy as np

from controllers.arrays import some
from controllers.batched import Batched
from controllers.checks import Array
from controllers.consensus import radius, spread
from controllers.navigation.scene import Scene

TIGHTER = 0.01  # the share by which its radius must fall to count; a smaller fall is jostling
JAM = 1.5  # s without that
CROWDED = 2.9  # a crowd is no wider than this times the margin and √N; a wider team has gaps


class Jams(Batched):
    """Watches B teams."""

    per_run = "_least _since _goal"

    def __init__(self, runs: int) -> None:
        self._least = np.full(runs, np.inf)  # m, each team's least radius so far
        self._since = np.zeros(runs)  # s, when it had that
        self._goal = np.zeros((runs, 2))  # m, where it was to be then

    def __call__(self, time: Array, scene: Scene, goal: Array | None, dodging: Array) -> Array:
        """For how long (B,) in s each team has been jammed; negative if it is not.

        A team starts afresh when its `goal` (B, 2) moves on, and while it is `dodging` (B,).
        """
        afresh = dodging
        if goal is not None:
            afresh = afresh | (np.hypot(*(goal - self._goal).T) > TIGHTER * self._least)
        if some(scene.lost):  # waiting for a robot to be found is no jam
            missed = scene.lost if scene.failed is None else scene.lost & ~scene.failed
            self._since += scene.seconds * missed.any(axis=1)
        now = radius(_living(scene), goal)
        tighter = afresh | (now < (1 - TIGHTER) * self._least)
        self._least[tighter] = now[tighter]
        self._since[tighter] = time[tighter]
        if goal is not None:
            self._goal[tighter] = goal[tighter]
        return np.asarray(time - self._since - JAM)


def is_crowded(scene: Scene, margin: float, runs: Array) -> Array:
    """Which of the `runs` (B,) are so close together that bodies, not the law, hold them apart."""
    robots = scene.poses.shape[1] if scene.failed is None else (~scene.failed[runs]).sum(axis=1)
    crowded = runs.copy()
    crowded[runs] = spread(_living(scene)[runs]) <= CROWDED * margin * np.sqrt(robots)
    return crowded


def _living(scene: Scene) -> Array:
    """The positions (B, N, 2), with a living robot's in place of each failed one's."""
    positions = scene.poses[..., :2]
    if scene.failed is None:
        return positions
    living = positions[np.arange(len(positions)), scene.failed.argmin(axis=1)]
    return np.where(scene.failed[..., None], living[:, None], positions)
