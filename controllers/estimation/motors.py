"""How each robot answers its commands, learnt from its tracked motion.

A wheel's command u arrives `latency` late, does nothing if it is under a dead band, and reaches the
wheel through a first-order `lag` and a `gain`:

    lag w' = u(t - latency) - w,      speed = gain w

A bank holds one such model for each combination on a grid. All are fed the commands, in ticks of
0.033 s, and the one whose travel best fits the tracked travel is used. The gain enters linearly, so
least squares give it. The latency includes the cameras' own, which cannot be told from it.
"""

import numpy as np

from controllers.arrays import some
from controllers.batched import Batched
from controllers.checks import Array
from controllers.unicycle import STEP

LATENCIES = 13  # 0 to 12 ticks, which is 0.4 s
LAGS = np.array([0.0, 0.03, 0.06, 0.1, 0.15, 0.22, 0.33])  # s
BANDS = np.array([0.0, 0.006, 0.012, 0.02, 0.03, 0.04])  # m/s
GAINS = 0.6, 1.4  # the least and the most; commands are divided by the gain
GAIN_SPREAD = 0.1  # the standard deviation round 1 that gains are expected to have

LEAK = 0.97  # the share of the travel that is kept each tick, so that errors do not pile up
FORGET = 0.995  # the share of the evidence that is kept at each choice, since batteries run down
OUTLIER = 0.012  # m; a misfit well past this is a tracking fault, and teaches little
LEAST_NOISE = 1e-4  # m; no model fits better than this, however quiet the tracking is

# Scoring the bank is the slow part, so it is done less often once the warm-up is over.
# Each line holds: up to this step, every so many steps a sample is taken, and a model chosen.
SCHEDULE = (300, 2, 8), (np.inf, 6, 24)

KEEP = np.exp(-STEP / np.maximum(LAGS, 1e-9))  # the share of its speed that a motor keeps a tick
_COASTING = KEEP / (1 - KEEP)  # ticks at its last speed that it then runs on for
_AGES = np.arange(LATENCIES)  # ticks

# Until the data says otherwise: about 4 ticks late, and no dead band. In units of the variance.
_LATE = _AGES[:, None] + LAGS / STEP
UNLIKELY_TIMING = ((_LATE - 4) / 4) ** 2 + 1e-3 * _LATE
UNLIKELY_BAND = BANDS / 0.006


