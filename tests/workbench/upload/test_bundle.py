"""Uploads, run where the project cannot be reached, and what the preflight refuses."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

from utils.record import load
from workbench import scripts
from workbench.upload import files as uploads

OURS = sorted(path.stem for path in scripts.EXPERIMENTS.glob("[a-z]*.py"))
OURS.remove("plain_loop")  # it has no scenario and no record

# As the portal runs it, with every way to an installed copy taken off the path.
ALONE = """
import os, runpy, sys
sys.path[:] = [os.getcwd()] + [p for p in sys.path if not os.path.isdir(f"{p}/workbench")]
runpy.run_path("main.py", run_name="__main__")
own = [m for name, m in sys.modules.items() if name.split(".")[0] in ("utils", "controllers")]
assert own and all(os.path.dirname(m.__file__) == os.getcwd() for m in own)
"""

PLAIN = """
import numpy as np
import rps.robotarium as robotarium
{imports}
N = {robots}
start = np.array({start}, dtype=float).T
r = robotarium.Robotarium(
    number_of_robots=N, show_figure=True, sim_in_real_time=True, initial_conditions=start
)
for step in range({steps}):
    x = r.get_poses()
    {body}
    r.set_velocities(np.arange(N), np.array([[{speed}] * N, [0.0] * N]))
    r.step()
{save}
{end}
"""
SOUND = {
    "imports": "",
    "robots": 2,
    "start": [[-0.5, 0, 0], [0.5, 0, 3.14159]],
    "steps": 30,
    "body": "pass",
    "speed": 0.1,
    "save": "np.save('poses.npy', x)",
    "end": "r.debug()",
}


def plain(**changes):
    Path("plain.py").write_text(PLAIN.format(**SOUND | changes))
    return "plain.py"


@pytest.mark.parametrize("name", OURS)
def test_each_bundle_runs_alone_and_holds_the_files_unchanged(name, command, python):
    result = command("bundle", name, "--out", "up load", "--no-preflight")
    robots = {"planar": 10, "robot_failure": 7}.get(name, 4)
    assert result.code == 0
    assert f"Number of robots:   {robots}\n" in result.out
    originals = {
        p.name: p for top in uploads.UPLOADED for p in (scripts.EXPERIMENTS.parent / top).iterdir()
    }
    originals["main.py"] = scripts.find(name)
    for path in Path("up load").iterdir():
        assert (
            path.stem in uploads.UPLOADED or path.read_bytes() == originals[path.name].read_bytes()
        )
    ran = python("-c", ALONE, cwd="up load")
    assert ran.returncode == 0, ran.stderr
    assert {load(path).outcome for path in Path("up load").glob("*.npy")} == {"agreed"}


def test_a_users_script_with_modules_and_data_passes(command):
    folder = Path("my work")
    folder.mkdir()
    (folder / "gains.py").write_text("import numpy as np\nSTART = np.load('start.npy')\n")
    (folder / "unused.py").write_text("import pandas\n")
    (folder / "mine.py").write_text(
        "from gains import START\nfrom utils import runner, scenario\n"
        "runner.run(scenario.Scenario(start=START, graph='ring', q=1))\n"
    )
    np.save(folder / "start.npy", [0, 0.1, 0.2])
    missing = command("bundle", folder / "mine.py")
    assert missing.code == 1
    assert "gains.py, line 2" in missing.out
    assert "--include" in missing.out
    assert not Path("upload").exists()
    result = command("bundle", folder / "mine.py", "--include", folder / "start.npy", "--rough")
    assert result.code == 0, result.out
    assert "Number of robots:   3\n" in result.out
    assert "with imperfect hardware" in result.out
    assert result.out.endswith("PASSED.\n")
    assert [p.name for p in Path("upload").glob("*.npy")] == ["start.npy"]
    assert not Path("upload/unused.py").exists()


def test_a_plain_script_for_todays_rps_passes_on_either_simulator(command):
    imports = "from rps.utilities.barrier_certificates import create_si_barrier_certificate"
    result = command("bundle", plain(imports=imports, body="r._axes_handle.plot([r.TIME_STEP])"))
    assert result.code == 0, result.out
    assert (
        "rps 0.0.0: the drive-in was not tried" in result.out or "rps 2.x; drive-in" in result.out
    )
    assert sorted(os.listdir("upload")) == ["controllers.py", "main.py", "utils.py"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"steps": 200, "start": [[-0.5, 0, 0], [0.5, 0, 3.14159]]}, "robots 0 and 1 collide at"),
        ({"steps": 200, "start": [[1.3, 0, 0], [0, 0, 0]]}, "robots 0 leave the arena, from"),
        ({"steps": 10**9, "speed": 0.0}, "last 600 s or more"),
        ({"start": [[0, 0, 0], [0, 0.2, 0]]}, "robots 0 and 1 start 0.200 m apart"),
        ({"robots": 21}, "asks for 21 robots"),
        ({"imports": "import time", "body": "time.sleep(0.04)"}, "compute for over 33 ms"),
        ({"end": "", "save": ""}, "end-of-script call is missing.*no data file"),
        ({"body": "__import__('workbench')"}, "main.py, line 12.*No module named 'workbench'"),
        ({"end": "r.call_at_scripts_end()"}, "call_at_scripts_end .* the testbed has debug"),
        ({"imports": "import pandas"}, "line 4: the testbed has no module pandas"),
        ({"imports": "import tomllib"}, "no module tomllib"),
        ({"imports": "from workbench.ideal import simulate"}, "no module workbench"),
        ({"imports": "try: pass\nexcept* OSError: pass"}, "not Python 3.10"),
        ({"imports": """print(f"{"a"}")"""}, "Python 3.1[02]"),
    ],
)
def test_the_preflight_says_what_is_wrong(changes, words, command):
    result = command("bundle", plain(**changes))
    assert result.code == 1
    assert re.search(words, " ".join(result.out.split())), result.out
    assert "FAILED" in result.out.splitlines()[-1]
    assert not Path("upload").exists()


def test_a_script_that_hangs_meets_the_time_limit(command):
    result = command("bundle", plain(body="while True: pass"), "--time-limit", 2)
    assert result.code == 1
    assert "had not ended after 2 s" in result.out


def test_static_checks_run_without_the_trial(command):
    Path("data.csv").write_text("1")
    for name in ("graph", "random"):
        Path(f"{name}.py").write_text("")
    imports = "import graph, random, utils.runner\nfrom rps.utilities.barrier_certificates import *"
    script = plain(imports=imports, body="create_unicycle_barrier_certificate(r.time_step)")
    result = command("bundle", script, "--include", "data.csv", "--no-preflight")
    assert result.code == 1
    for words in ("both be graph.py", "hide the module random", "data.csv: the portal takes"):
        assert words in result.out
    assert "has create_uni_barrier_certificate" in result.out
    assert "has TIME_STEP" in result.out


def test_an_optional_import_and_a_script_for_both_simulators_are_let_through(command):
    imports = "try:\n    import pandas\nexcept ImportError:\n    pass"
    end = "r.debug() if hasattr(r, 'debug') else r.call_at_scripts_end()"
    result = command("bundle", plain(imports=imports, end=end), "--no-preflight")
    assert result.code == 0
    assert "Number of robots:   2\n" in result.out


def test_only_an_untouched_upload_is_replaced(command):
    assert command("bundle", "saturated", "--no-preflight").code == 0
    assert command("bundle", plain(), "--no-preflight").code == 0
    assert not Path("upload/runner.py").exists()
    for folder, name in (("upload", "result.npy"), ("thesis", "main.py")):
        Path(folder).mkdir(exist_ok=True)
        Path(folder, name).write_text("mine")
        assert command("bundle", "saturated", "--no-preflight", "--out", folder).code == 2
        assert Path(folder, name).read_text() == "mine"
