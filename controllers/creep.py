"""Making slow wheels go as far as is meant.

Near agreement the law asks for millimetres a second, which wheels do not simply follow. The
firmware's speed loop ignores an error under 6 mm/s, and a motor at rest may stick. So a slow wheel
is sent

    command = meant + GAIN owed ± DITHER,      owed = ∫ meant dt - travel

where the travel includes what the commands in flight will add, so that their delay does not make
this loop ring. The dither's sign alternates at each step. It keeps the speed loop's error outside
the range that it ignores, and the motors switched on. A wheel that falls behind all the same is
pushed firmly until it has caught up.
"""

import numpy as np

from controllers.checks import Array
from controllers.estimation.estimator import Estimator
from controllers.unicycle import clip, zeros

CREEPING = 0.05  # m/s; a faster wheel needs no help
GAIN = 1.5  # 1/s
MOST_OWED = 0.006  # m, and so the most by which a wheel is ever driven to catch up
DITHER = 0.006  # m/s; the two wheels get opposite signs, so that the robot stays in its place

# A push lasts for the travel between these two, which gives a sluggish motor time to break free.
PUSH_FROM, PUSH_UNTIL = 0.002, 0.0007  # m owed
PUSH = 0.037  # m/s, which is past the stiction of 0.03 m/s that we allow for
PUSH_GAIN = 5.0  # 1/s; a wheel that owes more is pushed harder


class Creep:
    """The loop for teams of `shape` (B, N). Arrays are (B, N, 2): left and right."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._owed = zeros(*shape, 2)  # m
        self._meant = zeros(*shape, 2)  # m/s, by the last command
        self._pushing = zeros(*shape, 2, dtype=bool)
        self._dither = np.array([-DITHER, DITHER])

    def __call__(self, meant: Array, estimator: Estimator) -> Array:
        """The commands (m/s) that bring about the `meant` speeds. Call it once a step."""
        # A robot that is meant to stand still is sent an exact 0, and a perfect one needs no help.
        helped = _moves(meant) & ~estimator.exact[..., None] & (np.abs(meant) < CREEPING)
        owed = self._owed + self._meant * estimator.seconds[:, None, None] - estimator.progress
        self._owed = clip(owed, -MOST_OWED, MOST_OWED) * (helped & _moves(self._meant))
        self._meant = meant
        self._dither = -self._dither

        way = np.sign(meant)
        behind = way * self._owed
        self._pushing = behind > np.where(self._pushing, PUSH_UNTIL, PUSH_FROM)
        command = (meant + GAIN * self._owed) / estimator.motors.gain
        push = way * np.maximum(PUSH + PUSH_GAIN * behind, way * command)
        return np.asarray(np.where(self._pushing, push, command + self._dither * helped))


def _moves(wheels: Array) -> Array:
    """Whether either wheel of each robot turns, (B, N, 1)."""
    return np.asarray((wheels[..., :1] != 0) | (wheels[..., 1:] != 0))
