"""A script finds under every command what `python SCRIPT ARGS` gives it."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support import DATA, Tags, a_loop, posix, rows_in, runs, write
from utils.testbed import simulator
from utils.testbed.installed import release
from workbench.scripts.launcher import launch
from workbench.scripts.request import Request
from workbench.scripts.script import Script
from workbench.sweeps import stored
from workbench.sweeps.summary import Summary

ONCE = "--runs", 1, "--jobs", 1, "--out", "out"

FINDS = """
import argparse, random, controllers as own
sys.path.append(str(Path(__file__).parent.parent / "lib"))
import shared
parser = argparse.ArgumentParser()
parser.add_argument("count", type=int)
parser.add_argument("--out")
given = parser.parse_args()
found = {
    "count": given.count + len(given.out),
    "joined": float(open(os.path.join("data", "gain.txt")).read()),
    "built": float(np.load("slow" + "_speed.npy")),
    "above": float((Path(__file__).parent.parent / "above.txt").read_text()),
    "module": shared.VALUE + own.VALUE,
    "absolute": os.path.isabs(__file__) and os.path.samefile(sys.argv[0], __file__),
    "beside": len(list(Path(__file__).parent.glob("*.py"))),
}
os.chdir(Path(__file__).parent)
found["moved"] = float(Path("here.txt").read_text())
print("λ")
"""
FOUND = {"count": 23, "joined": 2, "built": 3, "above": 4, "module": 11, "absolute": 1}
FOUND |= {"beside": 3, "moved": 7}
PLAIN = """import rps.robotarium, numpy as np
def drive(found):
    r = rps.robotarium.Robotarium(number_of_robots=1, show_figure=False, skip_initialization=True)
    r.get_poses(), r.log(**found), r.set_velocities([0], np.zeros((2, 1))), r.step(), r.debug()
"""


@pytest.fixture
def project():
    """Its loop lives in a package, and one of its modules has the name of a package of ours."""
    head = "import os, sys\nfrom pathlib import Path\nimport numpy as np\n"
    write({"work/src/mine.py": f"{head}{FINDS}\nfrom team.loop import drive\ndrive(found)"})
    write({"work/src/team/loop.py": PLAIN, "work/src/controllers.py": "VALUE = 6"})
    write({"work/lib/shared.py": "VALUE = 5", "work/src/statistics.py": "", "data/gain.txt": "2"})
    write({"work/above.txt": "4", "work/src/here.txt": "7"})
    np.save("slow_speed.npy", 3)
    return "work/src/mine.py"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_files_modules_and_arguments_are_found_as_alone(method, project, command, monkeypatch):
    choice = f"import multiprocessing\nmultiprocessing.set_start_method({method!r})"
    write({"site/sitecustomize.py": choice})
    monkeypatch.setenv("PYTHONPATH", "site", prepend=None)
    monkeypatch.setenv("PYTHONPATH", str(Path(simulator().__file__).parents[1]), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    own = "--", "20", "--out", "abc"
    assert command("run", project, *own).code == 0
    swept = command("sweep", project, "--runs", 2, "--jobs", 1, "--out", "out", *own)
    assert swept.code == 0, swept.err
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    assert command("replay", "../out", "--row", 1).code == 0
    for found in (runs("../results/run")[0], runs("results/replay")[0]):
        assert (found["signals"], found["rps"]) == (FOUND, release())
    for row in rows_in("../out"):
        assert {name: float(row[name]) for name in FOUND} == FOUND
    monkeypatch.chdir("..")
    other = command("sweep", project, "--runs", 2, "--out", "out", "--", "21", "--out", "abc")
    assert "other settings" in other.err


@pytest.mark.slow
@pytest.mark.parametrize("where", ["PYTHONPATH", "beside", "added"])
def test_every_command_takes_the_rps_that_python_would(where, command, monkeypatch):
    home = Path("work" if where == "beside" else "sim")
    shutil.copytree(Path(simulator().__file__).parent, home / "rps")
    (home / "rps/__init__.py").write_text("MARK = 42")
    if where == "PYTHONPATH":
        monkeypatch.setenv("PYTHONPATH", "sim")
    first = "import sys; sys.path.insert(0, 'sim')\n" if where == "added" else ""
    write({"work/mine.py": f"{first}{PLAIN}drive({{'mark': rps.MARK}})"})
    assert f"(rps {release()})" in command("sweep", "work/mine.py", *ONCE).out
    assert f"rps {release()}" in command("replay", "out", "--row", 0).out
    assert rows_in("out")[0]["mark"] == "42"
    assert runs("results/replay")[0]["signals"] == {"mark": 42}


@pytest.mark.slow
def test_a_sweep_is_not_resumed_on_another_rps_and_a_replay_says_so(command):
    assert command("sweep", a_loop(), *ONCE).code == 0
    stored = json.loads(Path("out/sweep.json").read_text())
    stored["versions"]["rps"] = "1.7"
    Path("out/sweep.json").write_text(json.dumps(stored))
    assert "holds a sweep on rps 1.7" in command("sweep", "mine.py", *ONCE).err
    assert "the sweep ran on rps 1.7" in command("replay", "out", "--row", 0).err


VARIED = """from config import SPEED
import config
MODE = "slow"
CAREFUL = False
"""
CONFIG = "SPEED = 0.05\nTWICE = 2 * SPEED\n"


@pytest.mark.slow
def test_texts_truth_values_and_a_modules_constants_are_varied(command):
    write({"config.py": CONFIG})
    body = "r.log(speed=SPEED, twice=config.TWICE, letters=len(MODE), careful=CAREFUL is True)"
    varied = "MODE=slow,=faster", "config.SPEED=0.05,0.1", "CAREFUL=True,False"
    options = [word for text in varied for word in ("--vary", text)]
    result = command("sweep", a_loop(before=VARIED, body=body), *ONCE, *options)
    assert result.code == 0, result.err
    rows = rows_in("out")
    assert len({(row["MODE"], row["config.SPEED"], row["CAREFUL"]) for row in rows}) == 8
    for row in rows:
        assert float(row["twice"]) == 2 * float(row["speed"]) == 2 * float(row["config.SPEED"])
        assert row["letters"] == {"slow": "4", "'=faster": "7"}[row["MODE"]]
        assert row["careful"] == {"True": "1", "False": "0"}[row["CAREFUL"]]
    assert "=faster" in Tags("out/index.html").text
    for name in ("success.csv", "curves.csv"):
        assert ",=faster" not in Path("out", name).read_text(encoding="utf-8")
    assert command("replay", "out", "--row", 7).code == 0
    assert runs("results/replay")[0]["signals"]["twice"] == 0.2


@pytest.mark.slow
def test_they_are_varied_in_a_scenarios_script_too(command):
    text = """import sys, config
