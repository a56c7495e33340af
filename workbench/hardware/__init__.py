"""Imperfect robots: the values that describe them, and one model that acts them out."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from controllers.checks import Array, InputError, as_array, as_number, brief
from controllers.unicycle import STEP, wrap
from utils.channel import draws

DROPOUTS = ("frozen", "zeroed", "flipped", "swapped", "nan", "stuck")


@dataclass(frozen=True)
class Between:
    """A value that is drawn anew for each robot or wheel, uniformly from `low` to `high`."""

    low: float
    high: float


Values: TypeAlias = Between | ArrayLike
"""A range; one number; or one a robot, (K,) or (K, 2) by wheel, repeated for a larger team."""

_RANGES = {"latency": 1, "lag": 2, "gain": 3, "dead_band": 0.2, "dropout_seconds": 1e6}


@dataclass(frozen=True, eq=False, kw_only=True)
class Hardware:
    """The defaults are `--rough`. They are assumptions, not measurements."""

    latency: Values = Between(0.0, 0.099)  # s until a command arrives, in whole steps
    lag: Values = 0.1  # s, the motors' first-order lag
    gain: Values = Between(0.9, 1.1)  # each wheel's speed over its command
    dead_band: Values = Between(0.0, 0.01)  # m/s; a wheel ignores a smaller command
    position_noise: float = 0.002  # m, the standard deviation of a tracked coordinate
    heading_noise: float = 0.02  # rad
    stretch: tuple[float, float] = (
        0.10,
        0.01,
    )  # the chances that a step takes twice, thrice as long
    dropouts: float = 0.1  # a minute, for each robot
    dropout_seconds: Values = Between(0.1, 3.0)
    dropout_kinds: Sequence[str] = DROPOUTS

    def __post_init__(self) -> None:
        for name, most in _RANGES.items():
            value = getattr(self, name)
            drawn = isinstance(value, Between)
            array = as_array(name, [value.low, value.high] if drawn else value)
            by_wheel = name in ("gain", "dead_band") and array.shape[1:] == (2,)
            if (
                not array.size
                or (array.ndim > 1 and not by_wheel)
                or (drawn and array[0] > array[1])
            ):
                raise InputError(
                    f"{name} is {brief(value)}: give a number, one a robot, or a range"
                )
            for extreme in (array.min(), array.max()):
                as_number(name, extreme, 0, most)
            object.__setattr__(self, name, Between(*array.tolist()) if drawn else array.tolist())
        for name, most in (("position_noise", 0.1), ("heading_noise", 1), ("dropouts", 600)):
            object.__setattr__(self, name, as_number(name, getattr(self, name), 0, most))
        chances = as_array("stretch", self.stretch)
        if chances.shape != (2,) or chances.min() < 0 or chances.sum() > 1:
            raise InputError(
                f"stretch is {brief(self.stretch)}: give two chances, together up to 1"
            )
        object.__setattr__(self, "stretch", tuple(chances.tolist()))
        kinds = self.dropout_kinds
        if not (isinstance(kinds, list | tuple) and kinds and all(k in DROPOUTS for k in kinds)):
            raise InputError(f"dropout_kinds is {brief(kinds)}: list some of {', '.join(DROPOUTS)}")

    @property
    def settings(self) -> dict[str, Any]:
        """Plain data for JSON, in which a range is {"low": ..., "high": ...}."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        plain = {name: list(v) for name, v in values.items() if isinstance(v, tuple)}
        return (
            values | plain | {name: vars(v) for name, v in values.items() if isinstance(v, Between)}
        )

    @classmethod
    def from_settings(cls, settings: object) -> "Hardware":
        """The hardware that `settings` describe; what they leave out is as in `--rough`."""
        names = [f.name for f in fields(cls)]
        if not isinstance(settings, dict) or (unknown := sorted(settings.keys() - names)):
            odd = unknown if isinstance(settings, dict) else settings
            raise InputError(f"{brief(odd)} is no setting of hardware: use {', '.join(names)}")
        ranges: dict[str, Any] = {
            name: Between(**value)
            for name, value in settings.items()
            if isinstance(value, dict) and value.keys() == {"low", "high"}
        }
        return cls(**settings | ranges)


