"""The runs of a plain loop in a sweep, and the numbers that it takes from each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controllers.checks import Array, InputError
from utils.metrics import summarise
from utils.metrics.series import judgement
from utils.metrics.summary import HARMS
from utils.record import Record
from utils.tasks.termination import Verdict
from workbench.batch.time_series import TimeSeries
from workbench.hardware import Hardware
from workbench.results.curves import time_series
from workbench.results.groups import LOOP_RESULTS
from workbench.scripts.launcher import launch
from workbench.scripts.request import Request

_ADDED_UP = "duration", "collisions", "exits", "touches", "over_limit", "energy"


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
            series.append(time_series(next(iter(records), None)))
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
    """LOOP_RESULTS and each scalar signal's last value, for a run that has left these `records`."""
    summaries = [summarise(record) for record in records]
    found: dict[str, Any] = dict.fromkeys(LOOP_RESULTS)
    for name in _ADDED_UP if records else ():
        found[name] = sum(summary[name] for summary in summaries)
    gaps = [summary["min_distance"] for summary in summaries]
    found["min_distance"] = min((gap for gap in gaps if gap is not None), default=None)
    found["outcome"] = verdict.outcome
    notes = [summary["note"] for summary in summaries if summary["note"]]
    found["note"] = "; ".join(notes) or verdict.note
    if judged := [place for place, each in enumerate(records) if judgement(each)[0] is not None]:
        success, time = judgement(records[judged[-1]])
        earlier = sum(summary["duration"] for summary in summaries[: judged[-1]])
        if verdict.outcome == "completed" and not success:
            found["outcome"] = "unsuccessful"
        if found["outcome"] == "completed":
            found["settling_time"] = earlier + (time or 0.0)
        is_harmless = not any(summary[name] for summary in summaries for name in HARMS)
        found["success"] = found["outcome"] == "completed" and is_harmless
    return found | {name: v for summary in summaries for name, v in summary["signals"].items()}