from utils.runner import run, Scenario
MODE = "slow"
def watch(view):
    import late
    view.log(late=late.GAIN)
limit = config.TWICE / {"slow": 4, "fast": 2}[MODE]
run(Scenario(watch=watch, time_limit=float(sys.argv[1]), limit=limit))"""
    write({"config.py": CONFIG, "late.py": "GAIN = 1", "mine.py": text})
    varied = "--vary", "MODE=slow,fast", "--vary", "config.SPEED=0.02,0.05", "--vary", "late.GAIN=7"
    result = command("sweep", "mine.py", *ONCE, *varied, "--", "0.099")
    assert result.code == 0, result.err
    rows = rows_in("out")
    # Three robots move at the limit for 0.099 s.
    speeds = [np.sqrt(float(row["energy"]) / (4 * 0.099)) for row in rows]
    assert np.divide(speeds, speeds[0]) == pytest.approx([1, 2.5, 2, 5], rel=0.02)
    assert {row["late"] for row in rows} == {"7"}
    assert command("replay", "out", "--row", 3).err == ""


def test_a_loop_in_a_thread_and_an_exit_handler_both_finish():
    last = "import atexit, threading\natexit.register(lambda: open('done.txt', 'w').write('1'))\n"
    write({"mine.py": f"{PLAIN}{last}threading.Timer(0.2, drive, [{{'a': 1}}]).start()"})
    result = launch(Request(Script(Path("mine.py")), as_uploaded=True))
    assert [len(record.steps) for record in result.records] == [1]
    assert [path.name for path in result.written] == ["done.txt"]


@posix
@pytest.mark.slow
@pytest.mark.parametrize("whom", ["the command", "its group"])
def test_an_interrupt_reaches_the_script_once_and_its_run_is_reported(whom):
    text = Path(a_loop(steps=10**9, body="step == 5 and Path('going').touch()")).read_text()
    write({"loop.py": text, "mine.py": "try: import loop\nfinally: open('saved', 'w').write('1')"})
    command = [sys.executable, "-m", "workbench", "run", "mine.py"]
    with subprocess.Popen(
        command,
        start_new_session=True,
        # A shell's background job ignores SIGINT and hands that down.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while not Path("going").exists() and process.poll() is None:
            time.sleep(0.05)
        (os.kill if whom == "the command" else os.killpg)(process.pid, signal.SIGINT)
    assert (process.returncode, Path("saved").read_text()) == (130, "1")
    assert runs("results/run")[0]["outcome"] == "interrupted"


def test_a_folder_that_cannot_be_written_ends_run_with_one_line(command):
    Path("file").touch()
    for out in ("file/out", *["/proc/self"] * Path("/proc/self").exists()):
        result = command("run", a_loop(), "--out", out)
        assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)


def test_a_sweep_of_format_6_still_opens():
    out = DATA / "format6_sweep"
    plan = stored.read(out).plan
    assert (plan.kind, plan.script.arguments) == ("loop", ("3",))
    cells = Summary.of(stored.read(out)).cells
    assert [(cell["MODE"], cell["agreed"]) for cell in cells] == [("slow", 2), ("fast", 2)]
