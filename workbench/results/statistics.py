"""A sweep's numbers: each cell's rates, medians and means, and paired differences between trials.

Every interval has 95% confidence. Where all seeds gave the same run, there is none.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from controllers.checks import Array
from utils.forecast import forecast
from utils.metrics.measures import is_unconverged
from utils.metrics.summary import HARMS, form_of, plain
from utils.scenario import Scenario

CONFIDENCE = 0.95
SHARE = 0.95  # of runs that should agree
PAIRED = ("settling_time", "cost", "energy")  # besides success, and any further quantities
OF_ALL_RUNS = (*HARMS, "navigation_share")  # of the other means, only the successes count
ALIKE = 1e-9  # the share by which two numbers in runs.csv may differ through rounding alone
STAIRS = 200  # at most, in a distribution


class Estimate(NamedTuple):
    """A number and its interval. What does not exist is None."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


def interval(successes: int, runs: int) -> tuple[float, float]:
    """Wilson's interval for a rate."""
    low, high = stats.binomtest(successes, runs).proportion_ci(CONFIDENCE, method="wilson")
    return float(low), float(high)


def mean(values: Array) -> Estimate:
    """Of the `values` that exist, with Student's interval."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return Estimate(*known.tolist())
    middle = float(known.mean())
    error = known.std(ddof=1) / np.sqrt(len(known))
    low, high = middle + error * np.array(stats.t.interval(CONFIDENCE, df=len(known) - 1))
    return Estimate(middle, float(low), float(high))


def median(times: Array) -> Estimate:
    """Of all the `times`, in which NaN is a run that is slower than any; none if half are.

    The interval lies between two of the times, which holds for any distribution. Its upper end is
    infinite if that run did not finish.
    """
    times = np.where(np.isnan(times), np.inf, times)
    if np.isinf(middle := float(np.median(times))):
        return Estimate()
    low, high = stats.quantile_test(times).confidence_interval(CONFIDENCE)
    return Estimate(middle) if np.isnan(low) else Estimate(middle, float(low), float(high))


def is_one_run(runs: Array) -> bool:
    """Whether all seeds gave the same numbers, as they do if nothing is random."""
    table = runs.view(float).reshape(len(runs), -1)
    return bool(are_alike(table, table[:1]).all())


def are_alike(one: Array, other: Array) -> Array:
    """Which numbers differ by no more than rounding."""
    return np.isclose(one, other, rtol=ALIKE, atol=0, equal_nan=True)


def statistic(quantity: str) -> str:
    """The key under which a cell sums up that quantity."""
    return f"{'median' if quantity == 'settling_time' else 'mean'}_{quantity}"


def estimate(cell: dict[str, Any], quantity: str) -> Estimate:
    """Of one of a cell's quantities, or of its `success`."""
    if quantity == "success":
        return Estimate(cell["success_rate"], cell["success_low"], cell["success_high"])
    return Estimate(*(cell[f"{end}{statistic(quantity)}"] for end in ("", "low_", "high_")))


def is_reliable(cell: dict[str, Any]) -> bool:
    """Whether a `cell` shows a success rate of SHARE or more, or its one run succeeded."""
    return bool(cell["success_rate" if cell["one_run"] else "success_low"] >= SHARE)