class MotorModels(Batched):
    """The bank for teams of `shape` (B, N). Wheel arrays are (B, N, 2): left and right."""

    per_run = (
        "motors travel cross power latency lag band gain speeds pending expected _tracked _sent "
        "_ticks _behind _fed"
    )

    def __init__(self, shape: tuple[int, int]) -> None:
        wheels = (*shape, 2)
        # The history of each model without latency, newest first. A model that is k ticks late
        # does now what that one did k ticks ago, so the same axis counts the latency.
        self.motors = np.zeros((*wheels, LATENCIES, len(LAGS), len(BANDS)))  # m/s
        self.travel = np.zeros_like(self.motors)  # m, leaky
        # The evidence: sums of each model's travel times the tracked travel, and times itself.
        self.cross = np.zeros_like(self.motors)
        self.power = np.zeros_like(self.motors)

        # The chosen model. It begins as the perfect one.
        self.latency = np.zeros(shape, dtype=int)  # ticks
        self.lag = np.zeros(shape, dtype=int)  # a place in LAGS
        self.band = np.zeros(wheels, dtype=int)  # a place in BANDS
        self.gain = np.ones(wheels)
        # What it says.
        self.speeds = np.zeros(wheels)  # m/s, at which the wheels turn in the last tick
        self.pending = np.zeros(wheels)  # m that they will still travel if told to stop now
        self.expected = np.zeros(wheels)  # m of leaky travel

        self._tracked = np.zeros(wheels)  # m of leaky travel
        self._sent = np.zeros(wheels)  # m/s
        self._steps = 0
        self._ticks = np.ones((shape[0], 1, 1))  # that the last step took
        self._behind = np.zeros(shape[0])  # ticks by which the models trail the clock
        self._fed = np.ones(shape[0], dtype=bool)  # they were fed when the last command was sent

    @property
    def dead_band(self) -> Array:
        """Each wheel's (B, N, 2), in m/s."""
        return np.asfortranarray(BANDS[self.band])

    def send(self, wheels: Array) -> None:
        """Feed the models one tick of these commands (m/s), unless short steps left them ahead."""
        self._sent = np.ascontiguousarray(wheels)
        self._fed = self._behind > -0.5
        self.feed(self._sent, self._fed.nonzero()[0])

    def elapse(self, ticks: Array) -> Array:
        """Learn that the step lasted `ticks` (B,); returns the wheels' mean speeds through it."""
        self._ticks = ticks[:, None, None]
        self._behind += ticks - self._fed
        if not some(self._behind >= 0.5):
            return self.speeds.copy()
        more = np.maximum(np.floor(self._behind + 0.5), 0)
        self._behind -= more
        total = self.speeds.copy()
        for tick in range(int(more.max())):
            runs = np.flatnonzero(more > tick)
            self.feed(self._sent, runs)
            total[runs] += self.speeds[runs]
        return np.asarray(total / (1 + more[:, None, None]))

    def learn(self, travel: Array, trusted: Array, noise: Array, perfect: Array) -> None:
        """Take in the wheels' tracked `travel` (m) in that step; `noise` (B, N) is in m.

        Only the `trusted` robots (B, N) teach anything, and `perfect` ones keep their model.
        """
        kept = LEAK**self._ticks
        # As if the travel had come evenly over the step's ticks, and each had leaked since.
        self._tracked = kept * self._tracked + travel * ((1 - kept) / (1 - LEAK) / self._ticks)
        self._steps += 1
        _, sample_every, choose_every = next(line for line in SCHEDULE if self._steps < line[0])
        if self._steps % sample_every == 0:
            misfit = (self._tracked - self.expected) / OUTLIER
            self.weigh(self._tracked, trusted[..., None] / (1 + misfit**2))
        if self._steps % choose_every == 0:
            self.choose(noise**2 + LEAST_NOISE**2, perfect)

    def feed(self, wheels: Array, runs: Array) -> None:
        """Move every model of the `runs` (indices) on by one tick under the commands `wheels`."""
        for run in runs.tolist():
            motors, travel = self.motors[run], self.travel[run]
            asked = wheels[run, :, :, None, None]
            passed = asked * (np.abs(asked) >= BANDS)  # the dead band
            speeds = passed + (motors[:, :, 0] - passed) * KEEP[:, None]  # the first-order lag
            _push(travel, LEAK * travel[:, :, 0] + STEP * speeds)
            _push(motors, speeds)
            self._read_chosen(run)

    def weigh(self, tracked: Array, weight: Array) -> None:
        """Add one sample of `tracked` travel, with its `weight`, to every model's sums."""
        weighted = self.travel * weight[..., None, None, None]
        self.power += self.travel * weighted
        self.cross += weighted * tracked[..., None, None, None]

    def choose(self, variance: Array, perfect: Array) -> None:
        """Take the model that fits best, given the `variance` (B, N) of the tracked travel."""
        self.cross *= FORGET
        self.power *= FORGET
        variance = variance[..., None, None, None, None]
        prior = variance / GAIN_SPREAD**2
        cross, power = self.cross + prior, self.power + prior
        gain = np.clip(cross / power, *GAINS)
        # By how much the model lowers the sum of squares, less its prior's penalty.
        fit = gain * (2 * cross - gain * power) - variance * UNLIKELY_BAND
        # A robot's wheels share its latency and lag, but each has its own dead band and gain.
        timing = fit.max(axis=-1).sum(axis=2) - variance[..., 0, 0] * UNLIKELY_TIMING
        best = timing.reshape(*perfect.shape, -1).argmax(axis=-1) * ~perfect
        self.latency, self.lag = np.divmod(best, len(LAGS))
        model = *np.indices(self.gain.shape), self.latency[..., None], self.lag[..., None]
        self.band = fit[model].argmax(axis=-1) * ~perfect[..., None]
        self.gain = np.where(perfect[..., None], 1.0, gain[(*model, self.band)])

    def _read_chosen(self, run: int) -> None:
        """Work out what the chosen models of one run say now."""
        robot, wheel = np.indices(self.gain.shape[1:], sparse=True)
        latency, lag = self.latency[run, :, None], self.lag[run, :, None]
        band, gain = self.band[run], self.gain[run]
        history = self.motors[run, robot, wheel, :, lag, band]  # (N, 2, ages) m/s
        self.speeds[run] = gain * history[robot, wheel, latency]
        self.expected[run] = gain * self.travel[run, robot, wheel, latency, lag, band]

        # Still to come are the speeds that are younger than the latency, and the coasting after.
        in_flight = (history * (latency[..., None] > _AGES)).sum(axis=-1)
        self.pending[run] = gain * STEP * (in_flight + history[..., 0] * _COASTING[lag])


def _push(history: Array, newest: Array) -> None:
    """Make a team's `history` (N, 2, ages, ...) a tick older, and add the `newest`."""
    history[:, :, 1:] = history[:, :, :-1]
    history[:, :, 0] = newest
