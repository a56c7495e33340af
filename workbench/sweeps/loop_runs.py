"""The runs of a plain loop in a sweep, and the numbers that it takes from each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controllers import arena
from controllers.checks import Array, InputError
from controllers.consensus import spread
from utils.metrics import summarise
from utils.metrics.summary import HARMS
from utils.record import Record
from utils.tasks.termination import Verdict
from workbench.batch.time_series import CLOSEST, SPREAD, TimeSeries, instants_until
from workbench.hardware import Hardware
from workbench.scripts.launcher import launch
from workbench.scripts.request import Request

# Of each run, in runs.csv. As for any task, `settling_time` is the duration of a completed run.
RESULTS = (
    *("outcome", "duration", "collisions", "min_distance", "exits", "over_limit", "energy"),
    *("settling_time", "note", "success"),
)
_ADDED_UP = "duration", "collisions", "exits", "over_limit", "energy"


def simulate_with_series(
    request: Request, rps: str, seeds: Sequence[int], hardware: Hardware | None, followed: int
) -> tuple[dict[str, Array], list[TimeSeries]]:
    """Each number with one entry a seed, and the time series of the first so many runs.

    They must all get this release of `rps`, which the workers of a cluster may lack.
    """
    rows = []
    series: list[TimeSeries] = []
    for seed in seeds:
        records, verdict = run(replace(request, seed=seed, hardware=hardware))
        for other in {record.info["versions"]["rps"] for record in records} - {rps}:
            raise InputError(f"a worker has rps {other}, but the sweep {rps}: give all the same")
        rows.append(numbers(records, verdict))
        if len(series) < followed:
            series.append(time_series(records))
    names = {name for row in rows for name in row}
    return {name: np.array([row.get(name) for row in rows], object) for name in names}, series


def run(request: Request) -> tuple[list[Record], Verdict]:
    """A record for each Robotarium that one run makes, and how that run ended."""
    result = launch(request)
    records, verdict = result.records, result.verdict
    if result.refusal:
        verdict = Verdict("failed", result.refusal)
    if verdict.outcome == "completed":
        return records, verdict if records else Verdict("failed", "it never stepped a Robotarium")
    # It may have crashed after its end-of-script call.
    ended = [replace(last, outcome=verdict.outcome, note=verdict.note) for last in records[-1:]]
    return records[:-1] + ended, verdict


def numbers(records: list[Record], verdict: Verdict) -> dict[str, Any]:
    """RESULTS and each scalar signal's last value, for a run that has left these `records`."""
    summaries = [summarise(record) for record in records]
    found: dict[str, Any] = dict.fromkeys(RESULTS)
    for name in _ADDED_UP if records else ():
        found[name] = sum(summary[name] for summary in summaries)
    gaps = [summary["min_distance"] for summary in summaries]
    found["min_distance"] = min((gap for gap in gaps if gap is not None), default=None)
    found["outcome"] = verdict.outcome
    notes = [summary["note"] for summary in summaries if summary["note"]]
    found["note"] = "; ".join(notes) or verdict.note
    found["settling_time"] = found["duration"] if verdict.outcome == "completed" else None
    is_harmless = not any(summary[name] for summary in summaries for name in HARMS)
    found["success"] = verdict.outcome == "completed" and is_harmless
    return found | {name: v for summary in summaries for name, v in summary["signals"].items()}


def time_series(records: list[Record]) -> TimeSeries:
    """The spread, the closest pair and the scalar signals along time, in the run's first record."""
    if not records:
        return TimeSeries(np.zeros(1), {SPREAD: np.full((1, 1), np.nan)})
    rows, signals = records[0].steps, records[0].signals
    time = signals["time"]
    chosen = np.searchsorted(time, instants_until(time[-1]) - 1e-9).clip(max=len(time) - 1)
    poses = rows["estimate"][chosen]
    values = {SPREAD: spread(poses[..., :2]), CLOSEST: arena.closest(arena.points_ahead(poses))}
    for name, column in signals.items():
        if column.ndim == 1 and name != "time":
            values[name] = _held(column)[chosen]
    return TimeSeries(time[-1:], {name: row[None] for name, row in values.items()})


def _held(column: Array) -> Array:
    """With the latest value in place of each that was not logged."""
    latest = np.maximum.accumulate(np.arange(len(column)) * ~np.isnan(column))
    return np.asarray(column[latest])