def of_cell(scenario: Scenario, runs: Array, more: Sequence[str] = ()) -> dict[str, Any]:
    """A cell's success rate, the median time of all `runs`, and the means of successful ones."""
    agreed = runs[np.isfinite(runs["settling_time"])]
    one_run = is_one_run(runs)
    low, high = (None, None) if one_run else interval(len(agreed), len(runs))
    network = scenario.network
    closest = float(np.fmin.reduce(runs["min_distance"]))  # a loop that died has none
    limits = forecast(scenario) if network.delay_model == "loop" and not network.schedule else None
    margin = limits.sampled_delay_margin if limits and limits.trusted else None
    found = {
        "runs": len(runs),
        "one_run": one_run,
        "agreed": len(agreed),
        "collided": _count(runs["collisions"]),
        "left": _count(runs["exits"]),
        "touched": _count(runs["touches"]),
        "held": int((np.isnan(runs["settling_time"]) & (runs["barrier_seconds"] > 0)).sum()),
        "unconverged": int(is_unconverged(scenario, agreed["law_spread"]).sum()),
        "success_rate": len(agreed) / len(runs),
        "success_low": low,
        "success_high": high,
        "predicted_delay_margin": margin,
        "min_distance": None if np.isnan(closest) else closest,
        "form": None if scenario.is_a_loop else form_of(scenario),
        "navigation": None if scenario.is_a_loop else scenario.navigates,
        "gain": None if scenario.own_law else plain(scenario.gain),
        "compensated": None if scenario.is_a_loop else bool(scenario.compensate),
    }
    for name in (*PAIRED, "true_cost", *more):
        counted = runs if name in OF_ALL_RUNS else agreed
        value, *ends = median(runs[name]) if name == "settling_time" else mean(counted[name])
        key = statistic(name)
        found[key] = value
        found[f"low_{key}"], found[f"high_{key}"] = (None, None) if one_run else ends
    return found


def _count(column: Array) -> int | None:
    """Of the runs in which something happened; None if that was not counted."""
    return None if np.isnan(column).all() else int(np.count_nonzero(column > 0))


def without_the_harmful(runs: Array) -> Array:
    """The `runs`, in which one that has done any harm has no settling time, as if unfinished."""
    runs = runs.copy()
    runs["settling_time"][np.any([runs[name] > 0 for name in HARMS], axis=0)] = np.nan
    return runs


def distributions(runs: Array) -> dict[str, Array]:
    """For each of PAIRED, some values (2, K) and the share of runs that are at or under each.

    The time's share is of all runs, and so ends at the success rate. The others' is of those runs.
    """
    agreed = runs[np.isfinite(runs["settling_time"])]
    found = {}
    for name in PAIRED:
        values = np.sort(agreed[name][np.isfinite(agreed[name])])
        places = np.linspace(0, len(values) - 1, min(len(values), STAIRS)).round().astype(int)
        out_of = len(runs if name == "settling_time" else agreed)
        found[name] = np.array([values[places], (places + 1) / max(out_of, 1)])
    return found


def paired(runs: Array, baseline: Array, more: Sequence[str] = ()) -> dict[str, Any]:
    """`runs` less `baseline` by seed: the means of success, PAIRED and `more`, with intervals.

    Success has Bonett and Price's interval. The others are over the seeds on which both agreed.
    """
    ours, theirs = np.isfinite(runs["settling_time"]), np.isfinite(baseline["settling_time"])
    both = ours & theirs
    wins = int((ours & ~theirs).sum())
    losses = int((theirs & ~ours).sum())
    padded = len(runs) + 2
    middle = (wins - losses) / padded
    error = math.sqrt(((wins + losses + 2) / padded - middle**2) / padded)
    low, high = np.clip(stats.norm.interval(CONFIDENCE, middle, error), -1, 1).tolist()
    gained = (wins - losses) / len(runs)
    estimates = {"success": Estimate(gained, low, high)}
    for name in (*PAIRED, *more):
        counted = slice(None) if name in OF_ALL_RUNS else both
        one, other = runs[name][counted], baseline[name][counted]
        with np.errstate(invalid="ignore"):  # a signal may be infinite
            estimates[name] = mean((one - other) * ~are_alike(one, other) + 0.0)
    one_run = is_one_run(runs) and is_one_run(baseline)
    found: dict[str, Any] = {"pairs": len(runs), "one_run": one_run, "both_agreed": int(both.sum())}
    for name, (value, *ends) in estimates.items():
        found[f"{name}_difference"] = value
        found[f"{name}_low"], found[f"{name}_high"] = (None, None) if one_run else ends
    return found
