"""How far the tracked point lies ahead of the axle.

A point that lies d ahead of the axle moves sideways by d times the angle of a turn on the spot, so
least squares give d = Σ sideways · turn / Σ turn².
"""

import numpy as np

from controllers.arrays import some, zeros
from controllers.batched import Batched
from controllers.checks import Array

NOTICEABLE = 0.002  # m; steering copes with a smaller offset as it is
ON_THE_SPOT = 0.01  # m of forward travel for each rad of turn, at most
PRIOR = 0.01  # rad², as if the first few steps of turning had shown no offset


class MarkerOffset(Batched):
    """The offsets of teams of `shape` (B, N)."""

    per_run = "_moment _turning"

    def __init__(self, shape: tuple[int, int]) -> None:
        self._moment = zeros(*shape)  # m·rad
        self._turning = zeros(*shape) + PRIOR  # rad²

    def learn(self, sideways: Array, forward: Array, turn: Array, seen: Array) -> None:
        """Take in a step's tracked shift (B, N) in m, and its modelled motion in m and rad."""
        if some(on_the_spot := seen & (np.abs(forward) < ON_THE_SPOT * np.abs(turn))):
            turn = turn * on_the_spot
            self._moment += sideways * turn
            self._turning += turn**2

    def ahead(self, noise: Array) -> Array:
        """d (B, N) in m; 0 where it is too small to matter, or to tell from the `noise` (m)."""
        offset = self._moment / self._turning
        return np.asarray(offset * (np.abs(offset) > NOTICEABLE + 3 * noise))
