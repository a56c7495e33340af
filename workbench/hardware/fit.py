"""From the records of a run to the hardware that would have moved as they show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.checks import Array, InputError, listed
from controllers.unicycle import BASE, STEP, TESTBED_LIMIT
from utils.record import Record
from utils.record.estimates import add_estimates
from workbench.hardware import Between, Hardware
from workbench.hardware.robots import LONG_STEP
from workbench.hardware.searches import (
    CLEARLY_BETTER,
    LOOP_SECONDS,
    LoopModel,
    Model,
    lagging_models,
    loop_models,
)
from workbench.hardware.tracks import AROUND, Track

SURE = 0.02  # the standard error of a gain, past which the robot has moved too little to tell
POOR = 0.0015  # m of residual that the noise does not explain, past which a fit is poor


@dataclass(frozen=True, eq=False)
class Fit:
    """The hardware, and each wheel's travel (rows, N, 2) in m by which to judge it."""

    hardware: Hardware
    gain_error: Array  # (N,) the larger standard error of each robot's gains
    residual: Array  # (N,) m at the wheels: the root mean square that the model leaves
    unknown: list[int]  # robots that moved too little; they have the others' median values
    warnings: list[str]  # why the hardware may not stand for these robots
    time: Array  # (rows,) s
    measured: Array  # NaN where tracking failed
    fitted: Array
    commanded: Array


def fit(records: Sequence[Record]) -> Fit:
    """Estimate the hardware from the trials of one run, parking included."""
    steps, lengths, seams = _joined(records)
    time = np.cumsum(lengths) - lengths
    models = _best_models(steps, time, seams)
    scores = [model.score() for model in models]
    gain_error = np.array([score.gain_error for score in scores])
    if not (known := gain_error <= SURE).any():
        raise InputError("no robot moved far enough to be fitted: give the run's first record too")

    pairs = list(zip(models, scores, strict=True))
    scatter = np.array([score.scatter for score in scores])
    noise = np.array([model.track.noise(score.residual) for model, score in pairs])
    position_noise, turn_noise = np.median(noise[known], axis=0)
    settings = _timing(lengths) | _dropouts(steps["untracked"], time)
    settings["position_noise"] = round(position_noise, 5)
    settings["heading_noise"] = round(turn_noise / (BASE / 2), 5)
    settings["gain"] = _each([score.gain for score in scores], known)
    unexplained = np.sqrt(np.maximum(scatter**2 - noise**2, 0)).max(axis=1)
    return Fit(
        hardware=_hardware(models, known, settings),
        gain_error=gain_error,
        residual=scatter.max(axis=1),
        unknown=np.flatnonzero(~known).tolist(),
        warnings=_warnings(models, known, unexplained, records[0].scenario.labels),
        time=time,
        measured=np.stack([model.track.wheels(model.base) for model in models], axis=1),
        fitted=np.stack([score.gain * model.travel() for model, score in pairs], axis=1),
        commanded=np.stack([Model(model.track).travel() for model in models], axis=1),
    )


def _joined(records: Sequence[Record]) -> tuple[Array, Array, Array]:
    """All records' steps, how long (s) each took, and the number of the record that it is from."""
    if any(record.info["source"] == "ideal" for record in records):
        raise InputError("a record of the ideal model has no wheels: give one from the robots")
    if len(sizes := {record.scenario.robots for record in records}) > 1:
        raise InputError(f"the records have {listed(sorted(sizes))} robots: give those of one run")
    parts = [_tracked(record) for record in records]
    names = ["poses", "estimate", "wheels", "untracked"]
    steps = np.concatenate([rows[names] for rows, _ in parts])
    if len(steps) < 2 * AROUND:
        raise InputError(f"the records have {len(steps)} steps, too few to fit: give a longer run")
    lengths = np.concatenate([np.diff(time, append=time[-1:] + STEP) for _, time in parts])
    return steps, lengths, np.repeat(np.arange(len(parts)), [len(rows) for rows, _ in parts])


def _tracked(record: Record) -> tuple[Array, Array]:
    """A record's rows and times (s). A plain loop had no estimator, which is run for it now."""
    rows, time = record.steps, record.steps["time"]
    if record.scenario.is_a_loop and len(rows):
        rows = rows.copy()
        rows["wheels"] = np.nan_to_num(rows["wheels"]).clip(-TESTBED_LIMIT, TESTBED_LIMIT)
        add_estimates(record.scenario, rows)
    return rows, time


