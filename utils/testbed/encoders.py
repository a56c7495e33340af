"""Wheel encoders, for a simulator that has none."""

from collections.abc import Sequence

import numpy as np

from controllers.batched import Batched
from controllers.checks import Array
from controllers.estimation.odometry import COUNT
from controllers.unicycle import apart, facing, wheel_travel
from utils.network.draws import Draws

NOISE = 0.25  # counts, for each root of a count in a reading


class Encoders(Batched):
    """Counts like those of the 2.1.0 simulator, for B teams, one for each seed."""

    per_run = "counts _noises _poses"

    def __init__(self, seeds: Sequence[int], robots: int) -> None:
        self._noises = Draws(seeds, 6, lambda rng, count: rng.normal(size=(count, 2, robots)))
        self._poses: Array | None = None
        self.counts: Array = np.zeros((len(seeds), robots, 2))  # cumulative, left and right

    def follow(self, poses: Array) -> None:
        """Count the step that led to these true `poses` (B, N, 3)."""
        if self._poses is not None:
            travel = wheel_travel(apart(poses, self._poses), *facing(self._poses))
            self.add(travel, np.ones(len(poses), dtype=bool))
        self._poses = poses.copy()

    def add(self, travel: Array, runs: Array) -> None:
        """Count the wheels' `travel` (B, N, 2), in m, in the `runs` (B,)."""
        counts = travel / COUNT
        noise = NOISE * np.sqrt(np.maximum(np.abs(counts), 1.0)) * self._noises.take(runs).T
        self.counts = self.counts + np.round(counts + noise) * runs[:, None, None]