class Robots:
    """B teams of N robots with that hardware, one for each seed. A step is `track`, then `turn`."""

    def __init__(self, hardware: Hardware, seeds: Sequence[int], robots: int) -> None:
        self._hardware, shape = hardware, (len(seeds), robots)
        self._rngs = [np.random.default_rng([3, seed]) for seed in seeds]
        # Half a step more on either side, so that each whole number in a range is as likely.
        latency = hardware.latency
        if isinstance(latency, Between):
            low, high = round(latency.low / STEP) - 0.499, round(latency.high / STEP) + 0.499
            latency = Between(low * STEP, high * STEP)
        self.latency = np.rint(self._draw(latency, robots, 1)[..., 0] / STEP).astype(int)  # steps
        self.lag = self._draw(hardware.lag, robots, 1)
        self.gain = self._draw(hardware.gain, robots, 2)
        self.dead_band = self._draw(hardware.dead_band, robots, 2)
        self._keep = np.exp(-STEP / np.maximum(self.lag, 1e-9))
        self._queue = np.zeros((self.latency.max() + 1, *shape, 2))
        self._motors, self._ticks = np.zeros((*shape, 2)), np.zeros(len(seeds), dtype=int)
        self._noises = draws(seeds, 4, lambda rng, count: rng.normal(size=(count, 3, robots)))
        self._stretches = draws(seeds, 5, lambda rng, count: rng.random(count))
        self._shown: Array | None = None
        self._kind, self._partner = np.full((2, *shape), -1)
        self._change_at = np.array(
            [[self._quiet(rng) for _ in range(robots)] for rng in self._rngs]
        )

    def track(self, poses: Array) -> Array:
        """What the cameras make of the true `poses` (B, N, 3)."""
        hardware = self._hardware
        sizes = hardware.position_noise, hardware.position_noise, hardware.heading_noise
        shown = np.add(poses, next(self._noises).transpose(2, 1, 0) * sizes, order="F")
        for run, robot in np.argwhere(self._change_at <= STEP * self._ticks[:, None]).tolist():
            self._toggle(run, robot)
        for run, robot in np.argwhere(self._kind >= 0).tolist():
            kind, team = DROPOUTS[self._kind[run, robot]], shown[run]
            if kind == "frozen" and self._shown is not None:
                team[robot] = self._shown[run, robot]
            elif kind == "flipped":
                team[robot, 2] = wrap(team[robot, 2] + np.pi)
            elif kind == "swapped":
                both = [robot, self._partner[run, robot]]
                team[both] = team[both[::-1]]
            elif kind in ("zeroed", "nan"):
                team[robot] = 0.0 if kind == "zeroed" else np.nan
        self._shown = shown
        return np.array(shown)

    def stretch(self) -> Array:
        """How many ticks of 0.033 s (B,) this step lasts. Call `turn` for each."""
        twice, thrice = self._hardware.stretch
        chance = next(self._stretches)
        return np.asarray(1 + (chance < twice + thrice) + (chance < thrice))

    def turn(self, wheels: Array, runs: Array) -> Array:
        """The true wheel speeds of the `runs` (indices) for one tick of these commands."""
        self._ticks[runs] += 1
        ticks, depth = self._ticks[runs], len(self._queue)
        self._queue[ticks % depth, runs] = wheels[runs]
        slots = (ticks[:, None] - self.latency[runs]) % depth
        arrived = self._queue[slots, runs[:, None], np.arange(wheels.shape[1])]
        arrived = arrived * (np.abs(arrived) >= self.dead_band[runs])
        motors = arrived + (self._motors[runs] - arrived) * self._keep[runs]
        self._motors[runs] = motors = (
            motors * (self._kind[runs] != DROPOUTS.index("stuck"))[..., None]
        )
        return np.asarray(motors * self.gain[runs])

    def _draw(self, values: Values, robots: int, wheels: int) -> Array:
        """(B, robots, wheels) of them."""
        if isinstance(values, Between):
            size = robots, wheels
            return np.array([rng.uniform(values.low, values.high, size) for rng in self._rngs])
        rows = np.array(values, dtype=float, ndmin=1)
        rows = rows.reshape(len(rows), -1)[np.arange(robots) % len(rows)]
        return np.broadcast_to(rows, (len(self._rngs), robots, wheels)).copy()

    def _quiet(self, rng: np.random.Generator) -> float:
        rate = self._hardware.dropouts
        return rng.exponential(60 / rate) if rate else np.inf

    def _toggle(self, run: int, robot: int) -> None:
        """Begin a robot's dropout, or end it."""
        rng, hardware, robots = self._rngs[run], self._hardware, self._kind.shape[1]
        if self._kind[run, robot] >= 0:
            self._kind[run, robot], seconds = -1, self._quiet(rng)
        else:
            self._kind[run, robot] = DROPOUTS.index(rng.choice(hardware.dropout_kinds))
            self._partner[run, robot] = (robot + rng.integers(1, max(robots, 2))) % robots
            length = hardware.dropout_seconds
            if isinstance(length, Between):
                seconds = rng.uniform(length.low, length.high)
            else:
                seconds = rng.choice(np.ravel(length))
        self._change_at[run, robot] += seconds
