"""Each number of a summary, against a value worked out another way on a lopsided case."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from support import KEPT
from utils.metrics import summarise
from utils.record import load
from utils.scenario import Scenario
from workbench import batch
from workbench.ideal import simulate
from workbench.report import curves
from workbench.report.series import Trace


def test_a_simulator_is_timed_by_its_steps_however_slow_its_window():
    record = load(KEPT)
    exact = summarise(record)
    record.steps["wall_time"] = record.steps["time"] * 0.0468 / 0.033  # a clock tick of 15.6 ms
    windowed = summarise(replace(record, info=record.info | {"real_time": True}))
    assert windowed == exact


def test_each_axis_and_each_bound_switches_by_itself():
    def law(view):
        x = 1.0 if view.time < 0.45 else -1.0 if view.time < 0.95 else 0.0
        return [[0, 0], [x, 1.0 if 0.25 < view.time < 0.75 else 0.0]]

    start = [[-1, 0], [1, 0]]
    record = batch.replay(Scenario(start=start, graph="line", law=law, time_limit=1.5), 0)
    none, instants = summarise(record)["switching_times"]
    assert none == []
    assert instants == pytest.approx(0.099 * np.array([3, 5, 5, 8, 10]))


@pytest.mark.parametrize("model", [simulate, lambda scenario: batch.replay(scenario, 0)])
def test_switching_marks_lie_on_their_own_bound_in_their_own_panel(model):
    start, offsets = [[-0.8, -0.5], [0.6, 0.1]], [[0, 0], [0.5, 0.3]]
    bounds = {"lower": [-0.06, -0.03], "upper": [0.05, 0.04]}
    scenario = Scenario(start=start, offsets=offsets, graph="line", q=1, **bounds)
    trace = Trace(model(scenario))
    # Each gap closes at the sum of the two bounds, until it equals the larger one.
    leaves = (0.9 - 0.06) / 0.11, (0.3 - 0.04) / 0.07
    for quantity, heights, first in zip(
        curves.velocities(trace, measured=False),
        ([-0.06, 0.05], [0.04, -0.03]),
        leaves,
        strict=True,
    ):
        axes = Figure().add_subplot()
        curves.panel(axes, trace, quantity, trace.end)
        marks = [line.get_xydata()[0] for line in axes.lines if line.get_marker() == "o"]
        assert sorted(y for _, y in marks) == sorted(heights)
        assert min(x for x, _ in marks) == pytest.approx(first, abs=0.8 * trace.on_robots + 1e-3)
