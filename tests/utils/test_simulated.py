"""The simulated testbed behaves as that of rps 2.1.0 does, on whichever rps is installed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

from controllers.checks import InputError
from support import DOUBLE, a_loop, records, roughen, rows_in, runs, write
from utils.testbed import interface, simulator
from utils.testbed.simulated import Conditions, simulated
from workbench.hardware import Between, Hardware
from workbench.scripts.launcher import launch
from workbench.scripts.request import Request
from workbench.scripts.script import Script

START = np.array([[-1, 0, 1], [0, 0, 0], [0, 0, 0]])
EXACT = Hardware(
    latency=0,
    lag=0,
    gain=1,
    dead_band=0,
    position_noise=0,
    heading_noise=0,
    stretch=(0, 0),
    dropouts=0,
)


def make(kind=None, **more):
    kind = kind or simulated(simulator().Robotarium, Conditions(headless=True))
    usual = {"show_figure": False, "sim_in_real_time": False, "skip_initialization": True}
    return kind(number_of_robots=3, initial_conditions=START, **usual | more)


def drive(r, ids, velocities, steps):
    for _ in range(steps):
        r.get_poses()[:] = 99
        r.set_velocities(ids, velocities)
        r.step()
    return r.get_poses()


def test_only_the_robots_that_are_named_move_and_no_array_is_shared():
    command = np.array([[0.1], [0.0]])
    moved = drive(make(), [1], command, 10) - START
    assert moved == pytest.approx(np.array([[0, 0.033, 0], [0, 0, 0], [0, 0, 0]]))
    assert START[0].tolist() == [-1, 0, 1]


def test_each_wheel_is_limited_and_the_command_is_left_alone(capsys):
    command, r = np.array([[0.3], [4.0]]), make()  # wheels of 0.08 and 0.52 m/s
    moved = drive(r, [0], command, 1) - START
    assert moved[:, 0] == pytest.approx([0.033 * 0.14, 0, 0.033 * 0.12 / 0.11])
    assert command.tolist() == [[0.3], [4.0]]
    r.debug()
    assert "limit" in capsys.readouterr().out


def test_ids_from_1_get_one_line():
    with pytest.raises(InputError, match="ids 1, 2, 3, but ids begin at 0"):
        make().set_velocities(np.arange(1, 4), np.zeros((2, 3)))


def test_each_testbed_counts_its_own_collisions_by_todays_rule(capsys):
    crashing, calm = make(), make()
    drive(crashing, [0], np.array([[0.2], [0.0]]), 133)  # to 0.122 m from robot 1
    drive(calm, [0], np.zeros((2, 1)), 1)
    for r, collided in ((crashing, True), (calm, False)):
        r.debug()
        assert ("collision" in capsys.readouterr().out) == collided


def test_the_true_motion_is_not_limited_again_and_the_sensors_agree_with_it(capsys):
    hardware = Hardware.measured(gain=1.04, top_speed=1, encoder_gain=1, encoder_period=0)
    r = make(roughen(simulator().Robotarium, 1, hardware))
    drive(r, [0], np.array([[0.199], [0.0]]), 20)
    r.step()
    r.get_poses()
    counts = r.get_encoders()[:, 0]
    was = r.true_poses[:2, 0]
    r.step()
    drive(r, [0], np.array([[0.199], [0.0]]), 80)
    counted = (r.get_encoders()[:, 0] - counts).mean() * 2 * np.pi * 0.016 / (28 * 100.37)
    assert counted == pytest.approx(np.linalg.norm(r.true_poses[:2, 0] - was), rel=0.003)
    r.debug()
    assert "limit" not in capsys.readouterr().out


GYRO = """
from rps.robotarium import Robotarium
import numpy as np
start = np.zeros((3, 1))
r = Robotarium(number_of_robots=1, show_figure=False, initial_conditions=start)
for step in range(60):
    r.get_poses()
    r.log(gyro=r.get_gyros()[2, 0])
    r.set_velocities([0], np.array([[0.0], [3.6]]))
    r.step()
