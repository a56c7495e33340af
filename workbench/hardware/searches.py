"""For each of the two motor models, a search of a grid for the values that explain a track best."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.signal import lfilter

from controllers.checks import Array
from controllers.unicycle import BASE, STEP
from workbench.hardware.motors import WheelLoop, weakened
from workbench.hardware.settings import Hardware, extremes
from workbench.hardware.tracks import Score, Track, interpolated

LONGEST_DELAY = 0.66  # s
LAGS = np.append(0.0, np.geomspace(0.012, 0.6, 60))  # s
BANDS = np.arange(0, 0.0501, 0.001)  # m/s
BASES = np.arange(0.09, 0.1301, 0.001)  # m
BAND_PRIOR = 0.002  # m/s of dead band for each variance that it explains; noise alone feigns some
CLEARLY_BETTER = 0.9  # the share of its misfit under which a model gives way to a less plain one

# A little past the range that fits the public recordings.
LOOP_LAGS = 0.015, 0.03, 0.05  # s
LOOP_GAINS = 0.05, 0.065, 0.08, 0.1, 0.125, 0.155  # rad/s a count
LOOP_FRICTIONS = 2.0, 10.0, 20.0, 30.0, 42.0  # counts
LOOP_SECONDS = 30.0  # from the start of the run, over which all of these are simulated

_M = TypeVar("_M", bound="Model")


@dataclass(frozen=True, eq=False)
class Model:
    """One robot whose speed follows its commands through a dead band and a lag."""

    track: Track
    delay: float = 0.0  # s from a command to its showing in the poses
    lag: float = 0.0  # s
    dead_band: tuple[float, float] = (0.0, 0.0)  # m/s
    base: float = BASE  # m

    def travel(self) -> Array:
        """Each wheel's travel (rows, 2) in m, at a gain of 1."""
        track = self.track
        keep = np.exp(-STEP / max(self.lag, 1e-9))
        passed = track.commands * (np.abs(track.commands) >= self.dead_band)
        # Steps can be uneven, so the commands are first shared out over ticks of 0.033 s.
        asked = np.cumsum(passed * np.diff(track.time, append=track.time[-1])[:, None], axis=0)
        asked = np.vstack([np.zeros(2), asked[:-1]])
        ticks = STEP * np.arange(int(track.time[-1] / STEP) + 2)
        travel = lfilter([1 - keep], [1, -keep], interpolated(ticks, track.time, asked), axis=0)
        return interpolated(track.time - self.delay, ticks, travel)

    def score(self) -> Score:
        """How well it explains its track."""
        return self.track.score(self.travel(), self.base)

    def edges(self) -> list[str]:
        """The values that lie at an end of their search, and may truly lie beyond it."""
        at_an_end = {
            "delay": self.delay > LONGEST_DELAY - 0.005,
            "lag": self.lag == LAGS[-1],
            "dead band": max(self.dead_band) == BANDS[-1],
            "wheel base": self.base in (BASES[0], BASES[-1]),
        }
        return [name for name, found in at_an_end.items() if found]


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopModel(Model):
    """One robot with the firmware's wheel loop."""

    motor_gain: tuple[float, float]
    motor_friction: tuple[float, float]
    simulated: dict[tuple[float, float, float], Array]  # (ticks, 2) m, by lag, gain and friction

    def travel(self) -> Array:
        motors = zip(self.motor_gain, self.motor_friction, strict=True)
        travel = np.column_stack(
            [self.simulated[(self.lag, *motor)][:, wheel] for wheel, motor in enumerate(motors)]
        )
        return interpolated(
            self.track.time - self.delay, WheelLoop.tick * np.arange(len(travel)), travel
        )


def lagging_models(tracks: Sequence[Track]) -> list[Model]:
    """The best model of each track. It takes turns at the timing, each dead band and the base."""
    delays = STEP * np.arange(round(LONGEST_DELAY / STEP) + 1)
    models = [
        _best(Model(track, delay, lag) for delay in delays for lag in LAGS[::4]) for track in tracks
    ]
    for _ in range(2):
        models = _with_best_base([_refined(model, delays) for model in models])
    return models


