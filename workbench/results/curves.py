"""How a group's runs go along time: the spread, J and the user's scalar signals."""

import warnings
from typing import NamedTuple

import numpy as np

from controllers import arena
from controllers.checks import Array
from utils.metrics import cost_curve
from utils.metrics.measures import team_spread
from utils.metrics.series import field, sensed, window
from utils.record import Record
from workbench.batch.time_series import CLOSEST, COST, SPREAD, TimeSeries, instants_until

PERCENTILES = 50, 10, 90
MANY = 10  # runs, from which on a group is drawn as a band


class Curves(NamedTuple):
    """Of one group, at T instants."""

    time: Array  # (T,) s
    running: Array  # (T,) the share of its runs that still count
    values: dict[str, Array]  # (3, T) the PERCENTILES of each quantity that exists
    lines: dict[str, Array]  # (R, T) each run's own, NaN after its end; none if they are MANY

    @classmethod
    def of(cls, series: TimeSeries) -> "Curves":
        """Of the runs in these `series`."""
        tables = {name: table for name, table in series.values.items() if np.isfinite(table).any()}
        time = instants_until(series.ends.max())
        running = (series.ends[:, None] >= time - 1e-9).mean(axis=0)
        values = {name: _percentiles(table) for name, table in tables.items()}
        if len(series.ends) >= MANY:
            return cls(time, running, values, {})
        is_over = np.append(-1.0, time[:-1]) >= series.ends[:, None] - 1e-9
        lines = {name: np.where(is_over, np.nan, table) for name, table in tables.items()}
        return cls(time, running, values, lines)


def time_series(record: Record | None) -> TimeSeries:
    """Of one run, as the batch simulator would have followed it. A loop may leave no `record`."""
    if record is None or not len(record.trial):
        return TimeSeries(np.zeros(1), {SPREAD: np.full((1, 1), np.nan)})
    scenario = record.scenario
    rows, time = window(record)
    chosen = np.searchsorted(time, instants_until(time[-1]) - 1e-9).clip(max=len(time) - 1)
    rows, times = rows[chosen], time[chosen]
    values = {SPREAD: team_spread(scenario, times, sensed(rows, "state"), field(rows, "goal"))}
    if not scenario.task:
        values[COST] = cost_curve(record).sum(axis=1)[chosen]
    if scenario.is_a_loop:  # it has no barrier of ours
        values[CLOSEST] = arena.closest(arena.points_ahead(rows["estimate"]))
    updates = np.searchsorted(record.signals["time"], times, "right") - 1
    for name, column in record.signals.items():
        if column.ndim == 1 and name != "time":
            values[name] = _held(column)[updates]
    return TimeSeries(time[-1:], {name: row[None] for name, row in values.items()})


def _held(column: Array) -> Array:
    """With the latest value in place of each that was not logged."""
    latest = np.maximum.accumulate(np.arange(len(column)) * ~np.isnan(column))
    return np.asarray(column[latest])


def _percentiles(table: Array) -> Array:
    """Over the runs (R, T) that have a value. A signal need not be logged in all."""
    known = np.isfinite(table)
    if known.all():  # which is far quicker
        return np.asarray(np.percentile(table, PERCENTILES, axis=0))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")
        return np.asarray(np.nanpercentile(np.where(known, table, np.nan), PERCENTILES, axis=0))
