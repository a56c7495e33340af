"""Rates, medians and means of runs with their intervals, and the difference of two of them.

A statistic takes one number a run, and a confidence.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # which loads scipy.stats when it is first used; a report of single runs never does

from controllers.checks import Array

CONFIDENCE = 0.95
SHARE = 0.95  # of runs that should succeed
ALIKE = 1e-9  # the share by which two numbers in runs.csv may differ through rounding alone


class Estimate(NamedTuple):
    """A number and its interval. What does not exist is None."""

    value: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def sign(self) -> int:
        """1 if the whole interval is above 0, -1 if it is below, and otherwise 0."""
        if self.low is None or self.high is None:
            return 0
        return int(self.low > 0) - int(self.high < 0)

    def times(self, factor: float) -> "Estimate":
        """In a unit that is so many times smaller."""
        return Estimate(*(None if each is None else factor * each + 0.0 for each in self))


Statistic = Callable[[Array, float], Estimate]


def interval(successes: int, runs: int, confidence: float = CONFIDENCE) -> tuple[float, float]:
    """Wilson's interval for a rate."""
    low, high = scipy.stats.binomtest(successes, runs).proportion_ci(confidence, method="wilson")
    return float(low), float(high)


def rate(values: Array, confidence: float = CONFIDENCE) -> Estimate:
    """The share of ones among the `values` that exist."""
    known = values[np.isfinite(values)]
    if not len(known):
        return Estimate()
    return Estimate(float(known.mean()), *interval(int(known.sum()), len(known), confidence))


def mean(values: Array, confidence: float = CONFIDENCE) -> Estimate:
    """Of the `values` that exist.

    Student's interval is too short on the side of a long tail, as that of J under bursts of loss.
    There it is drawn out to Hall's (1992), which allows for the skewness.
    """
    known = values[np.isfinite(values)]
    count = len(known)
    if count < 2:
        return Estimate(*known.tolist())
    reach = scipy.stats.t.ppf((1 + confidence) / 2, df=count - 1) / math.sqrt(count)
    students = np.array([reach, -reach])  # (mean - truth) / deviation, at the two ends
    halls = students
    if abs(skew := _skewness(known)) > 1e-6:
        halls = 3 / skew * (np.cbrt(1 + skew * (students - skew / (6 * count))) - 1)
    ends = known.mean() - known.std(ddof=1) * np.append(students, halls)
    return Estimate(float(known.mean()), float(ends.min()), float(ends.max()))


def median(times: Array, confidence: float = CONFIDENCE) -> Estimate:
    """Of all the `times`, in which NaN is a run that is slower than any; none if half are.

    The interval lies between two of the times, which holds for any distribution. Its upper end is
    infinite if that run did not finish.
    """
    times = slowest_last(times)
    if np.isinf(middle := float(np.median(times))):
        return Estimate()
    low, high = scipy.stats.quantile_test(times).confidence_interval(confidence)
    return Estimate(middle) if np.isnan(low) else Estimate(middle, float(low), float(high))


def least(values: Array, confidence: float = CONFIDENCE) -> Estimate:
    """Of the `values` that exist. It has no interval."""
    known = values[np.isfinite(values)]
    return Estimate(float(known.min()) if len(known) else None)


def slowest_last(times: Array) -> Array:
    """With infinity for each run that has no time."""
    return np.where(np.isnan(times), np.inf, times)


def are_too_few(values: Array) -> bool:
    """Whether the `mean`'s interval may hold it less often than it claims.

    This is Cochran's rule, as Sugden, Smith and Jones (2000) have sharpened it.
    """
    known = values[np.isfinite(values)]
    return len(known) > 1 and len(known) < 28 + 25 * _skewness(known) ** 2


def are_alike(one: Array, other: Array) -> Array:
    """Which numbers differ by no more than rounding."""
    return np.isclose(one, other, rtol=ALIKE, atol=0, equal_nan=True)


def difference(
    statistic: Statistic, ours: Array, theirs: Array, shared: Array, confidence: float
) -> Estimate:
    """The `statistic` of `ours` less that of `theirs`.

    `shared` (2, K) has the places, in each, of the runs that have the same seed.
    """
    are_pairs = shared.shape[1] == len(ours) == len(theirs)
    if statistic is mean and are_pairs:
        one, other = ours[shared[0]], theirs[shared[1]]
        if np.array_equal(np.isfinite(one), np.isfinite(other)):
            with np.errstate(invalid="ignore"):  # a signal may be infinite
                return mean((one - other) * ~are_alike(one, other) + 0.0, confidence)
    first, second = statistic(ours, confidence), statistic(theirs, confidence)
    if statistic is mean:
        first = _with_the_others_scatter(first, ours, theirs, confidence)
        second = _with_the_others_scatter(second, theirs, ours, confidence)
    if statistic is median:  # it moves by how many runs are above it
        ours, theirs = (1.0 * (t > np.median(t)) for t in map(slowest_last, (ours, theirs)))
    share = shared.shape[1] / math.sqrt(len(ours) * len(theirs))
    return _combined(first, second, share * _correlation(ours[shared[0]], theirs[shared[1]]))


def _combined(first: Estimate, second: Estimate, correlation: float) -> Estimate:
    """`first` less `second`, by Zou's method of variance estimates recovery (MOVER).

    How far an interval reaches on each side stands in for a standard error there. For rates, this
    gives Newcombe's interval.
    """
    if first.value is None or second.value is None:
        return Estimate()
    gap = first.value - second.value
    if first.low is None or first.high is None or second.low is None or second.high is None:
        return Estimate(gap)

    def together(one: float, other: float) -> float:
        if math.isinf(one + other):
            return math.inf
        return math.sqrt(max(one**2 + other**2 - 2 * correlation * one * other, 0.0))

    down = together(first.value - first.low, second.high - second.value)
    up = together(first.high - first.value, second.value - second.low)
    return Estimate(gap, gap - down, gap + up)


def _with_the_others_scatter(
    found: Estimate, values: Array, others: Array, confidence: float
) -> Estimate:
    """A few runs may be alike by chance. Their mean is no surer than so many of the `others`'."""
    count, others = np.isfinite(values).sum(), others[np.isfinite(others)]
    if found.value is None or found.low is None or found.high is None or count >= len(others):
        return found
    reach = float(
        scipy.stats.norm.ppf((1 + confidence) / 2) * others.std(ddof=1) / math.sqrt(count)
    )
    low, high = min(found.low, found.value - reach), max(found.high, found.value + reach)
    return Estimate(found.value, low, high)


def _correlation(one: Array, other: Array) -> float:
    """Of the pairs that exist. It is taken a little lower, since a few may agree by chance."""
    known = np.isfinite(one) & np.isfinite(other)
    one, other = one[known], other[known]
    if len(one) < 3 or not (one.std() and other.std()):
        return 0.0
    return float(np.corrcoef(one, other)[0, 1]) * (1 - 1 / len(one))


def _skewness(values: Array) -> float:
    if are_alike(values, values[0]).all():
        return 0.0
    return float((((values - values.mean()) / values.std()) ** 3).mean())
