"""The values that describe imperfect robots. docs/hardware.md says where each comes from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from controllers.checks import Array, InputError, as_array, as_number, brief, checks_keywords
from controllers.unicycle import BASE, STEP
from utils.scenario.stored import unchecked

DROPOUTS = ("frozen", "zeroed", "flipped", "swapped", "nan", "stuck")


@dataclass(frozen=True)
class Between:
    """A value that is drawn anew for each robot or wheel, uniformly from `low` to `high`."""

    low: float
    high: float


Values: TypeAlias = Between | ArrayLike
"""A range; one number; or one a robot, (K,) or (K, 2) by wheel, repeated for a larger team."""

# The least and the most that each setting may be.
_DRAWN = {
    "latency": (0, 1),
    "lag": (0, 2),
    "gain": (0, 3),
    "dead_band": (0, 0.2),
    "dropout_seconds": (0, 1e6),
    "motor_gain": (0.01, 1),
    "motor_friction": (0, 254),
    "top_speed": (0, 10),
    "wheel_base": (0.05, 0.2),
    "tracking_delay": (0, 1),
    "marker_offset": (0, 0.05),
    "marker_bearing": (-2 * np.pi, 2 * np.pi),
    "step": (0.005, 2),
    "heading_bias": (-0.5, 0.5),
    "encoder_gain": (0.5, 2),
    "slow_gain": (0, 1),
}
_NUMBERS = {
    "position_noise": (0, 0.1),
    "heading_noise": (0, 1),
    "dropouts": (0, 600),
    "heading_resolution": (0, 1),
    "repeats": (0, 1),
    "encoder_period": (0, 10),
    "encoder_start": (0, 1e9),
    "team_repeat_period": (0, 600),
    "long_steps": (0, 1),
}
_BY_WHEEL = "gain", "dead_band", "motor_gain", "motor_friction", "encoder_gain", "slow_gain"


@checks_keywords({"delay": "latency= or tracking_delay=", "noise": "position_noise="})
@dataclass(frozen=True, eq=False, kw_only=True)
class Hardware:
    """The defaults are `--rough`: harsh assumptions. `Hardware.measured()` is the real testbed."""

    latency: Values = Between(0.0, 0.099)  # s until a command arrives, in the motors' whole ticks
    lag: Values = 0.1  # s, the motors' first-order lag
    gain: Values = Between(0.9, 1.1)  # each wheel's speed over its command
    dead_band: Values = Between(0.0, 0.01)  # m/s; a wheel ignores a smaller command
    position_noise: float = 0.002  # m, the standard deviation of a tracked coordinate
    heading_noise: float = 0.02  # rad
    stretch: tuple[float, float] = (0.10, 0.01)  # chances that a step is twice, thrice as long
    dropouts: float = 0.1  # a minute, for each robot
    dropout_seconds: Values = Between(0.1, 3.0)
    dropout_kinds: Sequence[str] = DROPOUTS
    wheel_loop: bool = False  # whether the firmware's speed loop drives the motors
    motor_gain: Values = Between(0.06, 0.15)  # rad/s for each count of that loop's PWM
    motor_friction: Values = Between(2, 40)  # counts of PWM that do not turn the motor
    top_speed: Values = 10.0  # m/s; a wheel takes a larger command for this one
    wheel_base: Values = BASE  # m between the wheels; commands are converted with 0.11 m
    tracking_delay: Values = 0.0  # s by which a tracked pose is old
    marker_offset: Values = 0.0  # m from the middle of the axle to the tracked point
    marker_bearing: Values = 0.0  # rad from straight ahead to that point
    heading_resolution: float = 0.0  # rad to which headings are rounded
    repeats: float = 0.0  # the chance that a pose is the last one again
    encoder_period: float = 0.0  # s between refreshes of the encoders' counts
    encoder_start: float = 0.0  # the counts start anywhere within ± this
    step: Values = STEP  # s that a step takes before it is stretched; drawn for each step
    long_steps: float = 0.0  # the share of steps that last 0.1 s or more; see `long_step`
    team_repeat_period: float = 0.0  # s between two steps in which all poses repeat; 0 for never
    heading_bias: Values = 0.0  # rad by which a tracked heading is always off
    encoder_gain: Values = 1.0  # each wheel's counted travel over its true one
    slow_gain: Values = 1.0  # the share that a wheel follows of a small command; see `weakened`

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {name: _drawn(name, getattr(self, name)) for name in _DRAWN}
        for name, limits in _NUMBERS.items():
            checked[name] = as_number(name, getattr(self, name), *limits)
        chances = as_array("stretch", self.stretch)
        if chances.shape != (2,) or chances.min() < 0 or chances.sum() > 1:
            raise InputError(
                f"stretch is {brief(self.stretch)}: give two chances, together up to 1"
            )
        checked["stretch"] = tuple(chances.tolist())
        kinds = self.dropout_kinds
        if not (isinstance(kinds, list | tuple) and kinds and all(k in DROPOUTS for k in kinds)):
            raise InputError(f"dropout_kinds is {brief(kinds)}: list some of {', '.join(DROPOUTS)}")
        if not isinstance(self.wheel_loop, bool):
            raise InputError(f"wheel_loop is {brief(self.wheel_loop)}: give true or false")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def measured(cls, **changes: Any) -> "Hardware":
        """The testbed's robots, by their firmware and public recordings; with any `changes`."""
        return cls(**_MEASURED | changes)

    @property
    def settings(self) -> dict[str, Any]:
        """Plain data for JSON, in which a range is {"low": ..., "high": ...}."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def as_stored(cls, settings: dict[str, Any]) -> "Hardware":
        """The hardware that a sweep ran on, whatever today's limits are."""
        hardware: Hardware = unchecked(cls, {n: _restored(value) for n, value in settings.items()})
        return hardware

    @classmethod
    def from_settings(cls, settings: object) -> "Hardware":
        """The hardware that `settings` describe.

        What they leave out is as in `--rough`, or as measured if they say {"like": "measured"}.
        """
        names = [*(field.name for field in fields(cls)), "like"]
        if not isinstance(settings, dict) or (unknown := sorted(settings.keys() - names)):
            odd = unknown if isinstance(settings, dict) else settings
            raise InputError(f"{brief(odd)} is no setting of hardware: use {', '.join(names)}")
        values = {name: _restored(value) for name, value in settings.items()}
        if (like := values.pop("like", "rough")) not in ("rough", "measured"):
            raise InputError(f"like is {brief(like)}: give rough or measured")
        return cls.measured(**values) if like == "measured" else cls(**values)


