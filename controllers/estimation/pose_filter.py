"""A Kalman filter for each robot's pose, which measures the tracking's noise as it goes.

It keeps one variance P for the position and one for the heading, as the last axis of its arrays
(B, N, 2). With the motor model's prediction, the tracked pose z and the noise's variance R:

    P += Q,   k = P / (P + R),   pose = prediction + k (z - prediction),   P *= 1 - k
"""

import numpy as np

from controllers.arrays import clip, columns, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.unicycle import BASE, wrap

MODEL_ERROR = 0.35  # the share of a step's travel by which the prediction may be wrong
WANDER = 1.5e-5  # m a step by which a robot that should be at rest may move
SURPRISE = 5.0  # standard deviations; a larger innovation is a push, and must show at once
UNKNOWN = 1.0  # m² and rad², the variance of a pose that has not been seen

FEW_SAMPLES = 10  # until there are more, the noise is better taken too high than too low
MEMORY = 100  # steps over which the noise is averaged
LARGEST_SAMPLE = 3.0  # standard deviations; a pose that jumps back from a freeze is no noise

_AT_THE_RIM = np.array([1, 2 / BASE])  # m and rad for each metre that the wheels travel
# The prediction's error, in m and rad. A wheel that is off also bends a straight path, and shifts
# a turn on the spot.
_FOR_A_METRE = MODEL_ERROR * np.array([1, 0.3]) * _AT_THE_RIM
_FOR_A_RADIAN = MODEL_ERROR * np.array([0.2, 1]) * _AT_THE_RIM * BASE / 2
_AT_REST = (WANDER * _AT_THE_RIM) ** 2  # m² and rad²


class PoseFilter(Batched):
    """The filters of teams of `shape` (B, N)."""

    per_run = "variance noise deviation _samples _last"

    def __init__(self, shape: tuple[int, int]) -> None:
        self.variance = zeros(*shape, 2) + UNKNOWN  # P, in m² and rad²
        self.noise = zeros(*shape, 2)  # R
        self.deviation = zeros(*shape, 2)  # its root, in m and rad
        self._samples = zeros(*shape)
        self._last = zeros(*shape, 2)  # the last step's sideways shift and turn

    @property
    def rim_noise(self) -> Array:
        """The standard deviation (B, N) of a wheel's tracked place, in m."""
        return np.asarray(np.sqrt(self.noise[..., 0] + self.noise[..., 1] * (BASE / 2) ** 2))

    def measure_noise(self, sideways: Array, turned: Array, seen: Array) -> None:
        """Take in one step's tracked shift (m) and turn (rad) of the robots `seen`, all (B, N).

        A robot seldom changes either from step to step, so the change is taken for noise. It is a
        second difference of the poses, which has six times their variance.
        """
        step = columns(sideways, turned)
        sample = (step - self._last) ** 2 / 6
        self._last = step
        self._samples = self._samples + seen
        capped = np.minimum(sample, LARGEST_SAMPLE**2 * self.noise + 1e-9)
        sample = np.where((self._samples < FEW_SAMPLES)[..., None], sample, capped)
        share = seen / clip(self._samples, 1, MEMORY)
        self.noise += (sample - self.noise) * share[..., None]
        self.deviation = np.sqrt(self.noise)

    def correct(self, predicted: Array, innovation: Array, seen: Array, travel: Array) -> Array:
        """The filtered poses (B, N, 3). The `innovation` counts only for the robots `seen`.

        `travel` (B, N, 2) is how far the robots may have gone in this step, in m and in rad.
        """
        wrong = travel[..., :1] * _FOR_A_METRE + travel[..., 1:] * _FOR_A_RADIAN
        variance = self.variance + np.asfortranarray(wrong) ** 2 + _AT_REST

        innovation = innovation * seen[..., None]
        squares = innovation**2
        squared = columns(squares[..., 0] + squares[..., 1], squares[..., 2])
        noise = self.noise * (1 + FEW_SAMPLES / (1 + self._samples))[..., None]
        variance += squared * (squared > SURPRISE**2 * (variance + noise))

        gain = variance / (variance + noise) * seen[..., None]
        self.variance = variance * (1 - gain)
        poses = predicted + innovation * columns(gain[..., 0], gain[..., 0], gain[..., 1])
        poses[..., 2] = wrap(poses[..., 2])
        return np.asarray(poses)

    def restart(self, robots: Array) -> None:
        """Forget what is known of the poses of these `robots` (B, N)."""
        self.variance[robots] = UNKNOWN
