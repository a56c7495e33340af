"""What the preflight passes, warns of and refuses."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

from utils.testbed import interface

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


BARRIERS = "from rps.utilities.barrier_certificates import *"


def plain(**changes):
    Path("plain.py").write_text(PLAIN.format(**SOUND | changes))
    return "plain.py"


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
    assert sorted(os.listdir("upload")) == ["main.py"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"steps": 200, "start": [[-0.5, 0, 0], [0.5, 0, 3.14159]]}, "robots 0 and 1 collide at"),
        ({"steps": 200, "start": [[1.3, 0, 0], [0, 0, 0]]}, "robots 0 leave the arena, from"),
        ({"steps": 10**9, "speed": 0.0}, "last 900 s or more"),
        ({"start": [[0, 0, 0], [0, 0.2, 0]]}, "robots 0 and 1 start 0.200 m apart"),
        ({"robots": 21}, "asks for 21 robots"),
        ({"imports": "import time", "body": "time.sleep(0.04)"}, "compute for over 33 ms"),
        ({"end": ""}, "end-of-script call is missing"),
        ({"body": "__import__('workbench')"}, "main.py, line 12.*No module named 'workbench'"),
        ({"end": "r.call_at_scripts_end()"}, "call_at_scripts_end, .* the testbed has debug"),
        (
            {"imports": BARRIERS, "body": "create_uni_barrier_certificate(magnitude_limit=0.2)"},
            "no keyword magnitude_limit; the testbed calls it velocity_magnitude_limit",
        ),
        (
            {"imports": "import rps.utilities.misc as m", "body": "m.create_at_pose(1, 2, 3)"},
            "2 arguments at most",
        ),
        ({"imports": "from rps.utilities.misc import at_pose"}, "the testbed has create_at_pose"),
        (
            {"imports": "from rps.utilities import barrier_certificates2"},
            "no module barrier_certificates2",
        ),
        ({"body": "print(r.robot_radius)"}, "no robot_radius, .* the testbed has ROBOT_DIAMETER"),
        ({"body": "print(r.left_led_patches)"}, "no left_led_patches"),
        ({"body": "(lambda team: team.robot_radius)(r)"}, "line 12 .*no attribute 'robot_radius'"),
        (
            {"imports": "robotarium.Robotarium(number_of_agents=4)"},
            "number_of_robots, not number_of_agents",
        ),
        ({"imports": "robotarium.Robotarium(4)"}, "by position"),
        ({"imports": "import datetime as dt", "body": "dt.UTC"}, "datetime.UTC is newer"),
        ({"imports": "from itertools import batched"}, "itertools.batched is newer"),
        ({"imports": "raise ExceptionGroup('a', [])"}, "ExceptionGroup is newer"),
        (
            {"imports": "F = 'C:/me/gains.npy'", "body": "np.load(F)"},
            "gains.npy is an absolute path",
        ),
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
    Path("random.py").write_text("")
    imports = "import random, utils.runner\nfrom rps.utilities.barrier_certificates import *"
    script = plain(imports=imports, body="create_unicycle_barrier_certificate(r.time_step)")
    result = command("bundle", script, "--include", "data.csv", "--no-preflight")
    assert result.code == 1
    for words in ("hide the module random", "data.csv: the portal takes"):
        assert words in result.out
    assert "has create_uni_barrier_certificate" in result.out
    assert "has TIME_STEP" in result.out


def test_an_optional_import_and_a_script_for_both_simulators_are_let_through(command):
    imports = "try:\n    import pandas\nexcept ImportError:\n    pass"
    end = "r.debug() if hasattr(r, 'debug') else r.call_at_scripts_end()"
    result = command("bundle", plain(imports=imports, end=end), "--no-preflight")
    assert result.code == 0
    assert "Number of robots:   2\n" in result.out


def test_data_files_must_be_found_on_the_testbed_too(command):
    np.save("gains.npy", [1])
    Path("logo.tif").write_bytes(b"1")
    for body, include, words in (
        ("np.load('Gains.npy')", "gains.npy", "wrong letter case"),
        (f"np.load(''.join([{str(Path('gains.npy').resolve())!r}]))", "gains.npy", "absolute path"),
        ("pass", "*.tif", "rename it to .tiff"),
    ):
        result = command("bundle", plain(body=body), "--include", include)
        assert (result.code, result.out.count(words)) == (1, 1), result.out
    own = "np.load(__file__.replace('main.py', 'gains.npy'))"
    assert command("bundle", plain(body=own), "--include", "gains.npy").code == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"save": ""}, "no data file"),
        ({"steps": 18_500, "speed": 0.0}, "over 600 s"),
        (
            {"imports": "robotarium.Robotarium(number_of_robots=2, save_data=0) if 0 else 0"},
            "no keyword save_data",
        ),
        (
            {"body": "[r._axes_handle.text(0, 0, str(k)) for k in range(150 * (step < 1))]"},
            "with its drawing",
        ),
        (
            {
                "imports": "import matplotlib.pyplot as plt\nmine = plt.subplots(4, 4)[0]",
                "body": "mine.canvas.draw_idle()",
            },
            "with its drawing",
        ),
    ],
)
def test_what_the_portal_allows_is_only_a_warning(changes, words, command):
    result = command("bundle", plain(**changes))
    assert result.code == 0, result.out
    assert re.search(f"Warning: .*{words}", result.out)


def test_names_that_only_look_like_faults_pass(command):
    body = "[r.shape for r in x]; getattr(r, 'robot_radius', 0); r.mine = 1; r.mine; UTC = 1"
    guarded = "import sys\nif sys.version_info >= (3, 11):\n    from datetime import UTC"
    assert command("bundle", plain(imports=guarded, body=body), "--no-preflight").code == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"body": "r.get_gyros()"},
        {"imports": "from rps.utilities.misc import rotation_matrix", "body": "rotation_matrix(0)"},
        {"start": [[0, 0, 0], [0, 0.29, 0]]},
    ],
    ids=str,
)
def test_what_only_the_old_simulator_lacks_gets_no_verdict_there(changes, command):
    result = command("bundle", plain(**changes))
    assert result.code == (3 if interface() == "0.0.0" else 0), result.out
    assert ("needs the 2.x simulator; its instructions" in result.out) == (result.code == 3)
    assert Path("upload/main.py").exists()


def test_a_library_that_only_the_testbed_has_gets_no_verdict(command):
    result = command("bundle", plain(imports="import gtsam"))
    assert (result.code, "needs gtsam" in result.out) == (3, True)


CROSSING = """
import numpy as np
from rps.robotarium import Robotarium
from rps.utilities.barrier_certificates import create_uni_barrier_certificate_with_boundary
from rps.utilities.controllers import create_pose_controller_hybrid
from rps.utilities.misc import create_at_pose

start = np.array([[-0.6, 0.6], [0.05, -0.05], [0.0, 3.1]])
r = Robotarium(number_of_robots=2, show_figure=True, initial_conditions=start)
control, at_pose = create_pose_controller_hybrid(), create_at_pose()
safe = create_uni_barrier_certificate_with_boundary(velocity_magnitude_limit=0.15)
while not at_pose(x := r.get_poses(), start[:, ::-1])[0]:
    r.set_velocities(np.arange(2), {})
    r.step()
r.debug()
"""


@pytest.mark.parametrize(
    ("line", "code"),
    [("safe(control(x, start[:, ::-1]), x)", 0), ("control(x, start[:, ::-1])", 1)],
)
def test_a_script_with_todays_utilities_gets_a_real_verdict(line, code, command):
    Path("crossing.py").write_text(CROSSING.format(line))
    result = command("bundle", "crossing.py")
    assert (result.code, "collide at" in result.out) == (code, bool(code)), result.out


def test_the_plain_loop_with_our_filter_passes(command):
    result = command("bundle", "plain_loop", "--rough")
    assert result.code == 0, result.out
    assert sorted(os.listdir("upload")) == ["controllers.py", "main.py"]
