"""How each robot answers its commands, learnt from its tracked motion.

A wheel's command arrives `latency` late, does nothing if it is under the `dead_band`, and reaches
the wheel through a first-order `lag` and a `gain`. A bank holds one model for each combination on
a grid. All are fed the commands, and the one whose travel best fits the tracked travel is used.
"""

import numpy as np

from controllers.checks import Array
from controllers.unicycle import STEP

LATENCIES = 8  # 0 to 7 ticks of 0.033 s
LAGS = np.array([0.0, 0.03, 0.06, 0.1, 0.15, 0.22, 0.33])  # s
BANDS = np.array([0.0, 0.006, 0.012, 0.02, 0.03, 0.04])  # m/s
GAINS = 0.6, 1.4

LEAK = 0.97  # a tick; travel is compared over the last second, so that errors do not pile up
FORGET = 0.995  # at each choice; a few minutes of memory
OUTLIER = 0.012  # m; a misfit well past this is a tracking fault, and teaches little
EAGER = 300  # steps, about the warm-up's, in which it learns from every second one, not every sixth

KEEP = np.exp(-STEP / np.maximum(LAGS, 1e-9))  # the share of its speed that a motor keeps a tick
_COASTING = KEEP / (1 - KEEP)  # ticks at its last speed that it then runs on for
_EACH_BAND, _EACH_KEEP = np.tile(BANDS, len(LAGS)), KEEP.repeat(len(BANDS))
_AGES, _MODELS = np.arange(LATENCIES), len(_EACH_BAND)
# Until the data says otherwise: a little late, and no dead band. In units of the noise's variance.
_LATE = _AGES[:, None] + LAGS / STEP
UNLIKELY_TIMING, UNLIKELY_BAND = ((_LATE - 4) / 4) ** 2 + 1e-3 * _LATE, BANDS / 0.006


