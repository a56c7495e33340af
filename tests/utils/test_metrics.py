"""Each number of a summary, against a value worked out another way on a lopsided case."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from support import KEPT
from utils.metrics import summarise
from utils.obstacles import Obstacle
from utils.record import load, row_type
from utils.runner import run
from utils.scenario import Scenario
from workbench import batch
from workbench.hardware import Hardware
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


def drive(view):
    """Robot 0 at 0.03 m/s and robot 1 at -0.08 m/s, along x."""
    return [[0.03, 0], [-0.08, 0]]


STRAIGHT = Scenario(
    start=[[-1.0, -0.4], [1.0, 0.2]],
    graph=[[0, 2], [0.5, 0]],
    q=[[3, 1], [1, 5]],
    r=[7, 2],
    law=drive,
    time_limit=3.29,
    obstacles=[Obstacle((0.2, -0.8), 0.1)],
)


def straight_numbers(seconds=3.3):
    """Of STRAIGHT: the gap is (2 - 0.11 t, 0.6), and the errors are -2 and 0.5 times it."""
    gap = np.polynomial.Polynomial([2, -0.11])
    squares = (3 * gap**2 + 2 * 0.6 * gap + 5 * 0.6**2).integ()(seconds)
    speeds = np.array([0.03, 0.08])
    costs = (np.array([4, 0.25]) * squares + 7 * speeds**2 * seconds) / 2
    return costs, (speeds**2).sum() * seconds, np.hypot(gap(seconds), 0.6)


def test_every_number_of_a_summary_on_straight_lines(seen):
    (record,) = run(STRAIGHT)
    found, (costs, energy, apart) = summarise(record), straight_numbers()
    wanted = {
        "cost": costs.sum(),
        "cost_per_robot": costs.tolist(),
        "commanded_cost": costs.sum(),
        "energy": energy,
        "commanded_energy": energy,
        "final_spread": apart,
        "min_distance": apart,
        "min_clearance": np.hypot(1 - 0.08 * 3.3 + 0.025 - 0.2, 1.0) - 0.1 - 0.0675,
        "duration": 3.3,
        "max_wheel_speed": 0.08,
        "messages_sent": 2 * 34,
        "start_error": 0,
    }
    assert {name: found[name] for name in wanted} == {
        name: pytest.approx(value, 1e-5, 1e-9) for name, value in wanted.items()
    }
    for name in ("collisions", "exits", "touches", "barrier_steps", "override_steps"):
        assert found[name] == 0
    assert (found["outcome"], found["agreement"], found["settling_time"]) == ("timeout", None, None)
    assert (found["parked"], found["clock"], found["gain"]) == (True, "simulated", None)


def test_the_batch_gives_the_same_numbers_on_straight_lines():
    found, (costs, energy, apart) = batch.simulate(STRAIGHT, [0]), straight_numbers()
    names = "cost", "energy", "final_spread", "true_spread", "min_distance", "messages_sent"
    wanted = costs.sum(), energy, apart, apart, apart, 68
    assert [found[name][0] for name in names] == pytest.approx(wanted, 1e-5)


def test_faults_in_a_record_are_counted_and_named():
    record = batch.replay(replace(STRAIGHT, time_limit=0.32), 0)
    steps = record.steps
    steps["estimate"][2:5, 1] = steps["estimate"][2:5, 0] + [0.134, 0, 0]
    steps["estimate"][5, 1] = steps["estimate"][5, 0] + [0.136, 0, 0]
    steps["estimate"][6:8, 0, 1] = 1.001
    steps["estimate"][8, 0, :2] = 0.2 - 0.025, -0.8 + 0.16
    steps["untracked"][1:5, 1] = steps["barrier"][:6, 0] = steps["override"][:7] = True
    steps["clamped"][3, 1] = steps["beyond"][3, 0] = True
    steps["fault"][:3], steps["lost"], steps["wheels"][4, 0, 1] = [1, 3, 3], 5, -0.2
    found = summarise(record)
    wanted = {"collisions": 3, "exits": 2, "touches": 1, "barrier_steps": 6, "override_steps": 7}
    wanted |= {"lost_robots": [1], "clamped_robots": [1], "beyond_bounds": [0], "messages_lost": 5}
    wanted |= {"faults": {"pose": 1, "law": 0, "solver": 2}, "max_wheel_speed": 0.2}
    assert {name: found[name] for name in wanted} == wanted
    numbers = found["min_distance"], found["min_clearance"], *found["lost_seconds"]
    assert numbers == pytest.approx((0.134, -0.0075, 0, 0.132))


def test_the_gap_to_the_ideal_model():
    record = batch.replay(Scenario(start=[0, 0.4], graph="line", q=1, r=100, time_limit=1), 0)
    ideal = 0.2 + 0.2 * np.exp(-0.2 * record.steps["time"])[:, None] * [-1, 1]
    record.steps["state"][..., 0] = ideal
    record.steps["state"][5, 1] += 0.01
    summary = Trace(record).summary
    found, cost = summary["ideal"], 0.5 * 10 * 0.4**2
    assert (found["cost"], found["agreement"]) == pytest.approx((cost, 0.2))
    assert found["settling_time"] == pytest.approx(5 * np.log(80), abs=1e-3)
    assert found["cost_gap"] == pytest.approx(summary["cost"] / cost - 1)
    gaps = found["max_position_gap"], found["rms_position_gap"]
    assert gaps == pytest.approx((0.01, 0.01 / np.sqrt(ideal.size)), 0.02)


def test_a_rough_record_of_format_1_is_costed_by_its_motion():
    scenario = Scenario(compensate=False, q=1, r=5, time_limit=8)
    hardware = Hardware(gain=0.8, dropouts=0, dead_band=0, stretch=(0, 0))
    true = batch.replay(scenario, 1, hardware)
    kept = row_type(true.scenario, "testbed", 1)
    old = np.zeros(len(true.steps), kept)
    for name in kept.names:
        old[name] = true.steps[name]
    old["state"] = old["poses"][..., :1]
    found = summarise(replace(true, steps=old, info={"source": "testbed", "simulated": True}))
    energy = (np.diff(true.steps["estimate"][..., 0], axis=0) ** 2).sum() / 0.033
    assert found["energy"] == pytest.approx(energy, 0.08)
    assert found["commanded_energy"] > 1.4 * energy
