"""The bank of motor models, compiled: what `controllers.estimation.motors` does, for many teams.

The banks of a batch do not fit in the processor's cache, and fetching them takes longer than the
arithmetic. So between two choices only each wheel's chosen model is run, and the commands and
samples wait. At a choice, one wheel's bank after another is fetched once, and catches up.

The constants of `controllers` are passed in, because Numba's cache would not notice a change.
"""

from collections import deque

import numpy as np

from controllers.checks import Array
from controllers.estimation import motors as bank
from controllers.estimation.motors import MotorModels
from controllers.unicycle import STEP
from workbench.batch.compiling import compiled, inner

_GRID = bank.KEEP, bank.BANDS, bank.LEAK, STEP
# Each model in a row of one latency: its lag's factor and its dead band; how many bands there are.
_ROW = (
    bank.KEEP.repeat(len(bank.BANDS)),
    np.tile(bank.BANDS, len(bank.KEEP)),
    len(bank.BANDS),
    *_GRID[2:],
)
_UNLIKELY = bank.UNLIKELY_TIMING.ravel(), np.tile(bank.UNLIKELY_BAND, bank.UNLIKELY_TIMING.size)
_PRIORS = *_UNLIKELY, bank.FORGET, bank.GAIN_SPREAD, *bank.GAINS


class CompiledMotorModels(MotorModels):
    """The same bank, with the same results."""

    per_run = f"{MotorModels.per_run} now _rings_in_use _then _ticks_waiting _samples_waiting"

    def __init__(self, shape: tuple[int, int]) -> None:
        super().__init__(shape)
        # Here the histories are rings, so that nothing is moved. This is each run's newest place.
        self.now = np.zeros(shape[0], dtype=int)
        # The rings of the chosen models alone: their speeds (m/s), and their leaky travel (m).
        self._rings_in_use = np.zeros((*shape, 2, 2, bank.LATENCIES))
        self._then = self.now.copy()  # the newest place in the rings of the whole bank
        self._ticks_waiting: deque[tuple[Array, Array]] = deque()  # the commands, and which runs
        self._samples_waiting: deque[tuple[int, Array, Array]] = deque()  # after so many ticks

    def feed(self, wheels: Array, runs: Array) -> None:
        is_fed = np.zeros(len(wheels), dtype=bool)
        is_fed[runs] = True
        self._ticks_waiting.append((wheels.copy(), is_fed))
        results = self.speeds, self.expected, self.pending
        _feed_chosen(self._rings_in_use, self.now, wheels, runs, _GRID, self._chosen, results)

    def weigh(self, tracked: Array, weight: Array) -> None:
        self._samples_waiting.append((len(self._ticks_waiting), tracked, weight))

    def choose(self, variance: Array, perfect: Array) -> None:
        # Very short steps may have left the models ahead, so that there is no tick to catch up on.
        self._ticks_waiting.append((self.speeds, np.zeros(len(self.now), dtype=bool)))
        ticks, samples = (
            tuple(np.array(column, order="C") for column in zip(*waiting, strict=True))
            for waiting in (self._ticks_waiting, self._samples_waiting)
        )
        # With a wheel's models in one row, the loops over them run in vector instructions.
        banks = self.motors, self.travel, self.cross, self.power
        whole = tuple(each.reshape(*each.shape[:3], -1) for each in banks)
        noise = np.ascontiguousarray(variance), np.ascontiguousarray(perfect)
        chosen = self._chosen, self._rings_in_use
        _catch_up_and_choose(whole, self._then, ticks, samples, noise, _ROW, _PRIORS, *chosen)
        self._then = self.now.copy()
        self._ticks_waiting.clear()
        self._samples_waiting.clear()

    @property
    def _chosen(self) -> tuple[Array, Array, Array, Array]:
        return self.latency, self.lag, self.band, self.gain


@compiled
def _feed_chosen(rings, places, wheels, runs, grid, chosen, results):
    keep, bands, leak, step = grid
    latency, lag, band, gain = chosen
    speeds, expected, pending = results
    depth = rings.shape[-1]
    for run in runs:
        before = places[run]
        now = places[run] = (before + 1) % depth
        for i in range(wheels.shape[1]):
            kept = keep[lag[run, i]]
            arriving = now - latency[run, i]  # a negative place counts from the ring's end
            for wheel in range(2):
                asked = wheels[run, i, wheel]
                passed = asked if abs(asked) >= bands[band[run, i, wheel]] else 0.0
                speed = passed + (rings[run, i, wheel, 0, before] - passed) * kept
                rings[run, i, wheel, 0, now] = speed
                rings[run, i, wheel, 1, now] = leak * rings[run, i, wheel, 1, before] + step * speed
                to_come = 0.0
                for age in range(latency[run, i]):
                    to_come += rings[run, i, wheel, 0, now - age]
                to_come += speed * (kept / (1 - kept))
                speeds[run, i, wheel] = gain[run, i, wheel] * rings[run, i, wheel, 0, arriving]
                expected[run, i, wheel] = gain[run, i, wheel] * rings[run, i, wheel, 1, arriving]
                pending[run, i, wheel] = gain[run, i, wheel] * step * to_come


