"""Uploads with the oldest libraries that they support. `make test-oldest` sets those up."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from comparing import differences
from support import runs
from utils.metrics import summarise
from workbench.hardware import Hardware
from workbench.inputs.returned import gather
from workbench.scripts.finding import EXPERIMENTS, ROOT, find
from workbench.upload import static_libraries
from workbench.upload.files import collect

OLDEST = os.environ.get("OLDEST_PYTHON", "")
pytestmark = pytest.mark.skipif(not OLDEST, reason="needs OLDEST_PYTHON: run make test-oldest")

# What no experiment uses.
OTHER_FEATURES = """
import numpy as np
from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

ring = np.roll(np.eye(4), 1, axis=1)
short = {"time_limit": 3, "parking_limit": 3}
run(
    Scenario(graph=np.eye(4) - ring, q=1, **short),
    Scenario(graph={"a": ["b"], "b": ["c", "d"], "c": ["a"]}, **short),
    Scenario(graph=[(0, 1), (1, 2), (2, 3)], goal=0.1, informed=[0], **short),
    Scenario(law="two-hop", network=Network(schedule=[(1, ring), (1, "line")]), **short),
    Scenario(law="optimal", **short),
    Scenario(graph=None, law=lambda view: 0.1 - view.state, task=Task(2), **short),
    Scenario(sensing="odometry", acceleration_limit=0.3, **short),
)
"""

# The desk's own libraries are not there, so this borrows only the simulated testbed from it.
ON_TRIAL = """
import dataclasses, json, random, runpy, sys
import numpy as np, rps.robotarium as rps
sys.path.insert(0, sys.argv[1])
from utils.testbed.simulated import simulated
from workbench.hardware import Hardware
from workbench.hardware.team import imperfect
settings = json.loads(sys.argv[2])
conditions = imperfect(settings and Hardware.from_settings(settings), 0)
rps.Robotarium = simulated(rps.Robotarium, dataclasses.replace(conditions, headless=True))
del sys.path[0]
for name in [n for n in sys.modules if n.split(".")[0] in ("controllers", "utils", "workbench")]:
    del sys.modules[name]
random.seed(0), np.random.seed(0)
sys.argv = ["main.py"]
runpy.run_path("main.py", run_name="__main__")
"""


def run_upload(python, script, folder, hardware=None):
    """Runs an upload with its figure, and leaves its output in log.txt."""
    collect(script).write(Path(folder))
    ran = subprocess.run(
        [python, "-B", "-c", ON_TRIAL, ROOT, json.dumps(hardware and hardware.settings)],
        cwd=folder,
        env=os.environ | {"RENDEZVOUS_HEADLESS": ""},
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )
    assert ran.returncode == 0, ran.stderr
    assert "Going on without" not in ran.stdout  # the projector
    Path(folder, "log.txt").write_text(ran.stdout, encoding="utf-8")
    return ran.stdout


@pytest.mark.parametrize(
    "name", [*sorted(path.stem for path in EXPERIMENTS.glob("[a-z]*.py")), "features"]
)
def test_an_upload_gives_the_same_results_there(name):
    Path("features.py").write_text(OTHER_FEATURES)
    script = Path("features.py") if name == "features" else find(name)
    log = run_upload(OLDEST, script, "old")
    assert "Python 3.10" in log.splitlines()[0]
    assert "numpy 1.23.0, scipy 1.10.0, matplotlib 3.8.0" in log.splitlines()[0]
    if name == "plain_loop":
        assert "8 of 8 robots arrived" in log
        return
    if name == "step_by_step":
        assert "J = 0.339" in log
        return
    run_upload(sys.executable, script, "new")
    old, new = ([summarise(r) for r in gather([Path(side)], print)[0]] for side in ("old", "new"))
    assert differences(old, new, 1e-3, least=1e-6) == []


def test_the_log_of_qr_sweep_on_the_measured_robots_gives_the_same_report_as_its_files(command):
    run_upload(OLDEST, find("qr_sweep"), "back", Hardware.measured())
    assert command("report", "back/log.txt", "--out", "log").code == 0
    assert command("report", *sorted(Path("back").glob("*.npy")), "--out", "files").code == 0
    assert [run["outcome"] for run in runs("log")] == ["agreed"] * 4
    assert differences(runs("log"), runs("files"), 1e-3) == []


def test_a_plain_loop_is_reported_and_fitted_from_its_log_alone(command):
    run_upload(OLDEST, find("plain_loop"), "back", Hardware.measured())
    assert command("report", "back/log.txt", "--out", "log").code == 0
    assert command("report", *Path("back").glob("main_*.npy"), "--out", "file").code == 0
    assert runs("log")[0]["outcome"] == "completed"
    assert differences(runs("log"), runs("file"), 1e-3) == []
    assert command("fit", "back/log.txt").code == 0
    fitted = json.loads(Path("hardware.json").read_text())
    delays = [sum(each) for each in zip(fitted["latency"], fitted["tracking_delay"], strict=True)]
    assert fitted["wheel_loop"]
    assert 0.06 <= min(delays) <= max(delays) <= 0.18


def test_the_names_that_the_preflight_warns_of_are_missing_there():
    names = [name for name in static_libraries.NEWER if name.count(".") and "(" not in name]
    code = """
import pydoc, sys, warnings
import numpy
warnings.simplefilter("error")  # np.bool is there, but was dropped right after
for name in sys.argv[1:]:
    try:
        if pydoc.locate(name.replace("array.", "numpy.ndarray.", name.startswith("array."))):
            print(name)
    except DeprecationWarning:
        pass
"""
    ran = subprocess.run([OLDEST, "-c", code, *names, "numpy.sort"], capture_output=True, text=True)
    assert ran.stdout.split() == ["numpy.sort"], ran.stderr
