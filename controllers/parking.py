"""Bring the robots to their start poses: drive to the spot, turn, and trim along the heading."""

import numpy as np

from controllers.checks import Array
from controllers.detour import BERTH, Detour
from controllers.unicycle import WHEEL_LIMIT, steer, to_wheels, wrap

ARRIVED, STRAYED = 0.002, 0.012  # m; the gap between them keeps noise from undoing an arrival
TRIMMED = 0.001  # m along the heading; with ARRIVED across it, that is within 3 mm
ALIGNED = 0.02  # rad
GAIN = 1.5  # 1/s

# Wheel speeds (m/s), step by step, of a turn to and fro on the spot that shows how a robot answers:
# long strokes for the gains, quick reversals for latency and lag, slow ramps for the dead band.
_STROKES = np.repeat([0.1, -0.1, 0.1], [18, 36, 18]), np.tile(np.repeat([-0.1, 0.1], 8), 4)
_RAMP = np.append(np.zeros(8), np.linspace(0, 0.042, 40))
WARM_UP = np.concatenate([*_STROKES, _RAMP, -_RAMP, np.zeros(6)])[:, None] * [-1, 1]


class Parking:
    """The way to `goal`, an (N, 3) array of poses, for B teams."""

    def __init__(self, goal: Array, runs: int, margin: float, discs: Array | None = None) -> None:
        """A robot stops short of a spot that leaves no room to turn beside the `discs` (M, 3)."""
        self._goal, self._slack = goal, np.zeros(len(goal))
        for x, y, radius in () if discs is None else discs:
            lacking = radius + margin / 2 + BERTH - np.hypot(goal[:, 0] - x, goal[:, 1] - y)
            self._slack = np.maximum(self._slack, lacking)
        self._arrived = np.zeros((runs, len(goal)), dtype=bool)
        self._detour = Detour((runs, len(goal)), margin)

    def wheels(self, poses: Array, lost: Array, discs: Array | None) -> Array:
        """(B, N, 2) wheel speeds, not yet clamped: towards the spot, or turning on it.

        The robots go round `discs` (B, M, 3), and the `lost` ones (B, N) ask for no way.
        """
        gap = self._goal[:, :2] - poses[..., :2]
        distance = np.hypot(gap[..., 0], gap[..., 1])
        remaining = np.maximum(distance - self._slack, 0.0)
        self._arrived = remaining <= np.where(self._arrived, STRAYED, ARRIVED)
        velocity = gap * (GAIN / np.maximum(GAIN * distance / WHEEL_LIMIT, 1.0))[..., None]
        velocity = self._detour(poses, velocity, remaining * ~lost, discs)
        approach = steer(poses, velocity, self._detour.stuck)
        along, turn = self._remaining(poses)
        return np.where(self._arrived[..., None], to_wheels(GAIN * along, GAIN * turn), approach)

    def done(self, poses: Array) -> Array:
        """Whether each robot (B, N) stands on its spot, facing the right way."""
        along, turn = self._remaining(poses)
        return np.asarray(self._arrived & (np.abs(along) <= TRIMMED) & (np.abs(turn) <= ALIGNED))

    def _remaining(self, poses: Array) -> tuple[Array, Array]:
        x, y, turn = np.moveaxis(self._goal - poses, -1, 0)
        along = x * np.cos(poses[..., 2]) + y * np.sin(poses[..., 2])
        return along - np.clip(along, -self._slack, self._slack), wrap(turn)