@compiled
def _catch_up_and_choose(whole, places, ticks, samples, noise, grid, priors, chosen, rings):
    keeps, each_band, count, leak, step = grid
    commands, is_fed = ticks
    sampled_after, tracked, weight = samples
    variance, perfect = noise
    latency, lag, band, gain = chosen
    all_motors, all_travel, all_cross, all_power = whole
    runs, robots, _, models = all_motors.shape
    depth, lags = models // len(keeps), len(keeps) // count
    gains, fits = np.empty((2, models)), np.empty((2, models))
    for run in range(runs):
        for i in range(robots):
            for wheel in range(2):
                motors, travel = all_motors[run, i, wheel], all_travel[run, i, wheel]
                cross, power = all_cross[run, i, wheel], all_power[run, i, wheel]
                now = places[run]
                sample = 0
                for tick in range(len(commands)):
                    while sample < len(tracked) and sampled_after[sample] == tick:
                        seen, share = tracked[sample, run, i, wheel], weight[sample, run, i, wheel]
                        _weigh(travel, now * len(keeps), seen, share, cross, power, len(keeps))
                        sample += 1
                    if is_fed[tick, run]:
                        before = now
                        now = (now + 1) % depth
                        asked = commands[tick, run, i, wheel]
                        _feed(motors, travel, before, now, asked, keeps, each_band, leak, step)
                _fit(cross, power, variance[run, i], priors, gains[wheel], fits[wheel])

            timing = (
                0 if perfect[run, i] else _best_timing(fits, count, variance[run, i], priors[0])
            )
            latency[run, i] = timing // lags
            lag[run, i] = timing % lags
            for wheel in range(2):
                first = timing * count
                best = 0
                for k in range(0 if perfect[run, i] else count):
                    if fits[wheel, first + k] > fits[wheel, first + best]:
                        best = k
                band[run, i, wheel] = best
                gain[run, i, wheel] = 1.0 if perfect[run, i] else gains[wheel, first + best]
                for place in range(depth):
                    model = (place * lags + lag[run, i]) * count + best
                    rings[run, i, wheel, 0, place] = all_motors[run, i, wheel, model]
                    rings[run, i, wheel, 1, place] = all_travel[run, i, wheel, model]


@inner
def _feed(motors, travel, before, now, asked, keeps, bands, leak, step):
    """One tick of one wheel's models, from the rings' place `before` to `now`."""
    size = np.uint64(len(keeps))  # unsigned places spare a test for negative ones
    old, new = np.uint64(before) * size, np.uint64(now) * size
    for k in range(size):
        passed = asked if abs(asked) >= bands[k] else 0.0
        speed = passed + (motors[old + k] - passed) * keeps[k]
        motors[new + k] = speed
        travel[new + k] = leak * travel[old + k] + step * speed


@inner
def _weigh(travel, newest, seen, share, cross, power, size):
    """Add one sample to one wheel's sums. The `size` models at `newest` have no latency."""
    for first in range(0, len(travel), size):
        ring = np.uint64(newest - first if newest >= first else newest - first + len(travel))
        sums = np.uint64(first)
        for k in range(np.uint64(size)):
            modelled = travel[ring + k]
            cross[sums + k] += modelled * share * seen
            power[sums + k] += modelled * share * modelled


@inner
def _fit(cross, power, variance, priors, gains, fits):
    """Forget a little of one wheel's sums, and work out each model's gain and fit."""
    _, unlikely_band, forget, gain_spread, least, most = priors
    prior = variance / gain_spread**2
    for k in range(len(cross)):
        cross[k] *= forget
        power[k] *= forget
    for k in range(len(cross)):
        c, p = cross[k] + prior, power[k] + prior
        gain = min(max(c / p, least), most)
        gains[k] = gain
        fits[k] = gain * (2 * c - gain * p) - variance * unlikely_band[k]


@inner
def _best_timing(fits, bands, variance, unlikely):
    """The latency and lag, as one number, with which both wheels' best dead bands fit best."""
    best = 0
    best_fit = -np.inf
    for timing in range(len(unlikely)):
        left = -np.inf
        right = -np.inf
        first = np.uint64(timing * bands)
        for k in range(first, first + np.uint64(bands)):
            left, right = max(left, fits[0, k]), max(right, fits[1, k])
        fit = left + right - variance * unlikely[timing]
        if fit > best_fit:
            best, best_fit = timing, fit
    return best
