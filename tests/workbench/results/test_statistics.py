"""A cell's numbers and paired differences, against SciPy and worked examples."""

import numpy as np
import pytest
from scipy import stats

from utils.network import Network
from utils.scenario import Scenario
from workbench.results.statistics import distributions, interval, median, of_cell, paired
from workbench.sweeps.table import NUMBERS


def numbers(times, cost=0.0, energy=0.0):
    runs = np.zeros(len(times), [(name, float) for name in NUMBERS])
    runs["settling_time"], runs["cost"], runs["energy"] = times, cost, energy
    return runs


def test_wilsons_interval():
    assert interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)


def test_a_cell_gives_the_median_time_of_all_and_the_mean_cost_of_those_that_agreed():
    runs = numbers([1, 2, 9, np.nan], [1, 2, 6, 100], [3, 3, 9, 100])
    runs["collisions"], runs["min_distance"] = [0, 5, 0, 2], [0.3, 0.1, 0.2, 0.12]
    cell = of_cell(Scenario(), runs)
    assert (cell["median_settling_time"], cell["mean_cost"], cell["mean_energy"]) == (5.5, 3, 5)
    assert (cell["runs"], cell["agreed"], cell["collided"], cell["min_distance"]) == (4, 3, 2, 0.1)
    assert (cell["success_rate"], cell["predicted_delay_margin"]) == (0.75, None)
    assert (cell["success_low"], cell["success_high"]) == pytest.approx((0.3006, 0.9544), abs=1e-4)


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


def test_a_cells_means_have_students_intervals_and_its_times_end_at_its_success_rate():
    runs = numbers([1, 2, 9, np.nan], [1, 2, 6, 100])
    cell = of_cell(Scenario(), runs)
    wanted = stats.ttest_1samp([1, 2, 6], 0).confidence_interval()
    assert (cell["low_mean_cost"], cell["high_mean_cost"]) == pytest.approx(wanted)
    found = distributions(runs)
    assert found["settling_time"].tolist() == [[1, 2, 9], [0.25, 0.5, 0.75]]
    assert found["cost"][:, -1].tolist() == [6, 1]


def test_paired_differences_match_scipy_and_a_worked_example():
    rng = np.random.default_rng(0)
    base, ours = rng.uniform(1, 2, (3, 40)), rng.uniform(1, 3, (3, 40))
    base[0, :7], ours[0, 5:8] = np.nan, np.nan  # five seeds are won, and one is lost
    found = paired(numbers(*ours), numbers(*base))
    for name, a, b in zip(
        ("settling_time", "cost", "energy"), ours[:, 8:], base[:, 8:], strict=True
    ):
        expected = (a - b).mean(), *stats.ttest_rel(a, b).confidence_interval()
        assert [found[f"{name}_{part}"] for part in ("difference", "low", "high")] == pytest.approx(
            expected
        )
    half = 1.96 * np.sqrt((8 / 42 - (4 / 42) ** 2) / 42)
    success = [found[f"success_{part}"] for part in ("difference", "low", "high")]
    assert success == pytest.approx([0.1, 4 / 42 - half, 4 / 42 + half], abs=1e-4)
    assert (found["pairs"], found["both_agreed"]) == (40, 32)


def test_too_few_pairs_give_no_interval_and_a_rate_stays_within_its_range():
    none, one = numbers([np.nan] * 2, [1, 2]), numbers([1, np.nan], 4)
    found = paired(numbers([3, 2], 9), one)
    assert (found["cost_difference"], found["cost_low"], found["both_agreed"]) == (5, None, 1)
    assert paired(numbers([3, 2]), numbers([1, 1]))["settling_time_high"] == pytest.approx(
        7.853, 1e-3
    )
    assert paired(numbers([1, 1]), none)["success_high"] == 1
    assert paired(none, numbers([1, 1]))["success_low"] == -1
    assert paired(none, one)["cost_difference"] is None
    loop = of_cell(Scenario(network=Network(delay_model="loop")), none)
    assert (loop["mean_cost"], loop["predicted_delay_margin"]) == (None, pytest.approx(0.099))
