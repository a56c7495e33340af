"""From the records of a run to the hardware that would have moved as they show.

Each robot's forward travel and heading are compared with what its commands would give, in windows
of a few seconds so that errors do not pile up. The gains enter linearly; the rest is searched.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.signal import lfilter

from controllers.checks import Array, InputError, listed
from controllers.unicycle import BASE, STEP, to_wheels, wrap
from utils.metrics import clocked
from utils.record import Record
from workbench.hardware import Between, Hardware

LATENCIES = range(11)  # steps
LAGS = np.append(0.0, np.geomspace(0.012, 0.6, 60))  # s
BANDS = np.arange(0, 0.0501, 0.001)  # m/s
WINDOW = 4.0  # s
AROUND = 30  # steps on either side of a dropout, which is noticed late, that are left out
SURE = 0.02  # the standard error of a gain, past which the robot has moved too little to tell


@dataclass(frozen=True, eq=False)
class Fit:
    """The hardware, and each wheel's travel (rows, N, 2) in m by which to judge it."""

    hardware: Hardware
    gain_error: Array  # (N,) the larger standard error of each robot's gains
    unknown: list[int]  # robots that moved too little; they have the others' median values
    time: Array  # (rows,) s
    measured: Array  # NaN where tracking failed
    fitted: Array
    commanded: Array


def fit(records: Sequence[Record]) -> Fit:
    """Estimate the hardware from the trials of one run, parking included."""
    if any(record.info["source"] == "ideal" for record in records):
        raise InputError("a record of the ideal model has no wheels: give one from the robots")
    if len(sizes := {record.scenario.robots for record in records}) > 1:
        raise InputError(f"the records have {listed(sorted(sizes))} robots: give those of one run")
    parts = [clocked(record) for record in records]
    steps = np.concatenate(
        [rows[["poses", "estimate", "wheels", "untracked"]] for rows, _ in parts]
    )
    lengths = np.concatenate([np.diff(time, append=time[-1:] + STEP) for _, time in parts])
    if len(steps) < 2 * AROUND:
        raise InputError(f"the records have {len(steps)} steps, too few to fit: give a longer run")
    time = np.cumsum(lengths) - lengths
    seams = np.repeat(np.arange(len(parts)), [len(rows) for rows, _ in parts])
    robots = [_Robot(steps, robot, time, seams) for robot in range(sizes.pop())]
    for robot in robots:
        robot.search()
    known = [robot for robot in robots if robot.gain_error <= SURE]
    if not known:
        raise InputError("no robot moved far enough to be fitted: give the run's first record too")

    def each(name: str, digits: int) -> Array:
        usual = np.median([getattr(robot, name) for robot in known], axis=0)
        return np.round([getattr(r, name) if r in known else usual for r in robots], digits)

    ticks, lost = np.rint(lengths / STEP), np.pad(steps["untracked"], ((1, 1), (0, 0)))
    ends = np.append(time, time[-1] + STEP)[np.nonzero(np.diff(lost.T))[1]].reshape(-1, 2)
    seconds = np.diff(ends).round(2) if len(ends) else np.zeros(1)
    position_noise, heading_noise = np.median([robot.noise for robot in known], axis=0).round(5)
    hardware = Hardware(
        latency=(each("latency", 0) * STEP).round(3),
        lag=each("lag", 3),
        gain=each("gain", 3),
        dead_band=each("band", 3),
        position_noise=position_noise,
        heading_noise=heading_noise,
        stretch=(round(float(np.mean(ticks == 2)), 3), round(float(np.mean(ticks > 2)), 3)),
        dropouts=round(60 * len(ends) / (len(robots) * time[-1]), 3),
        dropout_seconds=Between(seconds.min(), seconds.max()),
    )
    unknown = [index for index, robot in enumerate(robots) if robot not in known]
    curves = np.stack([robot.curves() for robot in robots], axis=2)
    return Fit(hardware, np.array([robot.gain_error for robot in robots]), unknown, time, *curves)


