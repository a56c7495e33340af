"""Intervals and differences, against SciPy, worked examples, and how often they hold."""

import numpy as np
import pytest
from scipy import stats

from workbench.results.statistics import are_too_few, difference, interval, mean, median, rate

UNPAIRED = np.zeros((2, 0), dtype=int)


def paired(count):
    return np.array([range(count)] * 2, dtype=int)


def test_wilsons_interval():
    assert interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert rate(np.array([1, 1, np.nan, 0, 1])) == pytest.approx((0.75, 0.3006, 0.9544), abs=1e-4)


def test_an_unfinished_run_is_slower_than_any_and_half_of_them_leave_no_median():
    times = np.random.default_rng(0).uniform(5, 15, 200)
    for limit in (15, 12, 10.9):
        found = median(np.where(times < limit, times, np.nan))
        ordered = np.where(times < limit, times, np.inf)
        ordered.sort()
        # Of 200 values, the 86th and the 115th hold the median with 96% confidence.
        assert found == (np.median(times), ordered[85], ordered[114])
    assert found.high == np.inf
    assert median(np.where(times < np.median(times), times, np.nan)) == (None, None, None)
    assert median(np.array([1, 7, np.nan, 2, np.nan])) == (7, None, None)


def test_a_mean_has_students_interval_drawn_out_on_the_side_of_its_tail():
    even, skewed = np.array([1.0, 2, 4, 5, np.nan]), np.array([1.0, 1.1, 1.2, 1.3, 6])
    assert mean(even)[1:] == pytest.approx(stats.ttest_1samp(even[:4], 0).confidence_interval())
    low, high = stats.ttest_1samp(skewed, 0).confidence_interval()
    assert (mean(skewed).low, mean(skewed).high > high + 1) == (pytest.approx(low), True)
    assert mean(-skewed)[1:] == pytest.approx((-mean(skewed).high, -low))


@pytest.mark.parametrize("runs", [20, 60, 200])
def test_a_long_tailed_mean_is_covered_or_its_runs_are_called_too_few(runs):
    samples = np.random.default_rng(runs).gamma(0.7, size=(1000, runs))
    misses = np.array([not mean(s).low <= 0.7 <= mean(s).high for s in samples])
    assert misses.mean() < 0.07
    assert all(map(are_too_few, samples)) or runs > 28
    assert not are_too_few(np.random.default_rng(0).normal(size=60))


def test_paired_means_match_scipy():
    ours, theirs = np.array([3.0, 9, 4, 8]), np.array([7.0, 1, 4, 1])
    shared = np.array([[0, 1, 2, 3], [1, 0, 3, 2]])  # differences of 2, 2, 3 and 4
    found = difference(mean, ours, theirs, shared, 0.9)
    wanted = stats.ttest_rel(ours, theirs[shared[1]]).confidence_interval(0.9)
    assert found[:2] == pytest.approx((2.75, wanted.low))


def test_unpaired_rates_match_newcombes_example():
    ours, theirs = np.arange(70.0) < 56, np.arange(80.0) < 48
    found = difference(rate, 1.0 * ours, 1.0 * theirs, UNPAIRED, 0.95)
    assert found == pytest.approx((0.2, 0.0524, 0.3339), abs=1e-4)


def test_a_difference_of_medians_is_that_and_no_mean():
    theirs = np.linspace(9.8, 10, 20)
    ours = np.append(theirs[:-2] - 2.5, [40, 50])
    found = difference(median, ours, theirs, paired(20), 0.99)
    assert (found.value, found.sign) == (pytest.approx(-2.5), -1)


@pytest.mark.parametrize("statistic", [mean, median, rate])
@pytest.mark.parametrize(("runs", "shared"), [(20, 20), (20, 0), (30, 12), (4, 0)])
def test_a_difference_that_is_not_there_is_seldom_found(statistic, runs, shared):
    rng, found = np.random.default_rng(runs + shared), 0
    for _ in range(300):
        luck = rng.gamma(1, size=(2, 30))
        luck[1, :shared] = luck[0, :shared]
        values = luck + 0.3 * rng.gamma(1, size=(2, 30))
        values = 1.0 * (values < 2) if statistic is rate else values
        theirs = values[1, : runs if shared == runs else 30]
        found += abs(difference(statistic, values[0, :runs], theirs, paired(shared), 0.95).sign)
    assert found <= 20  # 5% are 15, give or take 4


def test_a_few_runs_that_happen_to_be_alike_prove_nothing():
    many = 1.0 * (np.arange(400) % 10 == 0)
    assert difference(mean, np.zeros(3), many, UNPAIRED, 0.95).sign == 0
    assert difference(mean, np.zeros(300), many, UNPAIRED, 0.95).sign == -1
