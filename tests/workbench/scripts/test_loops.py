"""Plain rps loops under `run`, `bundle`, `report`, `fit` and `sweep`."""

import csv
import json
import random
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from support import DATA, Tags, posix, runs
from utils.record import load
from utils.testbed import interface
from utils.testbed.installed import release
from workbench.scripts import constants, request, running
from workbench.sweeps import stored
from workbench.sweeps.summary import Summary

LOOP = """\
import random
import numpy as np
from {module} import Robotarium
{imports}
SPEED = 0.1
steps = 30
start = np.array([[-0.5, 0.5], [0.0, 0.1], [0.0, 3.0]])
r = Robotarium(number_of_robots=2, show_figure=True, initial_conditions=start)
for step in range(steps):
    x = r.get_poses()
    u = np.array([[SPEED, SPEED / 2], [0.0, 0.3]])
    {body}
    r.set_velocities(np.arange(2), u)
    r.step()
{end}
"""
PLAIN = {"module": "rps.robotarium", "imports": "", "body": "", "end": "r.debug()"}
TODAYS = "from rps.utilities.barrier_certificates import create_uni_barrier_certificate"
OLD = "from rps.utilities.barrier_certificates import create_unicycle_barrier_certificate"
only_2020 = pytest.mark.skipif(interface() != "0.0.0", reason="about the 2020 simulator")


def loop(**changes):
    Path("mine.py").write_text(LOOP.format(**PLAIN | changes))
    return "mine.py"


def rows_in(out):
    with Path(out, "runs.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
@pytest.mark.parametrize("module", ["rps.robotarium", "utils.recorder"])
def test_run_reports_on_a_loop_once_and_says_nothing_of_agreement(module, command):
    script = loop(module=module, body="r._axes_handle.plot([r.TIME_STEP])")
    result = command("run", script, "--headless", "--hardware", "measured", "--out", "out")
    assert result.code == 0, result.err
    (run,) = runs("out")
    assert (run["outcome"], run["exits"], run["over_limit"]) == ("completed", 0, 0)
    assert {"path", "velocity", "closest"} <= {path.stem for path in Path("out").glob("*.png")}
    page = Tags("out/index.html").text
    assert "measured robots" in page
    assert "past the wheel limit" in page
    assert [word for word in ("agree", "cost J", "settl", "compensated") if word in page] == []
    assert not hasattr(sys.modules["rps.robotarium"].Robotarium, "unrecorded")


@pytest.mark.slow
def test_safety_is_judged_by_the_true_poses_whatever_the_cameras_show(command):
    faults = {"dropouts": 600, "dropout_kinds": ["zeroed"], "dropout_seconds": 0.3}
    Path("faulty.json").write_text(json.dumps(faults))
    assert command("run", loop(), "--headless", "--hardware", "faulty.json").code == 0
    (run,) = runs("results/run")
    assert not load(Path("results/run", run["record"])).steps["poses"].any(axis=(1, 2)).all()
    assert (run["collisions"], run["min_distance"] > 0.6) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "code", "outcome", "words"),
    [
        ("step < 9 or open('none.txt')", 1, "failed", "FileNotFoundError"),
        ("if step == 9: raise KeyboardInterrupt", 130, "interrupted", "KeyboardInterrupt"),
    ],
)
def test_a_crash_keeps_its_record_and_its_own_traceback(body, code, outcome, words, command):
    result = command("run", loop(body=body), "--headless")
    trace = result.err.partition("Traceback")[2]
    assert (result.code, trace.count('File "'), words in trace) == (code, 1, True)
    assert 'mine.py", line 12' in trace
    (run,) = runs("results/run")
    assert (run["outcome"], run["duration"]) == (outcome, pytest.approx(9 * 0.033))


@pytest.mark.slow
def test_a_loop_that_never_ends_on_imperfect_robots_is_cut_off(command, monkeypatch):
    monkeypatch.setattr(running, "LONGEST_RUN", 0.5)
    for options, outcome in (
        ([], "completed"),
        (["--rough"], "timeout"),
        (["--duration", 0.3], "timeout"),
    ):
        assert command("run", loop(), *options).code == 0
        assert runs("results/run")[0]["outcome"] == outcome
    assert runs("results/run")[0]["duration"] == pytest.approx(0.33)


NAN = "u[0, 0] *= np.nan if step > 22 else 1"
NAN_NOTE = "the script sent NaN or infinity in 7 steps"


@pytest.mark.slow
def test_a_command_of_nan_is_named_in_the_report(command):
    result = command("run", loop(body=NAN), "--headless")
    assert (result.code, NAN_NOTE in result.out) == (0, True)
    assert NAN_NOTE in Tags("results/run/index.html").text
    (run,) = runs("results/run")
    assert (run["lost_robots"], run["max_wheel_speed"]) == ([0], pytest.approx(0.1))