def loop_models(lagging: Sequence[Model], early: Sequence[Track]) -> list[LoopModel]:
    """The best wheel loops for the `lagging` models' tracks, judged on their `early` parts."""
    grid = list(itertools.product(LOOP_LAGS, LOOP_GAINS, LOOP_FRICTIONS))
    lag, gain, friction = np.array(grid).T[..., None, None] + np.zeros((len(early), 1))
    simulated = _simulate(early, lag, gain, friction)
    models = [
        LoopModel(
            track,
            lag=LOOP_LAGS[1],
            base=start.base,
            motor_gain=(LOOP_GAINS[3],) * 2,
            motor_friction=(LOOP_FRICTIONS[2],) * 2,
            simulated=dict(zip(grid, simulated[:, :, robot].swapaxes(0, 1), strict=True)),
        )
        for robot, (start, track) in enumerate(zip(lagging, early, strict=True))
    ]
    for _ in range(2):
        models = _with_best_base([_refined_loop(model) for model in models])
    return _through_whole_tracks(models, [model.track for model in lagging])


def _best(models: Iterable[_M]) -> _M:
    return min(models, key=lambda model: model.score().misfit)


def _reweigh(model: Model) -> None:
    """Let forward travel and turn each count by how well the `model` can explain it."""
    model.track.weights = 1 / np.maximum(model.score().scatter, 1e-5)


def _refined(model: Model, delays: Array) -> Model:
    _reweigh(model)
    for wheel in (0, 1):
        model = min(
            (replace(model, dead_band=_with(model.dead_band, wheel, band)) for band in BANDS),
            key=lambda other: other.score().misfit + sum(other.dead_band) / BAND_PRIOR,
        )
    near = delays[np.abs(delays - model.delay) < 2.5 * STEP]
    return _best(replace(model, delay=delay, lag=lag) for delay in near for lag in LAGS)


def _refined_loop(model: LoopModel) -> LoopModel:
    delays = np.arange(0, LONGEST_DELAY + 1e-9, WheelLoop.tick)
    model = _best(replace(model, delay=delay, lag=lag) for delay in delays for lag in LOOP_LAGS)
    # A stronger motor answers sooner, so the delay has to move along with the motors.
    near = delays[np.abs(delays - model.delay) < 0.025]
    motors = list(itertools.product(LOOP_GAINS, LOOP_FRICTIONS))
    for wheel in (0, 1):
        model = _best(
            replace(
                model,
                delay=delay,
                motor_gain=_with(model.motor_gain, wheel, gain),
                motor_friction=_with(model.motor_friction, wheel, friction),
            )
            for gain, friction in motors
            for delay in near
        )
    _reweigh(model)
    return model


def _with(pair: tuple[float, float], wheel: int, value: float) -> tuple[float, float]:
    return (pair[0], value) if wheel else (value, pair[1])


def _with_best_base(models: list[_M]) -> list[_M]:
    """One base for the team, since a robot that has only turned does not show its own."""
    travels = [model.travel() for model in models]

    def misfit(base: float) -> float:
        pairs = zip(models, travels, strict=True)
        return sum(model.track.score(travel, base).misfit for model, travel in pairs)

    base = float(min(BASES, key=misfit))
    base = base if misfit(base) < CLEARLY_BETTER * misfit(BASE) else BASE
    return [replace(model, base=base) for model in models]


def _through_whole_tracks(models: list[LoopModel], tracks: list[Track]) -> list[LoopModel]:
    """The same `models`, simulated through the whole of these `tracks`."""
    simulated = _simulate(
        tracks,
        np.array([[[model.lag] for model in models]]),
        np.array([[model.motor_gain for model in models]]),
        np.array([[model.motor_friction for model in models]]),
    )
    whole = []
    for robot, (model, track) in enumerate(zip(models, tracks, strict=True)):
        motors = zip(model.motor_gain, model.motor_friction, strict=True)
        travel = {(model.lag, *motor): simulated[:, 0, robot] for motor in motors}
        whole.append(replace(model, track=track, simulated=travel))
    return whole


def _simulate(tracks: Sequence[Track], lag: Array, gain: Array, friction: Array) -> Array:
    """The wheels' travel (ticks, G, N, 2) in m, under G sets of motors (G, N, 1 or 2)."""
    time, tick = tracks[0].time, WheelLoop.tick
    commands = np.stack([track.commands for track in tracks], axis=1)
    commands = weakened(commands, extremes(Hardware.measured().slow_gain)[0])
    in_force = np.searchsorted(time, tick * np.arange(time[-1] // tick + 1), "right") - 1
    motors = WheelLoop(lag, gain, friction)
    everyone = np.arange(len(lag))
    speeds = np.zeros((len(in_force) + 1, *motors.speeds.shape))
    for number, step in enumerate(in_force, 1):
        motors.turn(np.broadcast_to(commands[step], motors.speeds.shape), everyone)
        speeds[number] = motors.speeds
    return np.asarray(tick * speeds.cumsum(axis=0))
