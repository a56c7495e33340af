"""One robot's recorded motion, and how well a model of its wheels explains it.

Forward travel and turn are compared in windows of a few seconds, so that errors do not pile up.
Both are in metres at the wheels. With the model's travel L and R at a gain of 1:

    forward = (g_L L + g_R R) / 2,      turn = (g_R R - g_L L) / 2 · 0.11 m / base

The gains g enter linearly, so least squares give them.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening

from controllers.checks import Array
from controllers.unicycle import BASE, BRAKE_AFTER, wrap

WINDOW = 4.0  # s
AROUND = 30  # steps on either side of a dropout, which is noticed late, that are left out
REST = 3  # steps; a pose that stays exactly the same for so long is that of a robot at rest
LEAST_TRAVEL = 0.003  # m of each wheel, without which nothing can be told
SANE_GAINS = 0.2, 3.0
_MEDIAN_OF_NORMAL = 0.6745  # of its size, in standard deviations


class Score(NamedTuple):
    """How well one model does."""

    misfit: float  # the weighted sum of squares
    gain: Array  # (2,) the best gains
    gain_error: float  # their larger standard error; infinite if they cannot be told
    scatter: Array  # (2,) m, the root mean square of the residual: forward and turn
    residual: Array  # (rows, 2) m


class Track:
    """Robot number `robot` in the recorded `steps`, which were taken at `time` (s)."""

    def __init__(self, steps: Array, robot: int, time: Array, seams: Array) -> None:
        """`seams` numbers each step's record, since time is lost between two records."""
        self.time = time
        self.commands = steps["wheels"][:, robot]
        poses, estimate = steps["poses"][:, robot], steps["estimate"][:, robot]
        bad = steps["untracked"][:, robot] | ~np.isfinite(poses).all(axis=1)
        braked = np.diff(time, prepend=time[0]) > BRAKE_AFTER  # against the recorded command
        self.good = ~binary_dilation(bad | braked, iterations=AROUND)
        moved = np.diff(np.where(bad[:, None], estimate, poses), axis=0)
        shift = (moved[:, 0] + 1j * moved[:, 1]) * np.exp(-1j * estimate[:-1, 2])
        motion = np.column_stack([shift.real, wrap(moved[:, 2]) * BASE / 2, shift.imag])
        travel = np.cumsum(np.vstack([np.zeros(3), motion]), axis=0)
        fresh = ~_repeated(moved)
        travel = interpolated(time, time[fresh], travel[fresh])
        self._measured = travel[:, :2]
        self._sideways = travel[:, 2]

        breaks = np.diff([time // WINDOW, seams, self.good], prepend=-1).any(axis=0)
        self._starts = np.flatnonzero(breaks)
        self._window = np.cumsum(breaks) - 1
        self._seen = self._centred(self._measured)
        self.weights = np.ones(2)  # 1/m, on forward travel and on turn

    def score(self, travel: Array, base: float) -> Score:
        """Judge a model whose wheels are `base` m apart and have gone `travel` (rows, 2), in m."""
        wheels = self._centred(travel)
        mix = _mix(base)
        weighted = mix * self.weights[:, None]
        information = (wheels.T @ wheels) * (weighted.T @ weighted) + 1e-12 * np.eye(2)
        evidence = (wheels * (self._seen * self.weights @ weighted)).sum(axis=0)
        covariance = np.linalg.inv(information)
        gain = covariance @ evidence
        residual = self._seen - (wheels * gain) @ mix.T
        squares = (residual**2).sum(axis=0)
        scatter = np.sqrt(squares / max(self.good.sum() - len(self._starts), 1))

        variance = covariance.diagonal().max() * np.mean((scatter * self.weights) ** 2)
        moved = np.abs(wheels).max(axis=0).min() > LEAST_TRAVEL
        sane = moved and SANE_GAINS[0] < gain.min() and gain.max() < SANE_GAINS[1]
        error = float(np.sqrt(variance)) if sane else np.inf
        return Score(float(squares @ self.weights**2), gain, error, scatter, residual)

    def noise(self, residual: Array) -> Array:
        """The tracking's noise (2,) in m: of the position, and of the turn at the wheels.

        It is what changes from step to step. What a model gets wrong changes slowly.
        """
        # A robot cannot move sideways, so that shows the position's noise without any model.
        jitter = np.diff([self._sideways, residual[:, 1]], 2)
        whole = self.good[2:] & (self._window[2:] == self._window[:-2])
        if not whole.any():
            return np.zeros(2)
        return np.asarray(np.median(np.abs(jitter[:, whole]), axis=1) / _MEDIAN_OF_NORMAL / 6**0.5)

    def wheels(self, base: float) -> Array:
        """Each wheel's measured travel (rows, 2) in m; NaN where tracking failed."""
        travel = self._measured @ np.linalg.inv(_mix(base)).T
        return np.where(self.good[:, None], travel, np.nan)

    def _centred(self, values: Array) -> Array:
        counts = np.diff(self._starts, append=len(values))[:, None]
        means = np.add.reduceat(values, self._starts) / counts
        return np.asarray((values - means[self._window]) * self.good[:, None])


def interpolated(wanted: Array, time: Array, values: Array) -> Array:
    """Each column of `values` (rows, k), known at `time`, at the `wanted` times."""
    return np.column_stack([np.interp(wanted, time, column) for column in values.T])


def _repeated(moved: Array) -> Array:
    """Which poses (rows,) the cameras gave again, while the robot went on.

    `moved` (rows - 1, 3) is the change from each pose to the next.
    """
    same = np.append(True, ~moved.any(axis=1))
    at_rest = binary_opening(same, np.ones(REST), border_value=1)
    return np.asarray(same & ~at_rest)


def _mix(base: float) -> Array:
    """From the left and right wheels' travel to forward travel and turn."""
    return np.array([[0.5, 0.5], [-0.5 * BASE / base, 0.5 * BASE / base]])