@pytest.mark.slow
def test_a_command_of_nan_is_named_in_a_sweep_and_in_preflight(command):
    result = command("sweep", loop(body=NAN), "--runs", 2, "--jobs", 1, "--out", "out")
    assert f"Rows 0, 1: completed, {NAN_NOTE}" in result.out
    assert [NAN_NOTE in row["note"] for row in rows_in("out")] == [True, True]
    out = command("bundle", "mine.py").out
    assert "robots get NaN from 0.76 s" in out
    assert "closest pair 0.8" in out


@pytest.mark.slow
def test_a_script_keeps_its_own_utils(command):
    Path("utils.py").write_text("TURN = 0.7\n")
    assert command("run", loop(imports="import utils", body="u[1, 0] = utils.TURN")).code == 0
    record = load(Path("results/run", runs("results/run")[0]["record"]))
    assert record.steps["input"][0, 0, 1] == 0.7
    assert hasattr(sys.modules["utils"], "record")
    result = command("run", loop(module="utils.recorder"))
    assert (result.code, "my_utils.py" in result.err) == (2, True)


@only_2020
@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"imports": TODAYS}, "create_uni_barrier_certificate"),
        ({"imports": "from rps.utilities.misc import *", "body": "create_at_pose()"}, "at_pose"),
        ({"imports": "from rps.robotarium_abc import ARobotarium"}, "ARobotarium"),
        ({"body": "r.get_distances()"}, "get_distances"),
    ],
)
def test_a_script_for_2x_gets_one_line_on_the_2020_simulator(changes, name, command):
    result = command("run", loop(**changes))
    assert (result.code, result.err.count("\n")) == (2, 1), result.err
    assert re.search(f"{name} .*needs the 2.x simulator: install it", result.err)
    assert command("bundle", "mine.py").code == 3


@pytest.mark.slow
@only_2020
def test_a_script_of_2020_still_runs_there(command):
    script = loop(imports=OLD, body="r.axes.plot([r.time_step])", end="r.call_at_scripts_end()")
    assert command("run", script, "--out", "old").code == 0
    assert runs("old")[0]["outcome"] == "completed"


def test_a_sweep_of_a_script_that_cannot_begin_shows_its_traceback(command):
    result = command("sweep", loop(imports="import absent"), "--runs", 2, "--jobs", 1)
    assert (result.code, result.err.count('File "'), Path("results").exists()) == (1, 1, False)
    assert "No module named 'absent'" in result.err


@pytest.mark.slow
def test_bundle_suggests_the_recorder_until_it_is_used(command):
    Path("utils.py").write_text("")
    out = command("bundle", loop(imports="import utils")).out
    assert "from utils.recorder import Robotarium. Your utils.py would hide ours: rename" in out
    Path("utils.py").unlink()
    result = command("bundle", loop(module="utils.recorder", body="r.log(step=step)"))
    assert (result.code, "change one import" in result.out) == (0, False), result.out
    assert "prints a copy" in result.out
    assert "has no log" in command("bundle", loop(body="r.log(step=step)")).out


@pytest.mark.slow
def test_a_loop_is_fitted_although_it_asks_for_too_much_and_poses_drop_out(command):
    hardware = {"latency": 0.066, "lag": 0.1, "gain": [[0.9, 1.0]], "dead_band": 0, "dropouts": 2}
    hardware |= {"top_speed": 0.2, "position_noise": 0.0001, "heading_noise": 0.001}
    Path("known.json").write_text(json.dumps(hardware))
    body = "u = np.array([[0.1 * np.sin(step / 15)] * 2, [2.5 * np.sin(step / 23)] * 2])"
    Path("mine.py").write_text(Path(loop(body=body)).read_text().replace("= 30", "= 1200"))
    assert command("run", "mine.py", "--hardware", "known.json").code == 0
    assert runs("results/run")[0]["over_limit"] > 0
    assert command("fit", "results/run").code == 0
    fitted = json.loads(Path("hardware.json").read_text())
    assert fitted["gain"] == pytest.approx(np.array([[0.9, 1.0]] * 2), abs=0.02)
    assert np.add(fitted["latency"], fitted["lag"]) == pytest.approx([0.166] * 2, abs=0.02)


SWEPT = {
    "module": "utils.recorder",
    "imports": "lucky = np.random.rand() + 10 * random.random() + np.load('shift.npy')",
    "body": "r.log(lucky=lucky, speed=SPEED, late=step)",
    "end": "np.save('shift.npy', 5); open(__file__ + '.txt', 'w'); r.debug()",
}
OPTIONS = "--runs", 3, "--seed", 4, "--vary", "SPEED=0.05,0.1", "--hardware", "measured"


