"""Dead reckoning from the wheels' encoders, and encoders for a simulator that has none."""

from collections.abc import Sequence

import numpy as np

from controllers.checks import Array
from controllers.unicycle import advance, facing, to_wheels, wrap
from utils.channel import draws

COUNT = 2 * np.pi * 0.016 / (28 * 100.37)  # m at the rim
NOISE = 0.25  # counts, for each root of a count in a step


class Odometer:
    """Where B teams believe that they are, from the poses (B, N, 3) at which they began."""

    def __init__(self, poses: Array, counts: Array) -> None:
        self.poses, self._counts = poses.copy("K"), counts

    def read(self, counts: Array) -> None:
        """Move on to these cumulative `counts` (B, N, 2), left and right."""
        self.poses, self._counts = advance(self.poses, COUNT * (counts - self._counts)), counts


class Encoders:
    """Counts like those of the 2.1.0 simulator, for B teams, one for each seed."""

    def __init__(self, seeds: Sequence[int], robots: int) -> None:
        self._noises = draws(seeds, 6, lambda rng, count: rng.normal(size=(count, 2, robots)))
        self._poses: Array | None = None
        self.counts = np.zeros((len(seeds), robots, 2))  # cumulative

    def follow(self, poses: Array) -> None:
        """Count the step that led to these true `poses` (B, N, 3)."""
        before, self._poses = self._poses, poses.copy()
        if before is not None:
            shift, (cos, sin) = poses - before, facing(before)
            forward = shift[..., 0] * cos + shift[..., 1] * sin
            counts = to_wheels(forward, wrap(shift[..., 2])) / COUNT
            noise = NOISE * np.sqrt(np.maximum(np.abs(counts), 1.0)) * next(self._noises).T
            self.counts = self.counts + np.round(counts + noise)
