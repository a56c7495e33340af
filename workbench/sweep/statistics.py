"""A sweep's numbers: each cell's rates and means, and paired differences between trials."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit  # scipy.stats would add a tenth to a sweep of 10,000 runs

from controllers.checks import Array
from utils.forecast import forecast
from utils.metrics.summary import form_of
from utils.scenario import Scenario

SHARE = 0.95  # of runs that should agree
PAIRED = ("settling_time", "cost", "energy")  # besides success, and any further quantities
Z = float(ndtri(0.975))  # standard deviations to either side that hold 95% of a normal variable


def interval(successes: int, runs: int) -> tuple[float, float]:
    """Wilson's 95% confidence interval for a rate."""
    middle = (successes + Z**2 / 2) / (runs + Z**2)
    half = Z * math.sqrt(successes * (runs - successes) / runs + Z**2 / 4) / (runs + Z**2)
    return middle - half if successes else 0.0, middle + half if successes < runs else 1.0


def of_cell(scenario: Scenario, runs: Array, more: Sequence[str] = ()) -> dict[str, Any]:
    """A cell's success rate, and the time, cost, energy and `more` of its successful `runs`."""
    agreed = runs[np.isfinite(runs["settling_time"])]
    low, high = interval(len(agreed), len(runs))
    network = scenario.network
    closest = float(runs["min_distance"].min())
    limits = forecast(scenario) if network.delay_model == "loop" and not network.schedule else None
    return {
        "runs": len(runs),
        "agreed": len(agreed),
        "collided": int(np.count_nonzero(runs["collisions"])),
        "success_rate": len(agreed) / len(runs),
        "success_low": low,
        "success_high": high,
        "median_settling_time": float(np.median(agreed["settling_time"])) if len(agreed) else None,
        "mean_cost": _mean(agreed["cost"]),
        "mean_energy": _mean(agreed["energy"]),
        "predicted_delay_margin": limits.sampled_delay_margin
        if limits and limits.trusted
        else None,
        "min_distance": None if np.isnan(closest) else closest,
        "form": form_of(scenario),
        **{f"mean_{name}": _mean(agreed[name]) for name in more},
    }


def _mean(values: Array) -> float | None:
    """Of the values that exist."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None


def paired(runs: Array, baseline: Array, more: Sequence[str] = ()) -> dict[str, Any]:
    """`runs` less `baseline` by seed: the means of success, PAIRED and `more`, with 95% intervals.

    Success has Bonett and Price's interval. The others have Student's, over the seeds on which
    both agreed, and are None if there are too few.
    """
    ours, theirs = np.isfinite(runs["settling_time"]), np.isfinite(baseline["settling_time"])
    both = ours & theirs
    wins = int((ours & ~theirs).sum())
    losses = int((theirs & ~ours).sum())
    padded = len(runs) + 2
    middle = (wins - losses) / padded
    half = Z * np.sqrt(((wins + losses + 2) / padded - middle**2) / padded)
    found = {
        "success": [(wins - losses) / len(runs), max(middle - half, -1), min(middle + half, 1)]
    }
    for name in (*PAIRED, *more):
        # A task has no cost, and a signal need not have been logged.
        known = both & np.isfinite(runs[name]) & np.isfinite(baseline[name])
        gaps = runs[name][known] - baseline[name][known]
        found[name] = [float(gaps.mean()) if len(gaps) else None, None, None]
        if len(gaps) > 1:
            half = stdtrit(len(gaps) - 1, 0.975) * gaps.std(ddof=1) / np.sqrt(len(gaps))
            found[name][1:] = float(gaps.mean() - half), float(gaps.mean() + half)
    return {"pairs": len(runs), "both_agreed": int(both.sum())} | {
        f"{name}_{part}": value if value is None else float(value)
        for name, values in found.items()
        for part, value in zip(("difference", "low", "high"), values, strict=True)
    }