def _best_models(steps: Array, time: Array, seams: Array) -> Sequence[Model]:
    """Each robot's, all of one kind: with the wheel loop only if that is clearly better."""
    robots = range(steps["wheels"].shape[1])
    early = time <= LOOP_SECONDS
    lagging = lagging_models([Track(steps, robot, time, seams) for robot in robots])
    beginnings = [Track(steps[early], robot, time[early], seams[early]) for robot in robots]
    loops = loop_models(lagging, beginnings)
    loop_misfit, lagging_misfit = (sum(m.score().misfit for m in kind) for kind in (loops, lagging))
    return loops if loop_misfit < CLEARLY_BETTER * lagging_misfit else lagging


def _each(values: Sequence[Any], known: Array) -> Array:
    """One value a robot, rounded; for those that are not `known`, the median of the others'."""
    array = np.array(values, dtype=float)
    array[~known] = np.median(array[known], axis=0)
    return array.round(3)


def _hardware(models: Sequence[Model], known: Array, settings: dict[str, Any]) -> Hardware:
    """The `settings`, with the motors of these `models`."""

    def each(name: str) -> Array:
        return _each([getattr(model, name) for model in models], known)

    settings = settings | {"lag": each("lag"), "wheel_base": round(models[0].base, 3)}
    if not isinstance(models[0], LoopModel):
        return Hardware(latency=each("delay"), dead_band=each("dead_band"), **settings)
    # Records show only the sum of the two delays.
    latency = (each("delay") / 2).round(2)
    return Hardware.measured(
        latency=latency,
        tracking_delay=(each("delay") - latency).round(3),
        motor_gain=each("motor_gain"),
        motor_friction=each("motor_friction"),
        **settings,
    )


def _timing(lengths: Array) -> dict[str, Any]:
    """The settings for steps of these `lengths` (s)."""
    whole = np.allclose(lengths / STEP, np.rint(lengths / STEP), atol=1e-3)
    usual = STEP if whole else max(float(np.median(lengths)), 1e-3)
    times = np.maximum(np.rint(lengths / usual), 1)
    low, high = np.clip(np.percentile(lengths[times == 1], [2, 98]), 0.005, 2).round(3)
    # Only a step that is over three times the usual is sure to be no stretched one.
    surely_long = max(3.5 * usual, LONG_STEP)
    is_long = lengths > surely_long
    return {
        "long_steps": round(min(is_long.mean() * (surely_long / LONG_STEP) ** 2, 1.0), 4),
        "step": Between(low, high) if low < high else low,
        "stretch": (round(np.mean(times == 2), 3), round(np.mean((times > 2) & ~is_long), 3)),
    }


def _dropouts(untracked: Array, time: Array) -> dict[str, Any]:
    """The settings for robots that were `untracked` (rows, N) at these times (s)."""
    changes = np.diff(np.pad(untracked, ((1, 1), (0, 0))).T)
    ends = np.append(time, time[-1] + STEP)[np.nonzero(changes)[1]].reshape(-1, 2)
    seconds = np.diff(ends).round(2) if len(ends) else np.zeros(1)
    return {
        "dropouts": round(60 * len(ends) / (untracked.shape[1] * time[-1]), 3),
        "dropout_seconds": Between(seconds.min(), seconds.max()),
    }


def _warnings(
    models: Sequence[Model], known: Array, unexplained: Array, labels: list[str]
) -> list[str]:
    found = []
    if (poor := np.flatnonzero(known & (unexplained > POOR))).size:
        found.append(
            f"the fit is poor for robots {listed(labels[robot] for robot in poor)}: up to "
            f"{1000 * unexplained[poor].max():.1f} mm of the residual is not noise. They do what "
            "neither model does, such as limiting their speed or acceleration"
        )
    at_the_edge: dict[str, list[str]] = {}
    for robot in np.flatnonzero(known).tolist():
        for name in models[robot].edges():
            at_the_edge.setdefault(name, []).append(labels[robot])
    for name, robots in at_the_edge.items():
        found.append(
            f"the {name} of robots {listed(robots)} is at the edge of what is searched, "
            "and may lie beyond it"
        )
    return found