"""


@pytest.mark.slow
def test_the_gyro_shows_the_true_turn_rate_however_long_a_step_is(monkeypatch):
    if interface() != "2.x":
        monkeypatch.setenv("PYTHONPATH", DOUBLE)
        monkeypatch.setenv("DOUBLE", "simulator")
    write({"mine.py": GYRO})
    hardware = replace(EXACT, gain=1.1, step=Between(0.02, 0.045))
    (record,) = launch(Request(Script(Path("mine.py")), hardware=hardware)).records
    assert record.signals["gyro"][5:] == pytest.approx(3.96, abs=0.01)


@pytest.mark.renders
def test_a_figure_that_is_saved_headless_has_the_robots_where_they_are():
    r = make(show_figure=True)
    drive(r, [1], np.array([[0.2], [0.0]]), 76)
    r._fig.savefig("floor.png")
    image = pyplot.imread("floor.png")[..., :3]
    for x, is_there in ((-1, True), (0, False), (0.5, True)):
        column, row = r._axes_handle.transData.transform((x, 0)).astype(int)
        patch = image[-row - 8 : -row + 8, column - 8 : column + 8]
        assert (patch.min() < 0.9) == is_there


def last(before="", body="", steps=10**6, hardware=None):
    script = Script(Path(a_loop(before=before, body=body, steps=steps)))
    result = launch(Request(script, hardware=hardware, duration=30, silence=30))
    assert result.verdict.outcome == "completed", result.traceback
    return result.records[0].signals["time"][-1], result.records[0].signals["gone"][-1]


@pytest.mark.parametrize(
    ("before", "clock"),
    [
        ("", "time.time()"),
        ("from time import perf_counter as now", "now()"),
        ("", "time.monotonic_ns() / 1e9"),
        ("", "datetime.datetime.now().timestamp()"),
        (
            "from datetime import datetime as d; from rps.utilities.misc import *",
            "d.now().timestamp()",
        ),
        ("import timeit", "timeit.default_timer()"),
    ],
)
def test_a_loop_that_goes_by_a_clock_drives_for_that_long(before, clock):
    body = f"first = first if step else {clock}\n    if {clock} - first >= 4: break"
    assert last(before, body) == pytest.approx((4.026, 0.2013), abs=1e-6)


@pytest.mark.parametrize(
    "wait", ["time.sleep(0.1)", "while time.time() < began + 0.1 * (step + 1): pass"]
)
def test_imperfect_robots_drive_on_while_a_script_waits(wait):
    assert last(body=wait, steps=21) == pytest.approx((2, 20 * 0.033 * 0.05), rel=0.01)
    # The first command goes out only after the first wait, and at the motors' next tick.
    assert last(body=wait, steps=21, hardware=EXACT) == pytest.approx((2, 1.9 * 0.05), rel=0.01)


def test_but_they_brake_after_half_a_second():
    time, gone = last(body="time.sleep(20 * (step == 1))", steps=3, hardware=EXACT)
    assert (time, gone) == pytest.approx((20.033, 0.05 * 0.533), abs=0.002)


@pytest.mark.slow
def test_a_replay_of_a_timed_loop_equals_its_row(command):
    body = "r.log(read=time.time() % 7); time.sleep(np.random.rand() / 10)"
    options = "--runs", 2, "--jobs", 1, "--hardware", "measured", "--out", "out"
    assert command("sweep", a_loop(body=body, steps=20), *options).code == 0
    assert command("replay", "out", "--row", 1).err == ""
    signals = runs("results/replay")[0]["signals"]
    assert signals == pytest.approx({name: float(rows_in("out")[1][name]) for name in signals})


@pytest.mark.slow
def test_the_recorder_gives_the_same_under_plain_python(python):
    after = "print('took', round(time.time() - began))"
    body = "if now() - began >= 4: break"
    text = Path(a_loop(body=body, steps=10**6, after=after)).read_text()
    write({"mine.py": f"from time import time as now\n{text}{after}"})
    assert python("mine.py").stdout.count("took 4") == 2
    assert records()[0].signals["gone"][-1] == pytest.approx(0.2013)
