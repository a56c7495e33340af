"""What the preflight passes, warns of and refuses."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from utils.testbed import interface
from workbench.upload.form import Form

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


WORK = """import time
def work(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass"""
BARRIERS = "from rps.utilities.barrier_certificates import *"


def plain(**changes):
    Path("plain.py").write_text(PLAIN.format(**SOUND | changes))
    return "plain.py"


@pytest.mark.slow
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
    result = command(
        "bundle", plain(body="r._axes_handle.plot([r.TIME_STEP], r.get_encoders()[0, 0])")
    )
    assert result.code == 0, result.out
    assert (
        "rps 0.0.0: the drive-in was not tried" in result.out or "rps 2.1.0; drive-in" in result.out
    )
    assert sorted(os.listdir("upload")) == ["main.py"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"steps": 200, "start": [[-0.5, 0, 0], [0.5, 0, 3.14159]]}, "robots 0 and 1 collide at"),
        ({"steps": 200, "start": [[1.3, 0, 0], [0, 0, 0]]}, "robots 0 leave the arena, from"),
        ({"steps": 10**9, "speed": 0.0}, "last 900 s or more"),
        ({"start": [[0, 0, 0], [0, 0.2, 0]]}, "robots 0 and 1 start 0.200 m apart"),
        ({"robots": 21}, "asks for 21 robots"),
        ({"imports": WORK, "body": "work(0.04)"}, "compute for over 33 ms"),
        ({"imports": WORK, "body": "work(0.05); time.sleep(0.001)"}, "compute for over 33 ms"),
        ({"imports": "robotarium.Robotarium(number_of_robots=2, show_figure=1)"}, "True or False"),
        ({"body": "input('Gain? ')"}, "line 12.*the testbed has no keyboard(?!.*--include)"),
        (
            {
                "imports": "import argparse; p = argparse.ArgumentParser()\n"
                "p.add_argument('n'); p.parse_args()"
            },
            "required: n.*the portal passes no arguments",
        ),
        ({"save": "np.save('out' + chr(92) + 'x.npy', x)"}, "has a backslash"),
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
        ({"body": "print(r.collision_offset)"}, "the testbed has COLLISION_OFFSET"),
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
    ],
)
def test_the_preflight_says_what_is_wrong(changes, words, command):
    result = command("bundle", plain(**changes))
    assert result.code == 1
    assert re.search(words, " ".join(result.out.split())), result.out
    assert "FAILED" in result.out.splitlines()[-1]
    assert not Path("upload").exists()


@pytest.mark.slow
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


@pytest.mark.slow
def test_an_optional_import_and_a_script_for_both_simulators_are_let_through(command):
    imports = "try:\n    import pandas\nexcept ImportError:\n    pass"
    end = "r.debug() if hasattr(r, 'debug') else r.call_at_scripts_end()"
    result = command("bundle", plain(imports=imports, end=end), "--no-preflight")
    assert result.code == 0
    assert "Number of robots:   2\n" in result.out


@pytest.mark.slow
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


@pytest.mark.slow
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
    assert int(re.search(r"Estimated duration: (\d+) s", result.out)[1]) <= 600


@pytest.mark.slow
@pytest.mark.parametrize(
    "body",
    [
        "time.sleep(1 / 15 - 0.001)",
        "while time.time() < last + 1 / 15: pass\n    last = time.time()",
        "while time.time() < last + 1 / 15: time.sleep(0.002)\n    last = time.time()",
        "work(0.04); time.sleep(0.025)",
        "then = datetime.now()\n    while (datetime.now() - then).total_seconds() < 0.066: pass",
    ],
)
def test_a_loop_that_paces_itself_is_told_so_and_passes(body, command):
    imports = f"{WORK}\nfrom datetime import datetime\nlast = time.time()"
    save = "assert isinstance(datetime.now(), datetime); np.save('at.npy', [datetime(2026, 1, 1)])"
    result = command("bundle", plain(imports=imports, body=body, save=save))
    assert result.code == 0, result.out
    rate = re.search(r"Warning: the loop paces itself to about (\d+) Hz.* drive on", result.out)
    assert int(rate[1]) == pytest.approx(15, abs=2)  # a busy computer shortens the waits


@pytest.mark.slow
def test_a_loop_that_waits_no_longer_than_step_would_is_left_alone(command):
    body = "while time.time() < last + 1 / 30: pass\n    last = time.time()"
    result = command("bundle", plain(imports="import time\nlast = 0", body=body))
    assert (result.code, "Warning" in result.out) == (0, False), result.out


@pytest.mark.slow
@pytest.mark.parametrize(
    "body",
    [
        "work(0.6 * (step == 20))",
        "time.sleep(0.6 if step == 20 else 0.06)",
    ],
)
def test_one_long_step_is_warned_of(body, command):
    result = command("bundle", plain(imports=WORK, body=body))
    assert result.code == 0, result.out
    assert re.search(r"Warning: the step at 0.66 s .* robots stop after 0.5 s", result.out)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--preflight", "--no-preflight"])
@pytest.mark.parametrize(("limit", "declared"), [(100, 430), (200, 600)])
def test_a_run_is_declared_for_as_long_as_its_limits_allow(option, limit, declared, command):
    Path("mine.py").write_text(
        "from utils.runner import run\nfrom utils.scenario import Scenario\n"
        f"run(*[Scenario(time_limit={limit}, parking_limit=60)] * 2)\n"
    )
    result = command("bundle", "mine.py", option)
    assert (result.code, f"Estimated duration: {declared} s" in result.out) == (0, True), result.out
    assert ("Warning: the time limits and the drive-in do not fit" in result.out) == (limit == 200)


def test_twenty_robots_get_no_warning(command):
    result = command("bundle", plain(robots=20), "--no-preflight")
    assert (result.code, "Warning" in result.out, "robots:   20" in result.out) == (0, False, True)


def test_the_portal_passes_no_arguments(command):
    result = command("bundle", plain(), "--", "20")
    assert (result.code, "the portal passes a script no arguments" in result.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("module", ["rps.robotarium", "utils.recorder"])
def test_a_robot_that_never_gets_a_command_fails_the_script(module, command):
    text = Path(plain()).read_text().replace("rps.robotarium", module)
    Path("plain.py").write_text(
        text.replace("np.arange(N), np.array", "[0], np.array").replace("] * N", "]")
    )
    result = command("bundle", "plain.py")
    assert (result.code, "robots 1 never got a command" in result.out) == (1, True), result.out


@given(*[st.none() | st.floats(0, 2000)] * 2, st.floats(0, 900), st.integers(1, 20))
def test_the_declared_time_covers_the_run_or_warns(seconds, limits, drive_in, robots):
    form = Form(robots=robots, seconds=seconds, drive_in=drive_in, limits=limits)
    if declared := re.search(r"duration: (\d+) s", form.lines()[-1]):
        covered = int(declared[1]) >= max(seconds or 0, limits or 0) + drive_in
        assert int(declared[1]) <= 600
        assert covered or any("600 s" in warning for warning in form.warnings())
    else:
        assert seconds is limits is None


def test_the_portals_later_libraries_and_file_types_pass(command):
    Path("model.jl").write_text("1")
    script = plain(imports="import juliacall, juliapkg, semver")
    assert command("bundle", script, "--include", "model.jl", "--no-preflight").code == 0


def test_names_that_only_look_like_faults_pass(command):
    body = "[r.shape for r in x]; getattr(r, 'robot_radius', 0); r.mine = 1; r.mine; UTC = 1"
    guarded = "import sys\nif sys.version_info >= (3, 11):\n    from datetime import UTC"
    assert command("bundle", plain(imports=guarded, body=body), "--no-preflight").code == 0


@pytest.mark.slow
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
    assert ("needs the 2.x simulator: install it" in result.out) == (result.code == 3)
    assert Path("upload/main.py").exists()


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "code"),
    [("safe(control(x, start[:, ::-1]), x)", 0), ("control(x, start[:, ::-1])", 1)],
)
def test_a_script_with_todays_utilities_gets_a_verdict_only_from_todays_simulator(
    line, code, command
):
    Path("crossing.py").write_text(CROSSING.format(line))
    result = command("bundle", "crossing.py")
    if interface() == "0.0.0":
        assert (result.code, "needs the 2.x simulator" in result.out) == (3, True), result.out
        return
    assert (result.code, "collide at" in result.out) == (code, bool(code)), result.out


@pytest.mark.slow
def test_the_plain_loop_with_our_filter_passes(command):
    result = command("bundle", "plain_loop", "--rough")
    assert result.code == 0, result.out
    assert sorted(os.listdir("upload")) == ["controllers.py", "main.py", "utils.py"]


@pytest.mark.slow
@pytest.mark.parametrize(("save", "warns"), [("np.savez('a', x)", False), ("x.dump('a')", True)])
def test_only_a_kind_of_file_that_has_never_come_back_gets_a_warning(save, warns, command):
    assert ("known to come back" in command("bundle", plain(save=save)).out) == warns
