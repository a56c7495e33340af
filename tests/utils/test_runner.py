"""The control loop, on the real rps."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from support import DOUBLE, assert_safe, posix, records, roughen
from utils.metrics import summarise
from utils.record import Phase
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.testbed import simulator
from workbench.scripts.finding import EXPERIMENTS

SATURATED = EXPERIMENTS / "saturated.py"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "offsets"),
    [
        ([[-1, 0], [1, 0]], [[0.5, 0], [-0.5, 0]]),
        (scatter(10), circle(10)),
        (circle(6, 0.6), -circle(6, 0.6)),
    ],
    ids=["head-on", "circle", "all-swap"],
)
def test_formations_finish_even_when_robots_must_swap(start, offsets, seen):
    settings = {"graph": "complete", "q": 1, "r": len(start) ** 2, "time_limit": 120}
    (record,) = run(Scenario(start=start, offsets=offsets, **settings))
    assert record.outcome == "agreed"
    assert pdist(seen.poses[-1][:, :2] - offsets).max() <= 0.005
    assert_safe(seen)


@pytest.mark.slow
def test_robots_held_from_their_goal_stall_and_are_named(seen, capsys):
    offsets = [[0, 0], [0.05, 0], [0, 0.7]]  # the first two would overlap
    (record,) = run(Scenario(start=scatter(3), graph="complete", q=1, r=9, offsets=offsets))
    assert record.outcome == "stalled"
    assert {0, 1} <= set(record.stalled)
    assert "holds robots 0, 1" in capsys.readouterr().out
    assert_safe(seen)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "robots", "acceleration"), [(0, 2, None), (1, 6, 0.1), (2, 12, None), (3, 20, 0.3)]
)
def test_imperfect_hardware_does_not_collide(seed, robots, acceleration, seen, monkeypatch):
    asked = []

    class Asked(roughen(simulator().Robotarium, seed)):
        def set_velocities(self, ids, velocities):
            asked.append(velocities)
            super().set_velocities(ids, velocities)

    monkeypatch.setattr(simulator(), "Robotarium", Asked)
    start, common = scatter(robots, seed), {"graph": "complete", "q": 1, "r": robots**2}
    offsets = -start if robots == 12 else None  # these swap sides; the others gather
    limits = {"acceleration_limit": acceleration, "time_limit": 25, "parking_limit": 3}
    (record,) = run(Scenario(start=start, offsets=offsets, **common, **limits))
    assert record.info["rough"]
    assert np.abs(np.array(seen.commands[:50]) - asked[:50]).max() > 0.01  # the layer did act
    assert summarise(record)["min_distance"] < 0.25  # and the robots did meet
    seen.commands = asked
    assert_safe(seen)


def test_wheels_keep_their_acceleration_limit_unless_the_record_says_so(seen):
    (record,) = run(
        Scenario(start=[[-0.6, 0], [0.6, 0]], graph="line", q=6, acceleration_limit=0.02)
    )
    jumps = np.abs(np.diff(record.steps["wheels"], axis=0)).max(axis=2) > 0.02 * 0.033 + 1e-9
    assert jumps.any()
    assert np.array_equal(jumps, record.steps["override"][1:])
    assert_safe(seen)


def test_the_clamp_protects_an_unbounded_law_and_says_so(seen, capsys):
    run(Scenario(start=[0, 1, -1, 0], q=6, limit=None))
    assert "the clamp slowed robots" in capsys.readouterr().out
    assert_safe(seen)


def test_a_nan_from_a_users_law_stops_the_robots_for_that_update(seen):
    def law(view):
        return np.full(4, np.nan) if 0.5 < view.time < 0.65 else -view.error

    (record,) = run(Scenario(law=law))
    faulty = record.trial[record.trial["fault"] > 0]
    assert (record.outcome, summarise(record)["faults"]["law"]) == ("agreed", 3)
    assert not faulty["wheels"].any()
    assert_safe(seen)


def test_a_nan_pose_stops_the_robots_for_that_step(seen, monkeypatch):
    class Blinking(simulator().Robotarium):
        def get_poses(self):
            return super().get_poses() * (np.nan if len(seen.poses) in (3, 40) else 1)

    monkeypatch.setattr(simulator(), "Robotarium", Blinking)
    (record,) = run(Scenario())
    assert (record.outcome, summarise(record)["faults"]["pose"]) == ("agreed", 2)
    assert not seen.commands[39].any()
    assert summarise(record)["cost"] == pytest.approx(0.34, abs=0.01)


def test_a_solver_failure_stops_the_robots_and_is_recorded(seen, monkeypatch):
    monkeypatch.setattr(
        "controllers.safety.certificate.nearest", lambda wanted, G, h, guess: (None, guess)
    )
    (record,) = run(Scenario(start=[[-0.2, 0], [0.2, 0]], graph="line", q=1, time_limit=3))
    failed = record.trial[record.trial["fault"] > 0]
    assert summarise(record)["faults"]["solver"] == len(failed) > 0
    assert not failed["wheels"].any()
    assert_safe(seen)


def test_collisions_and_exits_are_counted_by_todays_rule(seen):
    (record,) = run(Scenario(time_limit=0.2))
    assert record.outcome == "timeout"
    # 0.18 m between the axles passes the 2020 rule, but nose to nose it is a collision.
    record.steps["poses"][:2, :2] = [[0, 0.9, 0], [0.18, 0.9, np.pi]]
    record.steps["poses"][0, 3, 0] = 1.61
    assert (summarise(record)["collisions"], summarise(record)["exits"]) == (2, 1)


@pytest.mark.slow
def test_bad_input_ends_a_script_in_one_line_before_any_robot_moves(python):
    Path("bad.py").write_text(SATURATED.read_text().replace("R = 1 ", "R = -1 "))
    result = python("bad.py")
    assert (result.returncode, result.stdout, records()) == (1, "", [])
    assert re.fullmatch(r"Error: R is -1, .*\n", result.stderr)


@pytest.mark.slow
def test_without_a_display_a_run_keeps_real_time(seen, monkeypatch):
    monkeypatch.setenv("RENDEZVOUS_HEADLESS", "0")
    (record,) = run(Scenario(time_limit=0.5))
    assert record.steps["wall_time"][-1] > 0.8 * record.steps["time"][-1]
    assert summarise(record)["clock"] == "simulated"


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["", "no axes", "broken axes"])
def test_the_2x_interface_with_a_projector_that_may_fail(fault, python):
    result = python(SATURATED, PYTHONPATH=DOUBLE, DOUBLE=fault, RENDEZVOUS_HEADLESS="")
    assert "show_figure=True sim_in_real_time=True" in result.stdout, result.stderr
    assert "debug() with velocities of 0.0" in result.stdout
    assert ("without the projector" in result.stdout) == (fault == "broken axes")
    (record,) = records()
    parking = record.steps[record.steps["phase"] == Phase.PARKING]
    assert np.abs(parking["poses"][0, :, 0] - record.scenario.start).max() > 0.02
    assert np.abs(record.trial["poses"][0, :, 0] - record.scenario.start).max() < 0.003
    assert (record.outcome, record.info["interface"]) == ("agreed", "2.x")


@pytest.mark.slow
def test_an_interrupt_inside_the_testbeds_step_loses_nothing(python):
    result = python(SATURATED, PYTHONPATH=DOUBLE, DOUBLE="interrupt")
    (record,) = records()
    assert (record.outcome, len(record.steps)) == ("interrupted", 20)
    assert record.steps["wheels"][-1].any()
    assert "debug() with velocities of 0.0" in result.stdout


@pytest.mark.slow
def test_an_unknown_rps_is_taken_for_the_testbed(python):
    code = "from utils.runner import run, Scenario; run(Scenario(), headless=True)"
    result = python("-c", code, PYTHONPATH=DOUBLE, DOUBLE="older testbed", RENDEZVOUS_HEADLESS="")
    assert "show_figure=True sim_in_real_time=True" in result.stdout, result.stderr
    assert "debug() with velocities of 0.0" in result.stdout
    assert "simulated" not in result.stdout
    assert records()[0].info["interface"] == "unknown"
    assert summarise(records()[0])["clock"] == "simulated"  # it does not wait between its steps


@pytest.mark.slow
def test_a_drive_in_that_never_ends_is_given_up(python):
    result = python(SATURATED, PYTHONPATH=DOUBLE, DOUBLE="endless drive-in")
    assert re.fullmatch(
        r"Error: the simulator's drive-in had not ended after 300 s.*\n", result.stderr
    )


@pytest.mark.slow
def test_a_log_that_cannot_print_greek_loses_nothing(python):
    ring = (
        "Scenario(dynamics='double', graph='directed-ring', coupling=0.01, name='τ', time_limit=1)"
    )
    Path("greek.py").write_text(
        f"from utils.runner import run, Scenario\nrun({ring})", encoding="utf-8"
    )
    result = python("greek.py", PYTHONPATH=DOUBLE, PYTHONIOENCODING="cp1252")
    assert result.returncode == 0, result.stderr
    assert "A - ?BK is unstable" in result.stdout
    assert "debug()" in result.stdout


@pytest.mark.slow
@posix
def test_a_full_disk_stops_the_robots_and_gets_one_line(python):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)); "
    result = python(
        "-B", "-c", f"from utils.runner import *; {limit}run(Scenario())", PYTHONPATH=DOUBLE
    )
    assert re.fullmatch(r"Error: .* free some disk space\n", result.stderr)
    assert "debug() with velocities of 0.0" in result.stdout
    assert (records()[0].outcome, len(records()[0].steps) > 10) == ("failed", True)


def test_the_folder_of_the_records_is_made(seen, monkeypatch):
    monkeypatch.delenv("RENDEZVOUS_HEADLESS")
    (record,) = run(Scenario(time_limit=0.1), headless=True, out="a/b")
    assert (record.path.parent, record.info["real_time"]) == (Path("a/b"), False)
    monkeypatch.setenv("RENDEZVOUS_OUT", "c/d")
    assert run(Scenario(time_limit=0.1), headless=True, out="a/b")[0].path.parent == Path("c/d")


@pytest.mark.parametrize(
    ("robots", "given", "limits"),
    [(4, {}, [60, 60]), (17, {}, [60, 102]), (17, {"parking_limit": 60}, [60, 60])],
)
def test_a_large_team_gets_longer_to_park_again_unless_told_otherwise(robots, given, limits):
    trial = Scenario(start=scatter(robots), graph="line", time_limit=0.1, **given)
    records = run(trial, trial, headless=True)
    assert [record.scenario.parking_limit for record in records] == limits
