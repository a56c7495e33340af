"""Each number of a summary, against a value worked out another way on a lopsided case."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from support import KEPT
from utils.metrics import cost_curve, describe, numbers, summarise
from utils.metrics.series import switches
from utils.obstacles import Obstacle
from utils.record import load, row_type
from utils.record.migration import missing_fields, todays_steps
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
    bounds = {"lower": [[-0.06, -0.03]], "upper": [[0.05, 0.04]]}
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
    curve = cost_curve(record)
    assert (curve.shape, curve[0].tolist()) == ((101, 2), [0, 0])
    assert curve[50] == pytest.approx(straight_numbers(1.65)[0], 1e-5)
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
    sizes = found["min_distance"], found["min_clearance"], *found["lost_seconds"]
    assert sizes == pytest.approx((0.134, -0.0075, 0, 0.132))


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
    kept = row_type(true.scenario, "testbed", missing_fields(1))
    old = np.zeros(len(true.steps), kept)
    for name in kept.names:
        old[name] = true.steps[name]
    old["state"] = old["poses"][..., :1]
    info, steps = todays_steps(1, true.scenario, {"source": "testbed", "simulated": True}, old)
    found = summarise(replace(true, steps=steps, info=info))
    energy = (np.diff(true.steps["estimate"][..., 0], axis=0) ** 2).sum() / 0.033
    assert found["energy"] == pytest.approx(energy, 0.08)
    assert found["commanded_energy"] > 1.4 * energy


PLAIN = """Q = 6, R = 1: agreed after 4.0 s (simulated)
  start         x = [-0.2000, -0.1000, 0.0000, 0.3000] m, within 0.0 mm of the one asked for
  agreement     0.0423, settled at 2.94 s
  spread        0.0003 m at the end
  cost J        0.3428
  control       the robots' delay is compensated
  timing        a step took 0.0330 s, and the update period was 0.0990 s
  wheels        at most 0.1100 m/s
  messages      246 sent, 56 lost
  safety        0 collisions, 0 exits, 0 touches, closest pair 0.400 m"""
EVENTFUL = """Q = [[3, 1], [1, 5]], R = [7, 2]: lost after 0.3 s (by the wall clock)
  why           gone
  start         within 2.6 mm of the one asked for
  parking       reached its time limit; the trial began from there
  form          law directly on the robots
  spread        0.0000 m at the end
  cost J        9.5151
  control       the robots' delay is compensated
  timing        a step took 0.0330 s, and the update period was 0.0990 s
  wheels        at most 0.0800 m/s
  wheel limit   reached: the clamp slowed robots 1
  barrier       acted in 5 steps
  acceleration  braking for safety overrode its limit in 6 steps
  bounds        safety took robots 0 past them
  messages      8 sent, 5 lost
  lost          robot 1 for 0.1 s: not tracked, or wheels stuck
  fault         a solver failure stopped robots in 2 steps
  safety        0 collisions, 0 exits, 0 touches, closest pair 2.053 m
  failed        robots 0; the numbers are the others'
  obstacles     least clearance 1.064 m
  record        a.npy"""


def test_the_printed_summary_says_each_thing_that_happened_and_no_other():
    plain = replace(load(KEPT), path=None)
    assert describe(plain) == PLAIN
    record = batch.replay(replace(STRAIGHT, time_limit=0.32, failures={0: 0.3}), 0)
    steps = record.steps
    steps["untracked"][-4:, 1] = steps["barrier"][:6, 0] = steps["override"][:7] = True
    steps["clamped"][3, 1] = steps["beyond"][3, 0] = True
    steps["fault"][:2], steps["lost"], steps["phase"][0] = 3, 5, 0
    info = {"source": "testbed", "simulated": False, "real_time": True}
    record = replace(record, info=info, outcome="lost", note="gone", path=Path("a.npy"))
    assert describe(record) == EVENTFUL
    assert summarise(record)["lost_seconds"] == pytest.approx([0, 4 * 0.033])


def test_a_trial_that_never_began_has_the_same_keys_and_no_numbers():
    whole = load(KEPT)
    found = summarise(replace(whole, steps=whole.steps[:0], outcome="interrupted"))
    assert found.keys() == summarise(whole).keys()
    assert (found["duration"], found["max_wheel_speed"], found["messages_sent"]) == (0, 0, 0)
    assert found["cost"] is found["min_distance"] is found["parked"] is None
    assert "cost" not in describe(replace(whole, steps=whole.steps[:0]))


def test_agreement_settling_and_the_start_come_from_the_right_rows():
    record = batch.replay(Scenario(start=[0.1, 0.5, 0.2], offsets=[0, 0.3, 0], time_limit=0.3), 0)
    steps = record.steps
    steps["settled"], steps["state"][-1, :, 0] = np.arange(11) % 7 != 0, [0.1, 0.7, 0.4]
    steps["estimate"][0, 1, 0] -= 0.002
    found = summarise(replace(record, outcome="agreed"))
    names = "agreement", "settling_time", "final_spread", "start_error"
    assert [found[name] for name in names] == pytest.approx([0.3, 8 * 0.033, 0.3, 0.002])
    assert found["start"] == pytest.approx([0.1, 0.498, 0.2])
    assert (found["gain"], found["cluster_width"]) == (pytest.approx(6**0.5), None)


def test_numbers_are_rounded_and_long_lists_cut():
    assert numbers([-1e-9, None, [0.12345678], 3]) == "[0.0000, none, [0.1235], 3]"
    assert numbers([0.5] * 12, 1) == f"[{'0.5, ' * 9}0.5 and 2 more]"


def test_a_switch_before_the_ideal_models_second_row_finds_its_own_bound():
    record = simulate(Scenario(start=[0, 1], graph="line", lower=-0.3, upper=0.1))
    steps = record.steps[:3].copy()
    steps["time"], steps["demand"][:, 0, 0] = [0, 1, 2], [0.2, 0.0, 0.6]
    info = {"source": "ideal", "result": {"switching_times": [[0.5], []]}}
    assert switches(replace(record, steps=steps, info=info)) == [(0.5, 0, 0, 0.1)]


def test_an_input_switches_on_leaving_its_lower_bound_too():
    record = batch.replay(Scenario(start=[0.3, -0.2], graph="line", q=1, lower=-0.05, upper=9), 0)
    at_the_bound = np.flatnonzero(record.trial["input"][:, 0, 0] == -0.05)
    leaves_at = record.trial["time"][at_the_bound[-1] + 1]
    assert summarise(record)["switching_times"] == [[pytest.approx(leaves_at)], []]


def test_robots_that_begin_in_agreement_have_settled_at_once():
    record = batch.replay(Scenario(start=[0.2, 0.201], graph="line"), 0)
    assert summarise(record)["settling_time"] == 0