class _Robot:
    """One robot's data, and the best model so far."""

    def __init__(self, steps: Array, robot: int, time: Array, seams: Array) -> None:
        poses, heading = steps["poses"][:, robot], steps["estimate"][:, robot, 2]
        bad = steps["untracked"][:, robot] | ~np.isfinite(poses).all(axis=1)
        self._good = ~binary_dilation(bad, iterations=AROUND)
        moved = np.diff(np.where(bad[:, None], steps["estimate"][:, robot], poses), axis=0)
        along = (moved[:, 0] + 1j * moved[:, 1]) * np.exp(-1j * heading[:-1])
        # Forward travel and turn, both in metres at the wheels.
        odometer = np.column_stack([along.real, wrap(moved[:, 2]) * BASE / 2])
        self._measured = np.cumsum(np.vstack([np.zeros(2), odometer]), axis=0)
        breaks = np.diff([time // WINDOW, seams, self._good], prepend=-1).any(axis=0)
        self._starts, self._window = np.flatnonzero(breaks), np.cumsum(breaks) - 1
        self._seen = self._centred(self._measured)
        # The command in force at every tick of 0.033 s.
        self._time, self._ticks = time, STEP * np.arange(int(time[-1] / STEP) + 3)
        self._commands = steps["wheels"][np.searchsorted(time, self._ticks + STEP / 2) - 1, robot]
        self._weights, self.gain = np.ones(2), np.ones(2)
        self.latency, self.lag, self.band, self.gain_error = 0, 0.0, np.zeros(2), np.inf
        self.noise = np.zeros(2)  # m and rad

    def search(self) -> None:
        """Take turns at the timing and at each dead band."""
        for lags in (LAGS[::4], LAGS, LAGS):
            timings = [(late, lag) for late in LATENCIES for lag in lags]
            if lags is LAGS:
                timings = [pair for pair in timings if abs(pair[0] - self.latency) <= 2]
            self.latency, self.lag = min(
                timings, key=lambda t: self._misfit(t[0], t[1], self.band)[0]
            )
            for wheel in np.eye(2):
                bands = [self.band * (1 - wheel) + band * wheel for band in BANDS]
                self.band = min(bands, key=lambda b: self._misfit(self.latency, self.lag, b)[0])
            _, self.gain, residual, information = self._misfit(self.latency, self.lag, self.band)
            freedom = max(self._good.sum() - len(self._starts), 1)
            scatter = np.sqrt((residual**2).sum(axis=0) / freedom)
            covariance = np.linalg.inv(information) * np.mean((scatter * self._weights) ** 2)
            self._weights = 1 / np.maximum(scatter, 1e-5)
        self.noise = scatter / [1, BASE / 2]
        moved = np.abs(self._centred(self._travel(0, 0.0, np.zeros(2)))).max(axis=0).min() > 0.003
        sane = moved and self.gain.min() > 0.2 and self.gain.max() < 3
        self.gain_error = float(np.sqrt(covariance.diagonal().max())) if sane else np.inf

    def curves(self) -> Array:
        """The wheels' measured, fitted and commanded travel, (3, rows, 2)."""
        measured = to_wheels(self._measured[:, 0], self._measured[:, 1] / (BASE / 2))
        fitted = self.gain * self._travel(self.latency, self.lag, self.band)
        measured = np.where(self._good[:, None], measured, np.nan)
        return np.array([measured, fitted, self._travel(0, 0.0, np.zeros(2))])

    def _travel(self, latency: int, lag: float, band: Array) -> Array:
        """Each wheel's travel (rows, 2) at a gain of 1."""
        keep = np.exp(-STEP / max(lag, 1e-9))
        passed = self._commands * (np.abs(self._commands) >= band)
        travel = STEP * lfilter([0, 1 - keep], [1, -keep], passed, axis=0).cumsum(axis=0)
        late = self._time - latency * STEP
        return np.column_stack([np.interp(late, self._ticks, wheel) for wheel in travel.T])

    def _centred(self, values: Array) -> Array:
        counts = np.diff(self._starts, append=len(values))[:, None]
        means = np.add.reduceat(values, self._starts) / counts
        return np.asarray((values - means[self._window]) * self._good[:, None])

    def _misfit(self, latency: int, lag: float, band: Array) -> tuple[float, Array, Array, Array]:
        """The weighted sum of squares, the best gains, the residual and the gains' information."""
        wheels, seen = self._centred(self._travel(latency, lag, band)), self._seen
        mix = np.array([[0.5, 0.5], [-0.5, 0.5]])
        weighted = mix * self._weights[:, None]
        information = (wheels.T @ wheels) * (weighted.T @ weighted) + 1e-12 * np.eye(2)
        gain = np.linalg.solve(
            information, (wheels * (seen * self._weights @ weighted)).sum(axis=0)
        )
        residual = seen - (wheels * gain) @ mix.T
        return float(((residual * self._weights) ** 2).sum()), gain, residual, information
