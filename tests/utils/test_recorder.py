"""`utils.recorder`, on the real rps and on the stand-in for the server, judged by their view."""

import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import utils.recorder as robotarium
from server import PERFECT, server
from support import SEEDED, posix, records
from utils.metrics import describe, summarise
from utils.record import Writer
from utils.testbed import interface, simulator

START = np.array([[-0.4, 0.0, 0.0], [0.4, 0.02, np.pi], [1.3, -0.6, 0.1]]).T
SETTINGS = {"number_of_robots": 3, "show_figure": True, "sim_in_real_time": True}


def commands(step):
    """Robots 0 and 1 drive through each other, and robot 2 leaves, too fast in 40 steps."""
    return np.array([[0.1, 0.07, 0.15], [0.0, 0.01, 1.0 * (20 <= step < 60) * (-1) ** step]])


def drive(kind, steps=200, each=lambda r, step, x: None):
    r = kind(**SETTINGS, initial_conditions=START.copy())
    read = []
    for step in range(steps):
        read.append(np.array(r.get_poses()))
        r.set_velocities(np.arange(3), commands(step))
        each(r, step, read[-1])
        r.step()
    return r, np.array(read).swapaxes(1, 2)


@pytest.fixture
def on_server(monkeypatch):
    monkeypatch.delenv("RENDEZVOUS_HEADLESS")

    def install(**settings):
        kind, truth = server(3, **settings)
        monkeypatch.setattr(simulator(), "Robotarium", kind)
        clock = SimpleNamespace(perf_counter=lambda: truth.clock)
        monkeypatch.setattr("utils.testbed.clock.time", clock)
        return truth

    return install


def test_the_record_holds_what_the_simulator_saw_and_counts_as_it_does(seen):
    r, _ = drive(robotarium.Robotarium)
    r.debug()
    (record,) = records()
    poses, summary = np.array(seen.poses), summarise(record)
    assert seen.ended == 1
    assert np.array_equal(record.steps["poses"], poses)
    assert np.array_equal(record.steps["input"], [commands(step).T for step in range(200)])
    ahead = poses[..., :2] + 0.025 * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)
    gaps = np.array([pdist(team) for team in ahead])
    assert summary["collisions"] == (gaps <= 0.135).sum() > 0
    assert summary["min_distance"] == pytest.approx(gaps.min())
    assert summary["exits"] == (poses[:, 2, 0] > 1.6).sum() > 0
    assert (summary["over_limit"], summary["max_wheel_speed"]) == (40, pytest.approx(0.205))
    assert (summary["outcome"], summary["duration"]) == ("completed", pytest.approx(199 * 0.033))
    assert summary["energy"] == pytest.approx(6.57 * (0.01 + 0.005 + 0.0225), rel=0.08)
    assert not {"agree", "J", "compensated"} & set(describe(record).replace("ment", "").split())


def test_on_the_server_it_changes_no_command_or_pose_and_goes_by_the_wall(on_server):
    alone = on_server(step=lambda rng: rng.uniform(0.06, 0.07))
    _, expected = drive(simulator().Robotarium)
    truth = on_server(step=lambda rng: rng.uniform(0.06, 0.07))
    r, read = drive(robotarium.Robotarium)
    r.debug()
    assert np.array_equal(read, expected)
    assert np.array_equal(truth.wheels, alone.wheels)
    (record,) = records()
    assert record.steps["time"] == pytest.approx(truth.time)
    assert (summarise(record)["simulated"], summarise(record)["clock"]) == (False, "wall")
    assert r.get_encoders().shape == (2, 3)


def test_a_verifier_that_waits_is_still_timed_by_its_steps(on_server):
    on_server(**PERFECT, wall=0.05)
    drive(robotarium.Robotarium, 15)[0].debug()
    assert records()[0].steps["time"][-1] == pytest.approx(14 * 0.033)


def test_signals_go_with_the_latest_poses_and_a_bad_one_is_left_out(seen, capsys):
    def each(r, step, x):
        r.log(x=x[0], cost=step, bad="text", changing=np.zeros(1 + (step > 0)))

    r, read = drive(robotarium.Robotarium, 5, each)
    r.log(score=7)
    r.debug()
    signals = records()[0].signals
    assert np.array_equal(signals["x"], read[..., 0])
    assert signals["own_cost"].tolist() == [0, 1, 2, 3, 4]
    assert np.array_equal(signals["score"], [*[np.nan] * 4, 7], equal_nan=True)
    assert "bad" not in signals
    assert capsys.readouterr().out.count("Going on without a signal") == 2


