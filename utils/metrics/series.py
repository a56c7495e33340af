"""A record's quantities along time."""

from pathlib import Path
from typing import Any, Protocol

import numpy as np

from controllers.checks import Array, InputError, brief
from utils.metrics.measures import measure, power, step_cost, window_has_closed
from utils.scenario import Scenario
from utils.tasks.phase import Phase


class Recorded(Protocol):
    """What is read of a `utils.record.Record`. That class shows its summary, so it imports us."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def info(self) -> dict[str, Any]: ...
    @property
    def outcome(self) -> str: ...
    @property
    def note(self) -> str: ...
    @property
    def stalled(self) -> tuple[int, ...]: ...
    @property
    def path(self) -> Path | None: ...
    @property
    def entries(self) -> tuple[dict[str, Any], ...]: ...
    @property
    def by_the_wall(self) -> bool: ...
    @property
    def steps(self) -> Array: ...


def as_record(record: Recorded) -> Recorded:
    """`record`, if it is one."""
    if not hasattr(record, "steps"):
        raise InputError(f"record is {brief(record)}: give a Record")
    return record


def series(record: Recorded) -> tuple[Array, Array]:
    """The rows of the trial itself, and their times (s) from the first."""
    steps = as_record(record).steps
    rows = steps[steps["phase"] == Phase.TRIAL]
    return rows, rows["time"] - rows["time"][:1].sum()


def settled_from(rows: Array) -> int:
    """The row from which the trial stayed settled; its last, if it did not end so."""
    return int(min(np.flatnonzero(np.append(True, ~rows["settled"]))[-1], len(rows) - 1))


def judgement(record: Recorded) -> tuple[bool | None, float | None]:
    """What a plain loop last told `r.judge`, and when (s); None for both if it never did."""
    for entry in reversed(record.entries):
        if "judge" in entry:
            return bool(entry["judge"]), float(entry["time"] - record.steps["time"][:1].sum())
    return None, None


def window(record: Recorded) -> tuple[Array, Array]:
    """The `series` as far as J, the energy, the messages and the signals' last values count."""
    rows, time = series(record)
    if record.outcome != "agreed" or record.info["source"] == "ideal" or not len(rows):
        return rows, time
    still_open = ~window_has_closed(time, time[settled_from(rows)])
    count = still_open.sum() + 1  # with the row that closes it
    return rows[:count], time[:count]


def cost_curve(record: Recorded) -> Array:
    """J_i(t), shape (rows, N), from the motion that took place. It is level after the `window`."""
    every_row = series(record)[0]
    if record.info["source"] == "ideal":
        return np.asarray(every_row["cost"])
    rows, time = window(record)
    costs = integrals(record.scenario, rows, time, sensed(rows, "state"), sensed(rows, "motion"))[0]
    return np.vstack([costs, costs[-1:].repeat(len(every_row) - len(rows), axis=0)])


def integrals(
    scenario: Scenario, rows: Array, time: Array, states: Array, inputs: Array
) -> tuple[Array, float]:
    """Each robot's J (rows, N) until each of the `rows` at `time`, and the energy in all."""
    turns = scenario.network.turns(time)
    now = measure(scenario.cost, states, inputs, field(rows, "goal"), living(rows), turns)
    error, seconds = now.disagreement, np.diff(time)
    steps = step_cost(error[:-1], error[1:], now.effort[:-1], seconds)
    costs = np.cumsum(np.vstack([0 * error[:1], steps]), axis=0)
    return costs, float(power(scenario, inputs, living(rows))[:-1].sum(axis=1) @ seconds)


def sensed(rows: Array, name: str) -> Array:
    """The `state` or `motion` as the robots estimate it. Under those names, a replay's are true."""
    estimated = field(rows, f"sensed_{name}")
    return np.asarray(rows[name] if estimated is None else estimated)


def switches(record: Recorded) -> list[tuple[float, int, int, float]]:
    """The time (s), robot, axis and bound at which each input enters or leaves a bound."""
    rows, time = series(record)
    known = np.isfinite(rows["demand"]).all(axis=(1, 2))
    rows, time = rows[known], time[known]
    sides = bounds_of(record.scenario, rows)
    excess = (rows["demand"][:, None] - sides) * np.array([-1, 1])[:, None, None]
    if record.info["source"] == "ideal":
        return _looked_up(record.info["result"]["switching_times"], time, excess, sides)
    beyond = excess > 1e-9  # a demand that decays onto a bound of 0 must not switch on rounding
    found = []
    for row, side, robot, axis in np.argwhere(np.diff(beyond, axis=0)).tolist():
        at_the_bound = row if beyond[row, side, robot, axis] else row + 1
        bound = float(sides[at_the_bound, side, robot, axis])
        found.append((float(time[row + 1]), robot, axis, bound))
    return found


def _looked_up(
    instants: list[list[float]], time: Array, excess: Array, sides: Array
) -> list[tuple[float, int, int, float]]:
    """The ideal model's instants are exact, and lie between its rows: this finds their inputs."""
    found = set()
    for robot, instant in ((i, t) for i, times in enumerate(instants) for t in times):
        after = np.clip(np.searchsorted(time, instant), 1, len(time) - 1)
        share = (instant - time[after - 1]) / (time[after] - time[after - 1])
        both = np.nan_to_num(excess[after - 1 : after + 1, :, robot], neginf=-1e300)
        off = np.abs(np.tensordot([1 - share, share], both, 1))
        nearest = sides[after - (share < 0.5), :, robot]
        for side, axis in np.argwhere(off <= off.min() + 1e-9).tolist():
            found.add((instant, robot, axis, float(nearest[side, axis])))
    return sorted(found)


def field(rows: Array, name: str) -> Array | None:
    """A field that rows have only if their scenario needs it."""
    return rows[name] if name in (rows.dtype.names or ()) else None


def obstacles_in(scenario: Scenario, rows: Array) -> Array | None:
    """The obstacles (rows, M, 7) in their places. A row holds only their centres and radii."""
    if scenario.environment.shapes is None:
        return None
    shapes = scenario.environment.shapes.values[:1].repeat(len(rows), axis=0)
    shapes[..., :3] = rows["obstacles"]
    return shapes


def drift(rows: Array) -> Array | None:
    """How far (m) dead reckoning is from the tracked position, (rows, N); None if not used."""
    if (believed := field(rows, "odometry")) is None:
        return None
    return np.asarray(np.linalg.norm((believed - rows["estimate"])[..., :2], axis=-1))


def living(rows: Array) -> Array | None:
    """Whether each robot (rows, N) has not failed yet; None if none ever does."""
    return None if (failed := field(rows, "failed")) is None else ~failed


def bounds_of(scenario: Scenario, rows: Array) -> Array:
    """The lower and upper bounds in each row, (rows, 2, N, m)."""
    if scenario.environment.bounds.vary:
        return np.stack([rows["lower"], rows["upper"]], axis=1)
    sides = np.array([scenario.bounds.lower, scenario.bounds.upper])
    return np.broadcast_to(sides, (len(rows), *sides.shape))