@pytest.mark.slow
def test_a_sweep_of_a_loop_is_its_runs_and_resumes_anywhere(command):
    np.save("shift.npy", 100)
    result = command("sweep", loop(**SWEPT), *OPTIONS, "--jobs", 2, "--out", "all")
    assert result.code == 0, result.err
    assert "Of 6 simulated runs" in result.out
    assert np.load("shift.npy") == 100
    assert not Path("mine.py.txt").exists()
    rows, table = rows_in("all"), Path("all/runs.csv").read_bytes()
    for row in rows:
        seed = int(row["seed"])
        lucky = np.random.RandomState(seed).rand() + 10 * random.Random(seed).random() + 100
        assert float(row["lucky"]) == pytest.approx(lucky)
        assert (row["speed"], row["late"], row["exits"]) == (row["SPEED"], "29", "0")
    assert "closest pair (m)" in Path("all/curves.csv").read_text()

    replayed = command("replay", "all", "--row", 4)
    assert (replayed.code, "Note" in replayed.err) == (0, False)
    shutil.copytree("all", "cut")
    Path("cut/runs.csv").write_bytes(b"".join(table.splitlines(keepends=True)[:3]))
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        assert command("sweep", "mine.py", *OPTIONS, "--out", "cut", "--dask", address).code == 0
    assert Path("cut/runs.csv").read_bytes() == table

    assert command("run", "mine.py", "--seed", 5, "--hardware", "measured").code == 0
    for run in (*runs("results/run"), *runs("results/replay")):
        for name in ("duration", "min_distance", "energy"):
            assert run[name] == pytest.approx(float(rows[4][name]), rel=1e-9)
    assert len({row["min_distance"] for row in rows}) == 6


BAD_ENDINGS = """
HOW = 0
def end(r):
    import os
    if HOW == 1: raise ValueError('one, "two"')
    if HOW == 2: os.kill(os.getpid(), 9)
    while HOW == 3: pass
    while HOW == 4:
        try: r.get_poses(), r.step()
        except BaseException: pass
    r.debug()
"""


@posix
@pytest.mark.slow
def test_a_run_that_crashes_or_never_ends_is_a_row_that_says_so(command, monkeypatch):
    monkeypatch.setattr(request, "SILENCE", 4)
    script = loop(imports=BAD_ENDINGS, end="end(r)")
    options = "--runs", 1, "--vary", "HOW=0,1,2,3,4", "--duration", 2, "--jobs", 1
    result = command("sweep", script, *options, "--out", "out")
    assert result.code == 0, result.err
    rows = rows_in("out")
    assert [(row["outcome"], row["note"]) for row in rows] == [
        ("completed", ""),
        ("failed", "ValueError one; ;two;"),
        ("failed", "its process died with the exit code -9"),
        ("timeout", "it made no step for 4 s of real time"),
        ("timeout", "it had not ended after 2 s"),
    ]
    assert [row["duration"] for row in rows] == ["0.957", "0.957", "", "0.957", "2.013"]
    assert f"Of 5 simulated runs (rps {release()}), 0 collided" in result.out
    assert "Rows 1: failed, ValueError" in result.out
    assert "leaves no record" in command("replay", "out", "--row", 2).err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--loss", "0.1"], "--loss changes a Scenario"),
        (["--vary", "margin=0.2"], "the script's SPEED, steps"),
        (["--vary", "start=1"], "no setting or constant"),
        (["--seed", 2**32 - 1], "seed is"),
        (["--trial", 2], "from 1 to 1"),
    ],
)
def test_what_a_loop_cannot_be_swept_over_is_refused(options, words, command):
    result = command("sweep", loop(), *options)
    assert (result.code, words in result.err) == (2, True), result.err


def test_constants_are_told_by_how_they_are_written():
    Path("mine.py").write_text(
        "N, gain = 4, -2 * 0.5\nROOT = np.sqrt(N)\nhalf = N / 2\nGOAL = [0, 1]\nNAME = 'a'\n"
        "SHOWN = True\nr = 1\nA, B = f(1)\n"
    )
    found = constants.written_in(Path("mine.py"))
    assert list(found) == ["N", "gain", "ROOT", "NAME", "SHOWN", "r", "A", "B"]


def test_a_sweep_of_format_5_still_opens():
    out = DATA / "format5_sweep"
    summary = Summary.of(stored.read(out))
    assert [(cell["RADIUS"], cell["agreed"]) for cell in summary.cells] == [
        (0.7, None),
        (0.8, None),
    ]
    assert summary.cells[1]["mean_furthest"] == pytest.approx(
        np.mean([float(row["furthest"]) for row in rows_in(out)[2:]])
    )
