"""A model of the tracking system, and of the faults that come and go."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from controllers.batched import Batched
from controllers.checks import Array
from controllers.unicycle import rotate, wrap
from utils.network.draws import Draws
from workbench.hardware.settings import DROPOUTS, Hardware, drawn, durations, extremes

HEALTHY = -1  # in place of an index into DROPOUTS


class Dropouts(Batched):
    """Which fault each robot (B, N) has. Faults begin as a Poisson process."""

    per_run = "kind partner _change_at _rngs"

    def __init__(self, hardware: Hardware, rngs: list[np.random.Generator], robots: int) -> None:
        self._hardware = hardware
        self._rngs = rngs
        self.kind = np.full((len(rngs), robots), HEALTHY)
        self.partner = np.zeros_like(self.kind)  # with whom it would be swapped
        self._change_at = np.array([[self._calm(rng) for _ in range(robots)] for rng in rngs])

    def catch_up(self, time: Array) -> None:
        """Begin and end the faults that are due at `time` (B,), in s."""
        robots = self.kind.shape[1]
        for run, robot in np.argwhere(self._change_at <= time[:, None]).tolist():
            rng = self._rngs[run]
            if self.kind[run, robot] == HEALTHY:
                self.kind[run, robot] = DROPOUTS.index(rng.choice(self._hardware.dropout_kinds))
                self.partner[run, robot] = (robot + rng.integers(1, max(robots, 2))) % robots
                self._change_at[run, robot] += durations(self._hardware.dropout_seconds, rng, 1)[0]
            else:
                self.kind[run, robot] = HEALTHY
                self._change_at[run, robot] += self._calm(rng)

    def _calm(self, rng: np.random.Generator) -> float:
        rate = self._hardware.dropouts
        return rng.exponential(60 / rate) if rate else np.inf


class Cameras(Batched):
    """Shows B teams late, a little off, with noise, and now and then not at all."""

    per_run = "delay marker bias _past _noises _chances _shown"

    def __init__(
        self, hardware: Hardware, seeds: Sequence[int], rngs: list[np.random.Generator], robots: int
    ) -> None:
        self._hardware = hardware
        self.delay = drawn(hardware.tracking_delay, rngs, robots)[..., 0]  # (B, N) s
        distance = drawn(hardware.marker_offset, rngs, robots)
        bearing = drawn(hardware.marker_bearing, rngs, robots)[..., 0]
        self.marker = rotate(distance * [1, 0], bearing)  # (B, N, 2) m ahead and to the left
        self.bias = drawn(hardware.heading_bias, rngs, robots)[..., 0]  # (B, N) rad
        steps = extremes(hardware.tracking_delay)[1] / extremes(hardware.step)[0]
        self._past: deque[tuple[Array, Array]] = deque(maxlen=int(np.ceil(steps)) + 1)
        self._noises = Draws(seeds, 4, lambda rng, count: rng.normal(size=(count, 3, robots)))
        self._chances = Draws(seeds, 8, lambda rng, count: rng.random((count, robots)))
        self._shown: Array | None = None

    def track(self, poses: Array, time: Array, dropouts: Dropouts) -> Array:
        """What is shown of the true `poses` (B, N, 3) at `time` (B,), in s."""
        hardware = self._hardware
        sizes = hardware.position_noise, hardware.position_noise, hardware.heading_noise
        noise = self._noises.take().transpose(2, 1, 0) * sizes
        time_before = self._past[0][1] if self._past else time
        late = self._delayed(poses, time)
        shown = np.add(late, noise, order="F")
        shown[..., 2] += self.bias
        if self.marker.any():
            shown[..., :2] += rotate(self.marker, late[..., 2])
        if resolution := hardware.heading_resolution:
            shown[..., 2] = np.round(wrap(shown[..., 2]) / resolution) * resolution
        last = shown if self._shown is None else self._shown
        if hardware.repeats:
            repeated = hardware.repeats > self._chances.take().T
            shown[repeated] = last[repeated]
        if period := hardware.team_repeat_period:
            repeated = time // period > time_before // period
            shown[repeated] = last[repeated]
        _spoil(shown, last, dropouts)
        self._shown = shown
        return np.array(shown)

    def _delayed(self, poses: Array, time: Array) -> Array:
        """The poses as they were `delay` ago: the motion since then is taken back, step by step."""
        late, newer, newer_time = poses, poses, time
        for older, older_time in self._past:
            undone = self.delay - (time - newer_time)[:, None]
            if undone.max() <= 0:
                break
            share = np.clip(undone / np.maximum(newer_time - older_time, 1e-9)[:, None], 0, 1)
            moved = newer - older
            moved[..., 2] = wrap(moved[..., 2])
            late = late - share[..., None] * moved
            newer, newer_time = older, older_time
        self._past.appendleft((poses.copy("K"), time))
        return late


def _spoil(shown: Array, last: Array, dropouts: Dropouts) -> None:
    """Lay the dropouts over the poses that are about to be `shown`."""
    for run, robot in np.argwhere(dropouts.kind != HEALTHY).tolist():
        kind = DROPOUTS[dropouts.kind[run, robot]]
        team = shown[run]
        if kind == "frozen":
            team[robot] = last[run, robot]
        elif kind == "flipped":
            team[robot, 2] = wrap(team[robot, 2] + np.pi)
        elif kind == "swapped":
            both = [robot, dropouts.partner[run, robot]]
            team[both] = team[both[::-1]]
        elif kind == "zeroed":
            team[robot] = 0.0
        elif kind == "nan":
            team[robot] = np.nan
