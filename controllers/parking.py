"""Bring the robots to their start poses: drive to the spot, turn, and trim along the heading."""

import numpy as np

from controllers.checks import Array
from controllers.detour import Detour
from controllers.unicycle import WHEEL_LIMIT, steer, to_wheels, wrap

ARRIVED, STRAYED = 0.002, 0.012  # m; the gap between them keeps noise from undoing an arrival
TRIMMED = 0.001  # m along the heading; with ARRIVED across it, that is within 3 mm
ALIGNED = 0.02  # rad
GAIN = 1.5  # 1/s


class Parking:
    """The way to `goal`, an (N, 3) array of poses."""

    def __init__(self, goal: Array) -> None:
        self._goal = goal
        self._arrived = np.zeros(len(goal), dtype=bool)
        self._detour = Detour((len(goal),))

    def wheels(self, poses: Array) -> Array:
        """(N, 2) wheel speeds, not yet clamped: towards the spot, or turning on it."""
        gap = self._goal[:, :2] - poses[:, :2]
        distance = np.linalg.norm(gap, axis=1)
        self._arrived = distance <= np.where(self._arrived, STRAYED, ARRIVED)
        velocity = gap * (GAIN / np.maximum(GAIN * distance / WHEEL_LIMIT, 1.0))[:, None]
        approach = steer(poses, self._detour(poses, velocity, distance))
        along, turn = self._remaining(poses)
        return np.where(self._arrived[:, None], to_wheels(GAIN * along, GAIN * turn), approach)

    def done(self, poses: Array) -> bool:
        """Whether every robot stands on its spot, facing the right way."""
        along, turn = self._remaining(poses)
        return bool((self._arrived & (np.abs(along) <= TRIMMED) & (np.abs(turn) <= ALIGNED)).all())

    def _remaining(self, poses: Array) -> tuple[Array, Array]:
        x, y, turn = (self._goal - poses).T
        return x * np.cos(poses[:, 2]) + y * np.sin(poses[:, 2]), wrap(turn)
