"""Friction compensation: making slow wheels go as far as is meant.

Near agreement the law asks for millimetres a second, which wheels do not simply follow. The
firmware's speed loop ignores an error under 6 mm/s, and a motor at rest may stick. So a slow wheel
is sent

    command = meant + CATCH_UP owed ± DITHER,      owed = ∫ meant dt - travel

where the travel includes what the commands in flight will add, so that their delay does not make
this loop ring. The dither's sign alternates at each step. It keeps the speed loop's error outside
the range that it ignores, and the motors switched on. A wheel that falls behind all the same is
pushed firmly until it has nearly caught up.
"""

import numpy as np

from controllers.arrays import clip, some, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.estimation.estimator import Estimator

NEEDS_HELP = 0.05  # m/s; a faster wheel needs no help
CATCH_UP = 1.5  # 1/s
MOST_OWED = 0.006  # m, and so the most by which a wheel is ever driven to catch up
DITHER = 0.006  # m/s; the two wheels get opposite signs, so that the robot stays in its place
# Noisy tracking cannot show what a narrow dead band swallows, so there the dither must clear it.
BLIND_DITHER = 0.016  # m/s

# A push lasts for the travel between these two, which gives a sluggish motor time to break free.
# It leaves some owed: paying all of it back would overshoot, since the law makes up for it too.
PUSH_FROM, PUSH_UNTIL = 0.0035, 0.002  # m owed
PUSH = 0.055  # m/s, which is well past the stiction of 0.03 m/s that we allow for
WIDE_BAND = 0.015  # m/s; the firmware's friction looks like a narrower one, and needs no pushes


class FrictionCompensation(Batched):
    """The loop for teams of `shape` (B, N). Arrays are (B, N, 2): left and right."""

    per_run = "_owed _meant _moved _pushing"

    def __init__(self, shape: tuple[int, int], acceleration_limit: float | None = None) -> None:
        """Under an `acceleration_limit` (m/s²), the dither and the pushes are only as it allows."""
        self._acceleration = acceleration_limit
        self._owed = zeros(*shape, 2)  # m
        self._meant = zeros(*shape, 2)  # m/s, by the last command
        self._moved = zeros(*shape, 1, dtype=bool)  # either wheel was meant to turn
        self._pushing = zeros(*shape, 2, dtype=bool)
        self._signs = np.array([-1.0, 1.0])  # of the dither

    def __call__(self, meant: Array, estimator: Estimator) -> Array:
        """The commands (m/s) that bring about the `meant` speeds. Call it once a step."""
        # A robot that is meant to stand still is sent an exact 0, and a perfect one needs no help.
        moves = (meant[..., :1] != 0) | (meant[..., 1:] != 0)
        helped = moves & ~estimator.perfect[..., None] & (np.abs(meant) < NEEDS_HELP)
        seconds = estimator.seconds[:, None, None]
        owed = self._owed + self._meant * seconds - estimator.progress
        self._owed = clip(owed, -MOST_OWED, MOST_OWED) * (helped & self._moved)
        self._meant = meant
        self._moved = moves
        self._signs = -self._signs

        command = (meant + CATCH_UP * self._owed) / np.asfortranarray(estimator.motors.gain)
        # Under a wide dead band a wheel may or may not turn, which no model can predict.
        band = estimator.motors.dead_band
        wide = band > WIDE_BAND
        if some(wide):
            command *= ~(helped & wide & (np.abs(command) < band + DITHER))
        dither = np.where(wide | estimator.quiet[..., None], DITHER, BLIND_DITHER)
        if self._acceleration:  # from one sign to the other, it may take half of a step's change
            dither = np.minimum(dither, self._acceleration * seconds / 4)
        dither = dither * self._signs * helped
        return self._with_pushes(command, dither, np.sign(meant) * helped, estimator)

    def _with_pushes(
        self, command: Array, dither: Array, way: Array, estimator: Estimator
    ) -> Array:
        """`command` and its `dither`, or a push for a wheel that has fallen behind on its `way`."""
        # What earlier pushes failed to do counts once more, so that the next one lasts longer.
        # Travel that showed unasked must not count against it, or the push might never come.
        behind = way * self._owed + np.maximum(way * estimator.wheels.unshown, 0.0)
        self._pushing = behind > np.where(self._pushing, PUSH_UNTIL, PUSH_FROM)
        if not some(self._pushing):
            return np.asarray(command + dither)
        # In a slow loop, one step of a whole push would carry the wheel past its place.
        push = np.minimum(PUSH, behind / estimator.seconds[:, None, None])
        if self._acceleration:  # it must be able to stop within what it is behind
            push = np.minimum(push, np.sqrt(self._acceleration * np.maximum(behind, 0.0)))
        push = np.maximum(push, way * command)
        # A frozen pose would never show that it has caught up, and the barrier has allowed less.
        pushed = self._pushing & ~estimator.may_be_frozen[..., None]
        return np.asarray(np.where(pushed, way * push, command + dither))