def test_a_command_for_some_robots_holds_until_the_next(on_server):
    on_server(**PERFECT)
    kind = type("Lenient", (simulator().Robotarium,), {"set_velocities": lambda *_: None})
    simulator().Robotarium = kind
    r = robotarium.Robotarium(**SETTINGS, initial_conditions=START)
    r.set_velocities([2], np.array([[0.05], [0.3]]))
    for step in range(3):
        r.get_poses()
        if step == 1:
            r.set_velocities([0], np.array([[0.1], [0.0]]))
        r.step()
    r.debug()
    assert records()[0].steps["input"][..., 0].tolist() == [[0, 0, 0.05], *[[0.1, 0, 0.05]] * 2]


def test_poses_that_are_lost_do_not_stop_it(on_server):
    def see(time, shown):
        shown[1] = np.nan if time < 0.05 or time > 0.5 else shown[1]

    on_server(see=see)
    r, read = drive(robotarium.Robotarium, 30)
    r.debug()
    (record,) = records()
    assert np.array_equal(record.steps["untracked"], np.isnan(read[..., 0]))
    assert summarise(record)["lost_robots"] == [1]


@pytest.mark.parametrize("broken", ["__init__", "extend", "add_entries", "close"])
def test_a_failure_of_ours_does_not_end_the_run(broken, seen, monkeypatch, capsys):
    monkeypatch.setattr(Writer, broken, lambda *_, **__: 1 / 0)
    r, read = drive(robotarium.Robotarium, 10, lambda r, step, x: r.log(step=step))
    r.debug()
    assert (len(read), seen.ended) == (10, 1)
    assert capsys.readouterr().out.count("Going on without recording (ZeroDivisionError") == 1


def test_the_module_stands_in_for_that_of_rps():
    assert issubclass(robotarium.Robotarium, simulator().Robotarium)
    assert robotarium.Robotarium is robotarium.Robotarium
    assert robotarium.np is simulator().np


def test_a_script_can_draw_on_the_floor_with_or_without_a_window(seen, monkeypatch):
    monkeypatch.setenv("RENDEZVOUS_HEADLESS", "1" if interface() == "2.x" else "0")
    r, _ = drive(robotarium.Robotarium, 2)
    assert r._axes_handle.figure is r._fig
    assert r._axes_handle.get_xlim() == pytest.approx((-1.65, 1.65))
    r.debug()


SCRIPT = """
import os, signal, sys
import numpy as np
from utils.recorder import Robotarium
r = Robotarium(number_of_robots=1, show_figure=False, initial_conditions=np.zeros((3, 1)))
try:
    for step in range(8):
        r.get_poses()
        r.step()
    {ending}
finally:
    {last}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "last", "code", "outcome"),
    [
        pytest.param("1 / 0", "r.debug()", 1, "failed", id="crash"),
        pytest.param("1 / 0", "pass", 1, "failed", id="crash without debug"),
        pytest.param("sys.exit()", "r.debug()", 0, "completed", id="exit"),
        pytest.param("raise KeyboardInterrupt", "pass", None, "interrupted", id="interrupt"),
        pytest.param(
            "os.kill(os.getpid(), signal.SIGTERM)",
            "pass",
            -signal.SIGTERM,
            "interrupted",
            marks=posix,
            id="terminate",
        ),
        pytest.param("os._exit(3)", "pass", 3, "interrupted", id="kill"),
    ],
)
def test_however_the_script_ends_its_steps_are_kept(ending, last, code, outcome, python):
    Path("mine.py").write_text(SCRIPT.format(ending=ending, last=last))
    ran = python("mine.py", PYTHONPATH=SEEDED)
    (record,) = records()
    assert (record.outcome, len(record.steps)) == (outcome, 8)
    assert code in (None, ran.returncode)
    assert ("ZeroDivisionError" in ran.stderr) == (outcome == "failed")


def test_an_end_of_script_call_in_a_handler_is_no_failure(on_server, monkeypatch):
    at_exit = []
    monkeypatch.setattr("atexit.register", at_exit.append)
    monkeypatch.delattr(sys, "last_value", raising=False)
    on_server()
    r, _ = drive(robotarium.Robotarium, 3)
    try:
        r.call_at_scripts_end()
    except AttributeError:
        r.debug()
    at_exit[-1]()
    assert records()[0].outcome == "completed"
