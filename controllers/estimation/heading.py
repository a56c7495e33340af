"""Whether a heading that had to be taken on trust points the right way.

Cameras may show a robot turned right round. Usually the motor model knows better, but of a robot
that has been moved it knows nothing, and a turn on the spot looks the same either way. The first
centimetre of driving tells: a robot whose heading is flipped seems to go backwards.
"""

import numpy as np

from controllers.arrays import zeros
from controllers.batched import Batched
from controllers.checks import Array

TELLING = 0.008  # m of travel, which shows the direction
TELLING_NOISE = 5.0  # standard deviations of the noise, by which that is lengthened
LEAST_TRAVEL = 0.0003  # m in a step, under which the model's direction is in doubt itself


class HeadingCheck(Batched):
    """Watches teams of `shape` (B, N). Every array has that shape."""

    per_run = "unproven _as_told"

    def __init__(self, shape: tuple[int, int]) -> None:
        self.unproven = zeros(*shape, dtype=bool)
        self._as_told = zeros(*shape)  # m that it has gone in the direction of its commands

    def begin(self, robots: Array) -> None:
        """These `robots` have just been believed in a new place, or with a new heading."""
        self.unproven |= robots
        self._as_told[robots] = 0.0

    def watch(self, tracked: Array, modelled: Array, noise: Array) -> Array:
        """Take in a step's forward travel (m); returns the robots that prove to be flipped."""
        self._as_told += tracked * np.sign(modelled) * (np.abs(modelled) > LEAST_TRAVEL)
        is_told = self.unproven & (np.abs(self._as_told) > TELLING + TELLING_NOISE * noise)
        self.unproven &= ~is_told
        return np.asarray(is_told & (self._as_told < 0))