_MEASURED: dict[str, Any] = {
    "wheel_loop": True,
    "lag": Between(0.015, 0.05),
    "dead_band": 0.0,
    "gain": Between(1.0, 1.03),
    "top_speed": [0.2, 0.14, *[0.2] * 8],  # one of ten is slow, and every team has that one
    "wheel_base": Between(0.104, 0.106),
    # Only the sum of these two is known: 0.08 to 0.12 s by one fit, and up to 0.16 s by another.
    "latency": Between(0.04, 0.08),
    "tracking_delay": Between(0.04, 0.08),
    "position_noise": 0.00003,
    "heading_noise": 0.0006,
    "heading_resolution": 0.001,
    "repeats": 0.005,
    "dropouts": 0.0,
    "marker_offset": Between(0.0005, 0.001),
    "marker_bearing": Between(-np.pi, np.pi),
    "encoder_period": 1 / 12,
    "encoder_start": 100_000,
    "step": Between(0.028, 0.038),
    "stretch": (0.004, 0.0),
    "long_steps": 0.0065,
    "team_repeat_period": 0.5,
    "heading_bias": Between(-0.016, 0.016),
    "encoder_gain": Between(0.996, 1.004),
    "slow_gain": 0.65,
}


def drawn(values: Values, rngs: Sequence[np.random.Generator], robots: int, each: int = 1) -> Array:
    """A setting's `values` for a team from each of the B generators, (B, robots, each)."""
    if isinstance(values, Between):
        return np.array([rng.uniform(values.low, values.high, (robots, each)) for rng in rngs])
    rows = np.array(values, dtype=float, ndmin=1)
    rows = rows.reshape(len(rows), -1)[np.arange(robots) % len(rows)]
    return np.broadcast_to(rows, (len(rngs), robots, each)).copy()


def durations(values: Values, rng: np.random.Generator, count: int) -> Array:
    """`count` draws of a duration: from a range, or from among the numbers that are listed."""
    if isinstance(values, Between):
        return rng.uniform(values.low, values.high, count)
    if np.size(values) == 1:  # as usual, and `choice` is slow
        return np.full(count, values, dtype=float)
    return rng.choice(np.ravel(values), count).astype(float)


def extremes(values: Values) -> tuple[float, float]:
    """The least and the most that a setting can be drawn as."""
    if isinstance(values, Between):
        return values.low, values.high
    return float(np.min(values)), float(np.max(values))


def _drawn(name: str, value: Any) -> Any:
    """`value` checked, and as plain numbers."""
    is_range = isinstance(value, Between)
    array = as_array(name, [value.low, value.high] if is_range else value)
    by_wheel = name in _BY_WHEEL and array.shape[1:] == (2,)
    if not array.size or (array.ndim > 1 and not by_wheel) or (is_range and array[0] > array[1]):
        raise InputError(f"{name} is {brief(value)}: give a number, one a robot, or a range")
    for extreme in (array.min(), array.max()):
        as_number(name, extreme, *_DRAWN[name])
    return Between(*array.tolist()) if is_range else array.tolist()


def _plain(value: Any) -> Any:
    if isinstance(value, Between):
        return dict(vars(value))
    return list(value) if isinstance(value, tuple) else value


def _restored(value: Any) -> Any:
    is_range = isinstance(value, dict) and value.keys() == {"low", "high"}
    return Between(**value) if is_range else value