class Response:
    """The bank for teams of `shape` (B, N). Wheel arrays are (B, N, 2): left and right."""

    def __init__(self, shape: tuple[int, int]) -> None:
        wheels = (*shape, 2)
        # Rings over the last ticks. A late model is a prompt one, read further back.
        self.motors = np.zeros((*wheels, LATENCIES, len(LAGS), len(BANDS)))  # m/s
        self.travel = np.zeros_like(self.motors)  # m
        self.now = np.zeros(shape[0], dtype=int)  # the newest place in each team's rings
        # Sums of the modelled travel times the tracked, and times itself, for each latency.
        self.cross, self.power = np.zeros_like(self.motors), np.zeros_like(self.motors)
        self.latency, self.lag = np.zeros((2, *shape), dtype=int)  # ticks; a place in LAGS
        self.band, self.gain = np.zeros(wheels, dtype=int), np.ones(wheels)  # a place in BANDS
        self.speeds = np.zeros(wheels)  # m/s, at which the wheels turn in the last tick
        self.pending = np.zeros(wheels)  # m that they will still travel if told to stop now
        self.expected = np.zeros(wheels)  # m, the chosen model's leaky travel
        self._tracked, self._sent = np.zeros((2, *wheels))
        self._rings = np.arange(shape[1] * 2).reshape(-1, 2) * (LATENCIES * _MODELS)
        self._steps, self._spare, self._ticks = 0, np.zeros(shape[0]), np.ones((shape[0], 1, 1))

    def send(self, wheels: Array) -> None:
        """Feed every model this step's commands (m/s), for one tick."""
        self._sent = np.ascontiguousarray(wheels)
        self.feed(self._sent, np.arange(len(wheels)))

    def stretch(self, ticks: Array) -> Array:
        """Learn that the step lasted `ticks` (B,); returns the wheels' mean speeds through it."""
        self._spare += ticks - 1
        more = np.floor(self._spare + 0.5)
        self._spare -= more
        total = self.speeds.copy()
        for tick in range(int(more.max())):
            self.feed(self._sent, runs := np.flatnonzero(more > tick))
            total[runs] += self.speeds[runs]
        self._ticks = 1 + more[:, None, None]
        return np.asarray(total / self._ticks)

    def learn(self, speeds: Array, trusted: Array, noise: Array, exact: Array) -> None:
        """Take in the wheels' tracked mean `speeds` in that step; `noise` (B, N) is in m.

        Only the `trusted` robots (B, N) teach anything, and `exact` ones keep the perfect model.
        """
        left = LEAK**self._ticks
        self._tracked = left * self._tracked + STEP * speeds * (1 - left) / (1 - LEAK)
        self._steps += 1
        every = 2 if self._steps < EAGER else 6
        if self._steps % every == 0:
            misfit = (self._tracked - self.expected) / OUTLIER
            self.weigh(self._tracked, trusted[..., None] / (1 + misfit**2))
        if self._steps % (every * (2 if self._steps < 60 else 4)) == 0:
            self.choose(noise**2 + 1e-8, exact)

    def feed(self, wheels: Array, runs: Array) -> None:
        """Move every model of the `runs` (indices) on by one tick under the commands `wheels`."""
        for run in runs.tolist():
            # With a wheel's models in one row, NumPy's inner loops are long.
            motors, travel = (
                bank[run].reshape(-1, 2, LATENCIES, _MODELS) for bank in (self.motors, self.travel)
            )
            before = self.now[run]
            now = self.now[run] = (before + 1) % LATENCIES
            asked = wheels[run, ..., None]
            passed = asked * (np.abs(asked) >= _EACH_BAND)
            motors[:, :, now] = turning = passed + (motors[:, :, before] - passed) * _EACH_KEEP
            travel[:, :, now] = LEAK * travel[:, :, before] + STEP * turning

            late, lag, gain = self.latency[run, :, None], self.lag[run, :, None], self.gain[run]
            chosen = self._rings + lag * len(BANDS) + self.band[run]  # a place in the flat bank
            recent = motors.take(chosen[..., None] + (now - _AGES) % LATENCIES * _MODELS)
            arriving = chosen + (now - late) % LATENCIES * _MODELS
            self.speeds[run] = gain * motors.take(arriving)
            self.expected[run] = gain * travel.take(arriving)
            under_way = (recent * (late[..., None] > _AGES)).sum(axis=-1)
            self.pending[run] = gain * STEP * (under_way + recent[..., 0] * _COASTING[lag])

    def weigh(self, tracked: Array, weight: Array) -> None:
        """Add one sample of `tracked` travel, with its `weight`, to every model's sums."""
        for run, now in enumerate(self.now.tolist()):
            models = self.travel[run][:, :, (now - _AGES) % LATENCIES]
            weighted = models * weight[run, ..., None, None, None]
            self.cross[run] += weighted * tracked[run, ..., None, None, None]
            self.power[run] += weighted * models

    def choose(self, variance: Array, exact: Array) -> None:
        """Take the model that fits best, given the `variance` (B, N) of the tracked travel."""
        self.cross *= FORGET
        self.power *= FORGET
        variance = variance[..., None, None, None, None]
        prior = variance / 0.1**2  # gains are 1, give or take a tenth
        cross, power = self.cross + prior, self.power + prior
        gain = np.clip(cross / power, *GAINS)
        fit = gain * (2 * cross - gain * power) - variance * UNLIKELY_BAND
        # A robot's wheels share its latency and lag, but each has its own dead band and gain.
        timing = fit.max(axis=-1).sum(axis=2) - variance[..., 0, 0] * UNLIKELY_TIMING
        best = timing.reshape(*exact.shape, -1).argmax(axis=-1) * ~exact
        self.latency, self.lag = np.divmod(best, len(LAGS))
        model = *np.indices(self.gain.shape), self.latency[..., None], self.lag[..., None]
        self.band = fit[model].argmax(axis=-1) * ~exact[..., None]
        self.gain = np.where(exact[..., None], 1.0, gain[(*model, self.band)])
